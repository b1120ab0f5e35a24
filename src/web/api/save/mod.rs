//! Saves files, or part of one page, as a change.

mod file_edits;
mod response;

use std::collections::BTreeMap;

use serde::Deserialize;
use utoipa::ToSchema;
use utoipa::openapi::{ObjectBuilder, OneOfBuilder, Ref, Schema, Type};

use self::file_edits::{Files, MAX_FILES};
pub use self::response::{SaveResponse, StoredSave, UnchangedSave};
use super::extract::{EditingMember, FilePath, LargeJson, Segments};
use super::invalid;
use crate::access::Actor;
use crate::editing::actions::{self, Intent, Save};
use crate::editing::{Edit, PageEdit};
use crate::render::SlotValue;
use crate::site::{Fields, SitePath};
use crate::store::{ChangeId, CommitId};
use crate::web::{App, Result, Shared};

const WRONG_FILE_COUNT: &str = "`files` should list from 1 to 10,000 files";

/// The body of both kinds of save. A member that is not known is refused, because a mistyped
/// `draft` would send a page for review.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SaveRequest {
    /// The commit's subject. Without it, the files are named.
    title: Option<String>,
    /// The commit that the edit started from. Needed to replace or delete a file, or a page's body.
    base: Option<CommitId>,
    /// Adds to this change.
    change: Option<ChangeId>,
    /// Keeps the change out of the queue.
    draft: Option<bool>,
    /// Merges at once. What cannot be published goes to review, and `note` says why.
    publish: Option<bool>,
    /// An admin's confirmation that hidden files become visible. Without it, such a save waits.
    #[serde(default)]
    expose: bool,
    files: Option<Files>,
    /// Keys to set. `null` removes one. Only for `patchPage`.
    #[schema(value_type = Option<Object>)]
    attributes: Option<Fields>,
    #[schema(schema_with = slots_schema)]
    slots: Option<BTreeMap<String, Option<SlotValue>>>,
    /// The text below the front matter. Only for `patchPage`.
    body: Option<String>,
    /// A new path. The page keeps its id, and its old URL redirects. Only for `patchPage`.
    move_to: Option<String>,
}

/// utoipa cannot derive the schema of a map whose values may be null.
fn slots_schema() -> ObjectBuilder {
    let filled_or_null = OneOfBuilder::new()
        .item(Ref::from_schema_name(SlotValue::name()))
        .item(ObjectBuilder::new().schema_type(Type::Null));
    ObjectBuilder::new()
        .description(Some("Slots to fill, by name. `null` empties one. Only for `patchPage`."))
        .additional_properties(Some(Schema::OneOf(filled_or_null.build())))
}

impl SaveRequest {
    fn edits_a_page(&self) -> bool {
        self.attributes.is_some()
            || self.slots.is_some()
            || self.body.is_some()
            || self.move_to.is_some()
    }

    fn file_count(&self) -> usize {
        self.files.as_ref().map_or(0, |files| files.0.len())
    }
}

/// Save files as one commit.
#[utoipa::path(
    post,
    path = "/changes",
    operation_id = "save",
    request_body = SaveRequest,
    responses(SaveResponse, (status = 428, description = "`base` is missing."))
)]
pub async fn save(
    app: Shared,
    EditingMember(actor): EditingMember,
    LargeJson(request): LargeJson<SaveRequest>,
) -> Result<SaveResponse> {
    if request.edits_a_page() {
        return Err(invalid(
            "`attributes`, `slots`, `body` and `move_to` belong to PATCH pages/{path}",
        ));
    }
    // With no files, a save can still alter the change that it names.
    if request.file_count() == 0 && request.change.is_none() {
        return Err(invalid(WRONG_FILE_COUNT));
    }
    store(&app, actor, request, None).await
}

/// Change part of a page, and leave every other byte.
#[utoipa::path(
    patch,
    path = "/pages/{*path}",
    operation_id = "patchPage",
    params(FilePath),
    request_body = SaveRequest,
    responses(SaveResponse, (status = 428, description = "`base` is missing."))
)]
pub async fn patch_page(
    app: Shared,
    EditingMember(actor): EditingMember,
    Segments(path): Segments<String>,
    LargeJson(mut request): LargeJson<SaveRequest>,
) -> Result<SaveResponse> {
    let edit = PageEdit {
        attributes: request.attributes.take().unwrap_or_default(),
        slots: request.slots.take().unwrap_or_default(),
        body: request.body.take(),
        move_to: request.move_to.as_deref().map(SitePath::new).transpose()?,
        is_new: false,
    };
    let path = SitePath::new(&path)?;
    store(&app, actor, request, Some((path, Edit::Page(edit)))).await
}

/// Saves the request's files, and then `page_edit`, as one commit.
async fn store(
    app: &App,
    actor: Actor,
    request: SaveRequest,
    page_edit: Option<(SitePath, Edit)>,
) -> Result<SaveResponse> {
    if request.file_count() > MAX_FILES {
        return Err(invalid(WRONG_FILE_COUNT));
    }
    let intent = intent(request.draft, request.publish)?;

    app.run_as(actor, move |context| {
        let mut edits = Vec::new();
        for file in request.files.unwrap_or_default().0 {
            edits.push(file.into_edit(context)?);
        }
        edits.extend(page_edit);

        let title = request.title.unwrap_or_default();
        let save = Save { title, base: request.base, change: request.change, intent, edits };
        Ok(actions::save(&context.confirming(request.expose), &save)?.into())
    })
    .await
}

/// What a request's `draft` and `publish` ask for. It is `None` if they leave that open.
pub fn intent(draft: Option<bool>, publish: Option<bool>) -> Result<Option<Intent>> {
    match (draft, publish) {
        (Some(true), Some(true)) => {
            Err(invalid("a save can be a `draft` or can `publish`, and not both"))
        }
        (_, Some(true)) => Ok(Some(Intent::Publish)),
        (Some(true), _) => Ok(Some(Intent::Draft)),
        (Some(false), _) => Ok(Some(Intent::Review)),
        (None, _) => Ok(None),
    }
}
