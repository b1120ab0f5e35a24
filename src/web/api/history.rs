//! Lists what was published, and makes changes that go back to it.

use axum::Json;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::extract::{EditingMember, FilePath, Paging, QueryString, Segments, SmallJson};
use super::invalid;
use super::save::{SaveResponse, intent};
use crate::editing::queries::log::{DeletedPage, LogEntry};
use crate::editing::review::{self, FileDiff};
use crate::editing::{actions, queries};
use crate::store::{ChangeId, CommitId, Version};
use crate::web::{Result, Shared};

const CANNOT_REVERT: &str =
    "The site has since changed in the same place, or the change has not been published.";

#[derive(Serialize, ToSchema)]
pub struct VersionList {
    versions: Vec<Version>,
}

/// A file's versions, newest first, through renames.
#[utoipa::path(
    get,
    path = "/history/{*path}",
    operation_id = "listVersions",
    params(FilePath, Paging),
    responses((status = 200, description = "Part of the list.", body = VersionList))
)]
pub async fn versions(
    app: Shared,
    EditingMember(actor): EditingMember,
    FilePath(path): FilePath,
    QueryString(paging): QueryString<Paging>,
) -> Result<Json<VersionList>> {
    app.run_as(actor, move |context| {
        let versions = queries::history(context, &path, paging.offset, paging.limit())?;
        Ok(Json(VersionList { versions }))
    })
    .await
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct RestoreRequest {
    /// The version to restore. For a deleted page, the commit that deleted it.
    // It is an `Option` so that each handler can say which commit is missing.
    #[schema(value_type = CommitId)]
    commit: Option<CommitId>,
    /// Keeps the change out of the queue.
    draft: Option<bool>,
    /// Merges at once. What cannot be published goes to review, and `note` says why.
    publish: Option<bool>,
    /// An admin's confirmation that hidden files become visible. Without it, such a save waits.
    #[serde(default)]
    expose: bool,
}

/// Save a file as it was at a commit.
#[utoipa::path(
    post,
    path = "/history/{*path}",
    operation_id = "restoreVersion",
    params(FilePath),
    request_body = RestoreRequest,
    responses(SaveResponse)
)]
pub async fn restore_version(
    app: Shared,
    EditingMember(actor): EditingMember,
    FilePath(path): FilePath,
    SmallJson(request): SmallJson<RestoreRequest>,
) -> Result<SaveResponse> {
    let intent = intent(request.draft, request.publish)?;
    let Some(commit) = request.commit else {
        return Err(invalid("`commit` should name the version to restore"));
    };
    app.run_as(actor, move |context| {
        Ok(actions::restore_version(&context.confirming(request.expose), &path, commit, intent)?
            .into())
    })
    .await
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct RevertRequest {
    /// It is accepted and ignored, since the route says what to undo.
    #[serde(rename = "commit")]
    _commit: Option<CommitId>,
    /// Keeps the change out of the queue.
    draft: Option<bool>,
    /// Merges at once. What cannot be published goes to review, and `note` says why.
    publish: Option<bool>,
    /// An admin's confirmation that hidden files become visible. Without it, such a save waits.
    #[serde(default)]
    expose: bool,
}

/// Undo a published commit or merge, as a new change.
#[utoipa::path(
    post,
    path = "/commits/{commit}/revert",
    operation_id = "revertCommit",
    params(("commit" = CommitId, Path)),
    request_body = Option<RevertRequest>,
    responses(SaveResponse, (status = 409, description = CANNOT_REVERT))
)]
pub async fn revert_commit(
    app: Shared,
    EditingMember(actor): EditingMember,
    Segments(commit): Segments<CommitId>,
    SmallJson(request): SmallJson<RevertRequest>,
) -> Result<SaveResponse> {
    let intent = intent(request.draft, request.publish)?;
    app.run_as(actor, move |context| {
        Ok(actions::revert_commit(&context.confirming(request.expose), commit, intent)?.into())
    })
    .await
}

/// Undo a published change, as a new one.
#[utoipa::path(
    post,
    path = "/changes/{id}/revert",
    operation_id = "revertChange",
    params(("id" = ChangeId, Path)),
    request_body = Option<RevertRequest>,
    responses(SaveResponse, (status = 409, description = CANNOT_REVERT))
)]
pub async fn revert_change(
    app: Shared,
    EditingMember(actor): EditingMember,
    Segments(id): Segments<ChangeId>,
    SmallJson(request): SmallJson<RevertRequest>,
) -> Result<SaveResponse> {
    let intent = intent(request.draft, request.publish)?;
    app.run_as(actor, move |context| {
        Ok(actions::revert_change(&context.confirming(request.expose), &id, intent)?.into())
    })
    .await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct LogQuery {
    /// Starts at this commit.
    from: Option<CommitId>,
}

#[derive(Serialize, ToSchema)]
pub struct CommitList {
    commits: Vec<LogEntry>,
}

/// What was published, newest first.
#[utoipa::path(
    get,
    path = "/commits",
    operation_id = "listCommits",
    params(LogQuery, Paging),
    responses((status = 200, description = "Part of the list.", body = CommitList))
)]
pub async fn commits(
    app: Shared,
    EditingMember(actor): EditingMember,
    QueryString(query): QueryString<LogQuery>,
    // Both routes for commits refuse a malformed `from` or `since`, whichever they use.
    _: QueryString<CommitQuery>,
    QueryString(paging): QueryString<Paging>,
) -> Result<Json<CommitList>> {
    app.run_as(actor, move |context| {
        let commits = paging.select(queries::log(context, query.from, paging.end())?);
        Ok(Json(CommitList { commits }))
    })
    .await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct CommitQuery {
    /// Compares with this commit, and not with its parent.
    since: Option<CommitId>,
}

#[derive(Serialize, ToSchema)]
pub struct CommitWithDiff {
    #[serde(flatten)]
    entry: LogEntry,
    files: Vec<FileDiff>,
    /// A unified diff.
    diff: String,
}

/// One published commit, with `files` and `diff`.
#[utoipa::path(
    get,
    path = "/commits/{commit}",
    operation_id = "readCommit",
    params(("commit" = CommitId, Path), CommitQuery),
    responses((status = 200, description = "The commit.", body = CommitWithDiff))
)]
pub async fn commit(
    app: Shared,
    EditingMember(actor): EditingMember,
    Segments(id): Segments<CommitId>,
    QueryString(query): QueryString<CommitQuery>,
    _: QueryString<LogQuery>,
) -> Result<Json<CommitWithDiff>> {
    app.run_as(actor, move |context| {
        let (entry, files) = queries::compare(context, id, query.since)?;
        let diff = review::unified(&files);
        Ok(Json(CommitWithDiff { entry, files, diff }))
    })
    .await
}

#[derive(Serialize, ToSchema)]
pub struct DeletedPageList {
    pages: Vec<DeletedPage>,
}

/// Pages that were deleted lately.
#[utoipa::path(
    get,
    path = "/deleted",
    operation_id = "listDeleted",
    params(Paging),
    responses((status = 200, description = "Part of the list.", body = DeletedPageList))
)]
pub async fn deleted_pages(
    app: Shared,
    EditingMember(actor): EditingMember,
    QueryString(paging): QueryString<Paging>,
) -> Result<Json<DeletedPageList>> {
    app.run_as(actor, move |context| {
        let pages = paging.select(queries::deleted_pages(context, paging.end())?);
        Ok(Json(DeletedPageList { pages }))
    })
    .await
}

/// Bring back a page, with all that went with it.
#[utoipa::path(
    post,
    path = "/deleted/{*path}",
    operation_id = "bringBack",
    params(FilePath),
    request_body = RestoreRequest,
    responses(SaveResponse)
)]
pub async fn restore_deleted(
    app: Shared,
    EditingMember(actor): EditingMember,
    FilePath(path): FilePath,
    SmallJson(request): SmallJson<RestoreRequest>,
) -> Result<SaveResponse> {
    let intent = intent(request.draft, request.publish)?;
    let Some(commit) = request.commit else {
        return Err(invalid("`commit` should name the commit that deleted it"));
    };
    app.run_as(actor, move |context| {
        Ok(actions::restore_deleted(&context.confirming(request.expose), &path, commit, intent)?
            .into())
    })
    .await
}
