//! Builds the responses for pages, files and redirects, with conditional and range requests.

use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::stream;
use tracing::Span;

use crate::live::{Asset, Body, Encoding, Unpacked};
use crate::web::guards::identity::header_text;

pub const NOSNIFF: HeaderValue = HeaderValue::from_static("nosniff");
const HTML: HeaderValue = HeaderValue::from_static("text/html; charset=utf-8");
/// How much of a large file is read at a time.
const CHUNK_BYTES: u64 = 256 << 10;

/// Sends HTML, or a 304 if the headers of the `request` show that the client has it already.
pub fn page(request: &HeaderMap, status: StatusCode, body: Body) -> Response {
    let mut response = Response::default();
    // This is room for the headers that callers add too, so that the map never has to grow.
    let mut headers = HeaderMap::with_capacity(6);
    describe_encoding(&mut headers, &body);

    if status == StatusCode::OK && is_fresh(request, &body.etag) {
        *response.status_mut() = StatusCode::NOT_MODIFIED;
    } else {
        headers.insert(header::CONTENT_TYPE, HTML);
        *response.status_mut() = status;
        *response.body_mut() = body.bytes.into();
    }

    *response.headers_mut() = headers;
    set_etag(&mut response, body.etag);
    response
}

fn describe_encoding(headers: &mut HeaderMap, body: &Body) {
    if body.varies() {
        headers.insert(header::VARY, const { HeaderValue::from_static("Accept-Encoding") });
    }
    let name = match body.encoding {
        Some(Encoding::Brotli) => const { HeaderValue::from_static("br") },
        Some(Encoding::Gzip) => const { HeaderValue::from_static("gzip") },
        None => return,
    };
    headers.insert(header::CONTENT_ENCODING, name);
}

/// Sends a file, or the range of it that was requested. Its `name` decides its media type.
pub fn asset(request: &HeaderMap, name: &str, asset: Asset) -> Response {
    let etag = asset.etag().clone();
    tagged_asset(request, &media_type(name, &asset), etag, asset)
}

/// Like [`asset`], with a media type and an `ETag` that the caller chooses.
pub fn tagged_asset(request: &HeaderMap, media_type: &str, etag: Bytes, asset: Asset) -> Response {
    let mut encoding_headers = HeaderMap::new();
    if let Asset::Small(body) = &asset {
        describe_encoding(&mut encoding_headers, body);
    }

    let mut response = if is_fresh(request, &etag) {
        StatusCode::NOT_MODIFIED.into_response()
    } else {
        let range = requested_range(request, &etag, asset.size());
        content(media_type, asset, range)
    };

    response.headers_mut().extend(encoding_headers);
    response.headers_mut().insert(header::ACCEPT_RANGES, HeaderValue::from_static("bytes"));
    set_etag(&mut response, etag);
    response
}

/// The range to send, or `None` for the whole file. A client that resumes the download of another
/// version gets the whole file.
fn requested_range(request: &HeaderMap, etag: &[u8], size: u64) -> Option<Range<u64>> {
    if request.get(header::IF_RANGE).is_some_and(|client_tag| client_tag.as_bytes() != etag) {
        return None;
    }
    parse_range(header_text(request, header::RANGE)?, size)
}

/// A 200 with the whole file, a 206 with a range of it, or a 416 if the range is empty.
fn content(media_type: &str, asset: Asset, range: Option<Range<u64>>) -> Response {
    let size = asset.size();
    let type_and_length = |length: u64| {
        [
            (header::CONTENT_TYPE, media_type.to_owned()),
            (header::CONTENT_LENGTH, length.to_string()),
        ]
    };

    let Some(range) = range else {
        return (type_and_length(size), slice(asset, 0..size)).into_response();
    };
    if range.is_empty() {
        let content_range = [(header::CONTENT_RANGE, format!("bytes */{size}"))];
        return (StatusCode::RANGE_NOT_SATISFIABLE, content_range).into_response();
    }

    let headers = type_and_length(range.end - range.start);
    let content_range =
        [(header::CONTENT_RANGE, format!("bytes {}-{}/{size}", range.start, range.end - 1))];
    (StatusCode::PARTIAL_CONTENT, headers, content_range, slice(asset, range)).into_response()
}

/// A redirect that caches must revalidate, even a permanent one, because a page can move back.
pub fn redirect(status: StatusCode, location: &str) -> Response {
    // A 303 answers one person's form, and may set their cookie.
    let caching = if status == StatusCode::SEE_OTHER { "private, no-cache" } else { "no-cache" };
    (status, [(header::LOCATION, location), (header::CACHE_CONTROL, caching)]).into_response()
}

pub fn see_other(location: &str) -> Response {
    redirect(StatusCode::SEE_OTHER, location)
}

fn set_etag(response: &mut Response, etag: Bytes) {
    if let Ok(etag) = HeaderValue::from_maybe_shared(etag) {
        response.headers_mut().insert(header::ETAG, etag);
    }
}

/// Whether the client has this version already. Weak and strong tags count as the same.
fn is_fresh(request: &HeaderMap, etag: &[u8]) -> bool {
    let etag = etag.strip_prefix(b"W/").unwrap_or(etag);
    let mut client_tags = request
        .get_all(header::IF_NONE_MATCH)
        .iter()
        .filter_map(|line| line.to_str().ok())
        .flat_map(|line| line.split(','));
    client_tags
        .any(|tag| tag.trim() == "*" || tag.trim().trim_start_matches("W/").as_bytes() == etag)
}

fn media_type(name: &str, asset: &Asset) -> String {
    let guess = mime_guess::from_path(name).first_or_octet_stream();
    let is_utf8 = !matches!(asset, Asset::Small(body) if !body.is_utf8);
    // The browser is left to detect the charset of text that is not UTF-8.
    if guess.type_() == mime_guess::mime::TEXT && is_utf8 {
        format!("{guess}; charset=utf-8")
    } else {
        guess.to_string()
    }
}

/// Reads a `Range` header for a file of `size` bytes. An empty range cannot be satisfied. `None`
/// means that the header is to be ignored, because it is malformed or asks for several ranges.
fn parse_range(header: &str, size: u64) -> Option<Range<u64>> {
    let (first, last) = header.strip_prefix("bytes=")?.trim().split_once('-')?;
    let number = |text: &str| {
        let is_number = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
        // A number that overflows is past the end of any file.
        is_number.then(|| text.parse().unwrap_or(u64::MAX))
    };
    match (first, last) {
        ("", length) => Some(size.saturating_sub(number(length)?)..size),
        (first, "") => Some(number(first)?..size),
        (first, last) => {
            let first = number(first)?;
            let last = number(last)?;
            (first <= last).then(|| first..last.saturating_add(1).min(size))
        }
    }
}

fn slice(asset: Asset, range: Range<u64>) -> axum::body::Body {
    match asset {
        Asset::Small(body) => body.bytes.slice(range.start as usize..range.end as usize).into(),
        Asset::Large(unpacked) => {
            let download = Download { unpacked, remaining: range, span: Span::current() };
            axum::body::Body::from_stream(stream::try_unfold(download, Download::next_chunk))
        }
    }
}

/// A large file that is being sent from disk, a chunk at a time.
struct Download {
    unpacked: Arc<Unpacked>,
    remaining: Range<u64>,
    /// The request's span. The chunks are read after its handler has returned.
    span: Span,
}

impl Download {
    async fn next_chunk(mut self) -> io::Result<Option<(Vec<u8>, Self)>> {
        if self.remaining.is_empty() {
            return Ok(None);
        }
        let read = move || {
            let _entered = self.span.clone().entered();
            let chunk = self.read_chunk().inspect_err(|error| {
                tracing::warn!("a file could not be sent to its end: {error}");
            })?;
            Ok(Some((chunk, self)))
        };
        tokio::task::spawn_blocking(read).await?
    }

    fn read_chunk(&mut self) -> io::Result<Vec<u8>> {
        let length = CHUNK_BYTES.min(self.remaining.end - self.remaining.start);
        let mut chunk = vec![0; length as usize];
        self.unpacked.file.read_exact_at(&mut chunk, self.remaining.start)?;
        self.remaining.start += length;
        Ok(chunk)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_are_read_as_the_standard_says() {
        let range = |text| parse_range(text, 10);
        assert_eq!(range("bytes=2-4"), Some(2..5));
        assert_eq!(range("bytes=2-"), Some(2..10));
        assert_eq!(range("bytes=-3"), Some(7..10));
        assert_eq!(range("bytes=-30"), Some(0..10));
        assert_eq!(range("bytes=0-99999999999999999999999"), Some(0..10));
        for unsatisfiable in ["bytes=10-", "bytes=11-12", "bytes=-0"] {
            assert!(range(unsatisfiable).unwrap().is_empty(), "{unsatisfiable}");
        }
        for ignored in ["bytes=4-2", "bytes=0-1,3-4", "lines=1-2", "bytes=-", "bytes=+1-2"] {
            assert_eq!(range(ignored), None, "{ignored}");
        }
    }
}
