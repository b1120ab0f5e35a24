//! Uploads and downloads. An upload goes into an unnamed file, and counts only once it is whole.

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

/// A client that gives up may close the data connection first, and say so a moment later.
const LAST_WORD: Duration = Duration::from_millis(40);

/// A program that is interrupted closes its data connection and says QUIT, on its way out.
const ENDS_UPLOAD: [&str; 2] = ["ABOR", "QUIT"];

fn given_up() -> Reply {
    Reply::new(426, "The transfer did not finish, so nothing was changed")
}

fn scratch_error(source: io::Error) -> EditError {
    StoreError::Io { path: "a transfer's temporary file".into(), source }.into()
}

/// An unnamed file with the bytes of `file`, or an empty one, open at `offset`.
fn copy_of(
    drive: &Drive<'_>,
    file: Option<FileEntry>,
    offset: u64,
) -> crate::editing::Result<File> {
    let mut copy =
        tempfile::tempfile_in(drive.context().store().folder().scratch()).map_err(scratch_error)?;
    file.map(|entry| drive.context().repo().copy_to(entry.id, &mut copy)).transpose()?;
    match copy.stream_position().map_err(scratch_error)? {
        size if size < offset => Err(EditError::Invalid(format!(
            "the file has {size} bytes, so it cannot be resumed at {offset}"
        ))),
        _ => copy.seek(SeekFrom::Start(offset)).map(|_| copy).map_err(scratch_error),
    }
}

enum Broken {
    Reading(io::Error),
    Writing(io::Error),
}

/// Copies all of `from`, and returns how many bytes that was.
async fn pump(
    mut from: impl AsyncRead + Unpin,
    mut to: impl AsyncWrite + Unpin,
) -> std::result::Result<u64, Broken> {
    let (mut chunk, mut total) = (vec![0; 1 << 18], 0);
    loop {
        let length = timeout(IDLE_TIMEOUT, from.read(&mut chunk))
            .await
            .map_err(io::Error::from)
            .flatten()
            .map_err(Broken::Reading)?;
        let write = async {
            if length == 0 { to.shutdown().await } else { to.write_all(&chunk[..length]).await }
        };
        timeout(IDLE_TIMEOUT, write)
            .await
            .map_err(io::Error::from)
            .flatten()
            .map_err(Broken::Writing)?;
        if length == 0 {
            return Ok(total);
        }
        total += length as u64;
    }
}

impl Session {
    pub fn restart_at(&mut self, offset: &str) -> Result {
        self.offset =
            offset.parse().map_err(|_| Reply::new(501, "That is not a number of bytes"))?;
        Ok(Reply::new(350, format!("The next transfer starts at byte {}", self.offset)))
    }

    pub async fn download(&mut self, name: &str) -> Result {
        let (offset, path) = (std::mem::take(&mut self.offset), self.resolve(name)?);
        let file = self.run(move |drive| {
            let entry = drive
                .entry(&path)?
                .file
                .ok_or_else(|| EditError::Invalid(format!("{path} is a folder")))?;
            copy_of(drive, Some(entry), offset)
        });
        self.send_data(tokio::fs::File::from_std(file.await?)).await
    }

    pub async fn send_data(&mut self, source: impl AsyncRead + Unpin) -> Result {
        let data = self.open_data().await?;
        tokio::select! {
            sent = pump(source, data) => match sent {
                Ok(_) => Ok(Reply::new(226, "Sent")),
                Err(Broken::Reading(error)) => Err(scratch_error(error).into()),
                Err(Broken::Writing(_)) => Err(given_up()),
            },
            () = self.control.given_up(&["ABOR"]) => Err(given_up()),
        }
    }

    pub async fn upload(&mut self, name: &str, appending: bool) -> Result {
        let (offset, path) = (std::mem::take(&mut self.offset), self.resolve(name)?);
        let start = self.run(move |drive| {
            let old = drive.check_upload(&path)?;
            let offset = if appending { old.as_ref().map_or(0, |old| old.size) } else { offset };
            Ok((
                copy_of(drive, old.and_then(|old| old.file).filter(|_| offset > 0), offset)?,
                offset,
                path,
            ))
        });
        let (file, offset, path) = start.await?;
        let (mut file, mut data) = (tokio::fs::File::from_std(file), self.open_data().await?);
        let limit = self.server.options.max_upload_bytes;
        let size = tokio::select! {
            received = pump((&mut data).take(limit + 1), &mut file) => match received {
                Ok(length) => offset + length,
                Err(Broken::Reading(_)) => return Err(given_up()),
                Err(Broken::Writing(error)) => return Err(scratch_error(error).into()),
            },
            () = self.control.given_up(&ENDS_UPLOAD) => return Err(given_up()),
        };
        if size > limit {
            return Err(Reply::new(552, format!("An upload can have {} MB at most", limit >> 20)));
        }
        // Some clients wait for TLS to be ended from this side too. The rest have gone.
        let _ = timeout(IDLE_TIMEOUT, data.shutdown()).await;
        drop(data);
        if timeout(LAST_WORD, self.control.given_up(&ENDS_UPLOAD)).await.is_ok() {
            return Err(given_up());
        }
        let mut file = file.into_std().await;
        let stored = self.run(move |drive| {
            file.rewind().map_err(scratch_error)?;
            let id = drive.context().repo().write_stream(&mut file, size)?;
            drive.put(
                &path,
                FileEntry::plain(
                    id.ok_or_else(|| scratch_error(io::ErrorKind::UnexpectedEof.into()))?,
                ),
            )
        });
        Ok(Reply::new(226, stored.await?))
    }
}
