//! Lists pages, files, the links to them, and what pages can be built from.

use axum::Json;
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::extract::{EditingMember, FilePath, Paging, QueryString};
use crate::editing::queries::links::Referrers;
use crate::editing::queries::{self, FileRow, PageQuery, PageRow};
use crate::render::Vocabulary;
use crate::site::SitePath;
use crate::web::{Result, Shared};

#[derive(Serialize, ToSchema)]
pub struct PageList {
    total: usize,
    pages: Vec<PageRow>,
}

/// The pages that you may edit.
#[utoipa::path(
    get,
    path = "/pages",
    operation_id = "listPages",
    params(PageQuery, Paging),
    responses((status = 200, description = "Part of the list.", body = PageList))
)]
pub async fn pages(
    app: Shared,
    EditingMember(actor): EditingMember,
    QueryString(query): QueryString<PageQuery>,
    QueryString(paging): QueryString<Paging>,
) -> Result<Json<PageList>> {
    app.run_as(actor, move |context| {
        let listing = queries::pages(context, &query, paging.offset, paging.limit())?;
        Ok(Json(PageList { total: listing.total, pages: listing.items }))
    })
    .await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct FileQuery {
    /// The folder. The default is content.
    at: Option<String>,
    /// Lists the assets below it whose paths have these words. `is:picture` is one.
    q: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct FileList {
    total: usize,
    files: Vec<FileRow>,
}

/// What is in a folder.
#[utoipa::path(
    get,
    path = "/files",
    operation_id = "listFiles",
    params(FileQuery, Paging),
    responses((status = 200, description = "Part of the list.", body = FileList))
)]
pub async fn files(
    app: Shared,
    EditingMember(actor): EditingMember,
    QueryString(query): QueryString<FileQuery>,
    QueryString(paging): QueryString<Paging>,
) -> Result<Json<FileList>> {
    let folder = SitePath::new(query.at.as_deref().unwrap_or("content"))?;
    app.run_as(actor, move |context| {
        let words = query.q.as_deref();
        let listing = queries::files(context, &folder, words, paging.offset, paging.limit())?;
        Ok(Json(FileList { total: listing.total, files: listing.items }))
    })
    .await
}

/// The pages that link or redirect to a file, a folder or a page.
#[utoipa::path(
    get,
    path = "/links/{*path}",
    operation_id = "listLinks",
    params(FilePath),
    responses((status = 200, description = "The pages that lead to it.", body = Referrers))
)]
pub async fn links(
    app: Shared,
    EditingMember(actor): EditingMember,
    FilePath(path): FilePath,
) -> Result<Json<Referrers>> {
    app.run_as(actor, move |context| Ok(Json(queries::referrers(context, &[path])?))).await
}

/// The site's layouts, editors and components.
#[utoipa::path(
    get,
    path = "/vocabulary",
    operation_id = "vocabulary",
    responses((status = 200, description = "What pages can be built from.", body = Vocabulary))
)]
pub async fn vocabulary(app: Shared, EditingMember(actor): EditingMember) -> Response {
    // The vocabulary borrows from the context, so it is serialised before that is dropped.
    let context = app.cms.context(actor);
    Json(context.renderer().vocabulary()).into_response()
}
