//! The pages of the site, as a tree or as one list.

use axum::http::Uri;
use axum::response::Response;
use serde::Deserialize;
use serde_json::json;

use crate::editing::queries::{self, Listing, PageQuery};
use crate::editing::review::{self, ChangeView, StateFilter};
use crate::editing::{Context, EditError};
use crate::site::{SitePath, url};
use crate::urls;
use crate::web::admin::form_data::Input;
use crate::web::admin::pager::Pager;
use crate::web::admin::{EditingMember, FormData, Screen};
use crate::web::{Result, Shared};

const PAGES_SHOWN: usize = 50;
const DRAFTS_SHOWN: usize = 10;

/// How the pages are shown. [`PageQuery`] says which pages they are.
#[derive(Default, Deserialize)]
#[serde(default)]
struct ViewQuery {
    /// `list` for one flat list, instead of the tree.
    view: String,
    /// The change that was just saved.
    done: Input,
    /// A script that wants only the rows sends the URL of the screen that it will put them in.
    rows: Input,
}

/// The pages that a request asks for. They are one level of the tree, unless the request asks for
/// the flat list, or searches or filters, which only the flat list can do.
pub fn page_query(fields: &FormData) -> Result<PageQuery> {
    let mut query: PageQuery = fields.decode_strictly()?;
    let ViewQuery { view, .. } = fields.decode()?;

    if view == "list" || !query.q.trim().is_empty() || query.state.is_some() {
        query.at = None;
    } else if query.at.is_none() {
        query.at = Some("/".into());
    }
    Ok(query)
}

pub async fn list(app: Shared, EditingMember(actor): EditingMember, uri: Uri) -> Response {
    app.show_for_query(actor, uri, screen).await
}

fn screen(context: &Context, fields: &FormData) -> Result<Screen> {
    let authorizer = context.authorizer();
    let query = page_query(fields)?;
    let view: ViewQuery = fields.decode()?;
    let pager = Pager::from_query(fields, PAGES_SHOWN)?;

    // The change that was just saved may have moved or deleted the page whose children these were.
    if view.done.is_present()
        && let Some(at) = &query.at
        && !is_listed(context, at)?
    {
        let done = url::encode(view.done.line());
        return Ok(Screen::Redirect(format!("{}?done={done}", urls::ADMIN_PAGES.url())));
    }

    // A row that is dragged to the top goes after the last row of the previous page of the list,
    // so that row is fetched too.
    let extra = usize::from(pager.offset > 0);
    let Listing { total, items: mut pages } =
        queries::pages(context, &query, pager.offset - extra, pager.limit + extra)?;
    let previous = if extra > 0 && !pages.is_empty() { pages.remove(0).path } else { None };

    let mut trail = match &query.at {
        Some(at) => queries::trail_to(context, at)?,
        None => Vec::new(),
    };
    let parent = trail.pop();
    let is_top_level = trail.is_empty();
    let title = match &parent {
        Some(parent) if !is_top_level => parent.title.as_str(),
        _ => "Pages",
    };

    let changes = if pager.offset == 0 {
        related_changes(context, query.q.trim(), is_top_level)?
    } else {
        Vec::new()
    };
    let may_add = match &parent {
        Some(parent) => parent.may_add,
        None => authorizer.may_touch(&SitePath::new("content/new.md")?, false).is_ok(),
    };

    let list_url = fields.list_url(&urls::ADMIN_PAGES.url());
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
        "more": total.saturating_sub(pager.end()),
        "back": view.rows.text().unwrap_or_else(|| pager.url(&list_url)),
        "pager": pager.links(&list_url, total),
    });
    let template = if view.rows.is_present() { "page-rows" } else { "pages" };
    Ok(Screen::new(template, title, data))
}

/// Whether there is a page at `at` that the actor may list.
fn is_listed(context: &Context, at: &str) -> Result<bool> {
    match queries::trail_to(context, at) {
        Ok(_) => Ok(true),
        Err(error @ (EditError::Store(_) | EditError::Accounts(_))) => Err(error.into()),
        Err(_) => Ok(false),
    }
}

/// The unpublished work to show with the pages: changes that match a search, or else drafts.
fn related_changes(context: &Context, words: &str, is_top_level: bool) -> Result<Vec<ChangeView>> {
    if !words.is_empty() {
        Ok(review::changes_with_words(context, words)?)
    } else if is_top_level {
        Ok(review::changes(context, &StateFilter::Draft.into(), 0, DRAFTS_SHOWN)?.items)
    } else {
        Ok(Vec::new())
    }
}
