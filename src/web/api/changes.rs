//! Lists changes, and takes decisions and comments on them.

use axum::Json;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::extract::{EditingMember, Paging, QueryString, Segments, SmallJson};
use super::no_route;
use crate::editing::EditError;
use crate::editing::review::{self, ChangeDetail, ChangeQuery, ChangeView};
use crate::site::Problem;
use crate::store::{ChangeId, CommitId};
use crate::web::{Failure, Result, Shared};

#[derive(Serialize, ToSchema)]
pub struct ChangeList {
    total: usize,
    changes: Vec<ChangeView>,
}

/// Changes, newest first.
#[utoipa::path(
    get,
    path = "/changes",
    operation_id = "listChanges",
    params(ChangeQuery, Paging),
    responses((status = 200, description = "Part of the list.", body = ChangeList))
)]
pub async fn list(
    app: Shared,
    EditingMember(actor): EditingMember,
    QueryString(query): QueryString<ChangeQuery>,
    QueryString(paging): QueryString<Paging>,
) -> Result<Json<ChangeList>> {
    app.run_as(actor, move |context| {
        let listing = review::changes(context, &query, paging.offset, paging.limit())?;
        Ok(Json(ChangeList { total: listing.total, changes: listing.items }))
    })
    .await
}

#[derive(Serialize, ToSchema)]
pub struct ChangeWithDiff {
    #[serde(flatten)]
    change: ChangeDetail,
    /// A unified diff.
    diff: String,
    /// The problems that merging it would add, such as links that would lead nowhere.
    problems: Vec<Problem>,
}

/// One change, with its files and its diff.
#[utoipa::path(
    get,
    path = "/changes/{id}",
    operation_id = "getChange",
    params(("id" = ChangeId, Path)),
    responses((status = 200, description = "The change.", body = ChangeWithDiff))
)]
pub async fn show(
    app: Shared,
    EditingMember(actor): EditingMember,
    Segments(id): Segments<ChangeId>,
) -> Result<Json<ChangeWithDiff>> {
    app.run_as(actor, move |context| {
        let change = review::detail(context, &id)?;
        let diff = review::unified(&change.files);
        let problems = review::findings(context, &id)?;
        Ok(Json(ChangeWithDiff { change, diff, problems }))
    })
    .await
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Decision)]
pub struct DecisionRequest {
    /// The commit that was reviewed.
    head: Option<CommitId>,
    /// Why it is rejected.
    reason: Option<String>,
    /// For a merge, an admin's confirmation that the files in `exposes` become visible.
    #[serde(default)]
    expose: bool,
}

/// Send a draft for review.
#[utoipa::path(
    post,
    path = "/changes/{id}/submit",
    operation_id = "submitChange",
    params(("id" = ChangeId, Path)),
    request_body = Option<DecisionRequest>,
    responses(
        (status = 200, description = "The change as it is now.", body = ChangeView),
        (status = 409, description = "It is closed, or has moved on from `head`."),
    )
)]
pub async fn submit(
    app: Shared,
    EditingMember(actor): EditingMember,
    Segments(id): Segments<ChangeId>,
    SmallJson(request): SmallJson<DecisionRequest>,
) -> Result<Json<ChangeView>> {
    app.run_as(actor, move |context| Ok(Json(review::send_for_review(context, &id, request.head)?)))
        .await
}

/// Publish a change.
#[utoipa::path(
    post,
    path = "/changes/{id}/merge",
    operation_id = "mergeChange",
    params(("id" = ChangeId, Path)),
    request_body = Option<DecisionRequest>,
    responses(
        (status = 200, description = "The change as it is now.", body = ChangeView),
        (
            status = 409,
            description = "It is in conflict, is closed, is someone's draft, \
                has moved on from `head`, or needs `expose`."
        ),
    )
)]
pub async fn merge(
    app: Shared,
    EditingMember(actor): EditingMember,
    Segments(id): Segments<ChangeId>,
    SmallJson(request): SmallJson<DecisionRequest>,
) -> Result<Json<ChangeView>> {
    app.run_as(actor, move |context| {
        match review::merge(&context.confirming(request.expose), &id, request.head) {
            Err(error @ EditError::Exposes(_)) => {
                let mut failure = Failure::from(error);
                failure.detail += "\nIf that is meant, send `expose: true`";
                Err(failure)
            }
            merged => Ok(Json(merged?)),
        }
    })
    .await
}

/// Reject a change, or withdraw your own.
#[utoipa::path(
    post,
    path = "/changes/{id}/reject",
    operation_id = "rejectChange",
    params(("id" = ChangeId, Path)),
    request_body = Option<DecisionRequest>,
    responses(
        (status = 200, description = "The change as it is now.", body = ChangeView),
        (status = 409, description = "It is closed, or has moved on from `head`."),
    )
)]
pub async fn reject(
    app: Shared,
    EditingMember(actor): EditingMember,
    Segments(id): Segments<ChangeId>,
    SmallJson(request): SmallJson<DecisionRequest>,
) -> Result<Json<ChangeView>> {
    let reason = request.reason.unwrap_or_default();
    app.run_as(actor, move |context| Ok(Json(review::reject(context, &id, request.head, &reason)?)))
        .await
}

/// Put a rejected change back in the queue.
#[utoipa::path(
    post,
    path = "/changes/{id}/restore",
    operation_id = "restoreChange",
    params(("id" = ChangeId, Path)),
    request_body = Option<DecisionRequest>,
    responses(
        (status = 200, description = "The change as it is now.", body = ChangeView),
        (status = 409, description = "It has not been rejected."),
    )
)]
pub async fn restore(
    app: Shared,
    EditingMember(actor): EditingMember,
    Segments(id): Segments<ChangeId>,
    SmallJson(request): SmallJson<DecisionRequest>,
) -> Result<Json<ChangeView>> {
    app.run_as(actor, move |context| Ok(Json(review::restore(context, &id, request.head)?))).await
}

/// Refuses a decision that does not exist. The sender, the id and the body are checked first, as
/// they are for one that does.
pub async fn unknown_decision(
    _: EditingMember,
    _: Segments<(ChangeId, String)>,
    _: SmallJson<DecisionRequest>,
) -> Failure {
    no_route()
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CommentRequest {
    text: String,
}

/// Comment on an open change.
#[utoipa::path(
    post,
    path = "/changes/{id}/comments",
    operation_id = "comment",
    params(("id" = ChangeId, Path)),
    request_body = CommentRequest,
    responses(
        (status = 200, description = "The change as it is now.", body = ChangeView),
        (status = 400, description = "The body lacks something."),
    )
)]
pub async fn comment(
    app: Shared,
    EditingMember(actor): EditingMember,
    Segments(id): Segments<ChangeId>,
    SmallJson(request): SmallJson<CommentRequest>,
) -> Result<Json<ChangeView>> {
    app.run_as(actor, move |context| Ok(Json(review::comment(context, &id, &request.text)?))).await
}
