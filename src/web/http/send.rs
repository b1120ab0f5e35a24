//! Sends bytes, with their type, their tag, and only as many of them as were asked for.

use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::stream;

use crate::live::{Asset, Body, Encoding, Unpacked};
use crate::web::guards::identity::text_of;

pub const NOSNIFF: HeaderValue = HeaderValue::from_static("nosniff");
const HTML: HeaderValue = HeaderValue::from_static("text/html; charset=utf-8");
const CHUNK_BYTES: u64 = 256 << 10;

pub fn page(request: &HeaderMap, status: StatusCode, body: Body) -> Response {
    let (mut response, mut headers) = (Response::default(), HeaderMap::with_capacity(6));
    describe_encoding(&mut headers, &body);
    if status == StatusCode::OK && is_fresh(request, &body.etag) {
        *response.status_mut() = StatusCode::NOT_MODIFIED;
    } else {
        headers.insert(header::CONTENT_TYPE, HTML);
        (*response.status_mut(), *response.body_mut()) = (status, body.bytes.into());
    }
    *response.headers_mut() = headers;
    tag(&mut response, body.etag);
    response
}

fn describe_encoding(headers: &mut HeaderMap, body: &Body) {
    if body.varies() {
        headers.insert(header::VARY, const { HeaderValue::from_static("Accept-Encoding") });
    }
    match body.encoding {
        Some(Encoding::Brotli) => {
            headers.insert(header::CONTENT_ENCODING, const { HeaderValue::from_static("br") })
        }
        Some(Encoding::Gzip) => {
            headers.insert(header::CONTENT_ENCODING, const { HeaderValue::from_static("gzip") })
        }
        None => None,
    };
}

pub fn asset(request: &HeaderMap, name: &str, asset: Asset) -> Response {
    let etag = asset.etag().clone();
    tagged_asset(request, &media_type(name, &asset), etag, asset)
}

pub fn tagged_asset(request: &HeaderMap, media_type: &str, etag: Bytes, asset: Asset) -> Response {
    let (size, mut encoding) = (asset.size(), HeaderMap::new());
    if let Asset::Small(body) = &asset {
        describe_encoding(&mut encoding, body);
    }
    let still_wanted = request.get(header::IF_RANGE).is_none_or(|known| known.as_bytes() == etag);
    let range = text_of(request, header::RANGE)
        .filter(|_| still_wanted)
        .and_then(|asked| parse_range(asked, size));
    let whole = |range: &Range<u64>| {
        [
            (header::CONTENT_TYPE, media_type.to_owned()),
            (header::CONTENT_LENGTH, (range.end - range.start).to_string()),
        ]
    };
    let mut response = match range {
        _ if is_fresh(request, &etag) => StatusCode::NOT_MODIFIED.into_response(),
        None => (whole(&(0..size)), slice(asset, 0..size)).into_response(),
        Some(range) if range.is_empty() => (
            StatusCode::RANGE_NOT_SATISFIABLE,
            [(header::CONTENT_RANGE, format!("bytes */{size}"))],
        )
            .into_response(),
        Some(range) => {
            let part = [(
                header::CONTENT_RANGE,
                format!("bytes {}-{}/{size}", range.start, range.end - 1),
            )];
            (StatusCode::PARTIAL_CONTENT, whole(&range), part, slice(asset, range)).into_response()
        }
    };
    response.headers_mut().extend(encoding);
    response.headers_mut().insert(header::ACCEPT_RANGES, HeaderValue::from_static("bytes"));
    tag(&mut response, etag);
    response
}

/// Files move, so no redirect may be kept.
pub fn redirect(status: StatusCode, location: &str) -> Response {
    // A 303 answers one person's form, and may set their cookie.
    let caching = if status == StatusCode::SEE_OTHER { "private, no-cache" } else { "no-cache" };
    (status, [(header::LOCATION, location), (header::CACHE_CONTROL, caching)]).into_response()
}

pub fn see_other(location: &str) -> Response {
    redirect(StatusCode::SEE_OTHER, location)
}

fn tag(response: &mut Response, etag: Bytes) {
    if let Ok(etag) = HeaderValue::from_maybe_shared(etag) {
        response.headers_mut().insert(header::ETAG, etag);
    }
}

fn is_fresh(request: &HeaderMap, etag: &[u8]) -> bool {
    let etag = etag.strip_prefix(b"W/").unwrap_or(etag);
    let mut known = request
        .get_all(header::IF_NONE_MATCH)
        .iter()
        .filter_map(|line| line.to_str().ok())
        .flat_map(|line| line.split(','));
    known.any(|tag| tag.trim() == "*" || tag.trim().trim_start_matches("W/").as_bytes() == etag)
}

fn media_type(name: &str, asset: &Asset) -> String {
    let guess = mime_guess::from_path(name).first_or_octet_stream();
    let is_utf8 = !matches!(asset, Asset::Small(body) if !body.is_utf8);
    // Any other text is left to the browser to detect.
    if guess.type_() == mime_guess::mime::TEXT && is_utf8 {
        format!("{guess}; charset=utf-8")
    } else {
        guess.to_string()
    }
}

/// An empty range cannot be satisfied. `None` is a header to ignore: one that is not understood,
/// or asks for several parts.
fn parse_range(header: &str, size: u64) -> Option<Range<u64>> {
    let (first, last) = header.strip_prefix("bytes=")?.trim().split_once('-')?;
    let number = |text: &str| {
        (!text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit()))
            .then(|| text.parse().unwrap_or(u64::MAX))
    };
    match (first, last) {
        ("", length) => Some(size.saturating_sub(number(length)?)..size),
        (first, "") => Some(number(first)?..size),
        (first, last) => {
            let (first, last) = (number(first)?, number(last)?);
            (first <= last).then(|| first..last.saturating_add(1).min(size))
        }
    }
}

fn slice(asset: Asset, range: Range<u64>) -> axum::body::Body {
    match asset {
        Asset::Small(body) => body.bytes.slice(range.start as usize..range.end as usize).into(),
        Asset::Large(file) => {
            axum::body::Body::from_stream(stream::try_unfold((file, range), next_chunk))
        }
    }
}

type Reading = (Arc<Unpacked>, Range<u64>);

async fn next_chunk((unpacked, range): Reading) -> io::Result<Option<(Vec<u8>, Reading)>> {
    if range.is_empty() {
        return Ok(None);
    }
    let read = move || {
        let length = CHUNK_BYTES.min(range.end - range.start);
        let mut chunk = vec![0; length as usize];
        unpacked.file.read_exact_at(&mut chunk, range.start)?;
        Ok(Some((chunk, (unpacked, range.start + length..range.end))))
    };
    tokio::task::spawn_blocking(read).await?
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
