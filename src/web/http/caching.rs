//! What an answer tells browsers and shared caches.

use axum::http::{HeaderValue, StatusCode};

use crate::clock;
use crate::site::Site;
use crate::web::App;

/// For whatever depends on a login.
pub const PRIVATE: HeaderValue = HeaderValue::from_static("private, no-cache");
/// A page can change at any moment, so a cache must ask each time. The tag makes that cheap.
const SHARED: HeaderValue = HeaderValue::from_static("no-cache");

impl App {
    /// For an answer that every visitor gets.
    pub(in crate::web) fn shared_caching(&self, site: &Site, status: StatusCode) -> HeaderValue {
        match status {
            // To the login, which a member is not sent to.
            StatusCode::SEE_OTHER => PRIVATE,
            StatusCode::OK | StatusCode::NOT_MODIFIED | StatusCode::PARTIAL_CONTENT
                if self.options.cdn_seconds > 0 =>
            {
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
