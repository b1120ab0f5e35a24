//! Takes a request through the guards to its handler.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use tower_service::Service;
use tracing::Instrument;

use super::guards::{identity, origins, read_only};
use super::http::{protocol, send};
use super::ops::{health, metrics, span, webhook};
use super::public::{pages, preview, rate, search, submit};
use super::{App, Failure, Shared, admin, api, git};
use crate::urls;

/// The router for Pleach's own URLs. Requests for the site's pages and files bypass it.
pub fn own_routes(app: Arc<App>) -> Router {
    Router::new()
        .merge(admin::routes(&app))
        .merge(git::routes())
        .nest(urls::API.route(), api::routes())
        .route(urls::SUBMIT.route(), get(submit::form).post(submit::receive))
        .route(urls::SUBMIT_THANKS.route(), get(submit::thanks))
        .route(urls::SEARCH.route(), get(search::page))
        .route(urls::TAGS.route(), get(search::tags))
        // A wildcard does not match an empty name.
        .route(urls::TAG.prefix(), get(search::tags))
        .route(urls::TAG.route(), get(search::tags))
        .route(urls::RATE.route(), get(rate::form).post(rate::receive))
        .route(urls::RATE_THANKS.route(), get(rate::thanks))
        .route(urls::PREVIEW.route(), get(preview::show))
        .route(urls::HEALTH.route(), get(health::show))
        .route(urls::METRICS.route(), get(metrics::show))
        .route(urls::WEBHOOK.route(), post(webhook::receive))
        // This serves the theme's files, and the site's own "not found" page for anything else.
        .fallback(async |State(app): Shared, request: Request| {
            pages::published(&app, &request.into_parts().0).await
        })
        .with_state(app)
}

/// Answers any request that the page cache could not. `routes` comes from [`own_routes`].
///
/// No handler is reached except through here, so none can skip a guard. It never fails, because an
/// error is a response too. Every response forbids sniffing of its type, and may be cached only if
/// its handler says so. Whatever is logged on the way names the request.
pub async fn answer(app: &App, routes: &Router, request: Request) -> Response {
    let span = span::for_request(&request);
    let answering = protocol::answer_with(request, |request| dispatch(app, routes, request));
    let mut response = answering.instrument(span).await;

    let headers = response.headers_mut();
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, send::NOSNIFF);
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
    response
}

async fn dispatch(app: &App, routes: &Router, mut request: Request) -> Response {
    if let Some(response) = read_only::forward_to_primary(app, &request) {
        return response;
    }
    if let Some(response) = origins::enforce_separation(app, &mut request) {
        return response;
    }

    let path = request.uri().path();
    if !urls::is_own(path) {
        return pages::published(app, &request.into_parts().0).await;
    }

    if identity::is_cross_site_write(&request) && !read_only::is_forwarded_form(app, &request) {
        let detail = "this was sent from another site, so it is refused";
        return Failure::new(StatusCode::FORBIDDEN, detail).for_path(path);
    }

    // A handler must see every page that a visitor has been shown. The health check does not wait
    // for that, or a load balancer would take a slow disk for a dead server.
    if path != urls::HEALTH.route() {
        app.cms.live().catch_up().await;
    }
    routes.clone().call(request).await.into_response()
}
