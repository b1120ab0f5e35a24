//! Reads queries and bodies, within limits of size and time.

use std::io;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::http::{StatusCode, Uri};
use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};
use serde::de::DeserializeOwned;

use crate::site::text;
use crate::web::{Failure, Result};

/// hyper has no timeout of its own for a body.
const IDLE_TIMEOUT: Duration = Duration::from_secs(60);

/// The body as it arrives. It fails if the client falls silent.
pub fn chunks(body: Body) -> impl Stream<Item = io::Result<Bytes>> + Send + Unpin {
    Box::pin(
        stream::unfold(body.into_data_stream(), async |mut data| {
            let chunk = match tokio::time::timeout(IDLE_TIMEOUT, data.next()).await {
                Ok(chunk) => chunk?.map_err(io::Error::other),
                Err(_) => Err(io::ErrorKind::TimedOut.into()),
            };
            Some((chunk, data))
        })
        .fuse(),
    )
}

pub async fn bytes(body: Body, limit: usize) -> Result<Vec<u8>> {
    let too_large = || {
        Failure::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("this is too large: the limit is {} KB", limit >> 10),
        )
    };
    let declared_too_large = body.size_hint().lower() > limit as u64;
    let (mut chunks, mut bytes) = (chunks(body), Vec::new());
    while !declared_too_large && bytes.len() <= limit {
        let Some(chunk) = chunks.next().await else { return Ok(bytes) };
        bytes.extend_from_slice(&chunk.map_err(|error| {
            Failure::bad_request(format!("the request did not arrive whole: {error}"))
        })?);
    }
    // A client that is still sending would see a reset, and never the answer.
    let drain = async move { while let Some(Ok(_)) = chunks.next().await {} };
    tokio::spawn(tokio::time::timeout(Duration::from_secs(5), drain));
    Err(too_large())
}

pub async fn form<T: DeserializeOwned>(body: Body, limit: usize) -> Result<T> {
    serde_urlencoded::from_bytes(&bytes(body, limit).await?)
        .map_err(|error| unreadable("form", &error))
}

/// No body is the same as `{}`.
pub async fn json<T: DeserializeOwned>(body: Body, limit: usize) -> Result<T> {
    let bytes = bytes(body, limit).await?;
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes).trim_ascii();
    serde_json::from_slice(if bytes.is_empty() { b"{}" } else { bytes })
        .map_err(|error| unreadable("JSON", &error))
}

pub fn query<T: DeserializeOwned>(uri: &Uri) -> Result<T> {
    serde_urlencoded::from_str(uri.query().unwrap_or_default())
        .map_err(|error| unreadable("query", &error))
}

fn unreadable(what: &str, error: &dyn std::fmt::Display) -> Failure {
    Failure::bad_request(format!(
        "the {what} cannot be read: {}",
        text::one_line(&error.to_string(), 300)
    ))
}
