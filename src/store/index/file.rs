//! Reads and writes the index file itself.

use std::fs::{self, File};

use git2::{Index, IndexEntry, IndexTime};

use super::{IndexUpdate, Shared, Updates};
use crate::site::{Area, FileChanges, FileEntry, SitePath};
use crate::store::disk::Stamp;
use crate::store::error::At;
use crate::store::repo::{git_mode, oid};
use crate::store::{Result, TreeId};

impl Shared {
    /// The changes that would make the index agree with `tree`, within the site's own folders.
    pub(super) fn stale_entries(&self, tree: TreeId) -> Result<FileChanges> {
        let mut stale = FileChanges::new();
        for area in Area::ALL {
            let files = self.repo.files_at(tree, &area.path())?;
            stale.extend(files.into_iter().map(|(path, entry)| (path, Some(entry))));
        }

        for indexed in Index::open(&self.index_path())?.iter() {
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
    pub(super) fn write_copy(&self, updates: &Updates) -> Result<()> {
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

        let mut index = Index::open(&copy)?;
        for (path, _) in updates.iter().filter(|(_, update)| update.is_none()) {
            index.remove_path(path.as_str().as_ref())?;
        }
        for (path, update) in updates {
            if let Some(IndexUpdate { entry, stamp }) = update {
                index.add(&index_entry(path, *entry, stamp.unwrap_or_default()))?;
            }
        }

        index.write()?;
        File::open(&copy).and_then(|file| file.sync_all()).at(&copy)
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
