//! `/_/api/v1`. `openapi.json` describes each route.

mod browse;
mod changes;
mod files;
mod history;
mod people;
mod uploads;

use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{StatusCode, Uri, header};
use axum::routing::{delete, get, post};
use axum::{Json, Router};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::http::request;
use super::{App, Failure, Result, Shared};
use crate::access::Actor;
use crate::editing::queries;

/// Room for a page of the largest size, however it is escaped, or 48 MB of files in base64.
const MAX_BODY_BYTES: usize = 64 << 20;
/// For a body that holds no file.
const MAX_OPTIONS_BYTES: usize = 64 << 10;
const DEFAULT_LIMIT: usize = 100;
const MAX_LIMIT: usize = 1000;

pub fn routes() -> Router<Arc<App>> {
    let description = ([(header::CONTENT_TYPE, "application/json")], include_str!("openapi.json"));
    Router::new()
        .route("/openapi.json", get(description))
        .route("/status", get(status))
        .route("/access", get(access))
        .route("/search", get(super::public::search::api))
        .route("/vocabulary", get(browse::vocabulary))
        .route("/pages", get(browse::pages))
        .route("/files", get(browse::files))
        .route("/links/{*path}", get(browse::links))
        .route("/uploads", post(uploads::stage))
        .route("/uploads/{upload}/{name}", get(uploads::show))
        .route("/export", get(uploads::export))
        .route("/import", post(uploads::import))
        .route("/commits", get(history::log))
        .route("/commits/{commit}", get(history::commit))
        .route("/deleted", get(history::deleted))
        .route("/deleted/{*path}", post(history::bring_back))
        .route("/changes/{id}/comments", post(changes::comment))
        .route("/files/{*path}", get(files::read))
        .route("/pages/{*path}", get(files::page).patch(files::patch_page))
        .route("/changes", get(changes::list).post(files::save))
        .route("/changes/{id}", get(changes::show))
        .route("/changes/{id}/{decision}", post(changes::decide))
        .route("/changes/{id}/revert", post(history::revert_change))
        .route("/commits/{commit}/revert", post(history::revert_commit))
        .route("/history/{*path}", get(history::list).post(history::restore))
        .route("/users", get(people::users).post(people::add_user))
        .route(
            "/users/{name}",
            get(people::user).patch(people::change_user).delete(people::remove_user),
        )
        .route("/users/{name}/invitation", post(people::invite))
        .route("/tokens", get(people::tokens).post(people::create_token))
        .route("/tokens/{token}", delete(people::revoke_token))
        .method_not_allowed_fallback(async || {
            Failure::new(StatusCode::METHOD_NOT_ALLOWED, "this route does not take that method")
        })
        .fallback(async || no_route())
}

fn no_route() -> Failure {
    Failure::new(StatusCode::NOT_FOUND, "there is no such route: /_/api/v1/openapi.json lists them")
}

/// Which part of a list is wanted.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Paging {
    pub limit: Option<usize>,
    pub offset: usize,
}

impl Paging {
    fn limit(&self) -> usize {
        self.limit.unwrap_or(DEFAULT_LIMIT).min(MAX_LIMIT)
    }
}

/// Someone who may edit. They are known before any body is read.
struct Editor(Actor);

impl FromRequestParts<Arc<App>> for Editor {
    type Rejection = Failure;

    async fn from_request_parts(request: &mut Parts, app: &Arc<App>) -> Result<Self> {
        let actor = app.member(&request.headers).await?;
        app.cms.context(actor.clone()).authorizer().may_edit()?;
        Ok(Self(actor))
    }
}

/// The parts of a route's path, refused as every other error is.
struct Segments<T>(T);

impl<T: DeserializeOwned + Send> FromRequestParts<Arc<App>> for Segments<T> {
    type Rejection = Failure;

    async fn from_request_parts(request: &mut Parts, app: &Arc<App>) -> Result<Self> {
        let path = axum::extract::Path::from_request_parts(request, app).await;
        path.map(|path| Self(path.0))
            .map_err(|rejection| Failure::new(StatusCode::NOT_FOUND, rejection.body_text()))
    }
}

async fn status(app: Shared, Editor(actor): Editor) -> Result<Json<Value>> {
    let sync_status = app.sync_status();
    app.run_as(actor, move |context| {
        let snapshot = &context.snapshot();
        let (commit, pages) = (snapshot.revision.commit, snapshot.site.page_count());
        Ok(Json(json!({
            "commit": commit,
            "branch": context.store().branch(),
            "pages": pages,
            "mirror": sync_status,
            "problems": queries::problems(context),
        })))
    })
    .await
}

async fn access(app: Shared, Editor(actor): Editor, uri: Uri) -> Result<Json<Value>> {
    #[derive(Deserialize)]
    struct Asked {
        user: Option<String>,
        page: Option<String>,
    }
    let Asked { user, page } = request::query(&uri)?;
    app.run_as(actor, move |context| {
        Ok(Json(json!(queries::explain(context, user.as_deref(), page.as_deref().unwrap_or("/"))?)))
    })
    .await
}
