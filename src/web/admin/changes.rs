//! The queue of changes, one change with its diff and preview, and the choice between two
//! versions that clash.

use std::collections::{BTreeMap, HashMap};

use axum::body::Body;
use axum::extract::Path;
use axum::http::{StatusCode, Uri};
use axum::response::Response;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::screen::pager;
use super::{Editor, MAX_SHORT_FORM_BYTES, Screen, history};
use crate::access::Actor;
use crate::editing::{ChangeDetail, Cms, EditError, Resolution, StateFilter};
use crate::site::{MAX_SOURCE_BYTES, SitePath};
use crate::store::{ChangeId, CommitId};
use crate::web::error::sentence;
use crate::web::{Failure, Result, Shared, request};

const CHANGES_SHOWN: usize = 50;
const FILES_SHOWN: usize = 300;

#[derive(Default, Deserialize)]
#[serde(default)]
struct Asked {
    state: StateFilter,
    offset: usize,
    notice: Option<Notice>,
}

/// Why a save did not do all that its author asked.
#[derive(Clone, Copy, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
enum Notice {
    /// It went to review, and was not published.
    Held,
    /// It became a change of its own.
    Split,
}

fn parse_id(id: &str) -> Result<ChangeId> {
    Ok(ChangeId::parse(id).ok_or_else(|| EditError::NotFound("such change".into()))?)
}

pub async fn list(app: Shared, Editor(actor): Editor, uri: Uri) -> Response {
    app.show(actor, move |cms, actor| {
        let Asked { state, offset, .. } = request::query(&uri)?;
        let (total, changes) = cms.changes(actor, state, offset, CHANGES_SHOWN)?;
        let address =
            format!("/_/admin/changes?state={}", json!(state).as_str().unwrap_or_default());
        let data = json!({
            "section": "changes",
            "filter": state,
            "changes": changes,
            "pager": pager(&address, offset, CHANGES_SHOWN, total),
        });
        Ok(Screen::new("changes", "Changes", data))
    })
    .await
}

pub async fn show(
    app: Shared,
    Editor(actor): Editor,
    Path(id): Path<String>,
    uri: Uri,
) -> Response {
    app.show(actor, move |cms, actor| {
        change_screen(cms, actor, &parse_id(&id)?, request::query::<Asked>(&uri)?.notice)
    })
    .await
}

fn change_screen(
    cms: &Cms,
    actor: &Actor,
    id: &ChangeId,
    notice: Option<Notice>,
) -> Result<Screen> {
    let ChangeDetail { view, files, email, may_publish } = cms.change(actor, id)?;
    let published = cms.live.current().snapshot.clone();
    // The site in which the change's pages can be seen.
    let (snapshot, prefix) = match &view.preview_url {
        Some(preview) => (cms.live.preview(&published, view.head)?, preview.trim_end_matches('/')),
        None => (published, ""),
    };
    let files: Vec<Value> = files
        .iter()
        .map(|file| {
            let node = snapshot
                .site
                .node_of(&file.path)
                .filter(|node| node.page().is_some_and(|page| page.path == file.path));
            json!({
                "file": file,
                "hunks": file.hunks,
                "url": node.map(|node| format!("{prefix}{}", node.url())),
            })
        })
        .collect();
    let page_url = files
        .iter()
        .find_map(|file| file["url"].as_str())
        .map_or_else(|| format!("{prefix}/"), str::to_owned);
    let data = json!({
        "section": "changes",
        "change": view,
        "email": email,
        "may_publish": may_publish,
        "runs_code": files.iter().any(|file| file["file"]["runs_code"] == true),
        "is_mine": view.owner.is_some() && view.owner.as_deref() == actor.account(),
        "notice": notice,
        "halt": cms.store.halt().as_deref().map(sentence),
        "page_url": page_url,
        "more_files": files.len().saturating_sub(FILES_SHOWN),
        "files": files[..files.len().min(FILES_SHOWN)],
    });
    Ok(Screen::new("change", &view.title, data))
}

#[derive(Deserialize)]
struct Decision {
    head: Option<CommitId>,
    #[serde(default)]
    reason: String,
}

pub async fn decide(
    app: Shared,
    Editor(actor): Editor,
    Path((id, verb)): Path<(String, String)>,
    body: Body,
) -> Response {
    let decision = request::form::<Decision>(body, MAX_SHORT_FORM_BYTES).await;
    app.show(actor, move |cms, actor| {
        let (id, Decision { head, reason }) = (parse_id(&id)?, decision?);
        let outcome = match verb.as_str() {
            "submit" => cms.send_for_review(actor, &id, head),
            "merge" => cms.merge(actor, &id, head),
            "reject" => cms.reject(actor, &id, head, &reason),
            "restore" => cms.restore(actor, &id),
            "revert" => match cms.revert_change(actor, &id, None) {
                Ok(saved) => return history::to_its_change(saved),
                Err(error) => Err(error),
            },
            _ => return Err(Failure::new(StatusCode::NOT_FOUND, "there is no such action")),
        };
        match outcome {
            Ok(change) => Ok(Screen::Elsewhere(change.review_url)),
            Err(error) => Ok(change_screen(cms, actor, &id, None)?.with_failure(&error.into())),
        }
    })
    .await
}

pub async fn clashes(app: Shared, Editor(actor): Editor, Path(id): Path<String>) -> Response {
    app.show(actor, move |cms, actor| clash_screen(cms, actor, &parse_id(&id)?, &HashMap::new()))
        .await
}

/// `typed` is the form as it was last sent, if it has to be shown again.
fn clash_screen(
    cms: &Cms,
    actor: &Actor,
    id: &ChangeId,
    typed: &HashMap<String, String>,
) -> Result<Screen> {
    let (change, tip, clashes) = cms.clashes(actor, id)?;
    if change.conflicts.is_empty() {
        return Ok(Screen::Elsewhere(change.review_url));
    }
    let files = clashes.iter().map(|clash| {
        let field = |name: &str| typed.get(&format!("{name}:{}", clash.diff.path));
        let text = field("text").or(clash.text.as_ref());
        json!({
            "file": clash.diff,
            "hunks": clash.diff.hunks,
            "is_text": text.is_some(),
            "text": text,
            "choice": field("choice"),
        })
    });
    let data = json!({
        "section": "changes",
        "change": change,
        "tip": tip,
        "files": files.collect::<Vec<_>>(),
    });
    Ok(Screen::new("resolve", "Choose what to keep", data))
}

pub async fn resolve(
    app: Shared,
    Editor(actor): Editor,
    Path(id): Path<String>,
    body: Body,
) -> Response {
    let form = request::form::<HashMap<String, String>>(body, 4 * MAX_SOURCE_BYTES as usize).await;
    app.show(actor, move |cms, actor| {
        let (id, form) = (parse_id(&id)?, form?);
        let commit = |name: &str| {
            form.get(name)
                .and_then(|id| CommitId::parse(id))
                .ok_or_else(|| Failure::bad_request(format!("the form has no `{name}`")))
        };
        let mut choices = BTreeMap::new();
        for (path, choice) in
            form.iter().filter_map(|(name, choice)| Some((name.strip_prefix("choice:")?, choice)))
        {
            let choice = match (choice.as_str(), form.get(&format!("text:{path}"))) {
                ("published", _) => Resolution::Published,
                ("proposed", _) => Resolution::Proposed,
                ("typed", Some(text)) => Resolution::Typed(text.clone()),
                _ => {
                    return Err(Failure::bad_request(format!("the form has no choice for {path}")));
                }
            };
            choices.insert(SitePath::new(path)?, choice);
        }
        match cms.resolve(actor, &id, commit("head")?, commit("tip")?, choices) {
            Ok(()) => Ok(Screen::Elsewhere(format!("/_/admin/changes/{id}"))),
            Err(error) => Ok(clash_screen(cms, actor, &id, &form)?.with_failure(&error.into())),
        }
    })
    .await
}
