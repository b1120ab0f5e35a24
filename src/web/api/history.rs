//! A file's versions, and ways back to them.

use axum::Json;
use axum::body::Body;
use axum::http::Uri;
use axum::response::Response;
use serde::Deserialize;
use serde_json::{Value, json};

use super::files::{intent, invalid, stored};
use super::{Editor, MAX_OPTIONS_BYTES, Paging, Segments};
use crate::editing::actions::{self, Intent};
use crate::editing::queries;
use crate::editing::review::unified;
use crate::site::SitePath;
use crate::store::{ChangeId, CommitId};
use crate::web::http::request;
use crate::web::{Result, Shared};

pub async fn list(
    app: Shared,
    Editor(actor): Editor,
    Segments(path): Segments<String>,
    uri: Uri,
) -> Result<Json<Value>> {
    let (path, paging): (_, Paging) = (SitePath::new(&path)?, request::query(&uri)?);
    let versions = app
        .run_as(actor, move |context| {
            Ok(queries::history(context, &path, paging.offset, paging.limit())?)
        })
        .await?;
    Ok(Json(json!({ "versions": versions })))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Options {
    commit: Option<CommitId>,
    draft: Option<bool>,
    publish: Option<bool>,
}

async fn options(body: Body) -> Result<(Option<CommitId>, Option<Intent>)> {
    let Options { commit, draft, publish } = request::json(body, MAX_OPTIONS_BYTES).await?;
    Ok((commit, intent(draft, publish)?))
}

pub async fn restore(
    app: Shared,
    Editor(actor): Editor,
    Segments(path): Segments<String>,
    body: Body,
) -> Result<Response> {
    let (path, (commit, intent)) = (SitePath::new(&path)?, options(body).await?);
    let commit = commit.ok_or_else(|| invalid("`commit` should name the version to restore"))?;
    app.run_as(actor, move |context| {
        Ok(stored(actions::restore_version(context, &path, commit, intent)?))
    })
    .await
}

pub async fn revert_commit(
    app: Shared,
    Editor(actor): Editor,
    Segments(commit): Segments<CommitId>,
    body: Body,
) -> Result<Response> {
    let (_, intent) = options(body).await?;
    app.run_as(actor, move |context| Ok(stored(actions::revert_commit(context, commit, intent)?)))
        .await
}

pub async fn revert_change(
    app: Shared,
    Editor(actor): Editor,
    Segments(id): Segments<ChangeId>,
    body: Body,
) -> Result<Response> {
    let (_, intent) = options(body).await?;
    app.run_as(actor, move |context| Ok(stored(actions::revert_change(context, &id, intent)?)))
        .await
}

#[derive(Deserialize)]
struct Span {
    from: Option<CommitId>,
    since: Option<CommitId>,
}

pub async fn log(app: Shared, Editor(actor): Editor, uri: Uri) -> Result<Json<Value>> {
    let (Span { from, .. }, paging): (_, Paging) = (request::query(&uri)?, request::query(&uri)?);
    let commits = app.run_as(actor, move |context| {
        Ok(queries::log(context, from, paging.offset.saturating_add(paging.limit()))?
            .into_iter()
            .skip(paging.offset))
    });
    Ok(Json(json!({ "commits": commits.await?.collect::<Vec<_>>() })))
}

pub async fn commit(
    app: Shared,
    Editor(actor): Editor,
    Segments(commit): Segments<CommitId>,
    uri: Uri,
) -> Result<Json<Value>> {
    let Span { since, .. } = request::query(&uri)?;
    let (event, files) =
        app.run_as(actor, move |context| Ok(queries::compare(context, commit, since)?)).await?;
    let mut answer = json!(event);
    (answer["diff"], answer["files"]) = (unified(&files).into(), json!(files));
    Ok(Json(answer))
}

pub async fn deleted(app: Shared, Editor(actor): Editor, uri: Uri) -> Result<Json<Value>> {
    let paging: Paging = request::query(&uri)?;
    let pages = app.run_as(actor, move |context| {
        Ok(queries::deleted_pages(context, paging.offset.saturating_add(paging.limit()))?
            .into_iter()
            .skip(paging.offset))
    });
    Ok(Json(json!({ "pages": pages.await?.collect::<Vec<_>>() })))
}

pub async fn bring_back(
    app: Shared,
    Editor(actor): Editor,
    Segments(path): Segments<String>,
    body: Body,
) -> Result<Response> {
    let (path, (commit, intent)) = (SitePath::new(&path)?, options(body).await?);
    let commit =
        commit.ok_or_else(|| invalid("`commit` should name the commit that deleted it"))?;
    app.run_as(actor, move |context| {
        Ok(stored(actions::restore_deleted(context, &path, commit, intent)?))
    })
    .await
}
