//! `/_/health`, for a load balancer.

use axum::Json;
use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Response};
use serde_json::json;

use crate::sync::Role;
use crate::web::Shared;
use crate::web::guards::identity::header_text;

/// Always answers 200. A replica whose source is down is still healthy, since it has pages to
/// serve, so it only reports how far behind it is.
pub async fn show(app: Shared, headers: HeaderMap) -> Response {
    let commit = app.cms.live().current().snapshot.revision.commit;
    let lag = match &app.options.remote_sync {
        Some(sync) if sync.role() == Role::Replica => Some(sync.status().lag_seconds),
        _ => None,
    };

    let accept = header_text(&headers, header::ACCEPT).unwrap_or_default();
    if accept.contains("application/json") {
        let health = json!({ "status": "ok", "commit": commit, "lag_seconds": lag });
        return Json(health).into_response();
    }
    match lag {
        Some(lag) => format!("ok\ncommit {commit}\nlag_seconds {lag}\n").into_response(),
        None => "ok\n".into_response(),
    }
}
