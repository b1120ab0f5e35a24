//! Searches the site. Unlike the rest of the API, this is open to visitors.

use axum::Json;
use axum::http::{HeaderMap, Uri};
use serde::Serialize;
use utoipa::ToSchema;

use super::{Paging, invalid};
use crate::editing::Context;
use crate::render::Request;
use crate::search::{Filter, Query};
use crate::site::UrlPath;
use crate::web::http::request;
use crate::web::{Result, Shared};

/// Each result needs a snippet, so these limits are lower than those of other lists.
const DEFAULT_LIMIT: usize = 10;
const MAX_LIMIT: usize = 100;

#[derive(Serialize, ToSchema)]
pub struct SearchResults {
    total: usize,
    results: Vec<SearchResult>,
    /// It is false while the index is being built.
    complete: bool,
    /// Another spelling to try, if nothing was found.
    #[schema(required = true)]
    suggestion: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct SearchResult {
    url: UrlPath,
    title: String,
    /// HTML.
    snippet: String,
}

/// Search the pages that you may see.
///
/// Also takes `f.FIELD`, `f.FIELD.min` and `f.FIELD.max`.
#[utoipa::path(
    get,
    path = "/search",
    operation_id = "search",
    security((), ("token" = []), ("login" = [])),
    params(
        ("q" = Option<String>, Query),
        ("sort" = Option<String>, Query),
        ("limit" = Option<usize>, Query, description = "The default is 10.", maximum = 100),
        ("offset" = Option<usize>, Query),
    ),
    responses((
        status = 200,
        description = "`snippet` is HTML. `complete` is false while the index is being built.",
        body = SearchResults
    ))
)]
pub async fn search(app: Shared, uri: Uri, headers: HeaderMap) -> Result<Json<SearchResults>> {
    let context = app.cms.context(app.actor(&headers).await?);
    let paging: Paging = request::query(&uri)?;

    // A filter's parameters are named after the site's own fields, so no struct can list them.
    let request = Request::new(&uri.to_string());
    let filter = Filter::read(&request.query, &context.site().settings().timezone);
    if !filter.errors.is_empty() {
        return Err(invalid(filter.errors.join(" ")));
    }
    let sort = request.parameter("sort").filter(|sort| !sort.is_empty()).map(str::to_owned);

    app.run(move |_| Ok(Json(find(&context, filter, sort, &paging)))).await
}

fn find(context: &Context, filter: Filter, sort: Option<String>, paging: &Paging) -> SearchResults {
    let renderer = context.renderer();
    let search = renderer.search();
    // An empty filter finds nothing, rather than the whole site.
    let limit = if filter.is_empty() { 0 } else { usize::MAX };
    let query = Query { limit, sort, ..search.everywhere(filter) };

    let matches = search.find(&query);
    let total = matches.total();
    let complete = matches.is_complete;

    let page_size = paging.limit.unwrap_or(DEFAULT_LIMIT).min(MAX_LIMIT);
    let mut results = Vec::new();
    for node in matches.range(paging.offset, page_size) {
        let snippet = search.snippet(&node, &query.filter.words);
        results.push(SearchResult { url: node.url(), title: node.title(), snippet });
    }

    let suggestion = if total == 0 { search.suggest(&query) } else { None };
    SearchResults { total, results, complete, suggestion }
}
