//! Tells the deliberate part of a change from the rest.
//!
//! It is deliberate to change a setting in the file that holds it. That covers a page's guards, and
//! the rules, defaults and resolvers. It is not deliberate to take that file away or to empty it,
//! nor to change what the settings' paths and times mean.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use super::lineage::Lineage;
use super::{Comparison, Version};
use crate::hooks::{Chain, Hooks, Script};
use crate::site::{
    Area, BlobId, Blobs, FileChanges, FileEntry, Item, MAX_SOURCE_BYTES, Page, Site, SitePath,
    keys, mentions_guard, text,
};

/// A longer file is not taken for an empty one, whatever it holds.
const MAX_BLANK_BYTES: u64 = 64 << 10;

/// Something that happens to a file, and can take a guard away without anyone meaning to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Accident {
    Deleted,
    Emptied,
    CutShort,
    /// Another file, or a symbolic link, has been put in its place.
    Replaced,
    Added,
    /// It could not be read but named zones, and its new version has none.
    MendedWithoutZones,
    /// It has a new field whose name is nearly that of this guard.
    Mistyped(&'static str),
    /// `site.toml` gives its paths or its times another meaning.
    Reinterprets,
}

impl fmt::Display for Accident {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Deleted => "is deleted or moved away",
            Self::Emptied => "is emptied",
            Self::CutShort => "is cut short",
            Self::Replaced => "is replaced by another file",
            Self::Added => "takes the place of the page that hides it",
            Self::MendedWithoutZones => "no longer has the zones that its broken version named",
            Self::Mistyped(guard) => return write!(f, "seems to have `{guard}` mistyped"),
            Self::Reinterprets => "changes the languages, the time zone or the access model",
        })
    }
}

/// The site as it would be with only the deliberate part of a change.
pub(super) struct Intended {
    site: Site,
    hooks: Arc<Hooks>,
}

impl Intended {
    pub fn version(&self) -> Version<'_> {
        Version { site: &self.site, hooks: &self.hooks }
    }

    /// This site with the files that the change adds.
    pub fn with_new_files(&self, comparison: &Comparison<'_>) -> Self {
        let mut new_files = comparison.changes.clone();
        new_files.retain(|path, entry| entry.is_some() && comparison.is_new(path));
        let site =
            self.site.with_changes(&new_files, self.site.settings().clone(), comparison.blobs);
        Self { site, hooks: self.hooks.clone() }
    }
}

/// The changed files that may take a guard away by accident. Those that have gone come first, since
/// they are the likelier cause.
pub(super) fn accidents<'a>(
    comparison: &Comparison<'a>,
    lineage: &Lineage<'_>,
) -> Vec<(&'a SitePath, Accident)> {
    let mut accidents = Vec::new();
    for path in comparison.changes.keys().filter(|path| can_guard(comparison, path)) {
        accidents.extend(accident_at(comparison, lineage, path).map(|accident| (path, accident)));
    }
    accidents.sort_by_key(|(_, accident)| *accident == Accident::Added);
    accidents
}

/// Applies the deliberate part of the change. The `revived` files were deleted earlier, so a new
/// version of one is not quite in place.
pub(super) fn intended(
    comparison: &Comparison<'_>,
    lineage: &Lineage<'_>,
    revived: &BTreeSet<SitePath>,
) -> Intended {
    let Comparison { before, after, changes, blobs, .. } = *comparison;
    let accident = |path: &SitePath| accident_at(comparison, lineage, path);

    let mut deliberate = FileChanges::new();
    for (path, entry) in changes.iter().filter(|(path, _)| path.in_content().is_some()) {
        let page = path.owning_page();
        if accident(path).is_none()
            && (!revived.contains(&page) || keeps_zones(comparison, &page, &page))
        {
            deliberate.insert(path.clone(), *entry);
        }
    }
    for (path, descent) in lineage.descents() {
        if descent.is_move && !descent.is_by_label && comparison.is_new(path) {
            deliberate.extend(edits_of_moved_page(comparison, descent.sources[0], path));
        }
    }

    let settings_file = Area::Settings.path();
    let settings = match changes.contains_key(&settings_file).then(|| accident(&settings_file)) {
        Some(None) => after.site.settings().clone(),
        Some(Some(Accident::Reinterprets)) => {
            after.site.settings().interpreted_as(before.site.settings()).into()
        }
        Some(Some(_)) | None => before.site.settings().clone(),
    };

    let loses_a_script = changes.keys().any(|path| Script::is_at(path) && accident(path).is_some());
    let hooks = if loses_a_script { before.hooks } else { after.hooks };
    Intended { site: before.site.with_changes(&deliberate, settings, blobs), hooks: hooks.clone() }
}

/// A page can be renamed and published in one step. This returns what was done to its own files, as
/// if they had stayed where they were.
fn edits_of_moved_page(comparison: &Comparison<'_>, old: &SitePath, new: &SitePath) -> FileChanges {
    let Comparison { before, after, blobs, .. } = *comparison;
    let mut edits = FileChanges::new();
    if old.format() != new.format() || !keeps_zones(comparison, old, new) {
        return edits;
    }

    let mut pairs = vec![(old.clone(), after.site.files().get(new))];
    let old_attribute_file = before.site.attribute_file(old).map(|(file, _)| file.clone());
    if let Some(file) = old_attribute_file.or_else(|| old.attribute_file()) {
        pairs.push((file, after.site.attribute_file(new).map(|(_, entry)| entry)));
    }
    for (file, entry) in pairs {
        let old_entry = before.site.files().get(&file).copied();
        if let Some(entry) = entry
            && damage(blobs, &file, old_entry, *entry).is_none()
        {
            edits.insert(file, Some(*entry));
        }
    }
    edits
}

/// Changing a page's zones takes an admin, and that is checked where the page stays in place. So it
/// counts as deliberate nowhere else.
fn keeps_zones(comparison: &Comparison<'_>, old: &SitePath, new: &SitePath) -> bool {
    let own_zones = |version: Version<'_>, path| {
        let attributes = &version.site.page_in(path)?.attributes;
        let defaults = version.site.settings().defaults_for(Item::File(path));
        (!attributes.has_zones_of(&defaults))
            .then(|| (attributes.zones.clone(), attributes.zones_stop_here))
    };
    own_zones(comparison.before, old) == own_zones(comparison.after, new)
}

/// A quick test, which reads nothing, of whether the change to `path` can affect any guard.
fn can_guard(comparison: &Comparison<'_>, path: &SitePath) -> bool {
    let Comparison { before, after, changes, .. } = *comparison;
    match path.area() {
        Some(Area::Content) if comparison.is_new(path) || changes[path].is_none() => true,
        Some(Area::Content) => {
            let item = Item::File(path);
            let guards = |page: &Page| page.attributes.guard() || page.is_unreadable();
            [before, after].iter().any(|version| version.site.page_of(item).is_some_and(guards))
        }
        Some(Area::Settings) => before.site.settings() != after.site.settings(),
        Some(Area::Hooks) => Script::is_at(path) && has_resolvers(before.hooks),
        Some(Area::Layouts) | None => false,
    }
}

pub(super) fn has_resolvers(hooks: &Hooks) -> bool {
    [Chain::Permission, Chain::Ownership].into_iter().any(|chain| hooks.chain(chain).len() > 1)
}

/// What happens to the changed file at `path`. `None` means that it is edited in place.
fn accident_at(
    comparison: &Comparison<'_>,
    lineage: &Lineage<'_>,
    path: &SitePath,
) -> Option<Accident> {
    let Comparison { before, after, changes, replaced, blobs, .. } = *comparison;
    let Some(new) = changes.get(path)? else { return Some(Accident::Deleted) };
    let old = before.site.files().get(path).copied().or(replaced.get(path).copied().flatten());

    // A new attribute file is an edit of its page, and a new `site.toml` or script can only add.
    let describes_old_page = path.described_page().is_some_and(|page| !comparison.is_new(&page));
    if old.is_none() && path.in_content().is_some() && !describes_old_page {
        return Some(Accident::Added);
    }

    let is_moved_onto = old.is_some() && lineage.of(path).is_some_and(|descent| descent.is_move);
    if is_moved_onto || !new.is_regular() || old.is_some_and(|old| !old.is_regular()) {
        return Some(Accident::Replaced);
    }

    if old.is_some_and(|old| drops_unreadable_zones(comparison, path, old.id)) {
        return Some(Accident::MendedWithoutZones);
    }

    if let Some(guard) = newly_mistyped_guard(comparison, path) {
        return Some(Accident::Mistyped(guard));
    }

    let reinterprets = path.area() == Some(Area::Settings)
        && !after.site.settings().is_interpreted_as(before.site.settings());
    damage(blobs, path, old, *new).or(reinterprets.then_some(Accident::Reinterprets))
}

/// A site may well have a field called `zone`, so that alone hides nothing. But if it appears just
/// as `zones` goes, it is a slip.
fn newly_mistyped_guard(comparison: &Comparison<'_>, path: &SitePath) -> Option<&'static str> {
    let old = &comparison.before.site.page_of(Item::File(path))?.attributes.custom;
    let new = &comparison.after.site.page_of(Item::File(path))?.attributes.custom;
    let new_keys = new.keys().filter(|key| !old.contains_key(*key));
    new_keys
        .filter_map(|key| keys::near_miss(key))
        .find(|meant| mentions_guard(&format!("{meant}:")))
}

/// Only an admin may change zones, and that cannot be checked against a page that cannot be read.
fn drops_unreadable_zones(comparison: &Comparison<'_>, path: &SitePath, old: BlobId) -> bool {
    let Comparison { before, after, blobs, .. } = *comparison;
    let item = Item::File(path);
    let is_open = |page: &Page| !page.is_unreadable() && page.attributes.zones.is_empty();
    if !(before.site.page_of(item).is_some_and(Page::is_unreadable)
        && after.site.page_of(item).is_some_and(is_open))
    {
        return false;
    }

    let names_zones = |line: &str| line.to_lowercase().contains("zones") && mentions_guard(line);
    let source = blobs.read(old, MAX_SOURCE_BYTES).map(|bytes| text::decode_lines(&bytes));
    source.is_ok_and(|source| source.lines().any(names_zones))
}

/// Whether the `new` version of a file looks like a write that did not finish.
fn damage(
    blobs: &dyn Blobs,
    path: &SitePath,
    old: Option<FileEntry>,
    new: FileEntry,
) -> Option<Accident> {
    let old = old.filter(|old| old.id != new.id)?;
    let holds_settings =
        path.format().is_some() || path.described_page().is_some() || path.in_content().is_none();
    if !holds_settings {
        return None;
    }
    if is_blank(blobs, new.id) {
        return Some(Accident::Emptied);
    }

    // A version that cannot be read has no guards of its own to compare. It hides its page.
    let new = blobs.read(new.id, MAX_SOURCE_BYTES).ok()?;
    let old = blobs.read(old.id, MAX_SOURCE_BYTES).ok()?;
    let lost = old.strip_prefix(&new[..])?;

    // A page's guards come before its text, so no edit takes them off its end. In a file of
    // settings, an edit can take off whole lines.
    let ends_a_line = new.ends_with(b"\n") || lost.starts_with(b"\n") || lost.starts_with(b"\r");
    (path.format().is_some() || !ends_a_line).then_some(Accident::CutShort)
}

/// Whether a file has only white space, or the zeros that a crash can leave.
pub(super) fn is_blank(blobs: &dyn Blobs, blob: BlobId) -> bool {
    // A file that is too large or cannot be read is not known to be blank.
    blobs.read(blob, MAX_BLANK_BYTES).is_ok_and(|bytes| {
        text::decode(&bytes).text.chars().all(|c| c.is_whitespace() || c == '\0')
    })
}
