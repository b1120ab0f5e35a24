//! The two marks in git's index that tell it not to look at a file on disk.

use std::collections::HashMap;

use git2::{Index, IndexEntry, IndexEntryExtendedFlag, IndexEntryFlag};

use crate::site::{BlobId, SitePath};
use crate::store::repo::blob_id;

/// The files that have either mark. Most sites have none.
pub type Marks = HashMap<SitePath, Mark>;

#[derive(Clone, Copy)]
pub struct Mark {
    /// What the index has for the file.
    pub id: BlobId,
    /// A sparse checkout gives this to the files that it leaves out.
    pub skips_work_tree: bool,
    pub is_assumed_unchanged: bool,
}

impl Mark {
    pub(super) fn of(entry: &IndexEntry) -> Option<Self> {
        let skips_work_tree =
            entry.flags_extended & IndexEntryExtendedFlag::SKIP_WORKTREE.bits() != 0;
        let is_assumed_unchanged = entry.flags & IndexEntryFlag::VALID.bits() != 0;
        let mark = Self { id: blob_id(entry.id), skips_work_tree, is_assumed_unchanged };
        (skips_work_tree || is_assumed_unchanged).then_some(mark)
    }

    pub(super) fn set_on(self, entry: &mut IndexEntry) {
        if self.skips_work_tree {
            // libgit2 sets the first of these by itself, except in an index of version 4.
            entry.flags |= IndexEntryFlag::EXTENDED.bits();
            entry.flags_extended |= IndexEntryExtendedFlag::SKIP_WORKTREE.bits();
        }
        if self.is_assumed_unchanged {
            entry.flags |= IndexEntryFlag::VALID.bits();
        }
    }
}

pub fn marks_in(index: &Index) -> Marks {
    let marked = |entry: IndexEntry| {
        let mark = Mark::of(&entry)?;
        Some((SitePath::from_bytes(&entry.path).ok()?, mark))
    };
    index.iter().filter_map(marked).collect()
}
