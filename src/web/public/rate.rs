//! `/_/rate`: a visitor's rating of a page.

use axum::body::Body;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::Response;
use serde_json::{Value, json};

use super::visit::Visit;
use crate::editing::actions::{self, RatingSubmission};
use crate::render::SystemPage;
use crate::site::url;
use crate::urls;
use crate::web::http::{request, send};
use crate::web::{App, Failure, Result, Shared};

/// This is far more than a rating can hold, so that a text that is too long is still read, and can
/// be shown to its author again.
const MAX_FORM_BYTES: usize = 256 << 10;

pub async fn form(State(app): Shared, request: Parts) -> Response {
    show(&app, &request, |form| SystemPage::RateForm(form)).await.unwrap_or_else(Failure::plain)
}

pub async fn thanks(State(app): Shared, request: Parts) -> Response {
    show(&app, &request, |form| SystemPage::RateThanks(form)).await.unwrap_or_else(Failure::plain)
}

pub async fn receive(State(app): Shared, request: Parts, body: Body) -> Response {
    rate(&app, &request, body).await.unwrap_or_else(Failure::plain)
}

async fn show(app: &App, request: &Parts, page: fn(&Value) -> SystemPage<'_>) -> Result<Response> {
    let visit = Visit::start(app, request).await?;
    let query: RatingSubmission = request::query(&request.uri)?;
    let blank = RatingSubmission { page: query.page, ..RatingSubmission::default() };
    let form = form_data(&visit, &blank)?;
    visit.show(StatusCode::OK, page, form).await
}

async fn rate(app: &App, request: &Parts, body: Body) -> Result<Response> {
    let visit = Visit::start(app, request).await?;
    let rating: RatingSubmission = request::form(body, MAX_FORM_BYTES).await?;
    let mut form = form_data(&visit, &rating)?;

    // The rules may have changed while the form was arriving.
    let context = visit.context.refreshed();
    let outcome = match app.throttle.admit(request) {
        Ok(()) => app.run(move |_| Ok(actions::rate_page(&context, &rating)?)).await,
        Err(failure) => Err(failure),
    };
    if let Err(failure) = outcome {
        // The form is shown again, with all that was typed.
        form["error"] = failure.sentence().into();
        return visit.show(failure.status, |form| SystemPage::RateForm(form), form).await;
    }

    let page = url::encode(form["page"].as_str().unwrap_or("/"));
    Ok(send::see_other(&format!("{}?page={page}", urls::RATE_THANKS.url())))
}

/// What the form's template is given. Fails if the visitor cannot rate the page.
fn form_data(visit: &Visit<'_>, rating: &RatingSubmission) -> Result<Value> {
    let page = rating.rated_page(&visit.context)?;
    let mut form = json!(rating);
    form["page"] = page.url().into();
    form["page_title"] = page.title().into();
    form["lang"] = page.lang().into();
    Ok(form)
}
