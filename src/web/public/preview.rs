//! `/_/preview/TOKEN/…`: the whole site as it would be with one change merged.

use axum::extract::State;
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};

use super::visit::{Preview, Visit};
use crate::editing::review;
use crate::web::http::send;
use crate::web::{App, Failure, Result, Shared};

const PREFIX: &str = "/_/preview/";
/// After a token, asks for the site without the change, to compare.
pub const BEFORE: &str = "-before";

pub async fn show(State(app): Shared, request: Parts) -> Response {
    let guards = [
        // Nobody has reviewed this markup, and it shares the admin's origin.
        (header::CONTENT_SECURITY_POLICY, "sandbox"),
        // The address is all that it takes to see the change.
        (header::REFERRER_POLICY, "no-referrer"),
        (header::HeaderName::from_static("x-robots-tag"), "noindex, nofollow"),
    ];
    (guards, answer(&app, &request).await.unwrap_or_else(Failure::plain)).into_response()
}

async fn answer(app: &App, request: &Parts) -> Result<Response> {
    let rest = request.uri.path().strip_prefix(PREFIX).unwrap_or_default();
    let (token, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
    let prefix = format!("{PREFIX}{token}");
    let mut visit = Visit::start(app, request).await?;
    let token = token.to_owned();
    let context = visit.context.clone();
    let snapshot = app.run(move |_| {
        let gone = || {
            Failure::new(
                StatusCode::NOT_FOUND,
                "there is no such preview: its change may have been merged or rejected",
            )
        };
        let head =
            review::previewed_head(&context, token.trim_end_matches(BEFORE))?.ok_or_else(gone)?;
        Ok(if token.ends_with(BEFORE) {
            context.snapshot().clone()
        } else {
            context.preview(head)?
        })
    });
    let snapshot = snapshot.await?;
    if path.is_empty() {
        return Ok(send::redirect(StatusCode::MOVED_PERMANENTLY, &format!("{prefix}/")));
    }
    visit.context = visit.context.in_preview(snapshot.site.clone());
    visit.preview = Some(Preview { snapshot, prefix });
    visit.answer(path).await
}
