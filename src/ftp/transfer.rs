//! Uploads and downloads. An upload goes into a temporary file, and is stored only if it completes.

use std::io::{self, Seek, SeekFrom};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::timeout;

use super::control::IDLE_TIMEOUT;
use super::reply::{Reply, Result};
use super::{Session, ascii};
use crate::editing::EditError;
use crate::editing::drive::contents::{scratch_error, store_file, temporary_copy};
use crate::editing::drive::{Outcome, Start};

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

/// lftp starts again from the first byte on exactly these opening words, and `curl --retry` on
/// any code in the 400s.
fn cannot_resume() -> Reply {
    Reply::new(
        451,
        "Append/Restart not permitted: the file here may be another version, so it cannot be \
         resumed. Send the whole file",
    )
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

impl Session {
    /// Answers REST.
    pub fn restart_at(&mut self, offset: &str) -> Result {
        self.offset =
            offset.parse().map_err(|_| Reply::new(501, "That is not a number of bytes"))?;
        Ok(Reply::new(350, format!("The next transfer starts at byte {}", self.offset)))
    }

    /// Answers ALLO, with which some clients give the size of their next upload.
    pub fn announce_size(&mut self, argument: &str) -> Result {
        self.announced_size = argument.split(' ').next().and_then(|size| size.parse().ok());
        Ok(Reply::new(202, "No room need be set aside"))
    }

    /// Answers RETR.
    pub async fn download(&mut self, name: &str) -> Result {
        let offset = std::mem::take(&mut self.offset);
        let path = self.resolve(name)?;

        let file = self.run(move |drive| drive.file(&path)).await?;

        let is_ascii = self.is_ascii == Some(true);
        let copy = self.copy_contents(move |store| {
            let mut copy = temporary_copy(store, Some(file))?;
            if is_ascii {
                let converted = temporary_copy(store, None)?;
                copy = ascii::for_sending(copy, converted).map_err(scratch_error)?;
            }

            let size = copy.seek(SeekFrom::End(0)).map_err(scratch_error)?;
            if size < offset {
                return Err(EditError::Invalid(format!(
                    "the file has {size} bytes, so it cannot be resumed at {offset}"
                )));
            }
            copy.seek(SeekFrom::Start(offset)).map_err(scratch_error)?;
            Ok(copy)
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
        let announced_size = self.announced_size.take();
        let path = self.resolve(name)?;

        let start = if is_appending { Start::End } else { Start::At(offset) };
        let last_upload = self.last_upload.take().filter(|(sent, _)| *sent == path);
        let last_sent = last_upload.map(|(_, entry)| entry);
        let target = path.clone();
        let incoming = self.run(move |drive| drive.begin_upload(&target, start, last_sent)).await?;
        let incoming = incoming.ok_or_else(cannot_resume)?;

        let continues = incoming.continues;
        let buffer = self.copy_contents(move |store| {
            let mut file = temporary_copy(store, continues)?;
            Ok((file.stream_position().map_err(scratch_error)?, file))
        });
        let (offset, file) = buffer.await?;
        let mut file = tokio::fs::File::from_std(file);
        let size = self.receive_data(&mut file, offset).await?;
        if announced_size.is_some_and(|announced| size < announced) {
            return Err(Reply::new(
                426,
                "Less arrived than ALLO announced, so nothing was changed",
            ));
        }

        let mut file = file.into_std().await;
        let is_ascii = self.is_ascii;
        let replaces = incoming.replaces;
        let stored = self.copy_contents(move |store| {
            // ASCII is the protocol's default, which lftp relies on and some scripts do not know.
            let looks_ascii = || ascii::is_crlf_text(&mut file).map_err(scratch_error);
            if is_ascii.map_or_else(looks_ascii, Ok)? {
                let old = temporary_copy(store, replaces)?;
                let converted = temporary_copy(store, None)?;
                file = ascii::for_storing(file, old, converted).map_err(scratch_error)?;
            }
            store_file(store, file)
        });
        let entry = stored.await?;

        let outcome = self.run(move |drive| drive.finish_upload(&incoming, entry)).await?;
        self.last_upload = Some((path, entry));
        Ok(match outcome {
            Outcome::Waiting(reason) => Reply::new(226, reason),
            Outcome::Held => Reply::new(
                226,
                "Received. This name is temporary, or git ignores it, so the file is not part of \
                 the site",
            ),
            Outcome::Published | Outcome::Deferred { .. } => {
                Reply::new(226, "The site has this file")
            }
        })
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
