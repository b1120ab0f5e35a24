//! `/_/webhook`, where a forge says that it has news. What it sends is never read, only fetched.

use axum::body::Body;
use axum::http::{HeaderMap, StatusCode};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use crate::accounts::same_secret;
use crate::web::guards::identity::text_of;
use crate::web::http::request;
use crate::web::{Failure, Result, Shared};

/// The most that GitHub sends.
const MAX_BYTES: usize = 25 << 20;

pub async fn receive(app: Shared, headers: HeaderMap, body: Body) -> Result<StatusCode> {
    let off = || {
        Failure::new(
            StatusCode::NOT_FOUND,
            "this takes --webhook-secret, with --mirror or --follow",
        )
    };
    let (secret, sync) = app
        .options
        .webhook_secret
        .as_ref()
        .zip(app.options.remote_sync.as_ref())
        .ok_or_else(off)?;
    let signature = text_of(&headers, "x-hub-signature-256")
        .and_then(|text| hex::decode(text.strip_prefix("sha256=")?).ok());
    let is_signed = match (signature, Hmac::<Sha256>::new_from_slice(secret.as_bytes())) {
        (Some(signature), Ok(mac)) => mac
            .chain_update(request::bytes(body, MAX_BYTES).await?)
            .verify_slice(&signature)
            .is_ok(),
        _ => text_of(&headers, "x-gitlab-token").is_some_and(|token| same_secret(token, secret)),
    };
    if !is_signed {
        return Err(Failure::new(
            StatusCode::FORBIDDEN,
            "X-Hub-Signature-256 or X-Gitlab-Token is missing, or is not of the secret",
        ));
    }
    sync.wake();
    Ok(StatusCode::NO_CONTENT)
}
