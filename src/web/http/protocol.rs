//! The rules of HTTP that hold for every route, so that no handler has to know them.

use axum::body::{Body, HttpBody};
use axum::extract::Request;
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};

use super::{conditions, fields, target};
use crate::urls;
use crate::web::{Failure, Result};

/// The methods that some route can take. `OPTIONS` is answered here, for all of them.
const METHODS: [&str; 6] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"];
/// The values of `Content-Encoding` that mean compression. Some clients put a charset there.
const COMPRESSIONS: [&str; 6] = ["gzip", "x-gzip", "deflate", "br", "zstd", "compress"];

/// Gives `request` to `handler` if HTTP allows it, and makes the response conform.
///
/// A handler answers `HEAD` as it does `GET`. For a method that it does not take, including
/// `OPTIONS`, it returns a bare 405 with `Allow`.
pub async fn answer_with<F: Future<Output = Response>>(
    mut request: Request,
    handler: impl FnOnce(Request) -> F,
) -> Response {
    let method = request.method().clone();
    let uri = request.uri().clone();
    let unmet_without_etag = conditions::unmet(request.headers(), None);

    let admission = admit(&request, unmet_without_etag);
    let mut response = match admission {
        Err(failure) => failure.for_path(uri.path()),
        Ok(()) if target::is_asterisk(&uri) => {
            (StatusCode::METHOD_NOT_ALLOWED, [(header::ALLOW, METHODS.join(","))]).into_response()
        }
        Ok(()) => {
            normalize(&mut request);
            handler(request).await
        }
    };

    if response.status() == StatusCode::METHOD_NOT_ALLOWED {
        response = list_methods(&response, &method, uri.path());
    }
    // A handler that sends an `ETag` has evaluated the preconditions against that.
    if let Some(status) = unmet_without_etag
        && matches!(method, Method::GET | Method::HEAD)
        && response.status() == StatusCode::OK
        && !response.headers().contains_key(header::ETAG)
    {
        withhold_content(&mut response, status);
    }
    if response.status() == StatusCode::UNAUTHORIZED {
        // Browsers show no prompt of their own for this scheme, so it suits the login form too.
        let challenge = HeaderValue::from_static("Bearer");
        response.headers_mut().entry(header::WWW_AUTHENTICATE).or_insert(challenge);
    }
    fix_framing(&mut response, &method);
    response
}

/// Refuses a request that no handler could answer correctly.
fn admit(request: &Request, unmet_without_etag: Option<StatusCode>) -> Result<()> {
    let method = request.method();
    if method != Method::OPTIONS && !METHODS.contains(&method.as_str()) {
        let detail = "this server does not implement that method";
        return Err(Failure::new(StatusCode::NOT_IMPLEMENTED, detail));
    }
    target::validate(request).map_err(Failure::bad_request)?;

    // A body that is not decoded would be stored as it came, in place of the file that was meant.
    let headers = request.headers();
    if fields::members(headers, header::TRANSFER_ENCODING).count() > 1 {
        let detail = "the only Transfer-Encoding that this server takes is chunked";
        return Err(Failure::new(StatusCode::NOT_IMPLEMENTED, detail));
    }
    if method.is_safe() {
        return Ok(());
    }
    let path = request.uri().path();
    let is_compressed = fields::members(headers, header::CONTENT_ENCODING)
        .any(|coding| COMPRESSIONS.iter().any(|it| coding.eq_ignore_ascii_case(it.as_bytes())));
    if is_compressed && urls::API_ROOT.covers(path) {
        let detail = "the API takes no compressed body: send it without a Content-Encoding";
        return Err(Failure::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, detail));
    }

    // Nothing that takes a write has an `ETag`. To go on would let the client believe that its
    // write cannot replace someone else's.
    if unmet_without_etag == Some(StatusCode::PRECONDITION_FAILED) && urls::is_own(path) {
        let detail = "If-Match cannot guard a write here: give the commit that you read as `base`";
        return Err(Failure::new(StatusCode::PRECONDITION_FAILED, detail));
    }
    Ok(())
}

/// Puts the host into its header, and takes out the headers that mean nothing for the method.
fn normalize(request: &mut Request) {
    target::normalize(request);
    if request.method() != Method::GET {
        request.headers_mut().remove(header::RANGE);
    }
    if !request.method().is_safe() {
        request.headers_mut().remove(header::IF_NONE_MATCH);
    }
}

/// Turns a handler's `refusal` of a method into the answer to `OPTIONS`, or into a worded 405.
fn list_methods(refusal: &Response, method: &Method, path: &str) -> Response {
    let taken = fields::members(refusal.headers(), header::ALLOW).map(String::from_utf8_lossy);
    let allowed = taken.chain(["OPTIONS".into()]).collect::<Vec<_>>().join(", ");

    let response = if method == Method::OPTIONS {
        StatusCode::NO_CONTENT.into_response()
    } else {
        let detail = format!("this route does not take that method, only {allowed}");
        Failure::new(StatusCode::METHOD_NOT_ALLOWED, detail).for_path(path)
    };
    ([(header::ALLOW, allowed)], response).into_response()
}

fn withhold_content(response: &mut Response, status: StatusCode) {
    *response.status_mut() = status;
    *response.body_mut() = Body::empty();
    for name in [header::CONTENT_TYPE, header::CONTENT_LENGTH, header::CONTENT_DISPOSITION] {
        response.headers_mut().remove(name);
    }
}

/// Leaves out a body or a length that the response must not have. hyper does so for HTTP/1 only.
fn fix_framing(response: &mut Response, method: &Method) {
    if matches!(response.status(), StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED) {
        response.headers_mut().remove(header::CONTENT_LENGTH);
    } else if method == Method::HEAD {
        let body = std::mem::take(response.body_mut());
        // The router may have emptied the body already, so a length of 0 says nothing.
        if let Some(length @ 1..) = body.size_hint().exact() {
            response.headers_mut().insert(header::CONTENT_LENGTH, length.into());
        }
    }
}
