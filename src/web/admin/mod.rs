//! The admin, in a browser. Its screens are rendered here, and the scripts in `browser/` improve on them.

mod account;
mod bar;
mod content;
mod dashboard;
mod editor;
mod fields;
pub mod form_data;
mod review;
mod screen;
mod settings;
mod statics;

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{Method, Uri};
use axum::middleware::from_fn_with_state;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};

pub use self::bar::bar;

use self::account::{access, confirm, groups, login, people, recovery};
use self::content::{actions, files, history, pages, transfer};
use self::form_data::FormData;
use self::review::{changes, conflicts};
use self::screen::Screen;
use super::http::{request, send};
use super::{App, Result};
use crate::access::Actor;
use crate::accounts::Purpose;
use crate::editing::Context;
use crate::site::{MAX_SOURCE_BYTES, url};

/// For a form that holds no page.
const MAX_SHORT_FORM_BYTES: usize = 64 << 10;
/// A form can spell a byte with three.
const MAX_FORM_BYTES: usize = 4 * MAX_SOURCE_BYTES as usize;

pub fn routes(app: &Arc<App>) -> Router<Arc<App>> {
    Router::new()
        .route("/_/login", get(login::form).post(login::log_in))
        .route("/_/logout", get(login::logout_form).post(login::log_out))
        .route("/_/setup", get(login::setup_form).post(login::set_up))
        .route("/_/admin", get(dashboard::show))
        .route("/_/admin/pages", get(pages::list))
        .route("/_/admin/act", get(actions::ask).post(actions::act))
        .route("/_/admin/files", get(files::list))
        .route("/_/admin/file", get(files::show))
        .route("/_/admin/settings", get(settings::show).post(settings::save))
        .route("/_/admin/transfer", get(transfer::show).post(transfer::import))
        .route("/_/admin/groups", get(groups::list).post(groups::change))
        .route("/_/admin/history/deleted", get(history::deleted).post(history::bring_back))
        .route("/_/admin/history/{commit}", get(history::commit).post(history::revert))
        .route("/_/admin/", get(async || send::see_other("/_/admin")))
        .route("/_/admin/access", get(access::explain))
        .route("/_/admin/new", get(editor::new_page))
        .route("/_/admin/edit", get(editor::open).post(editor::save))
        .route("/_/admin/history", get(history::list).post(history::restore))
        .route("/_/admin/changes", get(changes::list).post(changes::reject_many))
        .route("/_/admin/changes/{id}", get(changes::show))
        .route("/_/admin/changes/{id}/resolve", get(conflicts::show).post(conflicts::resolve))
        .route("/_/admin/changes/{id}/{decision}", post(changes::decide))
        .route("/_/admin/people", get(people::list).post(people::add))
        .route("/_/admin/people/{name}", get(people::show).post(people::change))
        .route_layer(from_fn_with_state(app.clone(), confirm::when_needed))
        .route("/_/reset", recovery::route(Purpose::Reset))
        .route("/_/invitation", recovery::route(Purpose::Invitation))
        .route("/_/unlock", recovery::route(Purpose::Unlock))
        .route("/_/admin/preview", post(editor::preview))
        .route("/_/admin/static/{*name}", get(statics::send))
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
        let context = app.cms.context(actor.clone());
        match context.authorizer().may_edit() {
            Ok(()) => Ok(Self(actor)),
            Err(denied) => Err(Screen::failed(&denied.into()).seen_by(&context).into_response()),
        }
    }
}

impl App {
    /// Shows the screen that `work` makes of the query, with word of any change that led there.
    async fn visit(
        &self,
        actor: Actor,
        uri: Uri,
        work: impl FnOnce(&Context, &FormData) -> Result<Screen> + Send + 'static,
    ) -> Response {
        self.show(actor, move |context| {
            let asked = request::query(&uri)?;
            let done = FormData::parsed(&asked, "done")?
                .and_then(|id| crate::editing::review::summary(context, &id).ok());
            Ok(work(context, &asked)?.with("done", done))
        })
        .await
    }

    /// The same for a form.
    async fn take(
        &self,
        actor: Actor,
        body: Body,
        work: impl FnOnce(&Context, &FormData) -> Result<Screen> + Send + 'static,
    ) -> Response {
        let typed = request::form(body, MAX_FORM_BYTES).await;
        self.show(actor, move |context| work(context, &typed?)).await
    }

    /// Runs `work` for `actor`, and shows the screen that it makes, or its failure.
    async fn show(
        &self,
        actor: Actor,
        work: impl FnOnce(&Context) -> Result<Screen> + Send + 'static,
    ) -> Response {
        let shown = self.run_as(actor, move |context| {
            let screen = work(context).unwrap_or_else(|failure| Screen::failed(&failure));
            Ok(screen.seen_by(context).into_response())
        });
        shown.await.unwrap_or_else(|failure| Screen::failed(&failure).into_response())
    }
}
