//! What someone asks to be done to one file or one page.

use std::collections::BTreeMap;

use crate::access::Actor;
use crate::render::SlotValue;
use crate::site::{Fields, FileEntry, SitePath};

/// One step of a save. It is given together with the path that it applies to, and a
/// [`PendingEdits`](super::PendingEdits) works out which files that changes.
pub enum Edit {
    /// Replaces the file with exactly these bytes.
    Bytes(Vec<u8>),
    /// Replaces the file's text, as a form does. The file keeps its encoding and its line ends.
    Text(String),
    /// Replaces the file with one that the actor has uploaded.
    Upload(FileEntry),
    /// Puts back a version that the repository already has. `None` leaves no file there, whether
    /// or not there is one now.
    Stored(Option<FileEntry>),
    /// Deletes one file, which must exist.
    DeleteFile,
    /// Deletes a file, a folder, or a page with its whole bundle.
    DeleteBundle,
    /// Moves a file, a folder or a page's bundle to this path. Links follow, and old URLs redirect.
    Move(SitePath),
    /// Copies the same things to this path. The copy is hidden.
    Copy(SitePath),
    /// Puts a page after this sibling, or first.
    Reorder(Option<SitePath>),
    /// Sets keys of `site.toml`.
    Settings(Fields),
    Page(PageEdit),
}

/// Changes part of a page, and leaves every other byte as it is.
#[derive(Default)]
pub struct PageEdit {
    /// The attributes to set. `null` removes one.
    pub attributes: Fields,
    /// The slots to fill. `None` empties one, and those that are not named stay as they are.
    pub slots: BTreeMap<String, Option<SlotValue>>,
    pub body: Option<String>,
    pub move_to: Option<SitePath>,
    /// Whether the page is to be created, and so must not exist yet.
    pub is_new: bool,
}

impl PageEdit {
    /// Makes this the edit that creates a page. It belongs to `creator`, unless it names an owner.
    pub fn into_new_page(mut self, creator: &Actor) -> Self {
        self.attributes.entry("owner").or_insert(creator.account().into());
        Self { is_new: true, ..self }
    }
}

impl Edit {
    /// Sets some attributes of a page. A folder is given an index page to hold them.
    pub fn setting(
        attributes: impl IntoIterator<Item = (&'static str, serde_json::Value)>,
    ) -> Self {
        let attributes =
            attributes.into_iter().map(|(key, value)| (key.to_owned(), value)).collect();
        Self::Page(PageEdit { attributes, ..PageEdit::default() })
    }

    /// Whether this could wipe out an edit that its author has not seen.
    pub(super) fn overwrites(&self) -> bool {
        match self {
            Self::Page(page) => page.body.is_some() && !page.is_new,
            Self::Move(_) | Self::Copy(_) | Self::Reorder(_) | Self::Settings(_) => false,
            _ => self.replaces_whole_file() || matches!(self, Self::DeleteBundle),
        }
    }

    /// Whether the result is the same whatever the one file held before.
    pub(super) fn replaces_whole_file(&self) -> bool {
        matches!(
            self,
            Self::Bytes(_) | Self::Text(_) | Self::Upload(_) | Self::Stored(_) | Self::DeleteFile
        )
    }

    pub(super) fn destination(&self) -> Option<&SitePath> {
        match self {
            Self::Move(to) | Self::Copy(to) => Some(to),
            Self::Page(page) => page.move_to.as_ref(),
            _ => None,
        }
    }

    /// The files that this edit of `path` is sure to build on.
    pub(super) fn paths(&self, path: &SitePath) -> Vec<SitePath> {
        let mut paths = Vec::new();
        for named in [path].into_iter().chain(self.destination()) {
            paths.push(named.clone());
            if matches!(self, Self::Page(_)) {
                paths.extend(named.attribute_file());
            }
        }
        paths
    }
}
