//! Upload tokens let one person name a blob that they have uploaded, or been allowed to see.
//!
//! A token is the blob's id and a signature of that id and their account. A bare id would not do,
//! since anyone who learned the id of a hidden file could then read it.

use std::fs::File;

use super::{Context, EditError, Result};
use crate::accounts::same_secret;
use crate::images::{Cleaned, Location};
use crate::site::{BlobId, FileEntry, Site, SitePath, url};
use crate::store::StoreError;
use crate::urls;

/// How many hexadecimal digits a blob's id has.
const ID_DIGITS: usize = 40;

pub fn is_picture(name: &str) -> bool {
    mime_guess::from_path(name).first().is_some_and(|kind| kind.type_() == "image")
}

/// Stores a temporary file of `size` bytes for a save that is still to come. Returns its token, and
/// what became of its location: that is erased first, so that the history never has it.
///
/// Git prunes the bytes if no save uses them within two weeks.
pub fn store(context: &Context, file: &mut File, size: u64) -> Result<(String, Location)> {
    context.authorizer().may_use_editing_tools()?;
    let Cleaned { bytes, location } = Cleaned::of_temporary_file(file)
        .map_err(|source| StoreError::Io { path: context.store().folder().scratch(), source })?;

    let blob = match location {
        // Reading the file itself keeps a large archive out of the server's memory.
        Location::Absent => context.repo().write_stream(file, size)?,
        Location::Erased | Location::Remains => context.repo().write_stream(&mut &*bytes, size)?,
    };
    let blob = blob.ok_or_else(|| EditError::Invalid("the file did not arrive whole".into()))?;
    context.repo().sync_objects()?;
    Ok((sign(context, blob), location))
}

/// The file that `token` stands for, if the token was made for this actor.
pub fn verify(context: &Context, token: &str) -> Result<FileEntry> {
    if let Some(blob) = blob_in(token)
        && same_secret(token, &sign(context, blob))
        && context.repo().has_blob(blob)?
    {
        return Ok(FileEntry::plain(blob));
    }
    Err(EditError::NotFound("such upload: it may be too old, so upload the file again".into()))
}

/// A URL at which the actor can fetch this file. The caller has checked that they may see it.
pub fn url_of(context: &Context, path: &SitePath, entry: FileEntry) -> String {
    urls::API_UPLOAD.url_with(&[&sign(context, entry.id), &url::encode(path.name())])
}

/// A URL for the picture that `site` has at `path`, if there is one and the actor may see it.
pub(super) fn picture_url(context: &Context, site: &Site, path: &SitePath) -> Option<String> {
    let entry = site.files().get(path)?;
    let is_visible_picture = entry.is_regular()
        && is_picture(path.name())
        && context.authorizer().may_read_source_in(site, path).is_ok();
    is_visible_picture.then(|| url_of(context, path, *entry))
}

fn sign(context: &Context, blob: BlobId) -> String {
    let account = context.actor().account().unwrap_or_default();
    format!("{blob}{}", context.accounts().sign(&format!("{blob}{account}")))
}

fn blob_in(token: &str) -> Option<BlobId> {
    let mut blob = BlobId([0; 20]);
    hex::decode_to_slice(token.get(..ID_DIGITS)?, &mut blob.0).ok()?;
    Some(blob)
}
