//! With `--admin-url`, the admin and the published pages never share an origin, so a published
//! script cannot act as whoever reads it.

use axum::extract::Request;
use axum::http::{StatusCode, header};
use axum::response::Response;

use super::identity::header_text;
use crate::urls::{self, Endpoint};
use crate::web::http::send;
use crate::web::{App, Failure};

/// What the admin's origin serves, besides git. Previews are safe there because they are sandboxed,
/// which gives them no origin at all.
const ON_ADMIN_ORIGIN: [Endpoint; 12] = [
    urls::ADMIN,
    urls::API_ROOT,
    urls::PREVIEW,
    urls::LOGIN,
    urls::LOGOUT,
    urls::SETUP,
    urls::RESET,
    urls::INVITATION,
    urls::UNLOCK,
    urls::HEALTH,
    urls::METRICS,
    urls::WEBHOOK,
];

/// Whether the admin has an origin of its own, and the request was sent to it.
///
/// `X-Forwarded-Host` is ignored, because a script can set that header but cannot set `Host`.
pub fn is_admin_host<B>(app: &App, request: &axum::http::Request<B>) -> bool {
    let Some(admin_origin) = &app.options.admin_origin else { return false };
    let host = match request.uri().authority() {
        Some(authority) => Some(authority.as_str()),
        None => header_text(request.headers(), header::HOST),
    };

    // A browser leaves out the default port, but a proxy may add it.
    let default_port = if admin_origin.starts_with("https:") { ":443" } else { ":80" };
    host.map(|host| host.strip_suffix(default_port).unwrap_or(host))
        .is_some_and(|host| host.eq_ignore_ascii_case(host_of(admin_origin)))
}

/// Returns the response to a request that came to the wrong origin, or `None` if it may go on.
///
/// A request to the API on the site's origin goes on without its cookies, so that a published
/// script cannot use the reader's login.
pub fn enforce_separation(app: &App, request: &mut Request) -> Option<Response> {
    let admin_origin = app.options.admin_origin.as_ref()?;
    let path = request.uri().path();

    if is_admin_host(app, request) {
        if belongs_on_admin_origin(path) {
            return None;
        }
        let site_origin = app.base_url().unwrap_or_else(|| app.options.origin.clone());
        if host_of(&site_origin) == host_of(admin_origin) {
            let detail = "pages need an address other than the admin's: set `base_url`";
            return Some(Failure::new(StatusCode::NOT_FOUND, detail).plain());
        }
        return Some(redirect_to(&site_origin, request));
    }

    // Members of zones log in on the site's origin, and the login pages use the admin's styles.
    if urls::ADMIN.covers(path) && !urls::ADMIN_STATIC.covers(path) {
        return Some(redirect_to(admin_origin, request));
    }
    if urls::API_ROOT.covers(path) {
        request.headers_mut().remove(header::COOKIE);
    }
    None
}

fn belongs_on_admin_origin(path: &str) -> bool {
    let is_git = urls::GIT.strip(path).is_some_and(|rest| rest.starts_with('/'));
    is_git || ON_ADMIN_ORIGIN.iter().any(|endpoint| endpoint.covers(path))
}

/// Redirects to the same path and query on another origin.
fn redirect_to(origin: &str, request: &Request) -> Response {
    let target = request.uri().path_and_query().map_or("/", |target| target.as_str());
    send::redirect(StatusCode::FOUND, &format!("{origin}{target}"))
}

fn host_of(origin: &str) -> &str {
    origin.split('/').nth(2).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_admins_origin_serves_nothing_that_the_site_wrote_outside_a_sandbox() {
        for path in ["/_/admin/pages", "/_/api/v1/me", "/_/preview/t/a", "/site.git/info/refs"] {
            assert!(belongs_on_admin_origin(path), "{path}");
        }
        for path in ["/", "/_/theme/a.js", "/_/search", "/_/preview", "/site.git", "/site.gitlab"] {
            assert!(!belongs_on_admin_origin(path), "{path}");
        }
    }
}
