//! Files named by their content, and the one way the model reads them.

use std::collections::BTreeMap;
use std::fmt;

use crate::site::SitePath;

/// Names a file's bytes: equal ids mean equal bytes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BlobId(pub [u8; 20]);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileMode {
    Plain,
    Executable,
    /// The bytes are the link's target.
    Link,
    /// The id names a commit in another repository, so there are no bytes to read.
    Submodule,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileEntry {
    pub id: BlobId,
    pub mode: FileMode,
}

impl FileEntry {
    pub fn plain(id: BlobId) -> Self {
        Self { id, mode: FileMode::Plain }
    }

    pub fn is_regular(self) -> bool {
        matches!(self.mode, FileMode::Plain | FileMode::Executable)
    }
}

/// What some paths hold from now on. `None` deletes.
pub type FileChanges = BTreeMap<SitePath, Option<FileEntry>>;

pub trait Blobs: Sync {
    /// Refuses a file of more than `limit` bytes without reading it.
    fn read(&self, id: BlobId, limit: u64) -> Result<Vec<u8>, ReadError>;
}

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
