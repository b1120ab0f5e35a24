//! Reads and writes the index file itself.

use std::fs::{self, File};

use git2::{Index, IndexEntry, IndexTime};

use super::{Shared, Updates};
use crate::site::{Area, FileChanges, FileEntry, SitePath};
use crate::store::disk::Stamp;
use crate::store::error::At;
use crate::store::repo::{git_mode, oid};
use crate::store::{Result, TreeId};

impl Shared {
    /// The site's own files that the index does not have as `tree` has them.
    pub(super) fn stale_entries(&self, tree: TreeId) -> Result<FileChanges> {
        let mut stale = FileChanges::new();
        for area in Area::ALL {
            stale.extend(
                self.repo
                    .files_at(tree, &area.path())?
                    .into_iter()
                    .map(|(path, entry)| (path, Some(entry))),
            );
        }
        for indexed in Index::open(&self.folder.in_git("index"))?.iter() {
            let Some(path) =
                SitePath::from_bytes(&indexed.path).ok().filter(SitePath::is_site_file)
            else {
                continue;
            };
            let wanted = *stale.entry(path.clone()).or_default();
            if wanted.is_some_and(|entry| {
                (oid(entry.id), git_mode(entry.mode)) == (indexed.id, indexed.mode)
            }) {
                stale.remove(&path);
            }
        }
        Ok(stale)
    }

    /// libgit2 wants the lock of any index that it writes, so it is given a copy.
    pub(super) fn write_copy(&self, updates: &Updates) -> Result<()> {
        let (original, copy) = (self.folder.in_git("index"), self.folder.private("index"));
        for leftover in [&copy, &self.folder.private("index.lock")] {
            if leftover.exists() {
                fs::remove_file(leftover).at(leftover)?;
            }
        }
        if original.exists() {
            fs::hard_link(&original, &copy)
                .or_else(|_| fs::copy(&original, &copy).map(drop))
                .at(&copy)?;
        }
        let mut index = Index::open(&copy)?;
        for path in updates.iter().filter(|(_, update)| update.is_none()).map(|(path, _)| path) {
            index.remove_path(path.as_str().as_ref())?;
        }
        for (path, update) in updates {
            if let Some((entry, stamp)) = update {
                index.add(&index_entry(path, *entry, stamp.unwrap_or_default()))?;
            }
        }
        index.write()?;
        File::open(&copy).and_then(|file| file.sync_all()).at(&copy)
    }
}

/// The index keeps the low 32 bits of each number.
fn index_entry(path: &SitePath, entry: FileEntry, stamp: Stamp) -> IndexEntry {
    let time =
        |(seconds, nanoseconds): (i64, i64)| IndexTime::new(seconds as i32, nanoseconds as u32);
    IndexEntry {
        ctime: time(stamp.changed),
        mtime: time(stamp.modified),
        dev: 0,
        ino: stamp.inode as u32,
        mode: git_mode(entry.mode),
        uid: stamp.owner.0,
        gid: stamp.owner.1,
        file_size: stamp.size as u32,
        id: oid(entry.id),
        flags: 0,
        flags_extended: 0,
        path: path.as_str().into(),
    }
}
