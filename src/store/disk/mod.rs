//! The work tree: what is in it, and how to change it without overwriting anyone.

mod busy;
mod ignore;
mod scan;
mod stamp;
mod walk;
mod write;

use std::collections::{HashMap, HashSet};

use git2::Index;

pub use scan::{Scan, UncommittedPages};
pub use stamp::Stamp;
pub use walk::walk;

use super::repo::{blob_id, mode_of};
use super::{Repo, Result, SiteFolder};
use crate::site::{FileEntry, SitePath};

pub struct Disk {
    folder: SiteFolder,
    /// Files that need not be read again. The repository has the blob of each.
    known: HashMap<SitePath, Known>,
    /// Files that the watcher saw written to and has not seen closed.
    pub unclosed: HashSet<SitePath>,
    /// Set on a network file system, where this machine does not know of every writer.
    pub has_remote_writers: bool,
}

#[derive(Clone, Copy)]
struct Known {
    stamp: Stamp,
    entry: FileEntry,
    /// File times tick slowly, so a file read just after a write can change and keep its stamp.
    settled: bool,
}

impl Disk {
    pub fn new(folder: SiteFolder) -> Self {
        Self { folder, known: HashMap::new(), unclosed: HashSet::new(), has_remote_writers: false }
    }

    /// Whether `path` looks as it did when Pleach last read or wrote it.
    pub fn looks_familiar(&self, path: &SitePath) -> bool {
        Stamp::at(&path.on_disk(self.folder.root()))
            == self.known.get(path).map(|known| known.stamp)
    }

    /// The stamp of the file at `path`, if it is known to hold `entry`.
    pub fn stamp_of(&self, path: &SitePath, entry: FileEntry) -> Option<Stamp> {
        self.known.get(path).filter(|known| known.entry == entry).map(|known| known.stamp)
    }

    /// Learns from git's index which files are unchanged, so that a start reads none of them.
    pub fn learn_from_index(&mut self) -> Result<()> {
        let index_path = self.folder.in_git("index");
        let Some(written) = Stamp::at(&index_path) else { return Ok(()) };
        for indexed in Index::open(&index_path)?.iter() {
            let (Ok(path), Some(mode)) =
                (SitePath::from_bytes(&indexed.path), mode_of(indexed.mode))
            else {
                continue;
            };
            let stamp = Stamp::at(&path.on_disk(self.folder.root()));
            if let Some(stamp) =
                stamp.filter(|stamp| stamp.matches(&indexed) && stamp.modified < written.modified)
            {
                let entry = FileEntry { id: blob_id(indexed.id), mode };
                self.known.insert(path, Known { stamp, entry, settled: true });
            }
        }
        Ok(())
    }

    fn remembered(&self, path: &SitePath, stamp: Stamp) -> Option<FileEntry> {
        // Nobody rewrites a large file within one tick, and reading it again would take long.
        let trusted = |known: &&Known| {
            known.stamp == stamp && (known.settled || stamp.size > Repo::STREAM_ABOVE)
        };
        self.known.get(path).filter(trusted).map(|known| known.entry)
    }
}
