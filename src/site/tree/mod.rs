//! The page tree: a site's folders, pages and assets, and what each inherits from above.

mod all_pages;
pub mod bundle;
mod by_file;
pub mod cursor;
pub mod family;
pub mod folder;
mod indexes;
pub(super) mod inheritance;
pub mod lookup;
pub mod loosened;
mod misnamed;
pub mod node;
pub mod page;
pub mod rating;
pub mod relations;
pub mod restrictions;
mod source_copies;
mod summary;
mod update;
mod versions;

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use imbl::OrdMap;
use jiff::Timestamp;

use self::family::ChildOrderCache;
use self::folder::Folder;
use self::indexes::Indexes;
use self::relations::Relations;
use super::routing::claims::Claims;
use super::{FileEntry, Problem, Settings, SitePath};

/// One version of a site's settings and of everything in `content/`, arranged as a page tree.
///
/// A site is immutable. Start from [`Site::default`], which is empty, and make each later version
/// with [`Site::with_changes`]. Both that and cloning are cheap, because versions share the folders
/// that did not change. They can share them because an entry in the tree depends on its own file
/// alone: whatever spans files, such as inherited zones or slugs, is worked out on lookup.
///
/// A site holds pages' attributes but not their bodies, and it knows nothing of the reader or the
/// time. So lookups return hidden pages too, and the caller must check who may see them. Bad
/// content never makes it fail, and is listed in [`Site::problems`].
#[derive(Clone, Default)]
pub struct Site {
    pub(super) settings: Arc<Settings>,
    pub(super) root: Arc<Folder>,
    files: OrdMap<SitePath, FileEntry>,
    /// The components that treat all readers alike, as the layouts have decided.
    impartial_components: Arc<BTreeSet<String>>,
    indexes: Indexes,
    outline_version: u64,
    outline_cache: Arc<OutlineCache>,
}

/// What is derived from the whole tree, each part when it is first needed. It is shared by all
/// versions of a site that have the same [outline](Site::outline).
#[derive(Default)]
struct OutlineCache {
    claims: OnceLock<Claims>,
    relations: OnceLock<Relations>,
    child_orders: ChildOrderCache,
}

impl Site {
    pub fn settings(&self) -> &Arc<Settings> {
        &self.settings
    }

    /// Every file in `content/`, served or not.
    pub fn files(&self) -> &OrdMap<SitePath, FileEntry> {
        &self.files
    }

    /// The attribute file of the page in the file `page`, whatever the case of its extension.
    pub fn attribute_file(&self, page: &SitePath) -> Option<(&SitePath, &FileEntry)> {
        // Every mix of cases sorts between `.TOML` and `.toml`.
        let upper_case = SitePath::new(&format!("{page}.TOML")).ok()?;
        let lower_case = page.attribute_file()?;
        let mut nearby = self.files.range(upper_case..=lower_case);
        nearby.find(|(path, _)| path.described_page().as_ref() == Some(page))
    }

    /// Counts hidden pages too, but not generated lists.
    pub fn page_count(&self) -> usize {
        self.root.summary().pages
    }

    /// Every error and warning about the files in `content/`.
    pub fn problems(&self) -> impl Iterator<Item = &Problem> {
        let in_folders = self.root.summary().problems.iter();
        in_folders.chain(&self.claims().problems).chain(&self.relations().problems)
    }

    /// The version number of the site's outline: its settings, which pages it has, and their
    /// attributes and ratings.
    ///
    /// It does not go up when only a page's body or an asset changes. While it stays the same, a
    /// page has no reason to look different unless its own file changed.
    pub fn outline_version(&self) -> u64 {
        self.outline_version
    }

    /// The first moment after `now` at which a page appears or expires.
    pub fn next_scheduled(&self, now: Timestamp) -> Option<Timestamp> {
        self.root.summary().schedule.get(self.schedule_position(now)).copied()
    }

    /// How many scheduled moments have passed. Time changes the site only when this number does.
    pub fn schedule_position(&self, now: Timestamp) -> usize {
        self.root.summary().schedule.partition_point(|moment| *moment <= now)
    }

    pub(super) fn claims(&self) -> &Claims {
        self.outline_cache.claims.get_or_init(|| Claims::of(self))
    }

    fn relations(&self) -> &Relations {
        self.outline_cache.relations.get_or_init(|| Relations::of(self))
    }
}
