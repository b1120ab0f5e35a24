//! The admin. Its screens are rendered on the server, and the scripts in `browser/` enhance them.

mod account;
mod bar;
mod content;
mod dashboard;
mod editor;
mod extractors;
mod fields;
mod form_data;
mod pager;
mod registry;
mod respond;
mod review;
mod screen;
mod settings;
mod statics;

use std::sync::Arc;

use axum::Router;
use axum::http::Uri;
use axum::middleware::from_fn_with_state;
use axum::response::Response;
use axum::routing::{get, post};

pub use self::bar::bar;

use self::account::{access, confirm, groups, login, people, recovery};
use self::content::{actions, files, history, pages, transfer};
use self::extractors::{EditingMember, Member};
use self::form_data::FormData;
use self::review::{changes, conflicts, queue};
use self::screen::Screen;
use super::App;
use super::http::send;
use crate::accounts::LinkPurpose;
use crate::site::{MAX_SOURCE_BYTES, url};
use crate::urls;

/// The limit for a form that does not hold the text of a page.
const MAX_SHORT_FORM_BYTES: usize = 64 << 10;
/// The limit for a form that may hold a whole page. Percent-encoding can triple its size.
const MAX_FORM_BYTES: usize = 4 * MAX_SOURCE_BYTES as usize;

/// The routes of the admin, and of logging in.
pub fn routes(app: &Arc<App>) -> Router<Arc<App>> {
    let admin_with_slash = format!("{}/", urls::ADMIN.route());
    Router::new()
        .route(urls::LOGIN.route(), get(login::login_form).post(login::log_in))
        .route(urls::LOGOUT.route(), get(login::logout_form).post(login::log_out))
        .route(urls::SETUP.route(), get(login::setup_form).post(login::set_up))
        .route(urls::ADMIN.route(), get(dashboard::show))
        .route(&admin_with_slash, get(async || send::see_other(&urls::ADMIN.url())))
        .route(urls::ADMIN_PAGES.route(), get(pages::list))
        .route(urls::ADMIN_ACT.route(), get(actions::ask).post(actions::act))
        .route(urls::ADMIN_FILES.route(), get(files::list))
        .route(urls::ADMIN_FILE.route(), get(files::show))
        .route(urls::ADMIN_NEW.route(), get(editor::new_page))
        .route(urls::ADMIN_EDIT.route(), get(editor::open).post(editor::save))
        .route(urls::ADMIN_SETTINGS.route(), get(settings::show).post(settings::save))
        .route(urls::ADMIN_TRANSFER.route(), get(transfer::show).post(transfer::import))
        .route(urls::ADMIN_HISTORY.route(), get(history::list).post(history::restore_version))
        .route(urls::ADMIN_DELETED.route(), get(history::deleted).post(history::restore_deleted))
        .route(urls::ADMIN_COMMIT.route(), get(history::commit).post(history::revert))
        .route(urls::ADMIN_CHANGES.route(), get(queue::list).post(queue::reject_many))
        .route(urls::ADMIN_CHANGE.route(), get(changes::show))
        .route(urls::ADMIN_RESOLVE.route(), get(conflicts::show).post(conflicts::resolve))
        .route(urls::ADMIN_DECIDE.route(), post(changes::decide))
        .route(urls::ADMIN_PEOPLE.route(), get(people::list).post(people::add))
        .route(urls::ADMIN_PERSON.route(), get(people::show).post(people::change))
        .route(urls::ADMIN_GROUPS.route(), get(groups::list).post(groups::change))
        .route(urls::ADMIN_ACCESS.route(), get(access::explain))
        // This layer applies only to the routes above it.
        .route_layer(from_fn_with_state(app.clone(), confirm::when_needed))
        .route(urls::RESET.route(), recovery::route(LinkPurpose::Reset))
        .route(urls::INVITATION.route(), recovery::route(LinkPurpose::Invitation))
        .route(urls::UNLOCK.route(), recovery::route(LinkPurpose::Unlock))
        .route(urls::ADMIN_PREVIEW.route(), post(editor::preview))
        .route(urls::ADMIN_STATIC.route(), get(statics::send))
}

/// Sends a visitor to log in, and then back to `uri`.
pub fn to_login(uri: &Uri) -> Response {
    let back = uri.path_and_query().map_or("/", |path| path.as_str());
    send::see_other(&format!("{}?next={}", urls::LOGIN.url(), url::encode(back)))
}
