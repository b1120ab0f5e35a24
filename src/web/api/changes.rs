//! Listing changes, and deciding on them.

use axum::Json;
use axum::body::Body;
use axum::http::Uri;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Editor, MAX_OPTIONS_BYTES, Paging, Segments, no_route};
use crate::editing::queries::Listing;
use crate::editing::review::{self, ChangeQuery, ChangeView, unified};
use crate::store::{ChangeId, CommitId};
use crate::web::http::request;
use crate::web::{Result, Shared};

pub async fn list(app: Shared, Editor(actor): Editor, uri: Uri) -> Result<Json<Value>> {
    let (query, paging): (ChangeQuery, Paging) = (request::query(&uri)?, request::query(&uri)?);
    let Listing { total, items: changes } = app
        .run_as(actor, move |context| {
            Ok(review::changes(context, &query, paging.offset, paging.limit())?)
        })
        .await?;
    Ok(Json(json!({ "total": total, "changes": changes })))
}

pub async fn show(
    app: Shared,
    Editor(actor): Editor,
    Segments(id): Segments<ChangeId>,
) -> Result<Json<Value>> {
    app.run_as(actor, move |context| {
        let change = review::detail(context, &id)?;
        let mut answer = json!(change);
        answer["diff"] = unified(&change.files).into();
        answer["problems"] = json!(review::findings(context, &id)?);
        Ok(Json(answer))
    })
    .await
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Decision {
    head: Option<CommitId>,
    reason: Option<String>,
}

pub async fn decide(
    app: Shared,
    Editor(actor): Editor,
    Segments((id, verb)): Segments<(ChangeId, String)>,
    body: Body,
) -> Result<Json<ChangeView>> {
    let Decision { head, reason } = request::json(body, MAX_OPTIONS_BYTES).await?;
    app.run_as(actor, move |context| {
        Ok(Json(match verb.as_str() {
            "submit" => review::send_for_review(context, &id, head)?,
            "merge" => review::merge(context, &id, head)?,
            "reject" => review::reject(context, &id, head, &reason.unwrap_or_default())?,
            "restore" => review::restore(context, &id, head)?,
            _ => return Err(no_route()),
        }))
    })
    .await
}

pub async fn comment(
    app: Shared,
    Editor(actor): Editor,
    Segments(id): Segments<ChangeId>,
    body: Body,
) -> Result<Json<ChangeView>> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Said {
        text: String,
    }
    let Said { text } = request::json(body, MAX_OPTIONS_BYTES).await?;
    app.run_as(actor, move |context| Ok(Json(review::comment(context, &id, &text)?))).await
}
