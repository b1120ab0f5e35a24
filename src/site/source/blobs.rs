//! Identifies files by their content, and defines the one way in which the model reads them.

use std::collections::BTreeMap;
use std::fmt;

use crate::site::SitePath;

/// The hash that git gives a file's bytes. Equal ids mean equal bytes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BlobId(pub [u8; 20]);

impl BlobId {
    /// The id of a file with no bytes.
    pub const EMPTY: Self =
        Self(*b"\xe6\x9d\xe2\x9b\xb2\xd1\xd6\x43\x4b\x8b\x29\xae\x77\x5a\xd8\xc2\xe4\x8c\x53\x91");
}

/// The kinds of file that a git tree can hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileMode {
    Plain,
    Executable,
    /// A symbolic link, whose bytes are the path of its target.
    Link,
    /// The id names a commit in another repository, so there are no bytes to read.
    Submodule,
}

/// What a tree holds at one path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileEntry {
    pub id: BlobId,
    pub mode: FileMode,
}

impl FileEntry {
    pub fn plain(id: BlobId) -> Self {
        Self { id, mode: FileMode::Plain }
    }

    /// Whether this is an ordinary file, and not a symbolic link or a submodule.
    pub fn is_regular(self) -> bool {
        matches!(self.mode, FileMode::Plain | FileMode::Executable)
    }
}

/// The new entry for each path that changes. `None` deletes the file.
pub type FileChanges = BTreeMap<SitePath, Option<FileEntry>>;

/// Reads files by their ids. The repository implements it, and so does a draft that has files
/// which are not stored yet. Reading through it keeps the model free of git and the disk.
pub trait Blobs: Sync {
    /// Returns the file's bytes. A file of more than `limit` bytes is refused without being read.
    fn read(&self, id: BlobId, limit: u64) -> Result<Vec<u8>, ReadError>;

    /// `id`, and then any other id that a file with the same bytes can have. In Git LFS, a file has
    /// the id of its pointer.
    fn equivalents(&self, id: BlobId) -> Vec<BlobId> {
        vec![id]
    }
}

/// Why [`Blobs::read`] returned no bytes.
#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error("the file has {size} bytes, and the limit is {limit}")]
    TooLarge { size: u64, limit: u64 },
    #[error("the file cannot be read: {0}")]
    Failed(Box<dyn std::error::Error + Send + Sync>),
}

impl fmt::Display for BlobId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

impl fmt::Debug for BlobId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
