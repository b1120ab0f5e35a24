//! `/_/search`, `/_/tags`, and the API's search.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::Response;
use serde_json::{Value, json};

use super::visit::Visit;
use crate::render::{Request, SystemPage};
use crate::search::{Filter, Query};
use crate::site::url;
use crate::web::api::Paging;
use crate::web::http::{language, request};
use crate::web::{Failure, Result, Shared};

/// The language that a page of results is in.
fn lang_of(visit: &Visit<'_>, asked: &Request) -> String {
    let languages = &visit.context.site().settings().languages;
    let of_results = asked.parameter("f.lang").and_then(|lang| languages.exact(lang));
    of_results
        .unwrap_or_else(|| language::of_visitor(languages, asked, &visit.request.headers))
        .to_owned()
}

pub async fn page(State(app): Shared, request: Parts) -> Response {
    let answer = async {
        let (visit, asked) =
            (Visit::start(&app, &request).await?, Request::new(&request.uri.to_string()));
        let filter = Filter::read(&asked.query, &visit.context.site().settings().timezone);
        let others: Vec<_> = asked
            .query
            .iter()
            .filter(|(name, _)| !["q", "page", "prop_keywords"].contains(&&*name.to_lowercase()))
            .collect();
        let form = json!({
            "q": filter.words,
            "is_asked": !filter.is_empty(),
            "others": others,
            "others_query": serde_urlencoded::to_string(&others).unwrap_or_default(),
            "lang": lang_of(&visit, &asked),
        });
        visit.show(StatusCode::OK, |form| SystemPage::Search(form), form).await
    };
    answer.await.unwrap_or_else(Failure::plain)
}

pub async fn tags(State(app): Shared, request: Parts) -> Response {
    let answer = async {
        let (visit, asked) =
            (Visit::start(&app, &request).await?, Request::new(&request.uri.to_string()));
        let name = url::decode(asked.path.trim_start_matches("/_/tags").trim_matches('/'))
            .unwrap_or_default()
            .into_owned();
        let context = visit.context.clone();
        let is_one = !name.is_empty();
        let tag = app.run(move |_| Ok(context.renderer().search().tag(&name))).await?;
        if is_one && tag.is_none() {
            return visit.answer(&asked.path).await;
        }
        visit
            .show(
                StatusCode::OK,
                |form| SystemPage::Tags(form),
                json!({ "tag": tag, "lang": lang_of(&visit, &asked) }),
            )
            .await
    };
    answer.await.unwrap_or_else(Failure::plain)
}

pub async fn api(State(app): Shared, request: Parts) -> Result<Json<Value>> {
    let Visit { context, .. } = Visit::start(&app, &request).await?;
    let (asked, paging): (_, Paging) =
        (Request::new(&request.uri.to_string()), request::query(&request.uri)?);
    let filter = Filter::read(&asked.query, &context.site().settings().timezone);
    if !filter.errors.is_empty() {
        return Err(Failure::new(StatusCode::UNPROCESSABLE_ENTITY, filter.errors.join(" ")));
    }
    app.run(move |_| {
        let search = context.renderer().search();
        // Asking for nothing finds nothing, and not the whole site.
        let limit = if filter.is_empty() { 0 } else { usize::MAX };
        let sort = asked.parameter("sort").filter(|sort| !sort.is_empty()).map(str::to_owned);
        let query = Query { limit, sort, ..search.everywhere(filter) };
        let (matches, words) = (search.find(&query), &query.filter.words);
        let (total, is_complete) = (matches.total(), matches.is_complete);
        let result = |node: crate::site::Node<'_>| json!({ "url": node.url(), "title": node.title(), "snippet": search.snippet(&node, words) });
        let results: Vec<_> = matches.part(paging.offset, paging.limit.unwrap_or(10).min(100)).into_iter().map(result).collect();
        let suggestion = (total == 0).then(|| search.suggest(&query));
        Ok(Json(json!({ "total": total, "results": results, "complete": is_complete, "suggestion": suggestion })))
    })
    .await
}
