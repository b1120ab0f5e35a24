//! A replica, or a preview of a clone, serves visitors and sends everything else to the primary.

use axum::extract::Request;
use axum::http::{StatusCode, header};
use axum::response::Response;

use super::identity::text_of;
use crate::site::url;
use crate::web::http::send;
use crate::web::{App, Failure};

const OWN: [&str; 8] = [
    "/_/theme/",
    "/_/search",
    "/_/tags",
    "/_/api/v1/search",
    "/_/api/v1/openapi.json",
    "/_/health",
    "/_/metrics",
    "/_/webhook",
];

pub fn forward_to_primary(app: &App, request: &Request) -> Option<Response> {
    let path = request.uri().path();

    if !(app.options.is_read_only && crate::urls::is_own(path))
        || OWN.iter().any(|own| path.starts_with(own))
    {
        return None;
    }
    // A balancer that sends these here under the primary's own name would send them here again.
    let is_elsewhere = |origin: &&String| {
        origin.split_once("://").map(|(_, host)| host) != text_of(request.headers(), header::HOST)
    };
    Some(match app.options.primary_origin.as_ref().filter(is_elsewhere) {
        Some(primary) => {
            send::redirect(StatusCode::TEMPORARY_REDIRECT, &format!("{primary}{}", request.uri()))
        }
        None => Failure::new(
            StatusCode::FORBIDDEN,
            "this is a read-only copy of the site: it takes no logins and no edits",
        )
        .for_path(path),
    })
}

/// Whether this is a visitor's form on the site's public address, which a replica has sent on.
pub fn is_forwarded_form(app: &App, request: &Request) -> bool {
    let base_url = app.cms.live().current().snapshot.site.settings().base_url.clone();
    ["/_/submit", "/_/rate"].contains(&request.uri().path())
        && base_url.is_some_and(|base| {
            text_of(request.headers(), header::ORIGIN) == Some(url::split_origin(&base).0)
        })
}
