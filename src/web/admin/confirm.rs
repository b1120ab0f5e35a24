//! Asks for the password again when a form needs it, and then sends the same form on. There is
//! no period of grace, which a published script could wait for.

use axum::extract::Request;
use axum::http::{HeaderValue, Method, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use serde_json::json;

use super::Screen;
use super::screen::NeedsPassword;
use crate::site::MAX_SOURCE_BYTES;
use crate::web::identity::{PASSWORD_HEADER, login_cookie};
use crate::web::{Failure, Shared, request};

const FIELD: &str = "confirm_password";

pub async fn when_needed(app: Shared, request: Request, next: Next) -> Response {
    if request.method() != Method::POST || login_cookie(request.headers()).is_none() {
        return next.run(request).await;
    }
    let (mut head, body) = request.into_parts();
    // A stranger gets to send no more than a long page.
    let is_member = app.member(&head.headers).await.is_ok();
    let bytes =
        match request::bytes(body, if is_member { 4 * MAX_SOURCE_BYTES as usize } else { 1 << 20 })
            .await
        {
            Ok(bytes) => bytes::Bytes::from(bytes),
            Err(failure) => return Screen::failed(&failure).into_response(),
        };
    let mut fields: Vec<(String, String)> =
        serde_urlencoded::from_bytes(&bytes).unwrap_or_default();
    let password =
        fields.extract_if(.., |(name, _)| name == FIELD).last().map(|(_, password)| password);
    head.headers.extend(password.as_deref().and_then(|given| {
        Some((PASSWORD_HEADER, HeaderValue::from_bytes(given.as_bytes()).ok()?))
    }));

    let response = next.run(Request::from_parts(head, bytes.into())).await;
    if response.extensions().get::<NeedsPassword>().is_none() {
        return response;
    }
    let screen = Screen::new("confirm", "Confirm that it is you", json!({ "fields": fields }));
    let wrong = password.map(|_| Failure::new(StatusCode::FORBIDDEN, "that password is wrong"));
    (StatusCode::FORBIDDEN, wrong.iter().fold(screen, Screen::with_failure)).into_response()
}
