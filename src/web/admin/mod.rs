//! The admin, in a browser. Its pages are rendered here and need no script.

mod access;
mod changes;
mod confirm;
mod editor;
mod history;
mod login;
mod people;
mod recovery;
mod screen;
mod slots;
mod tree;

use std::sync::Arc;

use axum::Router;
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method, Uri};
use axum::middleware::from_fn_with_state;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};

use self::screen::Screen;
use super::{App, send};
use crate::access::{Actor, Purpose};
use crate::editing::Cms;
use crate::live::{Asset, Body};
use crate::site::url;

/// For a form that holds no page.
const MAX_SHORT_FORM_BYTES: usize = 64 << 10;

pub fn routes(app: &Arc<App>) -> Router<Arc<App>> {
    let file = |name, bytes: &'static [u8]| {
        get(async move |headers: HeaderMap| {
            send::asset(&headers, name, Asset::Small(Body::new(bytes)))
        })
    };
    Router::new()
        .route("/_/login", get(login::form).post(login::log_in))
        .route("/_/logout", get(login::logout_form).post(login::log_out))
        .route("/_/setup", get(login::setup_form).post(login::set_up))
        .route("/_/admin", get(tree::list))
        .route("/_/admin/", get(async || send::see_other("/_/admin")))
        .route("/_/admin/access", get(access::explain))
        .route("/_/admin/new", get(editor::new_page))
        .route("/_/admin/edit", get(editor::open).post(editor::save))
        .route("/_/admin/history", get(history::list).post(history::restore))
        .route("/_/admin/changes", get(changes::list))
        .route("/_/admin/changes/{id}", get(changes::show))
        .route("/_/admin/changes/{id}/resolve", get(changes::clashes).post(changes::resolve))
        .route("/_/admin/changes/{id}/{decision}", post(changes::decide))
        .route("/_/admin/people", get(people::list).post(people::add))
        .route("/_/admin/people/{name}", get(people::show).post(people::change))
        .route_layer(from_fn_with_state(app.clone(), confirm::when_needed))
        .route("/_/reset", recovery::route(Purpose::Reset))
        .route("/_/invitation", recovery::route(Purpose::Invitation))
        .route("/_/unlock", recovery::route(Purpose::Unlock))
        .route("/_/admin/admin.css", file("admin.css", include_bytes!("admin.css")))
        .route(
            "/_/admin/icon.svg",
            file("icon.svg", include_bytes!("../../../layouts/theme/icon.svg")),
        )
}

/// Sends a visitor to log in, and then back to `uri`.
pub fn to_login(uri: &Uri) -> Response {
    let back = uri.path_and_query().map_or("/", |path| path.as_str());
    send::see_other(&format!("/_/login?next={}", url::encode(back)))
}

/// Someone who is logged in.
struct Member(Actor);

impl FromRequestParts<Arc<App>> for Member {
    type Rejection = Response;

    async fn from_request_parts(request: &mut Parts, app: &Arc<App>) -> Result<Self, Response> {
        let actor = app
            .actor(&request.headers)
            .await
            .map_err(|failure| Screen::failed(&failure).into_response())?;
        if actor.is_visitor() {
            return Err(if request.method == Method::POST {
                send::see_other("/_/login")
            } else {
                to_login(&request.uri)
            });
        }
        Ok(Self(actor))
    }
}

/// A member who may edit.
struct Editor(Actor);

impl FromRequestParts<Arc<App>> for Editor {
    type Rejection = Response;

    async fn from_request_parts(request: &mut Parts, app: &Arc<App>) -> Result<Self, Response> {
        let Member(actor) = Member::from_request_parts(request, app).await?;
        match app.cms.permit(&actor, |may| may.may_edit()) {
            Ok(()) => Ok(Self(actor)),
            Err(denied) => {
                Err(Screen::failed(&denied.into()).seen_by(&app.cms, &actor).into_response())
            }
        }
    }
}

impl App {
    /// Runs `work` for `actor`, and shows the screen that it makes, or its failure.
    async fn show(
        &self,
        actor: Actor,
        work: impl FnOnce(&Cms, &Actor) -> super::Result<Screen> + Send + 'static,
    ) -> Response {
        let shown = self.run(move |cms| {
            let screen = work(cms, &actor).unwrap_or_else(|failure| Screen::failed(&failure));
            Ok(screen.seen_by(cms, &actor).into_response())
        });
        shown.await.unwrap_or_else(|failure| Screen::failed(&failure).into_response())
    }
}
