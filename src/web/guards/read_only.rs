//! A replica, or a preview of a clone, serves visitors and sends everything else to the primary.

use axum::extract::Request;
use axum::http::{StatusCode, header};
use axum::response::Response;

use super::identity::header_text;
use crate::site::url;
use crate::urls::{self, Endpoint};
use crate::web::http::send;
use crate::web::{App, Failure};

/// Those of Pleach's own URLs that a read-only server answers itself.
const SERVED_LOCALLY: [Endpoint; 8] = [
    urls::THEME,
    urls::SEARCH,
    urls::TAGS,
    urls::API_SEARCH,
    urls::API_DESCRIPTION,
    urls::HEALTH,
    urls::METRICS,
    urls::WEBHOOK,
];

/// On a read-only server, redirects a request that needs the primary, or refuses it if there is no
/// primary to go to. Returns `None` if this server can handle the request.
pub fn forward_to_primary(app: &App, request: &Request) -> Option<Response> {
    let path = request.uri().path();
    if !app.options.is_read_only
        || !urls::is_own(path)
        || SERVED_LOCALLY.iter().any(|endpoint| endpoint.covers(path))
    {
        return None;
    }

    // If a load balancer sent this here under the primary's own name, a redirect would loop.
    let host = header_text(request.headers(), header::HOST);
    if let Some(primary) = &app.options.primary_origin
        && primary.split_once("://").map(|(_, primary_host)| primary_host) != host
    {
        let location = format!("{primary}{}", request.uri());
        return Some(send::redirect(StatusCode::TEMPORARY_REDIRECT, &location));
    }

    let detail = "this is a read-only copy of the site: it takes no logins and no edits";
    Some(Failure::new(StatusCode::FORBIDDEN, detail).for_path(path))
}

/// Whether this is a visitor's form that was filled in at the site's public address. When a replica
/// redirects such a form to the primary, it looks like a cross-site write, but it is allowed.
pub fn is_forwarded_form(app: &App, request: &Request) -> bool {
    if ![urls::SUBMIT.route(), urls::RATE.route()].contains(&request.uri().path()) {
        return false;
    }
    let Some(base_url) = app.base_url() else { return false };
    header_text(request.headers(), header::ORIGIN) == Some(url::split_origin(&base_url).0)
}
