//! The form that resolves a change's conflicts with the published site, hunk by hunk.
//!
//! Its field names depend on the files. `whole:PATH` chooses a version of a whole file,
//! `piece:INDEX:PATH` chooses a version of one hunk, and `text:INDEX:PATH` replaces the hunk.

use std::collections::BTreeMap;

use axum::body::Body;
use axum::extract::Path;
use axum::http::Uri;
use axum::response::Response;
use serde::Deserialize;
use serde_json::{Value, json};

use super::changes::parse_id;
use super::diffs;
use crate::editing::Context;
use crate::editing::review::{self, Choice, Conflicts, FileConflict, Resolution};
use crate::site::{SitePath, text};
use crate::store::{ChangeId, CommitId};
use crate::urls;
use crate::web::admin::form_data::site_paths;
use crate::web::admin::{EditingMember, FormData, Screen};
use crate::web::{Failure, Result, Shared};

/// How many lines that both versions agree on are shown above a hunk.
const CONTEXT_LINES: usize = 2;

/// The fixed part of the form.
#[derive(Default, Deserialize)]
#[serde(default)]
struct ResolveForm {
    /// The version of the change that the form showed.
    head: Option<CommitId>,
    /// The version of the published site that the form showed.
    tip: Option<CommitId>,
    file: Vec<String>,
}

pub async fn show(
    app: Shared,
    EditingMember(actor): EditingMember,
    Path(id): Path<String>,
    uri: Uri,
) -> Response {
    app.show_for_query(actor, uri, move |context, _| {
        screen(context, &parse_id(&id)?, &FormData::default())
    })
    .await
}

pub async fn resolve(
    app: Shared,
    EditingMember(actor): EditingMember,
    Path(id): Path<String>,
    body: Body,
) -> Response {
    app.show_for_form(actor, body, move |context, fields| {
        let id = parse_id(&id)?;
        let form: ResolveForm = fields.decode()?;

        let mut resolutions = BTreeMap::new();
        for path in site_paths(&form.file)? {
            let resolution = resolution_of(fields, &path);
            resolutions.insert(path, resolution);
        }
        let head = form.head.ok_or_else(|| Failure::bad_request("the form has no `head`"))?;
        let tip = form.tip.ok_or_else(|| Failure::bad_request("the form has no `tip`"))?;

        if let Err(error) = review::resolve(context, &id, head, tip, resolutions) {
            return Ok(screen(context, &id, fields)?.with_failure(&error.into()));
        }
        let change_url = urls::ADMIN_CHANGE.url_with(&[&id.to_string()]);
        Ok(Screen::Redirect(format!("{change_url}?saved=resolved")))
    })
    .await
}

fn resolution_of(fields: &FormData, path: &SitePath) -> Resolution {
    let choice_for_hunk = |index: usize| {
        Some(match &*fields.get(&format!("piece:{index}:{path}"))? {
            "published" => Choice::Published,
            "proposed" => Choice::Proposed,
            "both" => Choice::Both,
            _ => Choice::Custom(fields.get(&format!("text:{index}:{path}"))?),
        })
    };
    match fields.get(&format!("whole:{path}")).as_deref() {
        Some("published") => Resolution::Published,
        Some(_) => Resolution::Proposed,
        None => Resolution::Hunks((0..).map_while(choice_for_hunk).collect()),
    }
}

/// `fields` is the form as it was last sent, if it has to be shown again.
fn screen(context: &Context, id: &ChangeId, fields: &FormData) -> Result<Screen> {
    let Conflicts { change, tip, files } = review::conflicts(context, id)?;
    if change.conflicts.is_empty() {
        return Ok(Screen::Redirect(change.review_url));
    }

    let files: Vec<Value> = files.iter().map(|file| describe(context, file, fields)).collect();
    let data = json!({ "section": "changes", "change": change, "tip": tip, "files": files });
    Ok(Screen::new("resolve", "Choose what to keep", data))
}

fn describe(context: &Context, conflict: &FileConflict, fields: &FormData) -> Value {
    let path = &conflict.diff.path;

    let mut hunks = Vec::new();
    for (index, hunk) in conflict.text.iter().flat_map(|text| &text.hunks).enumerate() {
        let name = format!("{index}:{path}");
        let agreed_lines: Vec<_> = text::lines(hunk.agreed.trim_end()).collect();
        let lines_above = &agreed_lines[agreed_lines.len().saturating_sub(CONTEXT_LINES)..];
        hunks.push(json!({
            "piece": hunk,
            "number": index + 1,
            "context": lines_above.concat().trim(),
            "choice": fields.get(&format!("piece:{name}")),
            "text": fields.get(&format!("text:{name}")).unwrap_or_else(|| hunk.proposed.clone()),
            "name": name,
        }));
    }

    let mut data = diffs::describe(context, &conflict.diff);
    data["pieces"] = hunks.into();
    data["choice"] = fields.get(&format!("whole:{path}")).into();
    data
}
