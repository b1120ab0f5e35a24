//! The access log: one line for each request, with no secret in it.

use std::borrow::Cow;
use std::net::IpAddr;
use std::time::Instant;

use axum::body::HttpBody;
use axum::http::{Method, Request};
use axum::response::Response;

use crate::urls::{self, Endpoint};
use crate::web::App;
use crate::web::guards::throttle::Peer;

/// The endpoints whose first parameter is a secret token.
const WITH_SECRET: [Endpoint; 2] = [urls::PREVIEW, urls::API_UPLOAD];

/// What is noted about a request when it arrives, to be logged with its response.
pub struct Entry {
    client: Option<IpAddr>,
    method: Method,
    /// The query is left out, because it can hold a token.
    path: String,
    start: Instant,
}

impl Entry {
    /// Returns `None` if the access log is off.
    pub fn start<B>(app: &App, request: &Request<B>, peer: Peer) -> Option<Self> {
        if !app.options.logs_access {
            return None;
        }
        Some(Self {
            client: app.throttle.client(request.headers(), Some(&peer)),
            method: request.method().clone(),
            path: without_secret(request.uri().path()).into_owned(),
            start: Instant::now(),
        })
    }

    pub fn write(self, response: &Response) {
        let Self { client, method, path, start } = self;
        let client = client.map(tracing::field::display);
        let status = response.status().as_u16();
        let bytes = response.body().size_hint().exact();
        let ms = start.elapsed().as_micros() as f64 / 1000.0;
        tracing::info!(client, %method, path, status, bytes, ms, "request");
    }
}

/// A request's path as it may be logged, with `-` in place of a secret token.
///
/// The endpoint is looked for anywhere in the path, because a mistyped URL still holds the token.
pub(super) fn without_secret(path: &str) -> Cow<'_, str> {
    if !path.contains(urls::OWN_PREFIX) {
        return path.into();
    }
    for prefix in WITH_SECRET.map(Endpoint::prefix) {
        if let Some((_, rest)) = path.split_once(prefix) {
            let after_token = rest.find('/').map_or("", |slash| &rest[slash..]);
            return format!("{prefix}-{after_token}").into();
        }
    }
    path.into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tokens_are_hidden_even_in_a_mistyped_path() {
        assert_eq!(without_secret("/_/preview/secret/a/b"), "/_/preview/-/a/b");
        assert_eq!(without_secret("/_/preview/secret"), "/_/preview/-");
        assert_eq!(without_secret("//_/preview/secret/"), "/_/preview/-/");
        assert_eq!(without_secret("/_/api/v1/uploads/secret/a.png"), "/_/api/v1/uploads/-/a.png");
        assert_eq!(without_secret("/_/admin/preview"), "/_/admin/preview");
        assert_eq!(without_secret("/preview/a"), "/preview/a");
    }
}
