//! The first screen: what waits, what happened, what is due, and what is wrong.

use axum::http::{HeaderMap, Uri, header};
use axum::response::Response;
use serde_json::{Value, json};

use super::{Editor, Screen};
use crate::editing::queries;
use crate::editing::review::{self, StateFilter};
use crate::site::{Item, Page, Right};
use crate::web::Shared;
use crate::web::guards::identity::text_of;

const SHOWN: usize = 6;
const PROBLEMS_SHOWN: usize = 20;

pub async fn show(app: Shared, Editor(actor): Editor, uri: Uri, headers: HeaderMap) -> Response {
    let clone_url = format!("{}/site.git", app.admin_origin(&headers));
    let ftp = app.options.ftp_address.map(|address| {
        let asked = text_of(&headers, header::HOST)
            .and_then(|host| host.parse::<axum::http::uri::Authority>().ok());
        let host =
            asked.filter(|_| address.ip().is_unspecified()).map(|asked| asked.host().to_owned());
        json!({ "host": host.unwrap_or_else(|| address.ip().to_string()), "port": address.port() })
    });
    let sync_status = app.sync_status();
    app.visit(actor, uri, move |context, asked| {
        if asked.has("at") {
            return Ok(Screen::Elsewhere(asked.address("/_/admin/pages")));
        }
        let (published, authorizer, problems) = (context.published(), context.authorizer(), queries::problems(context));
        let site = &published.snapshot.site;
        let mut drafts = review::changes(context, &StateFilter::Draft.into(), 0, usize::MAX)?.items;
        drafts.retain(|draft| draft.owner.as_deref() == context.actor().account());
        let mut rejected = review::changes(context, &StateFilter::Rejected.into(), 0, usize::MAX)?.items;
        rejected.retain(|change| {
            let by = change.closed.as_ref().and_then(|closed| closed.by.as_deref());
            change.owner.as_deref() == context.actor().account() && by != context.actor().account()
        });
        rejected.truncate(SHOWN);
        let due = |(time, page): (jiff::Timestamp, &Page)| -> Option<Value> {
            authorizer.may_read_source(&page.path).ok()?;
            Some(json!({
                "path": page.path,
                "title": site.node_of(&page.path)?.title(),
                "appears": page.attributes.publish_at == Some(time),
                "when": time.to_zoned_datetime(site.settings().timezone.clone()).strftime("%-d %B %Y at %H:%M %Z").to_string(),
            }))
        };
        let data = json!({
            "section": "dashboard",
            "changes": review::changes(context, &StateFilter::Open.into(), 0, SHOWN)?.items,
            "drafts": drafts,
            "rejected": rejected,
            "events": queries::log(context, None, SHOWN)?,
            "scheduled": site.scheduled(authorizer.now).into_iter().filter_map(due).take(SHOWN).collect::<Vec<_>>(),
            "problems": problems.iter().take(PROBLEMS_SHOWN).collect::<Vec<_>>(),
            "more_problems": problems.len().saturating_sub(PROBLEMS_SHOWN),
            "clone_url": authorizer.has_right(Right::Clone, Item::Site).then_some(clone_url),
            "ftp": ftp,
            "mirror": sync_status,
        });
        Ok(Screen::new("dashboard", "Dashboard", data))
    })
    .await
}
