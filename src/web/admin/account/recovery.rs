//! Ways in without a password: an invitation, a reset, an unlock.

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
use crate::accounts::{AccountError, Purpose};
use crate::editing::Context;
use crate::web::admin::{MAX_SHORT_FORM_BYTES, Screen};
use crate::web::http::request;
use crate::web::{App, Result, Shared};

/// Only a real account costs a write, and the time must not tell.
const RESET_TAKES: Duration = Duration::from_millis(250);

#[derive(Default, Deserialize)]
#[serde(default)]
struct Form {
    token: String,
    /// A name or an address, when asking for a reset.
    name: String,
    password: String,
}

/// Opening a link changes nothing, since mail scanners open links too.
pub fn route(purpose: Purpose) -> MethodRouter<Arc<App>> {
    let open = async move |app: Shared, request: Parts| {
        app.show(Actor::Visitor, move |context| {
            screen(context, purpose, &request::query::<Form>(&request.uri)?.token)
        })
        .await
    };
    get(open).post(async move |app: Shared, request: Parts, body: Body| {
        send(&app, purpose, request, body).await
    })
}

fn screen(context: &Context, purpose: Purpose, token: &str) -> Result<Screen> {
    if purpose == Purpose::Reset && token.is_empty() {
        return Ok(Screen::new("reset", "Forgotten password", json!({})));
    }
    let heading =
        if purpose == Purpose::Unlock { "Unlock your password" } else { "Choose a password" };
    let name = context.accounts().link_holder(purpose, token)?;
    Ok(Screen::new(
        "link",
        heading,
        json!({ "name": name, "token": token, "purpose": purpose.name() }),
    ))
}

async fn send(app: &App, purpose: Purpose, request: Parts, body: Body) -> Response {
    let form = request::form::<Form>(body, MAX_SHORT_FORM_BYTES).await;
    let admitted = app.throttle.admit(&request);
    app.show(Actor::Visitor, move |context| {
        let form = form?;
        let token = if form.token.is_empty() {
            request::query::<Form>(&request.uri)?.token
        } else {
            form.token
        };
        if purpose == Purpose::Reset && token.is_empty() {
            admitted?;
            let start = Instant::now();
            context.accounts().ask_for_reset(form.name.trim())?;
            thread::sleep(RESET_TAKES.saturating_sub(start.elapsed()));
            return Ok(Screen::new("reset", "Check your mail", json!({ "sent": true })));
        }
        match context.accounts().use_link(purpose, &token, &form.password) {
            Ok(name) => Ok(Screen::Elsewhere(format!("/_/login?name={name}"))),
            Err(error @ AccountError::Invalid(_)) => {
                Ok(screen(context, purpose, &token)?.with_failure(&error.into()))
            }
            Err(error) => Err(error.into()),
        }
    })
    .await
}
