//! Reads and stores the bytes of files. A large file is streamed, and many files become one pack.
//!
//! A blob that is a Git LFS pointer reads as its object, and no caller can store one by accident.

use std::io::{self, Read, Write};
use std::process::Stdio;
use std::sync::{Arc, Weak};

use git2::{ObjectType, Oid};

use super::{Repo, blob_id, oid};
use crate::site::{BlobId, Blobs, FileEntry, FileMode, ReadError};
use crate::store::error::At;
use crate::store::git::Running;
use crate::store::{LfsError, LfsObjects, Pointer, Result, StoreError, durable};

/// A batch stores this many blobs one by one, and the rest in a pack. Each loose object costs two
/// syncs, while a pack costs starting the git program.
const LOOSE_PER_BATCH: usize = 32;

impl Repo {
    /// A file of more bytes than this is streamed, and never held in memory whole.
    pub const STREAM_ABOVE: u64 = 4 << 20;

    pub fn has_blob(&self, id: BlobId) -> Result<bool> {
        self.with_handle(|git| Ok(super::optional(git.odb()?.read_header(oid(id)))?.is_some()))
    }

    pub fn lfs(&self) -> LfsObjects<'_> {
        LfsObjects::of(self)
    }

    /// The Git LFS pointer that a blob is, if it is one.
    pub fn pointer_in(&self, id: BlobId) -> Result<Option<Pointer>> {
        self.pointer_of_size(id, self.stored_size(id)?)
    }

    fn pointer_of_size(&self, id: BlobId, stored_size: u64) -> Result<Option<Pointer>> {
        if !Pointer::SIZES.contains(&stored_size) {
            return Ok(None);
        }
        Ok(Pointer::parse(&self.stored_bytes(id)?))
    }

    /// Whether a blob is a pointer whose object is not here. That is no damage in an old version,
    /// since a clone fetches only the newest objects.
    pub fn is_missing_from_lfs(&self, id: BlobId) -> Result<bool> {
        self.pointer_in(id)?.map_or(Ok(false), |pointer| Ok(!self.lfs().has(pointer)?))
    }

    /// The length of a file in bytes, found without reading it.
    pub fn size(&self, id: BlobId) -> Result<u64> {
        let size = self.stored_size(id)?;
        Ok(self.pointer_of_size(id, size)?.map_or(size, |pointer| pointer.size))
    }

    fn stored_size(&self, id: BlobId) -> Result<u64> {
        if let Some(bytes) = self.unstored_bytes(id) {
            return Ok(bytes.len() as u64);
        }
        self.with_blob(id, |git| Ok(git.odb()?.read_header(oid(id))?.0 as u64))
    }

    /// A whole file, in memory. [`Blobs::read`] does the same with a limit on its size.
    pub fn bytes(&self, id: BlobId) -> Result<Vec<u8>> {
        let stored = self.stored_bytes(id)?;
        Pointer::parse(&stored).map_or(Ok(stored), |pointer| self.lfs_bytes(pointer))
    }

    fn lfs_bytes(&self, pointer: Pointer) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.lfs().copy_to(pointer.of_plain_file()?, &mut bytes)?;
        Ok(bytes)
    }

    /// What git holds, even if that is a pointer.
    pub(in crate::store) fn stored_bytes(&self, id: BlobId) -> Result<Vec<u8>> {
        if let Some(bytes) = self.unstored_bytes(id) {
            return Ok(bytes.to_vec());
        }
        self.with_blob(id, |git| Ok(git.odb()?.read(oid(id))?.data().to_vec()))
    }

    /// The file's bytes. `None` if it has more than `limit`, or has no [size
    /// here](Self::size_here).
    pub(in crate::store) fn bytes_within(
        &self,
        entry: FileEntry,
        limit: u64,
    ) -> Result<Option<Vec<u8>>> {
        match self.size_here(entry)? {
            Some(size) if size <= limit => self.bytes(entry.id).map(Some),
            _ => Ok(None),
        }
    }

    /// The file's size. `None` if the repository is not meant to have its bytes: it is a submodule,
    /// or an old version that a clone has left out. Any other missing file is damage.
    pub(super) fn size_here(&self, entry: FileEntry) -> Result<Option<u64>> {
        if entry.mode == FileMode::Submodule {
            return Ok(None);
        }
        match self.size(entry.id) {
            Err(_) if !self.has_blob(entry.id)? && self.is_partial_clone()? => Ok(None),
            Ok(_) if self.is_missing_from_lfs(entry.id)? => Ok(None),
            size => size.map(Some),
        }
    }

    /// Git marks each pack of a partial clone with a `.promisor` file.
    pub(in crate::store) fn is_partial_clone(&self) -> Result<bool> {
        let packs = self.folder.in_git("objects/pack");
        for file in std::fs::read_dir(&packs).at(&packs)? {
            if file.at(&packs)?.path().extension().is_some_and(|ending| ending == "promisor") {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Writes a file of any size to `out`. After an error, what was written must be discarded.
    pub fn copy_to(&self, id: BlobId, out: &mut dyn Write) -> Result<()> {
        let scratch = self.folder.scratch();
        if self.stored_size(id)? <= Self::STREAM_ABOVE {
            let stored = self.stored_bytes(id)?;
            return match Pointer::parse(&stored) {
                Some(pointer) => self.lfs().copy_to(pointer.of_plain_file()?, out),
                None => out.write_all(&stored).at(&scratch),
            };
        }

        // libgit2 cannot stream from a pack, so the git program does it.
        let mut git =
            Running::start("cat-file", &mut self.git(&["cat-file", "blob", &id.to_string()]))?;
        if let Some(mut bytes) = git.child.stdout.take() {
            io::copy(&mut bytes, out).at(&scratch)?;
        }
        git.finish()
    }

    /// The id that these bytes have as a blob. Nothing is stored.
    pub fn id_of(bytes: &[u8]) -> Result<BlobId> {
        Ok(blob_id(Oid::hash_object(ObjectType::Blob, bytes)?))
    }

    pub fn write_blob(&self, bytes: &[u8]) -> Result<BlobId> {
        refuse_pointer(bytes)?;
        self.write_unchecked(bytes)
    }

    /// Like [`Self::write_blob`], for bytes that are allowed to be a pointer.
    pub(in crate::store) fn write_unchecked(&self, bytes: &[u8]) -> Result<BlobId> {
        self.with_handle(|git| Ok(blob_id(git.odb()?.write(ObjectType::Blob, bytes)?)))
    }

    /// Stores the first `size` bytes of `source` as a blob. `None` if it has fewer.
    pub fn write_stream(&self, source: &mut dyn Read, size: u64) -> Result<Option<BlobId>> {
        if Pointer::SIZES.contains(&size) {
            let mut bytes = Vec::new();
            source.take(size).read_to_end(&mut bytes).at(&self.folder.scratch())?;
            return (bytes.len() as u64 == size).then(|| self.write_blob(&bytes)).transpose();
        }

        self.with_handle(|git| {
            let odb = git.odb()?;
            let mut writer =
                odb.writer(usize::try_from(size).unwrap_or(usize::MAX), ObjectType::Blob)?;
            let mut buffered = io::BufReader::with_capacity(1 << 18, source.take(size));
            let copied = io::copy(&mut buffered, &mut writer).map_err(|error| {
                // git2 drops the cause of a failed write, but `errno` still has it.
                if error.raw_os_error().is_some() { error } else { io::Error::last_os_error() }
            });

            if copied.at(&self.folder.in_git("objects"))? != size {
                return Ok(None);
            }
            Ok(Some(blob_id(writer.finalize()?)))
        })
    }

    /// Starts storing many blobs at once.
    pub fn batch(&self) -> BlobBatch<'_> {
        BlobBatch { repo: self, count: 0, packer: None, held: None, allows_pointers: false }
    }

    /// A batch for the files in the site's folder, which may be pointers.
    pub(in crate::store) fn batch_from_disk(&self) -> BlobBatch<'_> {
        BlobBatch { allows_pointers: true, ..self.batch() }
    }

    /// A batch that keeps its blobs in memory only. They can be read at once, and until the
    /// batch or the [`HeldBlobs`] that it turns into is dropped.
    pub(in crate::store) fn unstored_batch(&self) -> BlobBatch<'_> {
        self.unstored_blobs.write().retain(|_, bytes| bytes.strong_count() > 0);
        BlobBatch { held: Some(HeldBlobs::default()), ..self.batch_from_disk() }
    }

    fn unstored_bytes(&self, id: BlobId) -> Option<Arc<Vec<u8>>> {
        self.unstored_blobs.read().get(&id).and_then(Weak::upgrade)
    }
}

impl Blobs for Repo {
    fn read(&self, id: BlobId, limit: u64) -> Result<Vec<u8>, ReadError> {
        let failed = |error: StoreError| ReadError::Failed(error.into());
        let check =
            |size| if size > limit { Err(ReadError::TooLarge { size, limit }) } else { Ok(()) };

        // The blob is read only once, whether or not it turns out to be a pointer.
        let stored_size = self.stored_size(id).map_err(failed)?;
        if !Pointer::SIZES.contains(&stored_size) {
            check(stored_size)?;
        }
        let stored = self.stored_bytes(id).map_err(failed)?;
        let Some(pointer) = Pointer::parse(&stored) else {
            return check(stored_size).map(|()| stored);
        };
        check(pointer.size)?;
        self.lfs_bytes(pointer).map_err(failed)
    }

    fn equivalents(&self, id: BlobId) -> Vec<BlobId> {
        // A file that cannot be read is served to nobody, so there is no need to know its copies.
        let others = self.other_forms(id).inspect_err(|error| tracing::warn!("{error}"));
        [id].into_iter().chain(others.unwrap_or_default()).collect()
    }
}

/// Whoever could store a pointer could read any object whose id they know.
fn refuse_pointer(bytes: &[u8]) -> Result<()> {
    Pointer::parse(bytes).map_or(Ok(()), |_| Err(LfsError::PointerSent.into()))
}

/// Keeps blobs readable that are not in the repository, and may never be.
#[derive(Default)]
pub struct HeldBlobs(Vec<Arc<Vec<u8>>>);

/// Stores many blobs cheaply. They can be read once [`BlobBatch::finish`] has returned.
pub struct BlobBatch<'r> {
    repo: &'r Repo,
    count: usize,
    /// The `git fast-import` that writes the pack, once the batch is large enough for one.
    packer: Option<Running>,
    /// Present only in a batch that stores nothing.
    held: Option<HeldBlobs>,
    allows_pointers: bool,
}

impl BlobBatch<'_> {
    pub fn add(&mut self, bytes: &[u8]) -> Result<BlobId> {
        if !self.allows_pointers {
            refuse_pointer(bytes)?;
        }
        if let Some(HeldBlobs(held)) = &mut self.held {
            let id = Repo::id_of(bytes)?;
            // If these bytes are held already, share them. Replacing them would make them
            // unreadable for the earlier holder as soon as this one is dropped.
            let bytes = self.repo.unstored_bytes(id).unwrap_or_else(|| bytes.to_vec().into());
            self.repo.unstored_blobs.write().insert(id, Arc::downgrade(&bytes));
            held.push(bytes);
            return Ok(id);
        }

        self.count += 1;
        if self.count <= LOOSE_PER_BATCH {
            self.repo.write_unchecked(bytes)
        } else {
            self.add_to_pack(bytes)
        }
    }

    fn add_to_pack(&mut self, bytes: &[u8]) -> Result<BlobId> {
        let packer = match &mut self.packer {
            Some(packer) => packer,
            unstarted => {
                let args =
                    ["-c", "fastimport.unpackLimit=0", "fast-import", "--quiet", "--depth=0"];
                let mut command = self.repo.git(&args);
                unstarted.insert(Running::start("fast-import", command.stdin(Stdio::piped()))?)
            }
        };

        let record = [format!("blob\ndata {}\n", bytes.len()).as_bytes(), bytes, b"\n"].concat();
        if let Some(input) = &mut packer.child.stdin
            && let Err(error) = input.write_all(&record)
        {
            return Err(packer.explain(error));
        }
        Repo::id_of(bytes)
    }

    /// Waits until every blob is in the repository.
    pub fn finish(self) -> Result<()> {
        let Some(mut packer) = self.packer else { return Ok(()) };
        packer.finish()?;
        // Git syncs the pack, and not its name.
        durable::sync(&self.repo.folder.in_git("objects/pack"))
    }

    pub(in crate::store) fn into_held(self) -> HeldBlobs {
        self.held.unwrap_or_default()
    }
}
