//! A file's metadata, which shows whether it has changed without reading it.

use std::fs::{self, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::{Duration, SystemTime};

use git2::{IndexEntry, IndexTime};

use super::walk::is_absent;

/// The metadata of a file at one moment. If two stamps differ, the file was touched in between.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stamp {
    /// The file's `mtime`, as seconds and nanoseconds.
    pub modified: (i64, i64),
    /// Its `ctime`. No program can set this back, but a rename or a new hard link moves it.
    pub changed: (i64, i64),
    pub inode: u64,
    pub size: u64,
    pub mode: u32,
    pub user_id: u32,
    pub group_id: u32,
}

impl Stamp {
    pub fn of(meta: &Metadata) -> Self {
        Self {
            modified: (meta.mtime(), meta.mtime_nsec()),
            changed: (meta.ctime(), meta.ctime_nsec()),
            inode: meta.ino(),
            size: meta.size(),
            mode: meta.mode(),
            user_id: meta.uid(),
            group_id: meta.gid(),
        }
    }

    /// The stamp of the file at `path`, and for a symbolic link that of the link itself. `None`
    /// if there is no file.
    pub fn at(path: &Path) -> io::Result<Option<Self>> {
        match fs::symlink_metadata(path) {
            Err(error) if is_absent(&error) => Ok(None),
            metadata => Ok(Some(Self::of(&metadata?))),
        }
    }

    /// Whether the file changed within `span` of now. A time in the future comes from a wrong
    /// clock, so one that is far ahead does not count as new.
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
        self.inode == other.inode && self.size == other.size && self.modified == other.modified
    }

    /// Whether git's index has this stamp. It keeps only the low 32 bits of each number.
    pub(super) fn matches(&self, indexed: &IndexEntry) -> bool {
        let time = |time: IndexTime| (i64::from(time.seconds()), i64::from(time.nanoseconds()));
        self.modified == time(indexed.mtime)
            && self.changed == time(indexed.ctime)
            && self.inode as u32 == indexed.ino
            && self.size as u32 == indexed.file_size
    }
}
