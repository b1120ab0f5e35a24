//! The search page, and the pages that list tags.

use axum::extract::State;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::Response;
use serde_json::json;

use super::visit::Visit;
use crate::render::{Request, SystemPage};
use crate::search::Filter;
use crate::site::url;
use crate::urls;
use crate::web::http::language;
use crate::web::{App, Failure, Result, Shared};

/// The parameters that hold the search's words and the page number. The search form replaces
/// these, and carries all others along.
const REPLACED_PARAMETERS: [&str; 3] = ["q", "page", "prop_keywords"];

pub async fn page(State(app): Shared, request: Parts) -> Response {
    show_results(&app, &request).await.unwrap_or_else(Failure::plain)
}

pub async fn tags(State(app): Shared, request: Parts) -> Response {
    show_tags(&app, &request).await.unwrap_or_else(Failure::plain)
}

/// Shows the search page. Its template runs the search itself.
async fn show_results(app: &App, head: &Parts) -> Result<Response> {
    let visit = Visit::start(app, head).await?;
    let request = Request::new(&head.uri.to_string());
    let filter = Filter::read(&request.query, &visit.context.site().settings().timezone);

    let other_parameters: Vec<_> = request
        .query
        .iter()
        .filter(|(name, _)| !REPLACED_PARAMETERS.contains(&&*name.to_lowercase()))
        .collect();
    let data = json!({
        "q": filter.words,
        "is_asked": !filter.is_empty(),
        "others": other_parameters,
        "others_query": serde_urlencoded::to_string(&other_parameters).unwrap_or_default(),
        "lang": results_language(&visit, &request),
    });
    visit.show(StatusCode::OK, |data| SystemPage::Search(data), data).await
}

/// Shows the pages that have one tag, or the list of all tags if the path names none.
async fn show_tags(app: &App, head: &Parts) -> Result<Response> {
    let visit = Visit::start(app, head).await?;
    let request = Request::new(&head.uri.to_string());
    let encoded_name = request.path.trim_start_matches(urls::TAGS.route()).trim_matches('/');
    let name = url::decode(encoded_name).unwrap_or_default().into_owned();
    let names_a_tag = !name.is_empty();

    let context = visit.context.clone();
    let tag = app.run(move |_| Ok(context.renderer().search().tag(&name))).await?;
    if names_a_tag && tag.is_none() {
        // The site has no page at this path, so this gives its "not found" page.
        return visit.answer(&request.path).await;
    }

    let data = json!({ "tag": tag, "lang": results_language(&visit, &request) });
    visit.show(StatusCode::OK, |data| SystemPage::Tags(data), data).await
}

/// The language of a page of results: the one that they are filtered by, or else the visitor's.
fn results_language(visit: &Visit<'_>, request: &Request) -> String {
    let languages = &visit.context.site().settings().languages;
    let filtered_by = request.parameter("f.lang").and_then(|lang| languages.exact(lang));
    filtered_by
        .unwrap_or_else(|| language::of_visitor(languages, request, &visit.request.headers))
        .to_owned()
}
