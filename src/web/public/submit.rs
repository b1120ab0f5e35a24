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
use crate::urls;
use crate::web::http::{request, send};
use crate::web::{App, Failure, Result, Shared};

/// Percent-encoding can triple a text. The rest is room for a text that is too long, so that it is
/// still read, and can be shown to its author again.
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
    let query: Submission = request::query(&request.uri)?;
    let parent = if query.parent.is_empty() { "/".to_owned() } else { query.parent };
    let form = form_data(&visit, &Submission { parent, ..Submission::default() })?;
    visit.show(StatusCode::OK, page, form).await
}

async fn submit(app: &App, request: &Parts, body: Body) -> Result<Response> {
    let visit = Visit::start(app, request).await?;
    let submission: Submission =
        request::form(body, MAX_FORM_BYTES).await.map_err(|failure| match failure.status {
            StatusCode::PAYLOAD_TOO_LARGE => Submission::too_long().into(),
            _ => failure,
        })?;
    let mut form = form_data(&visit, &submission)?;

    // The rules may have changed while the form was arriving.
    let context = visit.context.refreshed();
    let outcome = match app.throttle.admit(request) {
        Ok(()) => app.run(move |_| Ok(actions::submit_page(&context, &submission)?)).await,
        Err(failure) => Err(failure),
    };
    if let Err(failure) = outcome {
        // The form is shown again, with all that was typed.
        form["error"] = failure.sentence().into();
        return visit.show(failure.status, |form| SystemPage::SubmitForm(form), form).await;
    }

    let parent = url::encode(form["parent"].as_str().unwrap_or("/"));
    Ok(send::see_other(&format!("{}?parent={parent}", urls::SUBMIT_THANKS.url())))
}

/// What the form's template is given. Fails if the visitor cannot submit a page to that parent.
fn form_data(visit: &Visit<'_>, submission: &Submission) -> Result<Value> {
    let parent = actions::submission_parent(&visit.context, &submission.parent)?;
    let mut form = json!(submission);
    form["parent"] = parent.url().into();
    form["parent_title"] = parent.title().into();
    form["lang"] = parent.lang().into();
    Ok(form)
}
