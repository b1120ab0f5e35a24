//! Files' bytes, in and out. A large file is streamed, and many files become one pack.

use std::io::{self, Read, Write};
use std::process::Stdio;
use std::sync::{Arc, Weak};

use git2::{ObjectType, Oid};

use super::{Repo, blob_id, oid};
use crate::site::{BlobId, Blobs, FileEntry, FileMode, ReadError};
use crate::store::error::At;
use crate::store::git::Running;
use crate::store::{Result, StoreError};

/// A loose object costs two syncs, and a pack costs a process.
const LOOSE_PER_BATCH: usize = 32;

impl Repo {
    /// Files past this size are never held in memory whole.
    pub const STREAM_ABOVE: u64 = 4 << 20;

    pub fn has_blob(&self, id: BlobId) -> Result<bool> {
        self.with(|git| Ok(super::optional(git.odb()?.read_header(oid(id)))?.is_some()))
    }

    pub fn size(&self, id: BlobId) -> Result<u64> {
        if let Some(bytes) = self.held(id) {
            return Ok(bytes.len() as u64);
        }
        self.with(|git| Ok(git.odb()?.read_header(oid(id))?.0 as u64))
    }

    pub fn bytes(&self, id: BlobId) -> Result<Vec<u8>> {
        if let Some(bytes) = self.held(id) {
            return Ok(bytes.to_vec());
        }
        self.with(|git| Ok(git.odb()?.read(oid(id))?.data().to_vec()))
    }

    /// The file's bytes. `None` if it has more than `limit`, or is a submodule and so has none.
    pub(super) fn bytes_within(&self, entry: FileEntry, limit: u64) -> Result<Option<Vec<u8>>> {
        if entry.mode == FileMode::Submodule || self.size(entry.id)? > limit {
            return Ok(None);
        }
        self.bytes(entry.id).map(Some)
    }

    pub fn copy_to(&self, id: BlobId, out: &mut dyn Write) -> Result<()> {
        let scratch = self.folder.scratch();
        if self.size(id)? <= Self::STREAM_ABOVE {
            return out.write_all(&self.bytes(id)?).at(&scratch);
        }
        // libgit2 cannot stream from a pack.
        let mut git =
            Running::start("cat-file", &mut self.git(&["cat-file", "blob", &id.to_string()]))?;
        if let Some(mut bytes) = git.child.stdout.take() {
            io::copy(&mut bytes, out).at(&scratch)?;
        }
        git.finish()
    }

    pub fn id_of(bytes: &[u8]) -> Result<BlobId> {
        BlobBatch::id_of(bytes)
    }

    pub fn write_blob(&self, bytes: &[u8]) -> Result<BlobId> {
        self.with(|git| Ok(blob_id(git.odb()?.write(ObjectType::Blob, bytes)?)))
    }

    /// `None` if `source` does not hold exactly `size` bytes.
    pub fn write_stream(&self, source: &mut dyn Read, size: u64) -> Result<Option<BlobId>> {
        self.with(|git| {
            let odb = git.odb()?;
            let mut writer =
                odb.writer(usize::try_from(size).unwrap_or(usize::MAX), ObjectType::Blob)?;
            let mut buffered = io::BufReader::with_capacity(1 << 18, source.take(size));
            let copied = io::copy(&mut buffered, &mut writer).map_err(|error| {
                // git2 hides the cause, and the system still has it.
                if error.raw_os_error().is_some() { error } else { io::Error::last_os_error() }
            });
            let whole = copied.at(&self.folder.in_git("objects"))? == size;
            Ok(if whole { Some(blob_id(writer.finalize()?)) } else { None })
        })
    }

    pub fn batch(&self) -> BlobBatch<'_> {
        BlobBatch { repo: self, written: 0, packer: None, held: None }
    }

    /// Stores nothing. Its blobs can be read at once, and for as long as they are held.
    pub(in crate::store) fn unstored_batch(&self) -> BlobBatch<'_> {
        self.unstored.write().retain(|_, bytes| bytes.strong_count() > 0);
        BlobBatch { held: Some(HeldBlobs::default()), ..self.batch() }
    }

    fn held(&self, id: BlobId) -> Option<Arc<Vec<u8>>> {
        self.unstored.read().get(&id).and_then(Weak::upgrade)
    }
}

impl Blobs for Repo {
    fn read(&self, id: BlobId, limit: u64) -> Result<Vec<u8>, ReadError> {
        let failed = |error: StoreError| ReadError::Failed(error.into());
        match self.size(id).map_err(failed)? {
            size if size > limit => Err(ReadError::TooLarge { size, limit }),
            _ => self.bytes(id).map_err(failed),
        }
    }
}

/// Keeps blobs readable that are not stored, and may never be.
#[derive(Default)]
pub struct HeldBlobs(Vec<Arc<Vec<u8>>>);

/// Blobs that can be read once [`BlobBatch::finish`] has returned.
pub struct BlobBatch<'r> {
    repo: &'r Repo,
    written: usize,
    packer: Option<Running>,
    /// Only in a batch that stores nothing.
    held: Option<HeldBlobs>,
}

impl BlobBatch<'_> {
    pub fn id_of(bytes: &[u8]) -> Result<BlobId> {
        Ok(blob_id(Oid::hash_object(ObjectType::Blob, bytes)?))
    }

    pub fn add(&mut self, bytes: &[u8]) -> Result<BlobId> {
        if let Some(HeldBlobs(held)) = &mut self.held {
            let id = Self::id_of(bytes)?;
            // Whoever holds these bytes already must not lose them when this batch ends.
            let bytes = self.repo.held(id).unwrap_or_else(|| bytes.to_vec().into());
            self.repo.unstored.write().insert(id, Arc::downgrade(&bytes));
            held.push(bytes);
            return Ok(id);
        }
        self.written += 1;
        if self.written <= LOOSE_PER_BATCH {
            return self.repo.write_blob(bytes);
        }
        let packer = match &mut self.packer {
            Some(packer) => packer,
            none => {
                let args =
                    ["-c", "fastimport.unpackLimit=0", "fast-import", "--quiet", "--depth=0"];
                none.insert(Running::start(
                    "fast-import",
                    self.repo.git(&args).stdin(Stdio::piped()),
                )?)
            }
        };
        let record = [format!("blob\ndata {}\n", bytes.len()).as_bytes(), bytes, b"\n"].concat();
        if let Some(Err(error)) = packer.child.stdin.as_mut().map(|input| input.write_all(&record))
        {
            return Err(packer.explain(error));
        }
        Self::id_of(bytes)
    }

    pub fn finish(self) -> Result<()> {
        self.packer.map_or(Ok(()), |mut packer| packer.finish())
    }

    pub(in crate::store) fn into_held(self) -> HeldBlobs {
        self.held.unwrap_or_default()
    }
}
