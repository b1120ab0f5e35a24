//! Reading files, and saving them.

use std::collections::BTreeMap;

use axum::Json;
use axum::body::Body;
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Deserialize;
use serde_json::json;

use super::{Editor, MAX_BODY_BYTES, Segments};
use crate::access::Actor;
use crate::editing::actions::{self, Intent, Save, Saved};
use crate::editing::queries::{self, SourceVersion};
use crate::editing::review::{self, ChangeState};
use crate::editing::{Context, Edit, PageEdit, upload_tokens};
use crate::render::{Filled, joined};
use crate::site::{Area, Fields, SitePath};
use crate::store::{ChangeId, CommitId};
use crate::web::http::{request, send};
use crate::web::{App, Failure, Result, Shared};

const MAX_FILES: usize = 10_000;
const FILE_COUNT: &str = "`files` should list from 1 to 10,000 files";

#[derive(Deserialize)]
struct Version {
    change: Option<ChangeId>,
    commit: Option<CommitId>,
}

impl Version {
    fn at(self) -> SourceVersion {
        self.change
            .map(SourceVersion::Change)
            .or(self.commit.map(SourceVersion::Commit))
            .unwrap_or(SourceVersion::Published)
    }
}

pub async fn page(
    app: Shared,
    Editor(actor): Editor,
    Segments(path): Segments<String>,
    uri: Uri,
) -> Result<Response> {
    let (path, at) = (SitePath::new(&path)?, request::query::<Version>(&uri)?.at());
    app.run_as(actor, move |context| {
        let mut page = json!(queries::open_page(context, &path, at)?.0);
        page["changes"] = json!(review::changes_to(context, &path)?);
        Ok(Json(page).into_response())
    })
    .await
}

pub async fn read(
    app: Shared,
    Editor(actor): Editor,
    Segments(path): Segments<String>,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response> {
    let (path, at) = (SitePath::new(&path)?, request::query::<Version>(&uri)?.at());
    app.run_as(actor, move |context| {
        let (entry, commit) = queries::source(context, &path, at)?;
        let (etag, asset) =
            (format!("\"{}\"", entry.id), context.cms().live().assets.load(entry.id)?);
        // Whatever the file is, a browser must not run it on this origin.
        let bytes = send::tagged_asset(&headers, "application/octet-stream", etag.into(), asset);
        Ok(([("pleach-commit", commit.to_string())], bytes).into_response())
    })
    .await
}

/// The body of both kinds of save. A member that is not known is refused, because a mistyped
/// `draft` would send a page for review.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SaveRequest {
    title: Option<String>,
    base: Option<CommitId>,
    change: Option<ChangeId>,
    draft: Option<bool>,
    publish: Option<bool>,
    files: Option<Vec<FileRequest>>,
    attributes: Option<Fields>,
    slots: Option<BTreeMap<String, Option<Filled>>>,
    body: Option<String>,
    move_to: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct FileRequest {
    path: String,
    text: Option<String>,
    base64: Option<String>,
    delete: Option<bool>,
    /// With `delete`, takes all that belongs to a page or is in a folder.
    #[serde(default)]
    recursive: bool,
    upload: Option<String>,
    move_to: Option<String>,
    copy_to: Option<String>,
    /// A sibling's path, or nothing at all for the first place.
    put_after: Option<String>,
    attributes: Option<Fields>,
}

impl FileRequest {
    fn into_edit(self, context: &Context) -> Result<(SitePath, Edit)> {
        let path = SitePath::new(&self.path)?;
        let decode = |mut encoded: String| {
            // The base64 command wraps its lines.
            encoded.retain(|c| !c.is_ascii_whitespace());
            BASE64_STANDARD
                .decode(encoded)
                .map_err(|error| invalid(format!("the `base64` of {path} cannot be read: {error}")))
        };
        let patch = |attributes| match path.area() {
            Some(Area::Settings) => Edit::Settings(attributes),
            _ => Edit::Page(PageEdit { attributes, ..PageEdit::default() }),
        };
        let sibling = |after: String| {
            Some(after).filter(|after| !after.is_empty()).as_deref().map(SitePath::new).transpose()
        };
        let asked = [
            self.text.map(|text| Edit::Bytes(text.into_bytes())),
            self.base64.map(decode).transpose()?.map(Edit::Bytes),
            (self.delete == Some(true)).then_some(if self.recursive {
                Edit::DeleteBundle
            } else {
                Edit::DeleteFile
            }),
            self.upload
                .map(|ticket| upload_tokens::verify(context, &ticket))
                .transpose()?
                .map(|entry| Edit::Stored(Some(entry))),
            self.move_to.as_deref().map(SitePath::new).transpose()?.map(Edit::Move),
            self.copy_to.as_deref().map(SitePath::new).transpose()?.map(Edit::Copy),
            self.put_after.map(sibling).transpose()?.map(Edit::Reorder),
            self.attributes.map(patch),
        ];
        match (asked.iter().flatten().count(), asked.into_iter().flatten().next()) {
            (1, Some(edit)) if path.is_site_file() || !matches!(edit, Edit::Stored(_)) => {
                Ok((path, edit))
            }
            (1, _) => Err(invalid(format!("{path} is not part of the site"))),
            _ => Err(invalid(format!(
                "{path} needs exactly one of `text`, `base64`, `upload`, `delete`, `attributes`, `move_to`, `copy_to` and `put_after`"
            ))),
        }
    }
}

pub async fn save(app: Shared, Editor(actor): Editor, body: Body) -> Result<Response> {
    let mut asked: SaveRequest = request::json(body, MAX_BODY_BYTES).await?;
    if asked.attributes.is_some()
        || asked.slots.is_some()
        || asked.body.is_some()
        || asked.move_to.is_some()
    {
        return Err(invalid(
            "`attributes`, `slots`, `body` and `move_to` belong to PATCH pages/{path}",
        ));
    }
    let files = asked.files.take().unwrap_or_default();
    if files.is_empty() && asked.change.is_none() {
        return Err(invalid(FILE_COUNT));
    }
    store(&app, actor, asked, files, None).await
}

pub async fn patch_page(
    app: Shared,
    Editor(actor): Editor,
    Segments(path): Segments<String>,
    body: Body,
) -> Result<Response> {
    let mut asked: SaveRequest = request::json(body, MAX_BODY_BYTES).await?;
    let files = asked.files.take().unwrap_or_default();
    let move_to = asked.move_to.as_deref().map(SitePath::new).transpose()?;
    let edit = PageEdit {
        attributes: asked.attributes.take().unwrap_or_default(),
        slots: asked.slots.take().unwrap_or_default(),
        body: asked.body.take(),
        move_to,
        is_new: false,
    };
    store(&app, actor, asked, files, Some((SitePath::new(&path)?, Edit::Page(edit)))).await
}

async fn store(
    app: &App,
    actor: Actor,
    asked: SaveRequest,
    files: Vec<FileRequest>,
    page: Option<(SitePath, Edit)>,
) -> Result<Response> {
    if files.len() > MAX_FILES {
        return Err(invalid(FILE_COUNT));
    }
    let (title, intent) = (asked.title.unwrap_or_default(), intent(asked.draft, asked.publish)?);
    app.run_as(actor, move |context| {
        let edits = files
            .into_iter()
            .map(|file| file.into_edit(context))
            .chain(page.map(Ok))
            .collect::<Result<_>>()?;
        Ok(stored(actions::save(
            context,
            &Save { title, base: asked.base, change: asked.change, intent, edits },
        )?))
    })
    .await
}

pub fn intent(draft: Option<bool>, publish: Option<bool>) -> Result<Option<Intent>> {
    match (draft, publish) {
        (Some(true), Some(true)) => {
            Err(invalid("a save can be a `draft` or can `publish`, and not both"))
        }
        (_, Some(true)) => Ok(Some(Intent::Publish)),
        (draft, _) => Ok(draft.map(|draft| if draft { Intent::Draft } else { Intent::Review })),
    }
}

/// The answer to anything that saves.
pub fn stored(saved: Saved) -> Response {
    stored_with(saved, json!({}))
}

/// With `more` beside the change.
pub fn stored_with(saved: Saved, more: serde_json::Value) -> Response {
    let Some(change) = saved.change else {
        let note = "the site has all this already";
        let answer = json!({ "id": null, "branch": null, "state": ChangeState::Merged, "preview_url": null, "note": note });
        return Json(joined(answer, more)).into_response();
    };
    let (location, mut answer) = (format!("/_/api/v1/changes/{}", change.id), json!(change));
    answer["note"] = saved.note.into();
    (StatusCode::CREATED, [(header::LOCATION, location)], Json(joined(answer, more)))
        .into_response()
}

pub fn invalid(detail: impl Into<String>) -> Failure {
    Failure::new(StatusCode::UNPROCESSABLE_ENTITY, detail)
}
