//! The JSON API: its routes, and what a request that matches none of them is told.
//!
//! Each handler declares its method, path, parameters and answers in a `#[utoipa::path]`
//! attribute. The router and `openapi.json` are both made from those declarations. The doc comments
//! of handlers and of the types that they take and return are published in the description, so they
//! are written for the API's users.

mod browse;
mod changes;
mod description;
mod extract;
mod files;
mod history;
mod people;
mod save;
mod schemas;
mod search;
mod status;
mod transfer;
mod uploads;

use std::sync::Arc;

use axum::Router;
use axum::http::StatusCode;
use axum::routing::post;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

pub use self::extract::Paging;
use super::{App, Failure};
use crate::urls;

/// The API's routes, to be nested below [`urls::API`].
pub fn routes() -> Router<Arc<App>> {
    Router::from(operations())
        .route("/changes/{id}/{decision}", post(changes::unknown_decision))
        .fallback(async || no_route())
}

/// Every operation, with its handler and its description. Handlers that are listed together must
/// have the same path.
fn operations() -> OpenApiRouter<Arc<App>> {
    OpenApiRouter::default()
        .routes(routes!(description::describe))
        .routes(routes!(status::status))
        .routes(routes!(status::explain_access))
        .routes(routes!(search::search))
        .routes(routes!(browse::pages))
        .routes(routes!(browse::files))
        .routes(routes!(browse::links))
        .routes(routes!(browse::vocabulary))
        .routes(routes!(files::read_file))
        .routes(routes!(files::read_page, save::patch_page))
        .routes(routes!(changes::list, save::save))
        .routes(routes!(changes::show))
        .routes(routes!(changes::submit))
        .routes(routes!(changes::merge))
        .routes(routes!(changes::reject))
        .routes(routes!(changes::restore))
        .routes(routes!(changes::comment))
        .routes(routes!(history::revert_change))
        .routes(routes!(history::versions, history::restore_version))
        .routes(routes!(history::commits))
        .routes(routes!(history::commit))
        .routes(routes!(history::revert_commit))
        .routes(routes!(history::deleted_pages))
        .routes(routes!(history::restore_deleted))
        .routes(routes!(uploads::upload))
        .routes(routes!(uploads::read_upload))
        .routes(routes!(transfer::export))
        .routes(routes!(transfer::import))
        .routes(routes!(people::users, people::add_user))
        .routes(routes!(people::user, people::change_user, people::remove_user))
        .routes(routes!(people::invite))
        .routes(routes!(people::tokens, people::create_token))
        .routes(routes!(people::revoke_token))
}

fn no_route() -> Failure {
    let detail = format!("there is no such route: {} lists them", urls::API_DESCRIPTION.url());
    Failure::new(StatusCode::NOT_FOUND, detail)
}

/// The refusal of a request that can be read, but asks for something impossible.
fn invalid(detail: impl Into<String>) -> Failure {
    Failure::new(StatusCode::UNPROCESSABLE_ENTITY, detail)
}
