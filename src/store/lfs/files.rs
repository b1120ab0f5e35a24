//! Moves one file into Git LFS or out of it, and relates the two forms of the same bytes.

use std::io::{Read, Seek, Write};

use git2::{ObjectType, Oid};

use super::objects::Hasher;
use super::{LfsError, Pointer};
use crate::site::BlobId;
use crate::store::error::At;
use crate::store::repo::blob_id;
use crate::store::{Repo, Result};

impl Repo {
    /// What git's clean filter does: stores a file as an object, and returns the blob for git to
    /// hold. A file that is a pointer already, because it was never fetched, stays one.
    pub(in crate::store) fn lfs_clean(&self, bytes: &[u8]) -> Result<Vec<u8>> {
        if bytes.is_empty() || Pointer::parse(bytes).is_some() {
            return Ok(bytes.to_vec());
        }
        Ok(self.lfs().store(&mut &*bytes)?.to_blob())
    }

    /// Stores the first `size` bytes of `source` as an object, and its pointer as a blob. `None` if
    /// it has fewer.
    pub(in crate::store) fn lfs_clean_stream(
        &self,
        source: &mut dyn Read,
        size: u64,
    ) -> Result<Option<BlobId>> {
        let pointer = self.lfs().store(&mut source.take(size))?;
        (pointer.size == size).then(|| self.write_unchecked(&pointer.to_blob())).transpose()
    }

    /// What git's smudge filter does: writes the file for the work tree. If its object cannot be
    /// used, that is the pointer, which `git lfs pull` replaces later.
    pub(in crate::store) fn lfs_smudge(&self, id: BlobId, out: &mut dyn Write) -> Result<()> {
        if let Some(pointer) = self.pointer_in(id)?
            && (pointer.has_extensions || self.lfs().fault(pointer)?.is_some())
        {
            return out.write_all(&self.stored_bytes(id)?).at(&self.lfs().folder);
        }
        self.copy_to(id, out)
    }

    /// The blob that holds the same file as `id`, as a pointer or not as one.
    pub(in crate::store) fn with_form(&self, id: BlobId, wants_pointer: bool) -> Result<BlobId> {
        if self.pointer_in(id)?.is_some() == wants_pointer {
            return Ok(id);
        }

        let scratch = self.lfs().scratch()?;
        let mut file = tempfile::tempfile_in(&scratch).at(&scratch)?;
        self.copy_to(id, &mut file)?;
        file.rewind().at(&scratch)?;

        let size = self.size(id)?;
        let stored = if wants_pointer {
            self.lfs_clean_stream(&mut file, size)?
        } else {
            self.write_stream(&mut file, size)?
        };
        Ok(stored.ok_or(LfsError::Source(std::io::ErrorKind::UnexpectedEof.into()))?)
    }

    /// The other ids that a blob of the same file can have: that of its bytes, and that of its
    /// pointer as git-lfs writes it. The repository need not have those blobs.
    pub(in crate::store) fn other_forms(&self, id: BlobId) -> Result<Vec<BlobId>> {
        let objects = self.lfs();
        if !objects.are_in_use() {
            return Ok(Vec::new());
        }
        if let Some(forms) = self.other_forms.get(&id) {
            return Ok(forms);
        }

        let mut forms = Vec::new();
        if let Some(pointer) = self.pointer_in(id)? {
            forms.push(Self::id_of(&pointer.to_blob())?);
            forms.retain(|form| *form != id);
            // The object may yet arrive, so this answer is not cached.
            let Some((path, _)) = objects.locate(pointer.oid)? else { return Ok(forms) };
            forms.push(blob_id(Oid::hash_file(ObjectType::Blob, path)?));
        } else if id != BlobId::EMPTY {
            let mut hasher = Hasher::default();
            self.copy_to(id, &mut hasher)?;
            forms.push(Self::id_of(&hasher.finish().to_blob())?);
        }
        self.other_forms.insert(id, forms.clone());
        Ok(forms)
    }
}
