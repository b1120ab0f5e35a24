//! The queue of changes, and one change with all that a reviewer needs.

use axum::body::Body;
use axum::extract::Path;
use axum::http::{StatusCode, Uri};
use axum::response::Response;
use serde_json::{Value, json};

use super::diffs::{self, FILES_SHOWN};
use crate::editing::actions::{self, Intent};
use crate::editing::queries::Listing;
use crate::editing::review::{self, ChangeDetail, ChangeQuery, FileDiff};
use crate::editing::{Context, EditError};
use crate::live::Snapshot;
use crate::site::{FileChanges, Site, SitePath};
use crate::store::{ChangeId, CommitId};
use crate::web::admin::screen::pager;
use crate::web::admin::{Editor, FormData, Screen};
use crate::web::http::error::sentence;
use crate::web::public::preview::BEFORE;
use crate::web::{Failure, Result, Shared};

const CHANGES_SHOWN: usize = 50;

pub fn parse_id(id: &str) -> Result<ChangeId> {
    Ok(ChangeId::parse(id).ok_or_else(|| EditError::NotFound("such change".into()))?)
}

fn query_in(asked: &FormData) -> Result<ChangeQuery> {
    Ok(ChangeQuery {
        state: asked.parsed("state")?.unwrap_or_default(),
        origin: asked.parsed("origin")?,
        q: asked.line("q"),
    })
}

fn queue(context: &Context, asked: &FormData) -> Result<Screen> {
    let query = query_in(asked)?;
    let Listing { total, items: changes } =
        review::changes(context, &query, asked.offset(), CHANGES_SHOWN)?;
    let data = json!({
        "section": "changes",
        "filter": query,
        "changes": changes,
        "rejected": asked.line("rejected").parse::<u64>().ok(),
        "may_reject": changes.iter().any(|change| change.closed.is_none()) && context.authorizer().publishes_somewhere(),
        "pager": pager(&address_of(&query), asked.offset(), CHANGES_SHOWN, total),
    });
    Ok(Screen::new("changes", "Changes", data))
}

fn address_of(query: &ChangeQuery) -> String {
    format!("/_/admin/changes?{}", serde_urlencoded::to_string(query).unwrap_or_default())
}

pub async fn list(app: Shared, Editor(actor): Editor, uri: Uri) -> Response {
    app.visit(actor, uri, queue).await
}

/// Each is given as its id and the head that was listed.
pub async fn reject_many(app: Shared, Editor(actor): Editor, body: Body) -> Response {
    app.take(actor, body, |context, typed| {
        let reject = |chosen: &str| -> Result<()> {
            let (id, head) = chosen.split_once(' ').unwrap_or((chosen, ""));
            Ok(review::reject(
                context,
                &parse_id(id)?,
                CommitId::parse(head),
                &typed.line("reason"),
            )
            .map(drop)?)
        };
        let (done, failed): (Vec<_>, Vec<_>) =
            typed.all("chosen").map(reject).partition(Result::is_ok);
        if let Some(Err(failure)) = failed.first() {
            return Ok(queue(context, typed)?.with("rejected", done.len()).with_failure(failure));
        }

        Ok(Screen::Elsewhere(format!("{}&rejected={}", address_of(&query_in(typed)?), done.len())))
    })
    .await
}

pub async fn show(
    app: Shared,
    Editor(actor): Editor,
    Path(id): Path<String>,
    uri: Uri,
) -> Response {
    app.visit(actor, uri, move |context, asked| change_screen(context, &parse_id(&id)?, asked))
        .await
}

/// Where `file` lands in `after`, if its page has moved since the change was made. `merged` is what
/// the change does to the published site.
fn landing(after: &Site, merged: &FileChanges, file: &FileDiff) -> Option<SitePath> {
    let new = file.new.filter(|_| !merged.contains_key(&file.path))?;
    match file.old {
        Some(_) => after.moved_from(&file.path)?.source(),
        None => merged.iter().find(|(_, entry)| **entry == Some(new)).map(|(path, _)| path.clone()),
    }
}

fn change_screen(context: &Context, id: &ChangeId, asked: &FormData) -> Result<Screen> {
    let ChangeDetail { view, files, email, may_publish } = review::detail(context, id)?;
    let before = context.snapshot().clone();
    let (after, prefix) = match &view.preview_url {
        Some(preview) => (context.preview(view.head)?, preview.trim_end_matches('/')),
        None => (before.clone(), ""),
    };
    let (merged, authorizer) =
        (context.repo().diff(before.revision.tree, after.revision.tree)?, context.authorizer());
    let moved_to = |file: &FileDiff| {
        landing(&after.site, &merged, file).filter(|path| authorizer.may_read_source(path).is_ok())
    };
    let url_in = |snapshot: &Snapshot, prefix: &str, file: &FileDiff| {
        let path = moved_to(file).unwrap_or(file.path.clone()).subject();
        let node = snapshot.site.node_of(&path).filter(|node| node.page().is_some())?;
        Some(format!("{prefix}{}", node.url()))
    };
    let describe = |file: &FileDiff| {
        let mut shown = diffs::shown(context, file);
        shown["url"] = url_in(&after, prefix, file).into();
        shown["moved_to"] = json!(moved_to(file));
        shown
    };
    let pages = || files.iter().filter(|file| url_in(&after, "", file).is_some());
    let compared = files.iter().find(|file| file.path.as_str() == asked.line("compare"));
    let compared = compared
        .or_else(|| pages().next())
        .or_else(|| files.iter().find(|file| url_in(&before, "", file).is_some()));
    let side = |snapshot, prefix: &str| {
        compared.map_or(Some(format!("{prefix}/")), |file| url_in(snapshot, prefix, file))
    };
    // A page that the site does not show yet is not there to compare with.
    let was_shown = compared
        .and_then(|file| before.site.node_of(&file.path.subject()))
        .is_none_or(|it| authorizer.can_see(&it));
    let data = json!({
        "section": "changes",
        "change": view,
        "email": email,
        "may_publish": may_publish,
        "runs_code": files.iter().any(|file| file.runs_code),
        "is_mine": view.is_owned_by(context.actor()),
        "saved": asked.line("saved"),
        "comment": asked.get("text"),
        "halt": context.store().halt().as_deref().map(sentence),
        "problems": review::findings(context, id)?,
        "compared": compared.map(|file| &file.path),
        "before_url": side(&before, &format!("{prefix}{BEFORE}")).filter(|_| was_shown),
        "after_url": side(&after, prefix),
        "files": files.iter().skip(asked.offset()).take(FILES_SHOWN).map(describe).collect::<Vec<Value>>(),
        "pager": pager(&format!("{}?", view.review_url), asked.offset(), FILES_SHOWN, files.len()),
    });
    Ok(Screen::new("change", &view.title, data))
}

pub async fn decide(
    app: Shared,
    Editor(actor): Editor,
    Path((id, verb)): Path<(String, String)>,
    body: Body,
) -> Response {
    app.take(actor, body, move |context, typed| {
        let (id, head) = (parse_id(&id)?, typed.parsed("head")?);
        let to_change = |change: review::ChangeView| Screen::Elsewhere(change.review_url);
        let outcome = match verb.as_str() {
            "submit" => review::send_for_review(context, &id, head).map(to_change),
            "merge" => review::merge(context, &id, head).map(to_change),
            "reject" => {
                let comment = Some(typed.line("text")).filter(|text| !text.is_empty());
                let said = comment.map(|text| review::comment(context, &id, &text)).transpose();
                said.and_then(|_| review::reject(context, &id, head, &typed.line("reason")))
                    .map(to_change)
            }
            "restore" => review::restore(context, &id, head).map(to_change),
            "comment" => review::comment(context, &id, &typed.line("text"))
                .map(|it| Screen::Elsewhere(format!("{}?said#comments", it.review_url))),
            // "Undo" beside the news of a change takes effect at once. Elsewhere it is looked at first.
            "revert" => {
                match actions::revert_change(
                    context,
                    &id,
                    typed.has("back").then_some(Intent::Publish),
                ) {
                    Ok(saved) => return Screen::after(saved, typed.get("back").as_deref()),
                    Err(error) => Err(error),
                }
            }
            _ => return Err(Failure::new(StatusCode::NOT_FOUND, "there is no such action")),
        };
        outcome.or_else(|error| Ok(change_screen(context, &id, typed)?.with_failure(&error.into())))
    })
    .await
}
