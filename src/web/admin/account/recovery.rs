//! The one-time links that accept an invitation, reset a password or unlock an account.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use axum::body::Body;
use axum::http::request::Parts;
use axum::response::Response;
use axum::routing::{MethodRouter, get};
use serde::Deserialize;
use serde_json::json;

use crate::access::Actor;
use crate::accounts::{AccountError, LinkPurpose};
use crate::editing::Context;
use crate::urls;
use crate::web::admin::{MAX_SHORT_FORM_BYTES, Screen};
use crate::web::http::request;
use crate::web::{App, Result, Shared};

/// Asking for a reset writes to the database only if the account exists. Every request takes at
/// least this long, so that its timing does not reveal which accounts do.
const MIN_RESET_DURATION: Duration = Duration::from_millis(250);

#[derive(Default, Deserialize)]
#[serde(default)]
struct RecoveryForm {
    /// The link's secret. It is empty when someone asks for a reset link.
    token: String,
    /// An account's name or email address, when someone asks for a reset link.
    name: String,
    password: String,
}

/// The handlers for links of one purpose. Opening a link changes nothing, since mail scanners open
/// links too: only its form does.
pub fn route(purpose: LinkPurpose) -> MethodRouter<Arc<App>> {
    let open = async move |app: Shared, request: Parts| {
        app.show(Actor::Visitor, move |context| {
            let query: RecoveryForm = request::query(&request.uri)?;
            screen(context, purpose, &query.token)
        })
        .await
    };
    get(open).post(async move |app: Shared, request: Parts, body: Body| {
        submit(&app, purpose, request, body).await
    })
}

fn screen(context: &Context, purpose: LinkPurpose, token: &str) -> Result<Screen> {
    if purpose == LinkPurpose::Reset && token.is_empty() {
        return Ok(Screen::new("reset", "Forgotten password", json!({})));
    }

    let heading =
        if purpose == LinkPurpose::Unlock { "Unlock your password" } else { "Choose a password" };
    let name = context.accounts().link_holder(purpose, token)?;
    let data = json!({ "name": name, "token": token, "purpose": purpose.name() });
    Ok(Screen::new("link", heading, data))
}

async fn submit(app: &App, purpose: LinkPurpose, request: Parts, body: Body) -> Response {
    let form = request::form::<RecoveryForm>(body, MAX_SHORT_FORM_BYTES).await;
    let within_rate_limit = app.throttle.admit(&request);

    app.show(Actor::Visitor, move |context| {
        let mut form = form?;
        if form.token.is_empty() {
            form.token = request::query::<RecoveryForm>(&request.uri)?.token;
        }
        if purpose == LinkPurpose::Reset && form.token.is_empty() {
            within_rate_limit?;
            return send_reset_link(context, form.name.trim());
        }

        match context.accounts().use_link(purpose, &form.token, &form.password) {
            Ok(name) => Ok(Screen::Redirect(format!("{}?name={name}", urls::LOGIN.url()))),
            Err(error @ AccountError::Invalid(_)) => {
                Ok(screen(context, purpose, &form.token)?.with_failure(&error.into()))
            }
            Err(error) => Err(error.into()),
        }
    })
    .await
}

/// The answer is the same whether or not there is such an account.
fn send_reset_link(context: &Context, name_or_email: &str) -> Result<Screen> {
    let start = Instant::now();
    context.accounts().request_reset(name_or_email)?;
    thread::sleep(MIN_RESET_DURATION.saturating_sub(start.elapsed()));
    Ok(Screen::new("reset", "Check your mail", json!({ "sent": true })))
}
