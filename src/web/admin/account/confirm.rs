//! Asks for the password when a form needs it or its login has ended, and then replays the form.
//!
//! The password is good for that one request. A script on a published page could wait for a grace
//! period, so there is none.

use axum::extract::Request;
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use serde_json::json;

use crate::urls;
use crate::web::admin::form_data::Input;
use crate::web::admin::screen::NeedsPassword;
use crate::web::admin::{FormData, MAX_FORM_BYTES, Screen};
use crate::web::guards::identity::{PASSWORD_HEADER, set_login_cookie};
use crate::web::http::request;
use crate::web::{App, Failure, Result, Shared};

/// Someone who is not logged in may send no more than a long page.
const MAX_VISITOR_FORM_BYTES: usize = 1 << 20;

/// The fields that the confirmation screen adds to the form that it replays.
#[derive(Default, Deserialize)]
#[serde(default)]
struct ConfirmForm {
    confirm_name: String,
    confirm_password: Input,
}

/// Middleware around the admin's forms.
pub async fn when_needed(app: Shared, request: Request, next: Next) -> Response {
    if request.method() != Method::POST || !urls::ADMIN.covers(request.uri().path()) {
        return next.run(request).await;
    }
    let response = run_confirmed(&app, request, next).await;
    response.unwrap_or_else(|failure| Screen::failed(&failure).into_response())
}

/// Passes a form to its handler with any credentials that came in it, or asks for them.
async fn run_confirmed(app: &App, request: Request, next: Next) -> Result<Response> {
    let (mut head, body) = request.into_parts();
    let is_member = !app.account(&head.headers).await?.is_visitor();
    let limit = if is_member { MAX_FORM_BYTES } else { MAX_VISITOR_FORM_BYTES };
    let bytes = bytes::Bytes::from(request::bytes(body, limit).await?);

    // A body that is not a form is left for the handler to refuse.
    let mut fields: FormData = serde_urlencoded::from_bytes(&bytes).unwrap_or_default();
    let credentials: ConfirmForm = fields.decode()?;
    let password = credentials.confirm_password.verbatim();
    fields.0.retain(|(name, _)| !name.starts_with("confirm_"));
    let prompt = |title| {
        Screen::new("confirm", title, json!({ "fields": fields, "is_logged_out": !is_member }))
    };

    let mut set_cookie = None;
    if !is_member {
        let Some(password) = password else {
            return Ok((StatusCode::UNAUTHORIZED, prompt("Log in again")).into_response());
        };
        match log_in(app, &credentials.confirm_name, password, &mut head).await {
            Ok(cookie) => set_cookie = Some([(header::SET_COOKIE, cookie)]),
            Err(failure) => {
                return Ok(prompt("Log in again").with_failure(&failure).into_response());
            }
        }
    }
    if let Some(password) = password
        && let Ok(value) = HeaderValue::from_bytes(password.as_bytes())
    {
        head.headers.insert(PASSWORD_HEADER, value);
    }

    let response = next.run(Request::from_parts(head, bytes.into())).await;
    if response.extensions().get::<NeedsPassword>().is_none() {
        return Ok((set_cookie, response).into_response());
    }

    let mut screen = prompt("Confirm that it is you");
    if password.is_some() {
        screen =
            screen.with_failure(&Failure::new(StatusCode::FORBIDDEN, "that password is wrong"));
    }
    Ok((StatusCode::FORBIDDEN, screen).into_response())
}

/// Logs in, puts the new login into `request`, and returns the `Set-Cookie` value for it.
async fn log_in(app: &App, name: &str, password: &str, request: &mut Parts) -> Result<String> {
    let name = name.to_owned();
    let password = password.to_owned();
    let secret = app.run(move |cms| {
        let Some(user) = cms.accounts().by_password(&name, &password)? else {
            return Err(Failure::new(
                StatusCode::UNAUTHORIZED,
                "the name or the password is wrong",
            ));
        };
        Ok(cms.accounts().log_in(&user.name)?)
    });

    let cookie = set_login_cookie(Some(&secret.await?), &request.headers);
    let name_and_value = cookie.split(';').next().unwrap_or_default();
    let value = HeaderValue::from_str(name_and_value).map_err(|error| Failure::internal(&error))?;
    request.headers.insert(header::COOKIE, value);
    Ok(cookie)
}
