//! The history of a page and of the site, and going back to an earlier version.
//!
//! Going back makes a change like any other, which is reviewed before it is published.

use axum::body::Body;
use axum::extract::Path;
use axum::http::Uri;
use axum::response::Response;
use serde::Deserialize;
use serde_json::json;

use crate::editing::actions::{self, Intent};
use crate::editing::review::Differ;
use crate::editing::{Context, EditError, queries};
use crate::site::SitePath;
use crate::store::CommitId;
use crate::urls;
use crate::web::admin::form_data::site_paths;
use crate::web::admin::pager::Pager;
use crate::web::admin::review::diffs::{self, FILES_SHOWN};
use crate::web::admin::{EditingMember, FormData, Screen};
use crate::web::{Result, Shared};

const VERSIONS_SHOWN: usize = 20;
const EVENTS_SHOWN: usize = 40;

#[derive(Default, Deserialize)]
#[serde(default)]
struct FileHistoryQuery {
    /// The file whose history is wanted. Without one, the whole site's is shown.
    path: Vec<String>,
    /// The older of two commits whose versions are to be compared.
    old: String,
    /// The newer of the two.
    new: String,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct SiteHistoryQuery {
    /// The newest commit to list.
    from: Option<CommitId>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct CommitQuery {
    /// The commit to compare with, instead of the parent.
    since: Option<CommitId>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct RestoreForm {
    path: String,
    commit: String,
}

/// Anything malformed is simply not found.
fn parse_commit(text: &str) -> Result<CommitId> {
    Ok(CommitId::parse(text).ok_or_else(|| EditError::NotFound("such version".into()))?)
}

pub async fn list(app: Shared, EditingMember(actor): EditingMember, uri: Uri) -> Response {
    app.show_for_query(actor, uri, |context, fields| {
        let query: FileHistoryQuery = fields.decode()?;
        match site_paths(&query.path)?.pop() {
            Some(path) => file_history(context, &path, &query, fields),
            None => site_history(context, &fields.decode()?),
        }
    })
    .await
}

fn site_history(context: &Context, query: &SiteHistoryQuery) -> Result<Screen> {
    // The one extra event is where the next page starts.
    let mut events = queries::log(context, query.from, EVENTS_SHOWN + 1)?;
    let older = events.get(EVENTS_SHOWN).map(|event| event.commit);
    events.truncate(EVENTS_SHOWN);

    let tip = context.store().tip()?;
    let data = json!({ "section": "history", "events": events, "older": older, "tip": tip });
    Ok(Screen::new("log", "History", data))
}

fn file_history(
    context: &Context,
    path: &SitePath,
    query: &FileHistoryQuery,
    fields: &FormData,
) -> Result<Screen> {
    // The one extra version tells the pager whether there is a next page.
    let pager = Pager::from_query(fields, VERSIONS_SHOWN)?;
    let versions = queries::history(context, path, pager.offset, pager.limit + 1)?;
    let total_so_far = pager.offset.saturating_add(versions.len());

    let mut differ = Differ::new(context.repo());
    let old = versions.iter().find(|version| version.commit.to_string() == query.old);
    let new = versions.iter().find(|version| version.commit.to_string() == query.new);
    let comparison = match (old, new) {
        (Some(old), Some(new)) => Some(differ.file(old.entry, new.entry, path.clone())?),
        _ => None,
    };

    let mut rows = Vec::new();
    for (index, version) in versions.iter().take(pager.limit).enumerate() {
        let diff = differ.file(version.earlier, version.entry, version.path.clone())?;
        let mut row = diffs::describe(context, &diff);
        row["version"] = json!(version);
        row["is_current"] = (pager.offset == 0 && index == 0).into();
        rows.push(row);
    }

    let data = json!({
        "section": "history",
        "path": path,
        "offset": pager.offset,
        "versions": rows,
        "old": old.or(versions.get(1)).map(|version| version.commit),
        "new": new.or(versions.first()).map(|version| version.commit),
        "comparison": comparison.map(|diff| diffs::describe(context, &diff)),
        "pager": pager.links(&fields.list_url(&urls::ADMIN_HISTORY.url()), total_so_far),
    });
    let name =
        context.site().node_of(path).map_or_else(|| path.name().to_owned(), |node| node.title());
    Ok(Screen::new("history", &format!("History of “{name}”"), data))
}

pub async fn restore_version(
    app: Shared,
    EditingMember(actor): EditingMember,
    body: Body,
) -> Response {
    app.show_for_form(actor, body, |context, fields| {
        let form: RestoreForm = fields.decode()?;
        let path = SitePath::new(&form.path)?;
        let commit = parse_commit(&form.commit)?;
        Screen::after_save(
            actions::restore_version(context, &path, commit, Some(Intent::Review))?,
            None,
        )
    })
    .await
}

/// Shows what one commit changed, or all that changed between an earlier commit and it.
pub async fn commit(
    app: Shared,
    EditingMember(actor): EditingMember,
    Path(commit): Path<String>,
    uri: Uri,
) -> Response {
    app.show_for_query(actor, uri, move |context, fields| {
        let CommitQuery { since } = fields.decode()?;
        let pager = Pager::from_query(fields, FILES_SHOWN)?;
        let (event, files) = queries::compare(context, parse_commit(&commit)?, since)?;

        let rows: Vec<_> =
            pager.slice(&files).iter().map(|file| diffs::describe(context, file)).collect();
        let list_url = fields.list_url(&urls::ADMIN_COMMIT.url_with(&[&commit]));
        let data = json!({
            "section": "history",
            "event": event,
            "since": since,
            "tip": context.store().tip()?,
            "files": rows,
            "pager": pager.links(&list_url, files.len()),
        });
        let title = if since.is_some() { "What has changed since" } else { &event.title };
        Ok(Screen::new("commit", title, data))
    })
    .await
}

pub async fn revert(
    app: Shared,
    EditingMember(actor): EditingMember,
    Path(commit): Path<String>,
) -> Response {
    app.show(actor, move |context| {
        let saved = actions::revert_commit(context, parse_commit(&commit)?, Some(Intent::Review))?;
        Screen::after_save(saved, None)
    })
    .await
}

/// Lists the pages that have been deleted.
pub async fn deleted(app: Shared, EditingMember(actor): EditingMember, uri: Uri) -> Response {
    app.show_for_query(actor, uri, |context, query| {
        // The one extra page tells the pager whether the list goes on.
        let pager = Pager::from_query(query, EVENTS_SHOWN)?;
        let pages = queries::deleted_pages(context, pager.end().saturating_add(1))?;

        let data = json!({
            "section": "history",
            "pages": pager.slice(&pages),
            "pager": pager.links(&format!("{}?", urls::ADMIN_DELETED.url()), pages.len()),
        });
        Ok(Screen::new("deleted", "Deleted pages", data))
    })
    .await
}

pub async fn restore_deleted(
    app: Shared,
    EditingMember(actor): EditingMember,
    body: Body,
) -> Response {
    app.show_for_form(actor, body, |context, fields| {
        let form: RestoreForm = fields.decode()?;
        let path = SitePath::new(&form.path)?;
        let commit = parse_commit(&form.commit)?;
        Screen::after_save(
            actions::restore_deleted(context, &path, commit, Some(Intent::Review))?,
            None,
        )
    })
    .await
}
