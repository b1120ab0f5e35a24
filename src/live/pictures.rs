//! Resized pictures, kept on disk by their content and parameters. Those used least lately go first.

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

pub struct Pictures {
    folder: PathBuf,
    scratch: PathBuf,
    max_bytes: u64,
    recent: Cache<String, Body, BySize>,
    /// When each file was last used, and its size. `None` until the folder has been listed.
    files: Mutex<Option<HashMap<String, (SystemTime, u64)>>>,
}

fn name_of(blob: BlobId, resizing: Resizing) -> String {
    hex::encode(&Sha256::digest(format!("{blob}?{}", resizing.query()))[..20])
}

impl Pictures {
    pub fn new(store: &Store, max_bytes: u64) -> Self {
        let (folder, scratch) = (store.private("images"), store.folder().scratch());
        Self {
            folder,
            scratch,
            max_bytes,
            recent: Cache::with_weighter(1024, MEMORY_BYTES, BySize),
            files: Mutex::default(),
        }
    }

    /// Never blocks.
    pub fn recent(&self, blob: BlobId, resizing: Resizing) -> Option<Body> {
        self.recent.get(&name_of(blob, resizing))
    }

    pub fn stored(&self, blob: BlobId, resizing: Resizing) -> Option<Body> {
        let name = name_of(blob, resizing);
        let body =
            Body::new(fs::read(self.folder.join(&name)).ok().filter(|bytes| !bytes.is_empty())?);
        self.note_use(name, &body);
        Some(body)
    }

    /// A picture that cannot be kept is served all the same.
    pub fn keep(&self, blob: BlobId, resizing: Resizing, bytes: Vec<u8>) -> Body {
        let (name, body) = (name_of(blob, resizing), Body::new(bytes));
        let write = || -> io::Result<()> {
            fs::create_dir_all(&self.folder)?;
            let mut file = tempfile::NamedTempFile::new_in(&self.scratch)?;
            file.write_all(&body.bytes)?;
            file.as_file().sync_data()?;
            Ok(file.persist(self.folder.join(&name)).map(drop)?)
        };
        if let Err(error) = write() {
            tracing::warn!("a resized picture could not be kept: {error}");
        }
        self.note_use(name, &body);
        body
    }

    fn note_use(&self, name: String, body: &Body) {
        self.recent.insert(name.clone(), body.clone());
        let mut files = self.files.lock();
        let files = files.get_or_insert_with(|| {
            let about = |entry: fs::DirEntry| {
                let metadata = entry.metadata().ok()?;
                Some((
                    entry.file_name().into_string().ok()?,
                    (metadata.modified().ok()?, metadata.len()),
                ))
            };
            fs::read_dir(&self.folder).into_iter().flatten().flatten().filter_map(about).collect()
        });
        files.insert(name, (SystemTime::now(), body.bytes.len() as u64));
        let mut total: u64 = files.values().map(|(_, size)| size).sum();
        if total <= self.max_bytes {
            return;
        }
        let mut oldest: Vec<_> = files.iter().map(|(name, about)| (*about, name.clone())).collect();
        oldest.sort();
        // Some room is made, so that the next picture need not sort them all again.
        for ((_, size), name) in oldest {
            if total > self.max_bytes / 10 * 9 {
                let _ = fs::remove_file(self.folder.join(&name));
                files.remove(&name);
                total -= size;
            }
        }
    }
}
