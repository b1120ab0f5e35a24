//! The choice between two versions that clash, piece by piece.

use std::collections::BTreeMap;

use axum::body::Body;
use axum::extract::Path;
use axum::http::Uri;
use axum::response::Response;
use serde_json::{Value, json};

use super::changes::parse_id;
use super::diffs;
use crate::editing::Context;
use crate::editing::review::{self, Choice, Conflicts, FileConflict, Resolution};
use crate::site::text;
use crate::store::ChangeId;
use crate::web::admin::{Editor, FormData, Screen};
use crate::web::{Failure, Result, Shared};

const CONTEXT_LINES: usize = 2;

pub async fn show(
    app: Shared,
    Editor(actor): Editor,
    Path(id): Path<String>,
    uri: Uri,
) -> Response {
    app.visit(actor, uri, move |context, _| screen(context, &parse_id(&id)?, &FormData::default()))
        .await
}

/// `typed` is the form as it was last sent, if it has to be shown again.
fn screen(context: &Context, id: &ChangeId, typed: &FormData) -> Result<Screen> {
    let Conflicts { change, tip, files } = review::conflicts(context, id)?;
    if change.conflicts.is_empty() {
        return Ok(Screen::Elsewhere(change.review_url));
    }
    let file = |FileConflict { diff, text: pieces }: &FileConflict| {
        let mut shown = diffs::shown(context, diff);
        let pieces = pieces.iter().flat_map(|pieces| &pieces.hunks).enumerate().map(|(index, piece)| {
            let name = format!("{index}:{}", diff.path);
            let lines: Vec<_> = text::lines(piece.agreed.trim_end()).collect();
            json!({
                "piece": piece,
"number": index + 1,
                "context": lines[lines.len().saturating_sub(CONTEXT_LINES)..].concat().trim(),
                "choice": typed.get(&format!("piece:{name}")),
                "text": typed.get(&format!("text:{name}")).unwrap_or_else(|| piece.proposed.clone()),
                "name": name,
            })
        });
        (shown["pieces"], shown["choice"]) =
            (pieces.collect(), typed.get(&format!("whole:{}", diff.path)).into());
        shown
    };
    let files: Vec<Value> = files.iter().map(file).collect();
    Ok(Screen::new(
        "resolve",
        "Choose what to keep",
        json!({ "section": "changes", "change": change, "tip": tip, "files": files }),
    ))
}

pub async fn resolve(
    app: Shared,
    Editor(actor): Editor,
    Path(id): Path<String>,
    body: Body,
) -> Response {
    app.take(actor, body, move |context, typed| {
        let id = parse_id(&id)?;
        let commit = |name: &str| {
            typed
                .parsed(name)?
                .ok_or_else(|| Failure::bad_request(format!("the form has no `{name}`")))
        };
        let mut choices = BTreeMap::new();
        for path in typed.paths("file")? {
            let piece = |index: usize| {
                Some(match &*typed.get(&format!("piece:{index}:{path}"))? {
                    "published" => Choice::Published,
                    "proposed" => Choice::Proposed,
                    "both" => Choice::Both,
                    _ => Choice::Custom(typed.get(&format!("text:{index}:{path}"))?),
                })
            };
            let choice = match typed.get(&format!("whole:{path}")).as_deref() {
                Some("published") => Resolution::Published,
                Some(_) => Resolution::Proposed,
                None => Resolution::Hunks((0..).map_while(piece).collect()),
            };
            choices.insert(path, choice);
        }
        match review::resolve(context, &id, commit("head")?, commit("tip")?, choices) {
            Ok(()) => Ok(Screen::Elsewhere(format!("/_/admin/changes/{id}?saved=resolved"))),
            Err(error) => Ok(screen(context, &id, typed)?.with_failure(&error.into())),
        }
    })
    .await
}
