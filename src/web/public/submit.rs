//! `/_/submit`: the form for a visitor's page, in the site's own layout.

use axum::body::Body;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::Response;
use serde_json::{Value, json};

use super::visit::Visit;
use crate::editing::actions::{self, MAX_SUBMISSION_BYTES, Submission};
use crate::render::SystemPage;
use crate::site::url;
use crate::web::http::{request, send};
use crate::web::{App, Failure, Result, Shared};

/// A form can spell a byte with three, and a text that is too long should come back to its author.
const MAX_FORM_BYTES: usize = 8 * MAX_SUBMISSION_BYTES;

pub async fn form(State(app): Shared, request: Parts) -> Response {
    show(&app, &request, |form| SystemPage::SubmitForm(form)).await.unwrap_or_else(Failure::plain)
}

pub async fn thanks(State(app): Shared, request: Parts) -> Response {
    show(&app, &request, |form| SystemPage::SubmitThanks(form)).await.unwrap_or_else(Failure::plain)
}

pub async fn receive(State(app): Shared, request: Parts, body: Body) -> Response {
    submit(&app, &request, body).await.unwrap_or_else(Failure::plain)
}

async fn show(app: &App, request: &Parts, page: fn(&Value) -> SystemPage<'_>) -> Result<Response> {
    let visit = Visit::start(app, request).await?;
    let asked: Submission = request::query(&request.uri)?;
    let parent = if asked.parent.is_empty() { "/".to_owned() } else { asked.parent };
    let form = fields(&visit, &Submission { parent, ..Submission::default() })?;
    visit.show(StatusCode::OK, page, form).await
}

async fn submit(app: &App, request: &Parts, body: Body) -> Result<Response> {
    let visit = Visit::start(app, request).await?;
    let submission: Submission =
        request::form(body, MAX_FORM_BYTES).await.map_err(|failure| match failure.status {
            StatusCode::PAYLOAD_TOO_LARGE => Submission::too_long().into(),
            _ => failure,
        })?;
    let mut form = fields(&visit, &submission)?;
    let context = visit.context.clone();
    let admitted = app.throttle.admit(request);
    match app
        .run(move |_| admitted.and_then(|()| Ok(actions::submit_page(&context, &submission)?)))
        .await
    {
        Ok(()) => Ok(send::see_other(&format!(
            "/_/submit/thanks?parent={}",
            url::encode(form["parent"].as_str().unwrap_or("/"))
        ))),
        Err(failure) => {
            // The form comes back with all that was typed.
            form["error"] = failure.sentence().into();
            visit.show(failure.status, |form| SystemPage::SubmitForm(form), form).await
        }
    }
}

fn fields(visit: &Visit<'_>, submission: &Submission) -> Result<Value> {
    let parent = actions::submission_parent(&visit.context, &submission.parent)?;
    let mut form = json!(submission);
    (form["parent"], form["parent_title"]) = (parent.url().into(), parent.title().into());
    form["lang"] = parent.lang().into();
    Ok(form)
}
