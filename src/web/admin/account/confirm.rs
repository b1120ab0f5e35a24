//! Asks for the password again when a form needs it, or when its login has ended, and then sends
//! the same form on. There is no period of grace, which a published script could wait for.

use axum::extract::Request;
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use serde_json::json;

use crate::web::admin::screen::NeedsPassword;
use crate::web::admin::{FormData, MAX_FORM_BYTES, Screen};
use crate::web::guards::identity::{PASSWORD_HEADER, set_login_cookie};
use crate::web::http::request;
use crate::web::{App, Failure, Result, Shared};

/// A stranger gets to send no more than a long page.
const MAX_STRANGERS_BYTES: usize = 1 << 20;

pub async fn when_needed(app: Shared, request: Request, next: Next) -> Response {
    if request.method() != Method::POST || !request.uri().path().starts_with("/_/admin") {
        return next.run(request).await;
    }
    let (mut head, body) = request.into_parts();
    let is_member = app.member(&head.headers).await.is_ok();
    let bytes =
        match request::bytes(body, if is_member { MAX_FORM_BYTES } else { MAX_STRANGERS_BYTES })
            .await
        {
            Ok(bytes) => bytes::Bytes::from(bytes),
            Err(failure) => return Screen::failed(&failure).into_response(),
        };
    let mut fields: FormData = serde_urlencoded::from_bytes(&bytes).unwrap_or_default();
    let given =
        FormData(fields.0.extract_if(.., |(name, _)| name.starts_with("confirm_")).collect());
    let password = given.all("confirm_password").next_back();
    let ask = |title| {
        Screen::new("confirm", title, json!({ "fields": fields, "is_logged_out": !is_member }))
    };
    let cookie = if is_member { Ok(None) } else { log_in(&app, &given, &mut head).await.map(Some) };
    let cookie = match cookie {
        Ok(cookie) => cookie.map(|cookie| [(header::SET_COOKIE, cookie)]),
        Err(failure) if password.is_some() => {
            return ask("Log in again").with_failure(&failure).into_response();
        }
        Err(_) => return (StatusCode::UNAUTHORIZED, ask("Log in again")).into_response(),
    };
    head.headers.extend(password.and_then(|given| {
        Some((PASSWORD_HEADER, HeaderValue::from_bytes(given.as_bytes()).ok()?))
    }));

    let response = next.run(Request::from_parts(head, bytes.into())).await;
    if response.extensions().get::<NeedsPassword>().is_none() {
        return (cookie, response).into_response();
    }
    let wrong = password.map(|_| Failure::new(StatusCode::FORBIDDEN, "that password is wrong"));
    (StatusCode::FORBIDDEN, wrong.iter().fold(ask("Confirm that it is you"), Screen::with_failure))
        .into_response()
}

/// Gives the request a new login, and returns the cookie that keeps it.
async fn log_in(app: &App, given: &FormData, request: &mut Parts) -> Result<String> {
    let wrong = || Failure::new(StatusCode::UNAUTHORIZED, "the name or the password is wrong");
    let (name, password) = (
        given.line("confirm_name"),
        given.all("confirm_password").next_back().ok_or_else(wrong)?.to_owned(),
    );
    let secret = app.run(move |cms| {
        Ok(cms
            .accounts()
            .log_in(&cms.accounts().by_password(&name, &password)?.ok_or_else(wrong)?.name)?)
    });
    let cookie = set_login_cookie(Some(&secret.await?), &request.headers);
    let pair = HeaderValue::from_str(cookie.split(';').next().unwrap_or_default());
    request.headers.insert(header::COOKIE, pair.map_err(|error| Failure::internal(&error))?);
    Ok(cookie)
}
