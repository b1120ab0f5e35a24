//! Files that differ, as a screen shows them.

use serde_json::{Value, json};

use crate::access::Actor;
use crate::editing::{Cms, FileDiff, is_picture};

pub const FILES_SHOWN: usize = 100;

pub fn shown(cms: &Cms, actor: &Actor, file: &FileDiff) -> Value {
    let picture = |entry: Option<crate::site::FileEntry>| {
        entry
            .filter(|entry| entry.is_regular() && is_picture(file.path.name()))
            .map(|entry| cms.address_of(actor, &file.path, entry))
    };
    let [before, after] = file.entries.map(picture);
    json!({ "file": file, "hunks": file.hunks, "picture_before": before, "picture_after": after })
}
