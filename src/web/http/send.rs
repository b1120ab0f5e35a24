//! Builds the responses for pages, files and redirects.

use std::ops::Range;

use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;

use super::{conditions, download, range};
use crate::accounts::random_secret;
use crate::live::{Asset, Body, Encoding};
use crate::web::guards::identity::header_text;

pub const NOSNIFF: HeaderValue = HeaderValue::from_static("nosniff");
const HTML: HeaderValue = HeaderValue::from_static("text/html; charset=utf-8");

/// Sends HTML, or only a status if a precondition of the `request` fails.
pub fn page(request: &HeaderMap, status: StatusCode, body: Body) -> Response {
    let unmet =
        if status == StatusCode::OK { conditions::unmet(request, Some(&body.etag)) } else { None };

    let mut response = Response::default();
    // This is room for the headers that callers add too, so that the map never has to grow.
    let mut headers = HeaderMap::with_capacity(6);
    describe_encoding(&mut headers, &body, unmet.is_none());
    if unmet.is_none() {
        headers.insert(header::CONTENT_TYPE, HTML);
        *response.body_mut() = body.bytes.into();
    }

    *response.status_mut() = unmet.unwrap_or(status);
    *response.headers_mut() = headers;
    set_etag(&mut response, body.etag);
    response
}

fn describe_encoding(headers: &mut HeaderMap, body: &Body, is_sent: bool) {
    if body.varies() {
        headers.insert(header::VARY, const { HeaderValue::from_static("Accept-Encoding") });
    }
    // A cache copies the headers of a 304 onto what it holds, which may be in another encoding.
    let name = match body.encoding {
        Some(Encoding::Brotli) if is_sent => const { HeaderValue::from_static("br") },
        Some(Encoding::Gzip) if is_sent => const { HeaderValue::from_static("gzip") },
        _ => return,
    };
    headers.insert(header::CONTENT_ENCODING, name);
}

/// Sends a file, or the ranges of it that were requested. Its `name` decides its media type.
pub fn asset(request: &HeaderMap, name: &str, asset: Asset) -> Response {
    let etag = asset.etag().clone();
    tagged_asset(request, &media_type(name, &asset), etag, asset)
}

/// Like [`asset`], with a media type and an `ETag` that the caller chooses.
pub fn tagged_asset(request: &HeaderMap, media_type: &str, etag: Bytes, asset: Asset) -> Response {
    let unmet = conditions::unmet(request, Some(&etag));
    let mut encoding_headers = HeaderMap::new();
    if let Asset::Small(body) = &asset {
        describe_encoding(&mut encoding_headers, body, unmet.is_none());
    }

    let mut response = if let Some(status) = unmet {
        status.into_response()
    } else if let Some(header) = header_text(request, header::RANGE)
        && conditions::allows_range(request, &etag)
        && let Some(ranges) = range::parse(header, asset.size())
    {
        partial_content(media_type, asset, ranges)
    } else {
        let size = asset.size();
        content(media_type, download::slice(asset, 0..size), size)
    };

    response.headers_mut().extend(encoding_headers);
    response.headers_mut().insert(header::ACCEPT_RANGES, HeaderValue::from_static("bytes"));
    set_etag(&mut response, etag);
    response
}

/// A 206 with the `ranges` of a file, or a 416 if there are none.
fn partial_content(media_type: &str, asset: Asset, ranges: Vec<Range<u64>>) -> Response {
    let size = asset.size();
    match &ranges[..] {
        [] => {
            let content_range = [(header::CONTENT_RANGE, format!("bytes */{size}"))];
            (StatusCode::RANGE_NOT_SATISFIABLE, content_range).into_response()
        }
        [range] => {
            let content_range = [(header::CONTENT_RANGE, download::content_range(range, size))];
            let body = download::slice(asset, range.clone());
            let content = content(media_type, body, range.end - range.start);
            (StatusCode::PARTIAL_CONTENT, content_range, content).into_response()
        }
        _ => {
            // Nobody can guess this, so no file has it inside.
            let boundary = random_secret();
            let (body, length) = download::multipart(&asset, media_type, ranges, &boundary);
            let multipart = format!("multipart/byteranges; boundary={boundary}");
            (StatusCode::PARTIAL_CONTENT, content(&multipart, body, length)).into_response()
        }
    }
}

fn content(media_type: &str, body: axum::body::Body, length: u64) -> Response {
    let headers = [
        (header::CONTENT_TYPE, media_type.to_owned()),
        (header::CONTENT_LENGTH, length.to_string()),
    ];
    (headers, body).into_response()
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
