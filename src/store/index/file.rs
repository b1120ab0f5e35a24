//! Reads and writes the index file itself.

use std::fs::{self, File};

use git2::{IndexEntry, IndexTime};

use super::marks::Mark;
use super::{IndexUpdate, Shared, Updates, format};
use crate::site::{Area, FileChanges, FileEntry, SitePath};
use crate::store::disk::Stamp;
use crate::store::error::At;
use crate::store::repo::{git_mode, oid};
use crate::store::sparse::SparseCheckout;
use crate::store::{Result, TreeId};

/// The marks that an update of the index has changed. `None` removes one.
pub(super) type NewMarks = Vec<(SitePath, Option<Mark>)>;

impl Shared {
    /// The changes that would make the index agree with `tree`, within the site's own folders.
    pub(super) fn stale_entries(&self, tree: TreeId) -> Result<FileChanges> {
        let mut stale = FileChanges::new();
        for area in Area::ALL {
            let files = self.repo.files_at(tree, &area.path())?;
            stale.extend(files.into_iter().map(|(path, entry)| (path, Some(entry))));
        }

        for indexed in format::read(&self.index_path())?.iter() {
            let Ok(path) = SitePath::from_bytes(&indexed.path) else { continue };
            if !path.is_site_file() {
                continue;
            }
            // A path that only the index has is entered here as a removal.
            let expected = *stale.entry(path.clone()).or_default();
            if let Some(entry) = expected
                && oid(entry.id) == indexed.id
                && git_mode(entry.mode) == indexed.mode
            {
                stale.remove(&path);
            }
        }
        Ok(stale)
    }

    /// Writes the next version of the index at [`Self::copy_path`]. libgit2 cannot write the real
    /// one, because it insists on taking the lock that Pleach is holding.
    pub(super) fn write_copy(&self, updates: &Updates) -> Result<NewMarks> {
        let original = self.index_path();
        let copy = self.copy_path();
        for leftover in [&copy, &copy.with_extension("lock")] {
            if leftover.exists() {
                fs::remove_file(leftover).at(leftover)?;
            }
        }
        // A link is enough, since libgit2 replaces the file and does not write into it.
        if original.exists() && fs::hard_link(&original, &copy).is_err() {
            fs::copy(&original, &copy).at(&copy)?;
        }

        let mut index = format::open_for_writing(&self.folder.git_dir(), &copy)?;
        let sparse = self.repo.sparse_checkout()?;
        let mut marks = NewMarks::new();
        // Removals come first, since a file may take the place of a folder.
        let (removals, additions): (Vec<_>, Vec<_>) =
            updates.iter().partition(|(_, update)| update.is_none());
        for (path, update) in removals.into_iter().chain(additions) {
            let existing = index.get_path(path.as_str().as_ref(), 0);
            let old = existing.as_ref().and_then(Mark::of);
            let new = update.and_then(|update| self.mark_for(path, update, old, sparse.as_ref()));
            if let Some(IndexUpdate { entry, stamp }) = update {
                let mut indexed = index_entry(path, *entry, stamp.unwrap_or_default());
                // Git may know the file's stamp where Pleach does not, as for one that it filters.
                if stamp.is_none()
                    && let Some(existing) = existing
                    && (existing.id, existing.mode) == (indexed.id, indexed.mode)
                {
                    indexed = IndexEntry { flags: 0, flags_extended: 0, ..existing };
                }
                if let Some(mark) = new {
                    mark.set_on(&mut indexed);
                }
                index.add(&indexed)?;
            } else {
                index.remove_path(path.as_str().as_ref())?;
            }
            if old.is_some() || new.is_some() {
                marks.push((path.clone(), new));
            }
        }

        index.write()?;
        self.repo.sharing()?.apply(&copy);
        File::open(&copy).and_then(|file| file.sync_all()).at(&copy)?;
        Ok(marks)
    }

    /// A file keeps its marks. In a sparse checkout, `skip-worktree` is only for a file that is
    /// not on disk, and a new one gets it if the patterns leave it out.
    fn mark_for(
        &self,
        path: &SitePath,
        update: IndexUpdate,
        old: Option<Mark>,
        sparse: Option<&SparseCheckout>,
    ) -> Option<Mark> {
        let mut skips_work_tree = old.is_some_and(|old| old.skips_work_tree);
        if let Some(sparse) = sparse {
            let is_on_disk = || matches!(Stamp::at(&path.on_disk(self.folder.root())), Ok(Some(_)));
            skips_work_tree = (skips_work_tree || sparse.leaves_out(path)) && !is_on_disk();
        }

        let is_assumed_unchanged = old.is_some_and(|old| old.is_assumed_unchanged);
        let mark = Mark { id: update.entry.id, skips_work_tree, is_assumed_unchanged };
        (skips_work_tree || is_assumed_unchanged).then_some(mark)
    }
}

/// The index keeps only the low 32 bits of each number.
fn index_entry(path: &SitePath, entry: FileEntry, stamp: Stamp) -> IndexEntry {
    let time =
        |(seconds, nanoseconds): (i64, i64)| IndexTime::new(seconds as i32, nanoseconds as u32);
    IndexEntry {
        ctime: time(stamp.changed),
        mtime: time(stamp.modified),
        dev: 0,
        ino: stamp.inode as u32,
        mode: git_mode(entry.mode),
        uid: stamp.user_id,
        gid: stamp.group_id,
        file_size: stamp.size as u32,
        id: oid(entry.id),
        flags: 0,
        flags_extended: 0,
        path: path.as_str().into(),
    }
}
