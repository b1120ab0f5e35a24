//! The commands about files and folders that need no data connection.

use std::time::Duration;

use tracing::Instrument;

use super::Session;
use super::listing::{facts, modified_stamp};
use super::path::{client_path, quoted, resolve};
use super::reply::{Reply, Result};
use crate::editing::drive::{Deletion, DriveEntry};
use crate::site::SitePath;

/// How long a deferred deletion waits for another file to be renamed onto its path.
const RENAME_TIMEOUT: Duration = Duration::from_secs(2);

impl Session {
    /// Finds the path that a command's argument means, starting from the current folder.
    pub fn resolve(&self, name: &str) -> Result<SitePath> {
        Ok(resolve(&self.folder, name)?)
    }

    /// Answers PWD.
    pub fn current_folder(&self) -> Reply {
        Reply::new(257, format!("{} is the current folder", quoted(&self.folder)))
    }

    /// Answers CWD and CDUP.
    pub async fn change_folder(&mut self, name: &str) -> Result {
        let path = self.resolve(name)?;
        if self.entry(&path).await?.file.is_some() {
            return Err(Reply::new(550, "That is a file"));
        }

        self.folder = path;
        Ok(Reply::new(250, format!("Now in {}", client_path(&self.folder))))
    }

    /// Answers MLST, SIZE and MDTM.
    pub async fn describe(&self, verb: &str, name: &str) -> Result {
        let path = self.resolve(name)?;
        let entry = self.entry(&path).await?;

        Ok(match verb {
            "MLST" => {
                let line = format!("{} {}", facts(&entry), client_path(&path));
                Reply::new(250, "Facts").with_details([line])
            }
            _ if entry.file.is_none() => Reply::new(550, "That is a folder"),
            "SIZE" => Reply::new(213, entry.size),
            _ => Reply::new(213, modified_stamp(&entry)),
        })
    }

    /// Answers DELE.
    pub async fn delete(&self, name: &str) -> Result {
        let path = self.resolve(name)?;
        let target = path.clone();
        if let Deletion::Done(note) = self.run(move |drive| drive.delete(&target)).await? {
            return Ok(Reply::new(250, note.as_deref().unwrap_or("Deleted")));
        }

        self.finish_deletion_later(path);
        Ok(Reply::new(
            250,
            "Set aside for the rename. If none follows, it is deleted, \
             provided that you may delete",
        ))
    }

    /// Finishes a deferred deletion after [`RENAME_TIMEOUT`], or when the server stops if that is
    /// sooner. It happens even if the client has disconnected by then.
    fn finish_deletion_later(&self, path: SitePath) {
        let deletion = self.run(move |drive| drive.finish_deletion(&path));
        let stopping = self.server.stopping.clone();
        let task = async move {
            stopping.run_until_cancelled(tokio::time::sleep(RENAME_TIMEOUT)).await;
            if let Err(refusal) = deletion.await {
                tracing::warn!(
                    "a file that was to be deleted over FTP stays: {}",
                    refusal.encode().trim_end()
                );
            }
        };
        self.server.deletions.spawn(task.in_current_span());
    }

    /// Answers MKD.
    pub async fn make_folder(&self, name: &str) -> Result {
        let path = self.resolve(name)?;
        let reply = Reply::new(257, format!("{} is made", quoted(&path)));
        self.run(move |drive| drive.make_folder(&path)).await?;
        Ok(reply)
    }

    /// Answers RMD.
    pub async fn remove_folder(&self, name: &str) -> Result {
        let path = self.resolve(name)?;
        self.run(move |drive| drive.remove_folder(&path)).await?;
        Ok(Reply::new(250, "Removed"))
    }

    /// Answers RNFR, the first half of a rename.
    pub async fn rename_from(&mut self, name: &str) -> Result {
        // If this command fails, an RNTO must not rename the file of an earlier RNFR.
        self.rename_source = None;
        let path = self.resolve(name)?;
        self.entry(&path).await?;

        self.rename_source = Some(path);
        Ok(Reply::new(350, "Give the new name"))
    }

    /// Answers RNTO, the second half of a rename.
    pub async fn rename_to(&mut self, name: &str) -> Result {
        let from = self.rename_source.take().ok_or_else(|| Reply::new(503, "Send RNFR first"))?;
        let to = self.resolve(name)?;
        let note = self.run(move |drive| drive.rename(&from, &to)).await?;
        Ok(Reply::new(250, note.as_deref().unwrap_or("Renamed")))
    }

    /// Looks up a file or folder. It is an error if there is none that the user may see.
    async fn entry(&self, path: &SitePath) -> Result<DriveEntry> {
        let path = path.clone();
        self.run(move |drive| drive.entry(&path)).await
    }
}
