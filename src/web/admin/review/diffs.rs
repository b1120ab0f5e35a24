//! Prepares the difference between two versions of a file for a template.

use serde_json::{Value, json};

use crate::editing::Context;
use crate::editing::review::FileDiff;
use crate::editing::upload_tokens::{self, is_picture};
use crate::site::FileEntry;

/// How many files' differences one screen shows.
pub const FILES_SHOWN: usize = 100;

/// The template data for `file`: its hunks, and a link to each version if it is a picture.
pub fn describe(context: &Context, file: &FileDiff) -> Value {
    let picture_url = |entry: Option<FileEntry>| {
        entry
            .filter(|entry| entry.is_regular() && is_picture(file.path.name()))
            .map(|entry| upload_tokens::url_of(context, &file.path, entry))
    };
    json!({
        "file": file,
        "hunks": file.hunks,
        "picture_before": picture_url(file.old),
        "picture_after": picture_url(file.new),
    })
}
