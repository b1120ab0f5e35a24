//! With `--admin-url`, the admin and the published pages never share an origin, so a published
//! script cannot act as whoever reads it.

use axum::extract::Request;
use axum::http::{StatusCode, header};
use axum::response::Response;

use super::identity::text_of;
use crate::web::http::send;
use crate::web::{App, Failure};

/// What the admin's origin serves. A preview is in a sandbox, which has no origin at all.
const ON_ADMIN: [&str; 13] = [
    "/_/admin",
    "/_/api/",
    "/_/preview/",
    "/_/login",
    "/_/logout",
    "/_/setup",
    "/_/reset",
    "/_/invitation",
    "/_/unlock",
    "/_/health",
    "/_/metrics",
    "/_/webhook",
    "/site.git/",
];

fn host_of(origin: &str) -> &str {
    origin.split('/').nth(2).unwrap_or_default()
}

/// A script can set X-Forwarded-Host and not Host, so only that counts.
pub fn is_admin_host<B>(app: &App, request: &axum::http::Request<B>) -> bool {
    let host = || {
        request
            .uri()
            .authority()
            .map(|host| host.as_str())
            .or(text_of(request.headers(), header::HOST))
    };
    let is_its =
        |admin: &String| host().is_some_and(|host| host.eq_ignore_ascii_case(host_of(admin)));
    app.options.admin_origin.as_ref().is_some_and(is_its)
}

/// The answer to a request that has come to the wrong origin.
pub fn enforce_separation(app: &App, request: &mut Request) -> Option<Response> {
    let admin = app.options.admin_origin.as_ref()?;
    let (on_admin, path) = (is_admin_host(app, request), request.uri().path());
    let to = |origin: &str| {
        send::redirect(
            StatusCode::FOUND,
            &format!(
                "{origin}{}",
                request.uri().path_and_query().map_or("/", |whole| whole.as_str())
            ),
        )
    };
    if on_admin && !ON_ADMIN.iter().any(|own| path.starts_with(own)) {
        let base_url = app.cms.live().current().snapshot.site.settings().base_url.clone();
        return Some(match base_url.unwrap_or_else(|| app.options.origin.clone()) {
            site if host_of(&site) == host_of(admin) => Failure::new(
                StatusCode::NOT_FOUND,
                "pages need an address other than the admin's: set `base_url`",
            )
            .plain(),
            site => to(&site),
        });
    }
    // The pages for logging in, which members of zones need, share the admin's styles.
    if !on_admin && path.starts_with("/_/admin") && !path.starts_with("/_/admin/static/") {
        return Some(to(admin));
    }
    if !on_admin && path.starts_with("/_/api/") {
        request.headers_mut().remove(header::COOKIE);
    }
    None
}
