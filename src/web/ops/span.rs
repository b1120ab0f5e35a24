//! The tracing span that lets a line in the log say which request caused it.

use axum::extract::Request;
use tracing::Span;

use super::access_log::without_secret;

/// The span of one request. Like the access log, it has no query and no secret part of the path.
pub fn for_request(request: &Request) -> Span {
    let path = without_secret(request.uri().path());
    // At any lower level, the span would be off when only warnings or errors are logged.
    tracing::error_span!("request", method = %request.method(), path = &*path)
}

/// Wraps `work` so that it runs in the current span, on whichever thread calls it.
pub fn carry<T>(work: impl FnOnce() -> T) -> impl FnOnce() -> T {
    let span = Span::current();
    move || span.in_scope(work)
}
