//! The list of changes, and rejecting several of them at once.

use axum::body::Body;
use axum::http::Uri;
use axum::response::Response;
use serde::Deserialize;
use serde_json::json;

use super::changes::parse_id;
use crate::editing::Context;
use crate::editing::queries::Listing;
use crate::editing::review::{self, ChangeQuery, StateFilter};
use crate::store::{CommitId, Origin};
use crate::urls;
use crate::web::admin::pager::Pager;
use crate::web::admin::{EditingMember, FormData, Screen};
use crate::web::{Result, Shared};

const CHANGES_SHOWN: usize = 50;

#[derive(Default, Deserialize)]
#[serde(default)]
struct QueueQuery {
    state: Option<StateFilter>,
    origin: Option<Origin>,
    q: String,
    /// How many changes were just rejected, for the screen to announce.
    rejected: String,
}

impl QueueQuery {
    fn filter(&self) -> ChangeQuery {
        ChangeQuery {
            state: self.state.unwrap_or_default(),
            origin: self.origin,
            q: self.q.clone(),
        }
    }
}

/// The form also has the fields of [`QueueQuery`], so that it leads back to the same list.
#[derive(Default, Deserialize)]
#[serde(default)]
struct RejectForm {
    /// Each is a change's id, a space, and the head that the change had when it was listed.
    chosen: Vec<String>,
    reason: String,
}

pub async fn list(app: Shared, EditingMember(actor): EditingMember, uri: Uri) -> Response {
    app.show_for_query(actor, uri, screen).await
}

/// Rejects every chosen change that it can, and reports the first failure.
pub async fn reject_many(app: Shared, EditingMember(actor): EditingMember, body: Body) -> Response {
    app.show_for_form(actor, body, |context, fields| {
        let form: RejectForm = fields.decode()?;

        let mut rejected = 0_usize;
        let mut failures = Vec::new();
        for chosen in &form.chosen {
            match reject(context, chosen, &form.reason) {
                Ok(()) => rejected += 1,
                Err(failure) => failures.push(failure),
            }
        }

        if let Some(failure) = failures.first() {
            return Ok(screen(context, fields)?.with("rejected", rejected).with_failure(failure));
        }
        let filter = fields.decode::<QueueQuery>()?.filter();
        Ok(Screen::Redirect(format!("{}&rejected={rejected}", list_url(&filter))))
    })
    .await
}

fn reject(context: &Context, chosen: &str, reason: &str) -> Result<()> {
    let (id, head) = chosen.split_once(' ').unwrap_or((chosen, ""));
    review::reject(context, &parse_id(id)?, CommitId::parse(head), reason)?;
    Ok(())
}

fn screen(context: &Context, fields: &FormData) -> Result<Screen> {
    let query: QueueQuery = fields.decode()?;
    let filter = query.filter();
    let pager = Pager::from_query(fields, CHANGES_SHOWN)?;

    let Listing { total, items: changes } =
        review::changes(context, &filter, pager.offset, pager.limit)?;
    let has_open_change = changes.iter().any(|change| change.closed.is_none());

    let data = json!({
        "section": "changes",
        "filter": filter,
        "changes": changes,
        "rejected": query.rejected.parse::<u64>().ok(),
        "may_reject": has_open_change && context.authorizer().publishes_somewhere(),
        "pager": pager.links(&list_url(&filter), total),
    });
    Ok(Screen::new("changes", "Changes", data))
}

fn list_url(filter: &ChangeQuery) -> String {
    let query = serde_urlencoded::to_string(filter).unwrap_or_default();
    format!("{}?{query}", urls::ADMIN_CHANGES.url())
}
