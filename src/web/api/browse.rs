//! Lists of pages, of files, and of what leads where.

use axum::Json;
use axum::http::Uri;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Editor, Paging, Segments};
use crate::editing::PageQuery;
use crate::site::SitePath;
use crate::web::http::request;
use crate::web::{Result, Shared};

pub async fn pages(app: Shared, Editor(actor): Editor, uri: Uri) -> Result<Json<Value>> {
    let (query, paging): (PageQuery, Paging) = (request::query(&uri)?, request::query(&uri)?);
    let (total, pages) =
        app.run(move |cms| Ok(cms.pages(&actor, &query, paging.offset, paging.limit())?)).await?;
    Ok(Json(json!({ "total": total, "pages": pages })))
}

pub async fn files(app: Shared, Editor(actor): Editor, uri: Uri) -> Result<Json<Value>> {
    #[derive(Deserialize)]
    struct Asked {
        at: Option<String>,
        q: Option<String>,
    }
    let (Asked { at, q }, paging): (_, Paging) = (request::query(&uri)?, request::query(&uri)?);
    let at = SitePath::new(at.as_deref().unwrap_or("content"))?;
    let (total, files) = app
        .run(move |cms| Ok(cms.files(&actor, &at, q.as_deref(), paging.offset, paging.limit())?))
        .await?;
    Ok(Json(json!({ "total": total, "files": files })))
}

pub async fn links(
    app: Shared,
    Editor(actor): Editor,
    Segments(path): Segments<String>,
) -> Result<Json<Value>> {
    let path = SitePath::new(&path)?;
    let (files, pages) = app.run(move |cms| Ok(cms.referrers(&actor, &[path])?)).await?;
    Ok(Json(json!({ "files": files, "pages": pages })))
}

pub async fn vocabulary(app: Shared, Editor(actor): Editor) -> Json<Value> {
    let (published, authorizer) = (app.cms.live.current(), app.cms.authorizer(&actor));
    Json(json!(published.snapshot.renderer(app.cms.store.repo(), &authorizer).vocabulary()))
}
