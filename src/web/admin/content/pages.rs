//! The pages of the site, as a tree or as one list.

use axum::http::Uri;
use axum::response::Response;
use serde_json::json;

use crate::editing::queries::{self, Listing, PageQuery};
use crate::editing::review::{self, StateFilter};
use crate::site::{SitePath, url};
use crate::web::admin::screen::pager;
use crate::web::admin::{Editor, FormData, Screen};
use crate::web::{Result, Shared};

const PAGES_SHOWN: usize = 50;
const DRAFTS_SHOWN: usize = 10;

/// The tree, unless something is asked that only the list can answer.
pub fn query_in(asked: &FormData) -> Result<PageQuery> {
    let query: PageQuery =
        FormData(asked.0.iter().filter(|(name, _)| name != "path").cloned().collect()).read_as()?;
    let is_list =
        asked.line("view") == "list" || !query.q.trim().is_empty() || query.state.is_some();
    Ok(PageQuery {
        at: (!is_list).then(|| query.at.clone().unwrap_or_else(|| "/".into())),
        ..query
    })
}

pub async fn list(app: Shared, Editor(actor): Editor, uri: Uri) -> Response {
    app.visit(actor, uri, |context, asked| {
        let (query, offset, address) =
            (query_in(asked)?, asked.offset(), asked.address("/_/admin/pages"));
        if asked.has("done")
            && query.at.as_ref().is_some_and(|at| queries::trail_to(context, at).is_err())
        {
            // What was done has moved or deleted the very page whose list this was.
            return Ok(Screen::Elsewhere(format!(
                "/_/admin/pages?done={}",
                url::encode(&asked.line("done"))
            )));
        }
        // A page that is dragged to the top of this part goes after the last of the one before.
        let earlier = usize::from(offset > 0);
        let Listing { total, items: mut pages } =
            queries::pages(context, &query, offset - earlier, PAGES_SHOWN + earlier)?;
        let previous = pages.drain(..earlier.min(pages.len())).next().and_then(|page| page.path);
        let mut trail = query
            .at
            .as_ref()
            .map(|at| queries::trail_to(context, at))
            .transpose()?
            .unwrap_or_default();
        let (parent, authorizer) = (trail.pop(), context.authorizer());
        let title =
            parent.as_ref().filter(|_| !trail.is_empty()).map_or("Pages", |parent| &parent.title);
        let changes = match (offset, query.q.trim()) {
            (0, "") if trail.is_empty() => {
                review::changes(context, &StateFilter::Draft.into(), 0, DRAFTS_SHOWN)?.items
            }
            (1.., _) | (_, "") => Vec::new(),
            (0, words) => review::changes_with_words(context, words)?,
        };
        let may_add = match &parent {
            Some(parent) => parent.may_add,
            None => authorizer.may_touch(&SitePath::new("content/new.md")?, false).is_ok(),
        };
        let data = json!({
            "section": "pages",
            "filter": query,
            "parent": parent,
            "trail": trail,
            "pages": pages,
            "previous": previous,
            "changes": changes,
            "may_add": may_add,
            "may_delete": pages.iter().any(|page| page.may_delete),
            "may_order": query.at.is_some() && authorizer.publishes_somewhere(),
            "more": total.saturating_sub(offset.saturating_add(PAGES_SHOWN)),
            // Rows that are fetched into another screen are told which.
            "back": asked.get("rows").unwrap_or_else(|| format!("{address}&offset={offset}")),
            "pager": pager(&address, offset, PAGES_SHOWN, total),
        });
        Ok(Screen::new(if asked.has("rows") { "page-rows" } else { "pages" }, title, data))
    })
    .await
}
