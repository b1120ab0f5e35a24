//! What the file system says about a file without its being read.

use std::fs::{self, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::{Duration, SystemTime};

use git2::{IndexEntry, IndexTime};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stamp {
    /// Seconds and nanoseconds.
    pub modified: (i64, i64),
    /// Unlike `modified`, no program can set this back.
    pub changed: (i64, i64),
    pub inode: u64,
    pub size: u64,
    pub mode: u32,
    pub owner: (u32, u32),
}

impl Stamp {
    pub fn of(meta: &Metadata) -> Self {
        Self {
            modified: (meta.mtime(), meta.mtime_nsec()),
            changed: (meta.ctime(), meta.ctime_nsec()),
            inode: meta.ino(),
            size: meta.size(),
            mode: meta.mode(),
            owner: (meta.uid(), meta.gid()),
        }
    }

    /// Of a symbolic link itself, not of its target.
    pub fn at(path: &Path) -> Option<Self> {
        fs::symlink_metadata(path).ok().map(|meta| Self::of(&meta))
    }

    /// Whether the file changed within `span` of now. A time in the future is a wrong clock.
    pub fn is_newer_than(&self, span: Duration) -> bool {
        let (seconds, nanoseconds) = self.changed;
        let since_epoch =
            Duration::new(seconds.try_into().unwrap_or(0), nanoseconds.try_into().unwrap_or(0));
        let changed = SystemTime::UNIX_EPOCH.checked_add(since_epoch);
        changed.is_some_and(|changed| {
            changed.elapsed().unwrap_or_else(|ahead| ahead.duration()) < span
        })
    }

    /// Whether this is the same file with the same bytes, though perhaps renamed.
    pub fn same_content(&self, other: &Self) -> bool {
        (self.inode, self.size, self.modified) == (other.inode, other.size, other.modified)
    }

    pub(super) fn matches(&self, indexed: &IndexEntry) -> bool {
        let time = |time: IndexTime| (i64::from(time.seconds()), i64::from(time.nanoseconds()));
        (self.modified, self.changed, self.inode as u32, self.size as u32)
            == (time(indexed.mtime), time(indexed.ctime), indexed.ino, indexed.file_size)
    }
}
