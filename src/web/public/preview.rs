//! `/_/preview/TOKEN/…`: the whole site as it would be with one change merged.

use std::sync::Arc;

use axum::extract::State;
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};

use super::visit::{Preview, Visit};
use crate::access::exposure::Exposure;
use crate::editing::{Context, review};
use crate::live::Snapshot;
use crate::urls;
use crate::web::http::send;
use crate::web::{App, Failure, Result, Shared};

/// A token with this suffix shows the site without the change, for comparison.
pub const BEFORE_SUFFIX: &str = "-before";

pub async fn show(State(app): Shared, request: Parts) -> Response {
    let protections = [
        // Nobody has reviewed this markup, and it shares the admin's origin.
        (header::CONTENT_SECURITY_POLICY, "sandbox"),
        // Anyone who has the URL can see the change, so the URL must not leak.
        (header::REFERRER_POLICY, "no-referrer"),
        (header::HeaderName::from_static("x-robots-tag"), "noindex, nofollow"),
    ];
    (protections, answer(&app, &request).await.unwrap_or_else(Failure::plain)).into_response()
}

async fn answer(app: &App, request: &Parts) -> Result<Response> {
    let rest = urls::PREVIEW.strip(request.uri.path()).unwrap_or_default();
    let (token, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
    let prefix = urls::PREVIEW.url_with(&[token]);

    let mut visit = Visit::start(app, request).await?;
    let context = visit.context.clone();
    let token = token.to_owned();
    let (snapshot, exposures) = app.run(move |_| snapshot_for(&context, &token)).await?;
    if path.is_empty() {
        return Ok(send::redirect(StatusCode::MOVED_PERMANENTLY, &format!("{prefix}/")));
    }

    visit.context = visit.context.in_preview(snapshot.site.clone(), exposures);
    visit.preview = Some(Preview { snapshot, prefix });
    visit.answer(path).await
}

/// The version of the site that a preview's token opens, and the files that it would expose.
fn snapshot_for(context: &Context, token: &str) -> Result<(Arc<Snapshot>, Arc<[Exposure]>)> {
    let Some(head) = review::previewed_head(context, token.trim_end_matches(BEFORE_SUFFIX))? else {
        let detail = "there is no such preview: its change may have been merged or rejected";
        return Err(Failure::new(StatusCode::NOT_FOUND, detail));
    };
    if token.ends_with(BEFORE_SUFFIX) {
        return Ok((context.snapshot().clone(), Arc::default()));
    }
    Ok((context.preview(head)?, review::prospect(context, head)?.exposures))
}
