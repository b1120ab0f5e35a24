//! Lists of pages, of files, and of what leads where.

use axum::Json;
use axum::http::Uri;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Editor, Paging, Segments};
use crate::editing::queries::{self, Listing, PageQuery};
use crate::site::SitePath;
use crate::web::http::request;
use crate::web::{Result, Shared};

pub async fn pages(app: Shared, Editor(actor): Editor, uri: Uri) -> Result<Json<Value>> {
    let (query, paging): (PageQuery, Paging) = (request::query(&uri)?, request::query(&uri)?);
    let Listing { total, items: pages } = app
        .run_as(actor, move |context| {
            Ok(queries::pages(context, &query, paging.offset, paging.limit())?)
        })
        .await?;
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
    let Listing { total, items: files } = app
        .run_as(actor, move |context| {
            Ok(queries::files(context, &at, q.as_deref(), paging.offset, paging.limit())?)
        })
        .await?;
    Ok(Json(json!({ "total": total, "files": files })))
}

pub async fn links(
    app: Shared,
    Editor(actor): Editor,
    Segments(path): Segments<String>,
) -> Result<Json<Value>> {
    let path = SitePath::new(&path)?;
    let referrers =
        app.run_as(actor, move |context| Ok(queries::referrers(context, &[path])?)).await?;
    Ok(Json(json!(referrers)))
}

pub async fn vocabulary(app: Shared, Editor(actor): Editor) -> Json<Value> {
    Json(json!(app.cms.context(actor).renderer().vocabulary()))
}
