//! Works out which notes of an Obsidian vault were marked for publishing.

use std::collections::HashSet;

use super::old_site::{OldSite, field, folder_prefix, is_false, is_true, split_folder};
use super::unpublished::{Candidate, Hiding, Unpublished};
use crate::editing::Result;

/// The attributes of Obsidian Publish and of the Digital Garden plugin.
const MARKS: [&str; 2] = ["publish", "dg-publish"];
const TEMPLATE_SETTINGS: &str = ".obsidian/templates.json";

/// Records the notes that are marked as private. In a vault where any note is marked as public,
/// the notes without a mark are private too.
pub fn find_unpublished(
    old: &OldSite<'_>,
    files: &[Candidate<'_>],
    found: &mut Unpublished,
) -> Result<()> {
    let marks = |note: &Candidate<'_>| MARKS.map(|key| old.attribute(note.name, key));
    let notes = files.iter().filter(|file| file.format().is_some());
    let is_opt_in = old.has_any(".obsidian/") && notes.clone().flat_map(marks).any(is_true);

    for note in notes {
        if marks(note).into_iter().any(is_false) {
            found.hide(note.name, Hiding::Alone, "it has `publish: false`");
        } else if is_opt_in && !marks(note).into_iter().any(is_true) {
            found.hide(
                note.name,
                Hiding::Alone,
                "other notes have `publish: true`, and it has not",
            );
        }
    }
    if is_opt_in {
        find_unused_attachments(old, files, found);
    }

    if old.has(TEMPLATE_SETTINGS) {
        let settings = old.config(TEMPLATE_SETTINGS)?;
        let folder = folder_prefix(field(&settings, "folder").as_str().unwrap_or_default());
        for name in old.names_from(&folder).filter(|_| !folder.is_empty()) {
            found.leave_out(name, "it is one of Obsidian's templates");
        }
    }
    Ok(())
}

/// Besides by a link, a note can use an attachment by its name alone, as in `![[map.png|200]]`.
fn find_unused_attachments(old: &OldSite<'_>, files: &[Candidate<'_>], found: &mut Unpublished) {
    let mut used = HashSet::new();
    for note in found.public_pages(old, files) {
        // A note that cannot be read is reported when it is stored, and vouches for nothing here.
        let Ok(text) = old.text(note.name) else { continue };
        let targets = text.split("[[").skip(1).filter_map(|it| it.split([']', '|', '#']).next());
        used.extend(targets.map(str::to_owned));
    }

    for file in files.iter().filter(|file| file.format().is_none()) {
        if !used.contains(file.name) && !used.contains(split_folder(file.name).1) {
            found.leave_out_unless_linked(
                file.name,
                None,
                "it is an attachment in a private vault",
            );
        }
    }
}
