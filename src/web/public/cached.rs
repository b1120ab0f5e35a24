//! The fast path: answers a visitor from the page cache, without routing, rendering or waiting.

use axum::http::{Method, Request, StatusCode, header};
use axum::response::Response;

use crate::web::App;
use crate::web::guards::identity::login_cookie;
use crate::web::guards::origins;
use crate::web::http::{encoding, send, target};

/// Answers an anonymous `GET` with the page that the last visitor got, if that is still current.
/// `None` means that the request has to take the full path.
///
/// This runs for every request, so it must stay cheap and must never block.
pub fn try_cached<B>(app: &App, request: &Request<B>) -> Option<Response> {
    let headers = request.headers();
    let is_plain_visit = request.method() == Method::GET
        && request.uri().query().is_none()
        && !headers.contains_key(header::AUTHORIZATION)
        && login_cookie(headers).is_none()
        && !origins::is_admin_host(app, request)
        && target::validate(request).is_ok();
    if !is_plain_visit {
        return None;
    }

    let path = request.uri().path();
    let published = app.cms.live().newest();
    let site = &published.snapshot.site;
    // The root of a site in several languages depends on the visitor's language.
    if path == "/" && site.settings().languages.are_several() {
        return None;
    }

    let mut body = published.cached_page_at(path)?;
    if let Some(encoding) = encoding::accepted(headers) {
        body = body.ready_in(Some(encoding))?.clone();
    }

    let mut response = send::page(headers, StatusCode::OK, body);
    let cache_control = app.shared_caching(site, response.status());
    response.headers_mut().insert(header::CACHE_CONTROL, cache_control);
    response.headers_mut().insert(header::X_CONTENT_TYPE_OPTIONS, send::NOSNIFF);
    Some(response)
}
