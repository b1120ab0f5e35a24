//! Moves files' bytes between the repository and temporary files.
//!
//! That can take long, so it needs no [`Drive`](super::Drive), and holds up no other command.

use std::fs::File;
use std::io::{self, Seek};

use crate::editing::{EditError, Result};
use crate::site::FileEntry;
use crate::store::{Store, StoreError};

pub fn scratch_error(source: io::Error) -> EditError {
    StoreError::Io { path: "a transfer's temporary file".into(), source }.into()
}

/// Makes an unnamed file with the bytes of `file`, or an empty one, positioned at its end.
pub fn temporary_copy(store: &Store, file: Option<FileEntry>) -> Result<File> {
    let mut copy = tempfile::tempfile_in(store.folder().scratch()).map_err(scratch_error)?;
    if let Some(file) = file {
        store.repo().copy_to(file.id, &mut copy)?;
    }
    Ok(copy)
}

/// Puts all of `file` in the repository.
pub fn store_file(store: &Store, mut file: File) -> Result<FileEntry> {
    let size = file.metadata().map_err(scratch_error)?.len();
    file.rewind().map_err(scratch_error)?;

    let id = store.repo().write_stream(&mut file, size)?;
    id.map(FileEntry::plain).ok_or_else(|| scratch_error(io::ErrorKind::UnexpectedEof.into()))
}
