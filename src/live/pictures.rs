//! Caches resized pictures on disk, and the most recent of them in memory too.

use std::collections::HashMap;
use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;
use std::time::SystemTime;

use parking_lot::Mutex;
use quick_cache::sync::Cache;
use sha2::{Digest, Sha256};

use super::Body;
use super::body::BySize;
use crate::images::Resizing;
use crate::site::BlobId;
use crate::store::Store;

const MEMORY_BYTES: u64 = 32 << 20;

/// The cache of resized pictures. When it is full, the least recently used are removed.
///
/// A picture is named after its original's blob and its parameters, so an entry is never stale. Any
/// picture can be made again, so a failure of the disk is logged and does not fail the request.
pub struct Pictures {
    folder: PathBuf,
    scratch_folder: PathBuf,
    max_bytes: u64,
    in_memory: Cache<String, Body, BySize>,
    /// The files in `folder`, by name. `None` until the folder is listed, on first use.
    files: Mutex<Option<HashMap<String, FileUsage>>>,
}

/// Sorts from the least recently used.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct FileUsage {
    last_used: SystemTime,
    size: u64,
}

impl Pictures {
    /// `max_bytes` limits the size of the cache on disk.
    pub fn new(store: &Store, max_bytes: u64) -> Self {
        Self {
            folder: store.private("images"),
            scratch_folder: store.folder().scratch(),
            max_bytes,
            in_memory: Cache::with_weighter(1024, MEMORY_BYTES, BySize),
            files: Mutex::default(),
        }
    }

    /// The picture, if it is in memory. Never blocks.
    pub fn in_memory(&self, blob: BlobId, resizing: Resizing) -> Option<Body> {
        self.in_memory.get(&file_name(blob, resizing))
    }

    /// The picture, if it is on disk.
    pub fn on_disk(&self, blob: BlobId, resizing: Resizing) -> Option<Body> {
        let name = file_name(blob, resizing);
        let mut bytes = match fs::read(self.folder.join(&name)) {
            Ok(bytes) => bytes,
            Err(error) => {
                warn_unless_missing("a resized picture could not be read", &error);
                return None;
            }
        };

        // A file that is damaged, or is from a release that wrote no hash, is made again.
        let hash = bytes.split_off(bytes.len().checked_sub(Sha256::output_size())?);
        if Sha256::digest(&bytes)[..] != hash {
            return None;
        }
        let body = Body::new(bytes);
        self.record_use(name, &body);
        Some(body)
    }

    /// Caches a picture that has just been made, and returns its body even if it cannot be written.
    pub fn insert(&self, blob: BlobId, resizing: Resizing, bytes: Vec<u8>) -> Body {
        let name = file_name(blob, resizing);
        let body = Body::new(bytes);
        if let Err(error) = self.write_file(&name, &body.bytes) {
            tracing::warn!("a resized picture could not be kept: {error}");
        }
        self.record_use(name, &body);
        body
    }

    /// The picture is followed by its hash, so that half of one is never served.
    fn write_file(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        fs::create_dir_all(&self.folder)?;
        let mut file = tempfile::NamedTempFile::new_in(&self.scratch_folder)?;
        file.write_all(bytes)?;
        file.write_all(&Sha256::digest(bytes))?;
        file.persist(self.folder.join(name))?;
        Ok(())
    }

    fn record_use(&self, name: String, body: &Body) {
        self.in_memory.insert(name.clone(), body.clone());

        let mut files = self.files.lock();
        let files = files.get_or_insert_with(|| self.list_files());
        let usage = FileUsage { last_used: SystemTime::now(), size: body.bytes.len() as u64 };
        files.insert(name, usage);
        self.evict_if_full(files);
    }

    /// The files that an earlier run left. Each counts as last used when it was written.
    fn list_files(&self) -> HashMap<String, FileUsage> {
        let mut files = HashMap::new();
        let entries = match fs::read_dir(&self.folder) {
            Ok(entries) => entries,
            Err(error) => {
                warn_unless_missing("the resized pictures could not be listed", &error);
                return files;
            }
        };

        for entry in entries {
            match entry.and_then(|entry| Ok((entry.file_name(), usage_of(&entry)?))) {
                // A name that is not UTF-8 was not written by this cache.
                Ok((name, usage)) => files.extend(name.into_string().map(|name| (name, usage))),
                Err(error) => warn_unless_missing("a resized picture could not be listed", &error),
            }
        }
        files
    }

    fn evict_if_full(&self, files: &mut HashMap<String, FileUsage>) {
        let mut total: u64 = files.values().map(|usage| usage.size).sum();
        if total <= self.max_bytes {
            return;
        }

        let mut oldest_first: Vec<_> =
            files.iter().map(|(name, usage)| (*usage, name.clone())).collect();
        oldest_first.sort();

        // A tenth of the space is freed, so that the next picture does not need another sort.
        let target = self.max_bytes / 10 * 9;
        for (usage, name) in oldest_first {
            if total <= target {
                break;
            }
            if let Err(error) = fs::remove_file(self.folder.join(&name)) {
                warn_unless_missing("a resized picture could not be removed", &error);
            }
            files.remove(&name);
            total -= usage.size;
        }
    }
}

fn file_name(blob: BlobId, resizing: Resizing) -> String {
    let hash = Sha256::digest(format!("{blob}?{}", resizing.query()));
    hex::encode(&hash[..20])
}

fn usage_of(entry: &fs::DirEntry) -> io::Result<FileUsage> {
    let metadata = entry.metadata()?;
    Ok(FileUsage { last_used: metadata.modified()?, size: metadata.len() })
}

fn warn_unless_missing(message: &str, error: &io::Error) {
    if error.kind() != io::ErrorKind::NotFound {
        tracing::warn!("{message}: {error}");
    }
}
