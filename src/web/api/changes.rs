//! Listing changes, and deciding on them.

use axum::Json;
use axum::body::Body;
use axum::http::Uri;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Editor, MAX_OPTIONS_BYTES, Paging, Segments, no_route};
use crate::editing::{ChangeQuery, ChangeView, unified};
use crate::store::{ChangeId, CommitId};
use crate::web::http::request;
use crate::web::{Result, Shared};

pub async fn list(app: Shared, Editor(actor): Editor, uri: Uri) -> Result<Json<Value>> {
    let (query, paging): (ChangeQuery, Paging) = (request::query(&uri)?, request::query(&uri)?);
    let (total, changes) =
        app.run(move |cms| Ok(cms.changes(&actor, &query, paging.offset, paging.limit())?)).await?;
    Ok(Json(json!({ "total": total, "changes": changes })))
}

pub async fn show(
    app: Shared,
    Editor(actor): Editor,
    Segments(id): Segments<ChangeId>,
) -> Result<Json<Value>> {
    app.run(move |cms| {
        let change = cms.change(&actor, &id)?;
        let mut answer = json!(change);
        answer["diff"] = unified(&change.files).into();
        answer["problems"] = json!(cms.findings(&actor, &id)?);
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
    app.run(move |cms| {
        Ok(Json(match verb.as_str() {
            "submit" => cms.send_for_review(&actor, &id, head)?,
            "merge" => cms.merge(&actor, &id, head)?,
            "reject" => cms.reject(&actor, &id, head, &reason.unwrap_or_default())?,
            "restore" => cms.restore(&actor, &id, head)?,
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
    app.run(move |cms| Ok(Json(cms.comment(&actor, &id, &text)?))).await
}
