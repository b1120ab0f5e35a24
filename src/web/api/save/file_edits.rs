//! Turns the `files` of a save into edits.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Deserialize;
use utoipa::openapi::{ArrayBuilder, Ref, RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

use crate::editing::{Context, Edit, PageEdit, upload_tokens};
use crate::site::{Area, Fields, SitePath};
use crate::web::Result;
use crate::web::api::invalid;

pub const MAX_FILES: usize = 10_000;

/// The list has a type of its own so that it has a name and a limit in the description.
#[derive(Default, Deserialize)]
#[serde(transparent)]
pub struct Files(pub Vec<FileRequest>);

impl PartialSchema for Files {
    fn schema() -> RefOr<Schema> {
        let item = RefOr::<Schema>::Ref(Ref::from_schema_name(FileRequest::name()));
        ArrayBuilder::new().items(item).max_items(Some(MAX_FILES)).into()
    }
}

impl ToSchema for Files {
    fn schemas(schemas: &mut Vec<(String, RefOr<Schema>)>) {
        schemas.push((FileRequest::name().into_owned(), FileRequest::schema()));
        FileRequest::schemas(schemas);
    }
}

/// A path, and one thing to do with it.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct FileRequest {
    path: String,
    text: Option<String>,
    base64: Option<String>,
    delete: Option<bool>,
    /// With `delete`: all that belongs to a page, or is in a folder.
    #[serde(default)]
    recursive: bool,
    /// From POST uploads.
    upload: Option<String>,
    /// Takes along what belongs to it, rewrites links and leaves redirects.
    move_to: Option<String>,
    /// Copies it with what belongs to it. The copy is hidden.
    copy_to: Option<String>,
    /// A sibling's path, or empty for the first place.
    put_after: Option<String>,
    /// Keys to set in a page or in site.toml.
    #[schema(value_type = Option<Object>)]
    attributes: Option<Fields>,
}

impl FileRequest {
    /// The one edit that this asks for, with its path.
    pub fn into_edit(self, context: &Context) -> Result<(SitePath, Edit)> {
        let path = SitePath::new(&self.path)?;
        let Ok([edit]) = <[Edit; 1]>::try_from(self.into_edits(context, &path)?) else {
            return Err(invalid(format!(
                "{path} needs exactly one of `text`, `base64`, `upload`, `delete`, `attributes`, \
                 `move_to`, `copy_to` and `put_after`"
            )));
        };
        Ok((path, edit))
    }

    /// An edit for each member that asks for one.
    fn into_edits(self, context: &Context, path: &SitePath) -> Result<Vec<Edit>> {
        let mut edits = Vec::new();
        if let Some(text) = self.text {
            edits.push(Edit::Bytes(text.into_bytes()));
        }
        if let Some(encoded) = self.base64 {
            edits.push(Edit::Bytes(decode_base64(encoded, path)?));
        }
        if self.delete == Some(true) {
            edits.push(if self.recursive { Edit::DeleteBundle } else { Edit::DeleteFile });
        }
        if let Some(token) = self.upload {
            edits.push(Edit::Upload(upload_tokens::verify(context, &token)?));
        }
        if let Some(target) = self.move_to {
            edits.push(Edit::Move(SitePath::new(&target)?));
        }
        if let Some(target) = self.copy_to {
            edits.push(Edit::Copy(SitePath::new(&target)?));
        }
        if let Some(sibling) = self.put_after {
            let sibling = if sibling.is_empty() { None } else { Some(SitePath::new(&sibling)?) };
            edits.push(Edit::Reorder(sibling));
        }
        if let Some(attributes) = self.attributes {
            edits.push(match path.area() {
                Some(Area::Settings) => Edit::Settings(attributes),
                _ => Edit::Page(PageEdit { attributes, ..PageEdit::default() }),
            });
        }
        Ok(edits)
    }
}

fn decode_base64(mut encoded: String, path: &SitePath) -> Result<Vec<u8>> {
    // The base64 command wraps its lines.
    encoded.retain(|c| !c.is_ascii_whitespace());
    BASE64_STANDARD
        .decode(encoded)
        .map_err(|error| invalid(format!("the `base64` of {path} cannot be read: {error}")))
}
