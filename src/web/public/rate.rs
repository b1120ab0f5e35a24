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
use crate::web::http::{request, send};
use crate::web::{App, Failure, Result, Shared};

/// Far more than a rating can hold, so that a text that is too long comes back to its author.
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
    let asked: RatingSubmission = request::query(&request.uri)?;
    let form =
        fields(&visit, &RatingSubmission { page: asked.page, ..RatingSubmission::default() })?;
    visit.show(StatusCode::OK, page, form).await
}

async fn rate(app: &App, request: &Parts, body: Body) -> Result<Response> {
    let visit = Visit::start(app, request).await?;
    let rating: RatingSubmission = request::form(body, MAX_FORM_BYTES).await?;
    let mut form = fields(&visit, &rating)?;
    let context = visit.context.clone();
    let admitted = app.throttle.admit(request);
    match app.run(move |_| admitted.and_then(|()| Ok(actions::rate_page(&context, &rating)?))).await
    {
        Ok(()) => {
            let page = url::encode(form["page"].as_str().unwrap_or("/"));
            Ok(send::see_other(&format!("/_/rate/thanks?page={page}")))
        }
        Err(failure) => {
            form["error"] = failure.sentence().into();
            visit.show(failure.status, |form| SystemPage::RateForm(form), form).await
        }
    }
}

fn fields(visit: &Visit<'_>, rating: &RatingSubmission) -> Result<Value> {
    let page = rating.rated_page(&visit.context)?;
    let mut form = json!(rating);
    (form["page"], form["page_title"], form["lang"]) =
        (page.url().into(), page.title().into(), page.lang().into());
    Ok(form)
}
