//! Chooses the `Cache-Control` header of the site's pages and files.

use axum::http::{HeaderValue, StatusCode};

use crate::clock;
use crate::site::Site;
use crate::web::App;

/// For a response that depends on who is asking.
pub const PRIVATE: HeaderValue = HeaderValue::from_static("private, no-cache");
/// A page can change at any moment, so a cache must revalidate it each time. Its `ETag` makes that
/// cheap.
const SHARED: HeaderValue = HeaderValue::from_static("no-cache");

impl App {
    /// The `Cache-Control` value for a response that is the same for every visitor.
    pub(in crate::web) fn shared_caching(&self, site: &Site, status: StatusCode) -> HeaderValue {
        match status {
            // This redirects to the login. A member must not get it from a cache.
            StatusCode::SEE_OTHER => PRIVATE,
            StatusCode::OK | StatusCode::NOT_MODIFIED | StatusCode::PARTIAL_CONTENT
                if self.options.cdn_seconds > 0 =>
            {
                // A CDN's copy must expire by the time that a scheduled page appears or goes.
                let now = clock::now();
                let until_due = site
                    .next_scheduled(now)
                    .map_or(i64::MAX, |due| due.duration_since(now).as_secs());
                let seconds = until_due.min(self.options.cdn_seconds.into());
                format!("public, max-age=0, s-maxage={seconds}").try_into().unwrap_or(SHARED)
            }
            _ => SHARED,
        }
    }
}
