//! Uploads and downloads. An upload goes into a temporary file, and is stored only if it completes.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::timeout;

use super::Session;
use super::control::IDLE_TIMEOUT;
use super::reply::{Reply, Result};
use crate::editing::EditError;
use crate::editing::drive::Drive;
use crate::site::FileEntry;
use crate::store::StoreError;

/// How long to wait for an ABOR after an upload. A client that aborts may close the data connection
/// first, and say why a moment later.
const ABORT_GRACE_PERIOD: Duration = Duration::from_millis(40);

/// QUIT counts as an abort, because a client that is interrupted closes its data connection and
/// sends QUIT as it exits.
const UPLOAD_ABORT_VERBS: [&str; 2] = ["ABOR", "QUIT"];

const CHUNK_BYTES: usize = 256 * 1024;

fn aborted() -> Reply {
    Reply::new(426, "The transfer did not finish, so nothing was changed")
}

/// Clients often drop a data connection on purpose, so the cause is logged only for debugging.
fn connection_lost(cause: &io::Error) -> Reply {
    tracing::debug!("the data connection failed: {cause}");
    aborted()
}

fn scratch_error(source: io::Error) -> EditError {
    StoreError::Io { path: "a transfer's temporary file".into(), source }.into()
}

/// Makes an unnamed file with the bytes of `file`, or an empty one, positioned at `offset`.
fn temporary_copy(
    drive: &Drive<'_>,
    file: Option<FileEntry>,
    offset: u64,
) -> crate::editing::Result<File> {
    let context = drive.context();
    let mut copy =
        tempfile::tempfile_in(context.store().folder().scratch()).map_err(scratch_error)?;
    if let Some(file) = file {
        context.repo().copy_to(file.id, &mut copy)?;
    }

    let size = copy.stream_position().map_err(scratch_error)?;
    if size < offset {
        return Err(EditError::Invalid(format!(
            "the file has {size} bytes, so it cannot be resumed at {offset}"
        )));
    }
    copy.seek(SeekFrom::Start(offset)).map_err(scratch_error)?;
    Ok(copy)
}

/// Which side of a copy failed. That tells a fault of the client's from one of the server's disk.
enum CopyError {
    Reading(io::Error),
    Writing(io::Error),
}

/// Copies all of `from`, shuts `to` down, and returns the number of bytes copied.
async fn copy_all(
    mut from: impl AsyncRead + Unpin,
    mut to: impl AsyncWrite + Unpin,
) -> std::result::Result<u64, CopyError> {
    let mut chunk = vec![0; CHUNK_BYTES];
    let mut total = 0;
    loop {
        let length = unless_idle(from.read(&mut chunk)).await.map_err(CopyError::Reading)?;
        if length == 0 {
            unless_idle(to.shutdown()).await.map_err(CopyError::Writing)?;
            return Ok(total);
        }

        unless_idle(to.write_all(&chunk[..length])).await.map_err(CopyError::Writing)?;
        total += length as u64;
    }
}

/// Fails a read or a write that takes longer than [`IDLE_TIMEOUT`].
async fn unless_idle<T>(operation: impl Future<Output = io::Result<T>>) -> io::Result<T> {
    timeout(IDLE_TIMEOUT, operation).await?
}

/// Where an upload is collected.
struct UploadBuffer {
    file: File,
    /// Where the new bytes start. It is zero unless the upload resumes or appends to a file.
    offset: u64,
}

impl Session {
    /// Answers REST.
    pub fn restart_at(&mut self, offset: &str) -> Result {
        self.offset =
            offset.parse().map_err(|_| Reply::new(501, "That is not a number of bytes"))?;
        Ok(Reply::new(350, format!("The next transfer starts at byte {}", self.offset)))
    }

    /// Answers RETR.
    pub async fn download(&mut self, name: &str) -> Result {
        let offset = std::mem::take(&mut self.offset);
        let path = self.resolve(name)?;

        let copy = self.run(move |drive| {
            let Some(file) = drive.entry(&path)?.file else {
                return Err(EditError::Invalid(format!("{path} is a folder")));
            };
            temporary_copy(drive, Some(file), offset)
        });
        self.send_data(tokio::fs::File::from_std(copy.await?)).await
    }

    /// Opens the data connection, and sends all of `source` unless the client aborts.
    pub async fn send_data(&mut self, source: impl AsyncRead + Unpin) -> Result {
        let data = self.open_data().await?;
        tokio::select! {
            sent = copy_all(source, data) => match sent {
                Ok(_) => Ok(Reply::new(226, "Sent")),
                Err(CopyError::Reading(error)) => Err(scratch_error(error).into()),
                Err(CopyError::Writing(error)) => Err(connection_lost(&error)),
            },
            () = self.control.wait_for_abort(&["ABOR"]) => Err(aborted()),
        }
    }

    /// Answers STOR and APPE.
    pub async fn upload(&mut self, name: &str, is_appending: bool) -> Result {
        let offset = std::mem::take(&mut self.offset);
        let path = self.resolve(name)?;

        let target = path.clone();
        let prepared = self.run(move |drive| {
            let existing = drive.check_upload(&target)?;
            let existing_size = existing.as_ref().map_or(0, |entry| entry.size);
            let offset = if is_appending { existing_size } else { offset };
            let base = if offset > 0 { existing.and_then(|entry| entry.file) } else { None };
            Ok(UploadBuffer { file: temporary_copy(drive, base, offset)?, offset })
        });
        let buffer = prepared.await?;

        let mut file = tokio::fs::File::from_std(buffer.file);
        let size = self.receive_data(&mut file, buffer.offset).await?;

        let mut file = file.into_std().await;
        let stored = self.run(move |drive| {
            file.rewind().map_err(scratch_error)?;
            let id = drive.context().repo().write_stream(&mut file, size)?;
            let id = id.ok_or_else(|| scratch_error(io::ErrorKind::UnexpectedEof.into()))?;
            drive.put(&path, FileEntry::plain(id))
        });
        Ok(Reply::new(226, stored.await?))
    }

    /// Opens the data connection, and writes what arrives to `file`, which is at `offset`. Returns
    /// the size of the uploaded file, once it is clear that the client did not abort.
    async fn receive_data(&mut self, file: &mut tokio::fs::File, offset: u64) -> Result<u64> {
        let mut data = self.open_data().await?;
        let limit = self.server.options.max_upload_bytes;
        let size = tokio::select! {
            received = copy_all((&mut data).take(limit + 1), file) => match received {
                Ok(length) => offset + length,
                Err(CopyError::Reading(error)) => return Err(connection_lost(&error)),
                Err(CopyError::Writing(error)) => return Err(scratch_error(error).into()),
            },
            () = self.control.wait_for_abort(&UPLOAD_ABORT_VERBS) => return Err(aborted()),
        };
        if size > limit {
            return Err(Reply::new(552, format!("An upload can have {} MB at most", limit >> 20)));
        }

        // Some clients wait for the server to shut TLS down too. The others have disconnected
        // already, so a failure means nothing.
        let _ = timeout(IDLE_TIMEOUT, data.shutdown()).await;
        drop(data);

        let late_abort = self.control.wait_for_abort(&UPLOAD_ABORT_VERBS);
        if timeout(ABORT_GRACE_PERIOD, late_abort).await.is_ok() {
            return Err(aborted());
        }
        Ok(size)
    }
}
