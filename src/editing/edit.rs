//! What someone asks of one file, or of one page.

use std::collections::BTreeMap;

use crate::render::Filled;
use crate::site::{Fields, FileEntry, SitePath};

pub enum Edit {
    Bytes(Vec<u8>),
    /// The whole text, from a form. The file keeps its encoding and line ends.
    Typed(String),
    /// What the repository holds already, or no file, whether or not there is one now.
    Stored(Option<FileEntry>),
    /// One file.
    Delete,
    /// A file, a folder, or a page with all that belongs to it.
    Remove,
    /// The same, to this path. Links follow, and old URLs redirect.
    Move(SitePath),
    Copy(SitePath),
    /// Puts a page after this sibling, or first.
    Reorder(Option<SitePath>),
    /// Keys of `site.toml`.
    Settings(Fields),
    Page(PageEdit),
}

/// Changes part of a page. Every other byte stays.
#[derive(Default)]
pub struct PageEdit {
    /// `null` removes a key.
    pub attributes: Fields,
    /// `None` empties a slot. Those that are not named stay.
    pub slots: BTreeMap<String, Option<Filled>>,
    pub body: Option<String>,
    pub move_to: Option<SitePath>,
    /// Whether the page is to be made, and so must not exist.
    pub is_new: bool,
}

impl Edit {
    /// Sets some attributes of a page, or of a folder, which is then given an index page.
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
            Self::Bytes(_) | Self::Typed(_) | Self::Stored(_) | Self::Delete | Self::Remove => true,
        }
    }

    pub(super) fn destination(&self) -> Option<&SitePath> {
        match self {
            Self::Move(to) | Self::Copy(to) => Some(to),
            Self::Page(page) => page.move_to.as_ref(),
            _ => None,
        }
    }

    /// The paths that this is sure to build on, given that it is for `path`.
    pub(super) fn paths(&self, path: &SitePath) -> Vec<SitePath> {
        let named = [path].into_iter().chain(self.destination());
        let is_of_page = matches!(self, Self::Page(_));
        named
            .flat_map(|path| [Some(path.clone()), path.attribute_file().filter(|_| is_of_page)])
            .flatten()
            .collect()
    }
}
