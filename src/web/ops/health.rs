//! `/_/health`, for a balancer. A replica whose source is down is still well: it has pages to serve.

use axum::Json;
use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Response};
use serde_json::json;

use crate::sync::Role;
use crate::web::Shared;
use crate::web::guards::identity::text_of;

pub async fn show(app: Shared, headers: HeaderMap) -> Response {
    let commit = app.cms.live().current().snapshot.revision.commit;
    let source = app.options.remote_sync.as_ref().filter(|sync| sync.role() == Role::Replica);
    let lag = source.map(|sync| sync.status().lag_seconds);
    if text_of(&headers, header::ACCEPT)
        .is_some_and(|accepted| accepted.contains("application/json"))
    {
        return Json(json!({ "status": "ok", "commit": commit, "lag_seconds": lag }))
            .into_response();
    }
    lag.map_or("ok\n".into(), |lag| format!("ok\ncommit {commit}\nlag_seconds {lag}\n"))
        .into_response()
}
