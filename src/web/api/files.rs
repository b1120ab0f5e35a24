//! Reads one file or one page, as it is published, in a change, or at an earlier commit.

use axum::Json;
use axum::http::HeaderMap;
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::extract::{EditingMember, FilePath, QueryString};
use crate::editing::queries::{self, OpenPage, SourceVersion};
use crate::editing::review::{self, ChangeView};
use crate::store::{ChangeId, CommitId};
use crate::web::http::send;
use crate::web::{Result, Shared};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct VersionQuery {
    /// The file as this change has it.
    change: Option<ChangeId>,
    /// The file as it was at this published commit.
    commit: Option<CommitId>,
}

impl VersionQuery {
    fn into_version(self) -> SourceVersion {
        match (self.change, self.commit) {
            (Some(change), _) => SourceVersion::Change(change),
            (None, Some(commit)) => SourceVersion::Commit(commit),
            (None, None) => SourceVersion::Published,
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct PageWithChanges {
    #[serde(flatten)]
    page: OpenPage,
    /// The open changes that touch this page, newest first.
    changes: Vec<ChangeView>,
}

/// A page's own attributes, text and slots.
#[utoipa::path(
    get,
    path = "/pages/{*path}",
    operation_id = "readPage",
    params(FilePath, VersionQuery),
    responses((status = 200, description = "The page.", body = PageWithChanges))
)]
pub async fn read_page(
    app: Shared,
    EditingMember(actor): EditingMember,
    FilePath(path): FilePath,
    QueryString(query): QueryString<VersionQuery>,
) -> Result<Json<PageWithChanges>> {
    app.run_as(actor, move |context| {
        let (page, _) = queries::open_page(context, &path, query.into_version())?;
        let changes = review::changes_to(context, &path)?;
        Ok(Json(PageWithChanges { page, changes }))
    })
    .await
}

/// A file's bytes.
#[utoipa::path(
    get,
    path = "/files/{*path}",
    operation_id = "readFile",
    params(FilePath, VersionQuery),
    responses((
        status = 200,
        description = "The file. Ranges and If-None-Match work.",
        content(("application/octet-stream")),
        headers(
            ("ETag" = String, description = "The blob's id."),
            ("Pleach-Commit" = CommitId, description = "The `base` for an edit of these bytes."),
        )
    ))
)]
pub async fn read_file(
    app: Shared,
    EditingMember(actor): EditingMember,
    FilePath(path): FilePath,
    QueryString(query): QueryString<VersionQuery>,
    headers: HeaderMap,
) -> Result<Response> {
    app.run_as(actor, move |context| {
        let (entry, commit) = queries::source(context, &path, query.into_version())?;
        let etag = format!("\"{}\"", entry.id);
        let asset = context.cms().live().assets.load(entry.id)?;

        // Whatever the file is, a browser must not run it on this origin.
        let bytes = send::tagged_asset(&headers, "application/octet-stream", etag.into(), asset);
        Ok(([("pleach-commit", commit.to_string())], bytes).into_response())
    })
    .await
}
