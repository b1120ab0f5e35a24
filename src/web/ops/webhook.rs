//! `/_/webhook`, which a forge calls after a push, so that Pleach fetches at once.

use axum::body::Body;
use axum::http::{HeaderMap, StatusCode};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use crate::accounts::same_secret;
use crate::web::guards::identity::header_text;
use crate::web::http::request;
use crate::web::{Failure, Result, Shared};

/// The largest payload that GitHub sends.
const MAX_BYTES: usize = 25 << 20;

/// Starts a fetch. The payload is never parsed: all that Pleach learns comes from that fetch.
pub async fn receive(app: Shared, headers: HeaderMap, body: Body) -> Result<StatusCode> {
    let (Some(secret), Some(sync)) = (&app.options.webhook_secret, &app.options.remote_sync) else {
        let detail = "this takes --webhook-secret, with --mirror or --follow";
        return Err(Failure::new(StatusCode::NOT_FOUND, detail));
    };
    if !is_authentic(secret, &headers, body).await? {
        let detail = "X-Hub-Signature-256 or X-Gitlab-Token is missing, or is not of the secret";
        return Err(Failure::new(StatusCode::FORBIDDEN, detail));
    }

    sync.wake();
    Ok(StatusCode::NO_CONTENT)
}

/// Whether the sender knows `secret`. GitHub signs the body with it, and GitLab sends it as it is.
async fn is_authentic(secret: &str, headers: &HeaderMap, body: Body) -> Result<bool> {
    let signature = header_text(headers, "x-hub-signature-256")
        .and_then(|text| hex::decode(text.strip_prefix("sha256=")?).ok());
    if let Some(signature) = signature
        && let Ok(mac) = Hmac::<Sha256>::new_from_slice(secret.as_bytes())
    {
        let payload = request::bytes(body, MAX_BYTES).await?;
        return Ok(mac.chain_update(payload).verify_slice(&signature).is_ok());
    }
    Ok(header_text(headers, "x-gitlab-token").is_some_and(|token| same_secret(token, secret)))
}
