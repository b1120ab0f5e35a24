//! One line for each request, with nothing in it that opens anything.

use std::net::IpAddr;
use std::time::Instant;

use axum::body::HttpBody;
use axum::http::{Method, Request};
use axum::response::Response;

use crate::web::App;
use crate::web::guards::throttle::Peer;

/// What follows each of these is a secret.
const SECRET_AFTER: [&str; 2] = ["/_/preview/", "/_/api/v1/uploads/"];

pub struct Entry {
    client: Option<IpAddr>,
    method: Method,
    /// Without its query, which can hold a token.
    path: String,
    start: Instant,
}

impl Entry {
    /// `None` unless the log is on.
    pub fn start<B>(app: &App, request: &Request<B>, peer: Peer) -> Option<Self> {
        let path = app.options.logs_access.then(|| request.uri().path())?;
        let hidden = SECRET_AFTER.iter().find_map(|start| {
            let (_, rest) = path.split_once(start)?;
            Some(format!("{start}-{}", rest.find('/').map_or("", |slash| &rest[slash..])))
        });
        let (client, path) =
            (app.throttle.client(request.headers(), Some(&peer)), hidden.unwrap_or(path.into()));
        Some(Self { client, method: request.method().clone(), path, start: Instant::now() })
    }

    pub fn write(self, response: &Response) {
        let Self { client, method, path, start } = self;
        let (status, bytes) = (response.status().as_u16(), response.body().size_hint().exact());
        let ms = start.elapsed().as_micros() as f64 / 1000.0;
        tracing::info!(client = client.map(tracing::field::display), %method, path, status, bytes, ms, "request");
    }
}
