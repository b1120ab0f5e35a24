//! The work tree: reading what is in it, and changing it without overwriting anyone's edit.

mod busy;
mod decrypted;
mod ignore;
mod read;
mod scan;
mod spelling;
mod stamp;
mod waiting;
mod walk;
mod write;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

pub use ignore::IgnoreRules;
pub use scan::{Scan, UncommittedPages};
pub use stamp::Stamp;
pub use walk::walk;
pub use write::Unwritten;

use super::error::At;
use super::index::{self, Marks};
use super::repo::{blob_id, mode_of};
use super::sparse::SparseCheckout;
use super::{Repo, Result, SiteFolder};
use crate::site::{FileEntry, SitePath};

/// The work tree, and what Pleach knows of the files in it.
///
/// Only the writer has one. People and programs change the same files at any time, so a file is
/// replaced or removed only while it still looks as it did when its bytes were stored.
pub struct Disk {
    folder: SiteFolder,
    /// Each file as Pleach last read or wrote it. The repository has the blob of each.
    known: HashMap<SitePath, KnownFile>,
    /// Files that the watcher has seen written to, and has not seen closed.
    pub unclosed: HashSet<SitePath>,
    /// Set on a network file system, where this machine does not know of every writer.
    pub has_remote_writers: bool,
    /// The files that git is told not to look at. The writer renews this before each scan.
    pub marks: Arc<Marks>,
}

#[derive(Clone, Copy)]
struct KnownFile {
    stamp: Stamp,
    entry: FileEntry,
    /// False if the file was read just after it was written. File times tick slowly, so it may
    /// have changed again and kept its stamp.
    is_settled: bool,
}

impl Disk {
    pub fn new(folder: SiteFolder) -> Self {
        Self {
            folder,
            known: HashMap::new(),
            unclosed: HashSet::new(),
            has_remote_writers: false,
            marks: Arc::default(),
        }
    }

    /// Whether `path` looks as it did when Pleach last read, wrote or removed it.
    pub fn looks_unchanged(&self, path: &SitePath) -> bool {
        let known_stamp = self.known.get(path).map(|known| known.stamp);
        Stamp::at(&path.on_disk(self.folder.root())).is_ok_and(|stamp| stamp == known_stamp)
    }

    /// The stamp of the file at `path`, if it is known to hold `entry`.
    pub fn stamp_of(&self, path: &SitePath, entry: FileEntry) -> Option<Stamp> {
        self.known.get(path).filter(|known| known.entry == entry).map(|known| known.stamp)
    }

    /// Forgets what each file holds, for when the repository may have lost those blobs.
    pub fn forget_files(&mut self) {
        self.known.clear();
    }

    /// Learns from git's index which files are unchanged, so that a start need not read them.
    pub fn learn_from_index(&mut self) -> Result<()> {
        let index_path = self.folder.in_git("index");
        let Some(index_stamp) = Stamp::at(&index_path).at(&index_path)? else { return Ok(()) };

        for indexed in index::read(&index_path)?.iter() {
            if let Ok(path) = SitePath::from_bytes(&indexed.path)
                && let Some(mode) = mode_of(indexed.mode)
                // The scan reports a file that cannot be examined.
                && let Ok(Some(stamp)) = Stamp::at(&path.on_disk(self.folder.root()))
                && stamp.matches(&indexed)
                // A file written in the same tick as the index may have changed unnoticed.
                && stamp.modified < index_stamp.modified
            {
                let entry = FileEntry { id: blob_id(indexed.id), mode };
                self.known.insert(path, KnownFile { stamp, entry, is_settled: true });
            }
        }
        Ok(())
    }

    /// Whether git means there to be no file at `path`, although the tree has one.
    ///
    /// The patterns count as well as the index, which is written later than the branch moves. They
    /// do not speak for a file that someone has put there in spite of them.
    fn is_left_out(&self, path: &SitePath, sparse: Option<&SparseCheckout>) -> bool {
        self.marks.get(path).is_some_and(|mark| mark.skips_work_tree)
            || (!self.known.contains_key(path) && sparse.is_some_and(|it| it.leaves_out(path)))
    }

    /// What the file at `path` holds, if its `stamp` proves that without reading it.
    fn cached_entry(&self, path: &SitePath, stamp: Stamp) -> Option<FileEntry> {
        let known = self.known.get(path)?;
        // Nobody rewrites a large file within one tick, and reading it again would take long.
        let is_reliable = known.is_settled || stamp.size > Repo::STREAM_ABOVE;
        (known.stamp == stamp && is_reliable).then_some(known.entry)
    }
}
