//! Makes a copy of a file without its location, whatever the file's size.

use std::fs::File;
use std::io;
use std::path::Path;

use bytes::Bytes;
use memmap2::MmapOptions;

use super::{Location, erase_location};
use crate::site::BlobId;
use crate::store::{Repo, Result, StoreError};

/// A larger blob, such as a video, goes through a temporary file.
const MAX_BYTES_IN_MEMORY: u64 = 16 << 20;

/// A file's bytes with its location erased. There are as many as in the file.
pub struct Cleaned {
    pub bytes: Bytes,
    pub location: Location,
}

impl Cleaned {
    /// Cleans a copy of `blob`. A large one is kept in a file with no name in `scratch_folder`.
    pub fn of_blob(repo: &Repo, blob: BlobId, scratch_folder: &Path) -> Result<Self> {
        if repo.size(blob)? <= MAX_BYTES_IN_MEMORY {
            let mut bytes = repo.bytes(blob)?;
            let location = erase_location(&mut bytes);
            return Ok(Self { bytes: bytes.into(), location });
        }

        let failed = |source| StoreError::Io { path: scratch_folder.to_owned(), source };
        let mut file = tempfile::tempfile_in(scratch_folder).map_err(failed)?;
        repo.copy_to(blob, &mut file)?;
        Self::of_temporary_file(&file).map_err(failed)
    }

    /// Cleans a copy of `file`, which has no name and is never written again. Only the pages of
    /// memory that change are copied, so a film of any length takes little of it.
    #[expect(unsafe_code, reason = "mapping a file has no safe form")]
    pub fn of_temporary_file(file: &File) -> io::Result<Self> {
        // SAFETY: the file must not change while it is mapped. The caller has finished writing it,
        // and nobody else can open a file that has no name.
        let mut copy = unsafe { MmapOptions::new().no_reserve_swap().map_copy(file)? };
        let location = erase_location(&mut copy);
        Ok(Self { bytes: Bytes::from_owner(copy), location })
    }
}
