//! Files that differ, as a screen shows them.

use serde_json::{Value, json};

use crate::editing::Context;
use crate::editing::review::FileDiff;
use crate::editing::upload_tokens::{self, is_picture};

pub const FILES_SHOWN: usize = 100;

pub fn shown(context: &Context, file: &FileDiff) -> Value {
    let picture = |entry: Option<crate::site::FileEntry>| {
        entry
            .filter(|entry| entry.is_regular() && is_picture(file.path.name()))
            .map(|entry| upload_tokens::url_of(context, &file.path, entry))
    };
    let [before, after] = [file.old, file.new].map(picture);
    json!({ "file": file, "hunks": file.hunks, "picture_before": before, "picture_after": after })
}
