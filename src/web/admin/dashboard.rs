//! The first screen: changes that await review, recent history, scheduled pages and problems.

use std::net::SocketAddr;

use axum::http::uri::Authority;
use axum::http::{HeaderMap, Uri, header};
use axum::response::Response;
use jiff::Timestamp;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{EditingMember, Screen};
use crate::editing::review::{self, ChangeView, StateFilter};
use crate::editing::{Context, queries};
use crate::site::{Item, Page, Right};
use crate::urls;
use crate::web::guards::identity::header_text;
use crate::web::{Result, Shared};

const ITEMS_SHOWN: usize = 6;
const PROBLEMS_SHOWN: usize = 20;

#[derive(Default, Deserialize)]
#[serde(default)]
struct DashboardQuery {
    /// A link that names a place in the page tree is meant for the list of pages.
    at: bool,
}

pub async fn show(
    app: Shared,
    EditingMember(actor): EditingMember,
    uri: Uri,
    headers: HeaderMap,
) -> Response {
    let clone_url = format!("{}{}", app.admin_origin(&headers), urls::GIT.url());
    let ftp = app.options.ftp_address.map(|address| ftp_server(address, &headers));
    let sync_status = app.sync_status();

    app.show_for_query(actor, uri, move |context, query| {
        if query.decode::<DashboardQuery>()?.at {
            return Ok(Screen::Redirect(query.list_url(&urls::ADMIN_PAGES.url())));
        }

        let problems = queries::problems(context);
        let may_clone = context.authorizer().has_right(Right::Clone, Item::Site);
        let data = json!({
            "section": "dashboard",
            "changes": review::changes(context, &StateFilter::Open.into(), 0, ITEMS_SHOWN)?.items,
            "drafts": actors_changes(context, StateFilter::Draft)?,
            "rejected": rejected_by_others(context)?,
            "events": queries::log(context, None, ITEMS_SHOWN)?,
            "scheduled": scheduled_pages(context),
            "problems": problems.iter().take(PROBLEMS_SHOWN).collect::<Vec<_>>(),
            "more_problems": problems.len().saturating_sub(PROBLEMS_SHOWN),
            "clone_url": may_clone.then_some(clone_url),
            "ftp": ftp,
            "mirror": sync_status,
        });
        Ok(Screen::new("dashboard", "Dashboard", data))
    })
    .await
}

/// Where an FTP client should connect. A server that listens on every interface is given the host
/// name by which the browser reached it.
fn ftp_server(address: SocketAddr, headers: &HeaderMap) -> Value {
    let requested =
        header_text(headers, header::HOST).and_then(|host| host.parse::<Authority>().ok());
    let host = match requested {
        Some(requested) if address.ip().is_unspecified() => requested.host().to_owned(),
        _ => address.ip().to_string(),
    };
    json!({ "host": host, "port": address.port() })
}

/// The changes in `state` that belong to the actor.
fn actors_changes(context: &Context, state: StateFilter) -> Result<Vec<ChangeView>> {
    let mut changes = review::changes(context, &state.into(), 0, usize::MAX)?.items;
    changes.retain(|change| change.is_owned_by(context.actor()));
    Ok(changes)
}

/// The actor's changes that someone else rejected, as opposed to those that they withdrew.
fn rejected_by_others(context: &Context) -> Result<Vec<ChangeView>> {
    let mut changes = actors_changes(context, StateFilter::Rejected)?;
    changes.retain(|change| {
        let closed_by = change.closed.as_ref().and_then(|closed| closed.by.as_deref());
        closed_by != context.actor().account()
    });
    changes.truncate(ITEMS_SHOWN);
    Ok(changes)
}

/// The next pages to appear or expire, among those that the actor may read.
fn scheduled_pages(context: &Context) -> Vec<Value> {
    let site = context.site();
    let authorizer = context.authorizer();
    let describe = |(time, page): (Timestamp, &Page)| -> Option<Value> {
        let local_time = time.to_zoned_datetime(site.settings().timezone.clone());
        Some(json!({
            "path": page.path,
            "title": site.node_of(&page.path)?.title(),
            "appears": page.attributes.publish_at == Some(time),
            "when": local_time.strftime("%-d %B %Y at %H:%M %Z").to_string(),
        }))
    };

    site.scheduled(authorizer.now)
        .into_iter()
        .filter(|(_, page)| authorizer.may_read_source(&page.path).is_ok())
        .filter_map(describe)
        .take(ITEMS_SHOWN)
        .collect()
}
