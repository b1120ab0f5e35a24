//! Reports on the site as a whole: its state, and how its access rules apply.

use axum::Json;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::extract::{EditingMember, QueryString};
use crate::editing::queries::{self, Explanation};
use crate::site::Problem;
use crate::store::{BranchName, CommitId};
use crate::sync::SyncStatus;
use crate::web::{Result, Shared};

#[derive(Serialize, ToSchema)]
pub struct Status {
    /// The published commit.
    commit: CommitId,
    branch: BranchName,
    /// How many pages the site has.
    pages: usize,
    #[schema(required = true)]
    mirror: Option<SyncStatus>,
    problems: Vec<Problem>,
}

/// What is published, and what is wrong with it.
#[utoipa::path(
    get,
    path = "/status",
    operation_id = "getStatus",
    responses((status = 200, description = "The status.", body = Status))
)]
pub async fn status(app: Shared, EditingMember(actor): EditingMember) -> Result<Json<Status>> {
    let mirror = app.sync_status();
    app.run_as(actor, move |context| {
        let snapshot = context.snapshot();
        Ok(Json(Status {
            commit: snapshot.revision.commit,
            branch: context.store().branch().clone(),
            pages: snapshot.site.page_count(),
            mirror,
            problems: queries::problems(context).into_iter().collect(),
        }))
    })
    .await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct AccessQuery {
    /// Without it, a visitor.
    user: Option<String>,
    /// A URL's path, or a file's.
    #[param(default = "/")]
    page: Option<String>,
}

/// What someone may do with a page, and what decided it. For admins.
#[utoipa::path(
    get,
    path = "/access",
    operation_id = "explainAccess",
    params(AccessQuery),
    responses((status = 200, description = "The explanation.", body = Explanation))
)]
pub async fn explain_access(
    app: Shared,
    EditingMember(actor): EditingMember,
    QueryString(query): QueryString<AccessQuery>,
) -> Result<Json<Explanation>> {
    app.run_as(actor, move |context| {
        let page = query.page.as_deref().unwrap_or("/");
        Ok(Json(queries::explain(context, query.user.as_deref(), page)?))
    })
    .await
}
