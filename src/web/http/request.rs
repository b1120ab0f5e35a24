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

/// How long a client may pause while it sends a body. hyper has no timeout of its own for that.
const IDLE_TIMEOUT: Duration = Duration::from_secs(60);
/// How long the rest of a refused body is read and thrown away.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(5);

/// The body as it arrives. The stream gives an error if the client pauses for too long.
pub fn chunks(body: Body) -> impl Stream<Item = io::Result<Bytes>> + Send + Unpin {
    let chunks = stream::unfold(body.into_data_stream(), async |mut data| {
        let chunk = match tokio::time::timeout(IDLE_TIMEOUT, data.next()).await {
            Ok(chunk) => chunk?.map_err(io::Error::other),
            Err(_) => Err(io::ErrorKind::TimedOut.into()),
        };
        Some((chunk, data))
    });
    Box::pin(chunks.fuse())
}

/// Reads the whole body, or fails with a 413 if it has more than `limit` bytes.
pub async fn bytes(body: Body, limit: usize) -> Result<Vec<u8>> {
    let declared_too_large = body.size_hint().lower() > limit as u64;
    let mut chunks = chunks(body);
    let mut bytes = Vec::new();
    while !declared_too_large && bytes.len() <= limit {
        let Some(chunk) = chunks.next().await else { return Ok(bytes) };
        bytes.extend_from_slice(&chunk.map_err(|error| incomplete("request", &error))?);
    }

    // Unless the rest is read, a client that is still sending sees a reset and not the response.
    let drain = async move { while let Some(Ok(_)) = chunks.next().await {} };
    tokio::spawn(tokio::time::timeout(DRAIN_TIMEOUT, drain));

    let (size, unit) =
        if limit.is_multiple_of(1 << 20) { (limit >> 20, "MB") } else { (limit >> 10, "KB") };
    let detail = format!("this is too large: the limit is {size} {unit}");
    Err(Failure::new(StatusCode::PAYLOAD_TOO_LARGE, detail))
}

/// The failure for an error from [`chunks`]. `what` is the word for the body, such as "file".
pub fn incomplete(what: &str, error: &io::Error) -> Failure {
    let is_timeout = error.kind() == io::ErrorKind::TimedOut;
    let status = if is_timeout { StatusCode::REQUEST_TIMEOUT } else { StatusCode::BAD_REQUEST };
    Failure::new(status, format!("the {what} did not arrive whole: {error}"))
}

/// Decodes a URL-encoded form of at most `limit` bytes.
pub async fn form<T: DeserializeOwned>(body: Body, limit: usize) -> Result<T> {
    serde_urlencoded::from_bytes(&bytes(body, limit).await?)
        .map_err(|error| unreadable("form", &error))
}

/// Decodes JSON of at most `limit` bytes. An empty body counts as `{}`, and a byte order mark is
/// skipped.
pub async fn json<T: DeserializeOwned>(body: Body, limit: usize) -> Result<T> {
    let bytes = bytes(body, limit).await?;
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes).trim_ascii();
    serde_json::from_slice(if bytes.is_empty() { b"{}" } else { bytes })
        .map_err(|error| unreadable("JSON", &error))
}

/// Decodes the query of `uri`. A missing query counts as an empty one.
pub fn query<T: DeserializeOwned>(uri: &Uri) -> Result<T> {
    serde_urlencoded::from_str(uri.query().unwrap_or_default())
        .map_err(|error| unreadable("query", &error))
}

fn unreadable(what: &str, error: &dyn std::fmt::Display) -> Failure {
    let reason = text::one_line(&error.to_string(), 300);
    Failure::bad_request(format!("the {what} cannot be read: {reason}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_silent_client_gets_a_timeout_and_a_broken_body_is_a_bad_request() {
        let kinds = [io::ErrorKind::TimedOut, io::ErrorKind::UnexpectedEof];
        assert_eq!(kinds.map(|kind| incomplete("file", &kind.into()).status.as_u16()), [408, 400]);
    }
}
