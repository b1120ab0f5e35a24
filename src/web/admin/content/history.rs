//! The history of a page and of the site, with the ways back. Going back makes a change like any
//! other, to be looked at before it is published.

use axum::body::Body;
use axum::extract::Path;
use axum::http::Uri;
use axum::response::Response;
use serde_json::json;

use crate::editing::actions::{self, Intent};
use crate::editing::review::Differ;
use crate::editing::{Context, EditError, queries};
use crate::site::SitePath;
use crate::store::CommitId;
use crate::web::admin::review::diffs::{self, FILES_SHOWN};
use crate::web::admin::screen::pager;
use crate::web::admin::{Editor, FormData, Screen};
use crate::web::{Result, Shared};

const VERSIONS_SHOWN: usize = 20;
const EVENTS_SHOWN: usize = 40;

fn commit_in(text: &str) -> Result<CommitId> {
    Ok(CommitId::parse(text).ok_or_else(|| EditError::NotFound("such version".into()))?)
}

pub async fn list(app: Shared, Editor(actor): Editor, uri: Uri) -> Response {
    app.visit(actor, uri, |context, asked| {
        if let Some(path) = asked.paths("path")?.pop() {
            return of_page(context, &path, asked);
        }
        let mut events = queries::log(context, asked.parsed("from")?, EVENTS_SHOWN + 1)?;
        let older = events.split_off(events.len().min(EVENTS_SHOWN)).pop().map(|event| event.commit);
        let data = json!({ "section": "history", "events": events, "older": older, "tip": context.store().tip()? });
        Ok(Screen::new("log", "History", data))
    })
    .await
}

fn of_page(context: &Context, path: &SitePath, asked: &FormData) -> Result<Screen> {
    let offset = asked.offset();
    let versions = queries::history(context, path, offset, VERSIONS_SHOWN + 1)?;
    let (mut differ, mut shown) = (Differ::new(context.repo()), Vec::new());
    let chosen =
        |name| versions.iter().find(|version| version.commit.to_string() == asked.line(name));
    let comparison = chosen("old")
        .zip(chosen("new"))
        .map(|(old, new)| differ.file(old.entry, new.entry, path.clone()))
        .transpose()?;
    for (index, version) in versions.iter().take(VERSIONS_SHOWN).enumerate() {
        let mut file = diffs::shown(
            context,
            &differ.file(version.earlier, version.entry, version.path.clone())?,
        );
        (file["version"], file["is_current"]) =
            (json!(version), (offset == 0 && index == 0).into());
        shown.push(file);
    }
    let data = json!({
        "section": "history",
        "path": path,
        "offset": offset,
        "versions": shown,
        "old": chosen("old").or(versions.get(1)).map(|version| version.commit),
        "new": chosen("new").or(versions.first()).map(|version| version.commit),
        "comparison": comparison.map(|file| diffs::shown(context, &file)),
        "pager": pager(&asked.address("/_/admin/history"), offset, VERSIONS_SHOWN, offset.saturating_add(versions.len())),
    });
    let name =
        context.site().node_of(path).map_or_else(|| path.name().to_owned(), |node| node.title());
    Ok(Screen::new("history", &format!("History of “{name}”"), data))
}

pub async fn restore(app: Shared, Editor(actor): Editor, body: Body) -> Response {
    app.take(actor, body, |context, typed| {
        let (path, commit) =
            (SitePath::new(&typed.line("path"))?, commit_in(&typed.line("commit"))?);
        Screen::after(actions::restore_version(context, &path, commit, Some(Intent::Review))?, None)
    })
    .await
}

pub async fn commit(
    app: Shared,
    Editor(actor): Editor,
    Path(commit): Path<String>,
    uri: Uri,
) -> Response {
    app.visit(actor, uri, move |context, asked| {
        let since = asked.parsed("since")?;
        let (event, files) = queries::compare(context, commit_in(&commit)?, since)?;
        let shown = files.iter().skip(asked.offset()).take(FILES_SHOWN).map(|file| diffs::shown(context, file));
        let data = json!({
            "section": "history",
            "event": event,
            "since": since,
            "tip": context.store().tip()?,
            "files": shown.collect::<Vec<_>>(),
            "pager": pager(&asked.address(&format!("/_/admin/history/{commit}")), asked.offset(), FILES_SHOWN, files.len()),
        });
        Ok(Screen::new("commit", if since.is_some() { "What has changed since" } else { &event.title }, data))
    })
    .await
}

pub async fn revert(app: Shared, Editor(actor): Editor, Path(commit): Path<String>) -> Response {
    app.show(actor, move |context| {
        Screen::after(
            actions::revert_commit(context, commit_in(&commit)?, Some(Intent::Review))?,
            None,
        )
    })
    .await
}

pub async fn deleted(app: Shared, Editor(actor): Editor, uri: Uri) -> Response {
    app.visit(actor, uri, |context, asked| {
        let (offset, mut pages) = (
            asked.offset(),
            queries::deleted_pages(context, asked.offset().saturating_add(EVENTS_SHOWN + 1))?,
        );
        let pager = pager("/_/admin/history/deleted?", offset, EVENTS_SHOWN, pages.len());
        pages.truncate(offset.saturating_add(EVENTS_SHOWN));
        let data = json!({ "section": "history", "pages": pages.get(offset..), "pager": pager });
        Ok(Screen::new("deleted", "Deleted pages", data))
    })
    .await
}

pub async fn bring_back(app: Shared, Editor(actor): Editor, body: Body) -> Response {
    app.take(actor, body, |context, typed| {
        let (path, commit) =
            (SitePath::new(&typed.line("path"))?, commit_in(&typed.line("commit"))?);
        Screen::after(actions::restore_deleted(context, &path, commit, Some(Intent::Review))?, None)
    })
    .await
}
