//! The commands about files and folders that need no data connection.

use super::Session;
use super::listing::facts;
use super::path::{client_path, quoted, resolve};
use super::reply::{Reply, Result};
use crate::editing::EditError;
use crate::editing::drive::{DriveEntry, Outcome};
use crate::site::SitePath;

/// Says what became of a deletion or a rename. `done` is the word for it.
fn report(outcome: Outcome, done: &str) -> Reply {
    let text = match outcome {
        Outcome::Published | Outcome::Held => done.to_owned(),
        Outcome::Waiting(reason) => reason,
        Outcome::Deferred { is_publishable: true } => {
            format!("{done}. The site follows within two seconds, unless you replace the file")
        }
        Outcome::Deferred { is_publishable: false } => {
            format!("{done} for you. Unless you replace the file, that may have to wait for review")
        }
    };
    Reply::new(250, text)
}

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

    /// Answers MLST.
    pub async fn describe(&self, name: &str) -> Result {
        let path = self.resolve(name)?;
        let line = format!("{} {}", facts(&self.entry(&path).await?), client_path(&path));
        Ok(Reply::new(250, "Facts").with_details([line]))
    }

    /// Answers SIZE, with the number of bytes that are stored, in either type.
    pub async fn size(&self, name: &str) -> Result {
        let path = self.resolve(name)?;
        let lookup =
            self.run(move |drive| Ok((drive.entry(&path)?, drive.has_unfinished_upload(&path))));

        Ok(match lookup.await? {
            (DriveEntry { file: None, .. }, _) => Reply::new(550, "That is a folder"),
            // Any failure makes a client upload from the start. This code also lets it download,
            // while 550 would tell curl that there is no file, and 4xx makes lftp reconnect.
            (_, true) => Reply::new(554, "Your last upload of this file did not finish"),
            (entry, false) => Reply::new(213, entry.size),
        })
    }

    /// Answers DELE.
    pub async fn delete(&self, name: &str) -> Result {
        let path = self.resolve(name)?;
        let has_just_listed = self.has_just_listed;
        let deletion = self.run(move |drive| {
            // When an upload fails, rclone looks the file up and deletes what it finds.
            if has_just_listed && drive.has_failed_upload(&path) {
                return Err(EditError::WrongState(format!(
                    "your upload left nothing to clean up, and {path} is the old version: to \
                     delete it, try again in five seconds"
                )));
            }
            drive.delete(&path)
        });
        Ok(report(deletion.await?, "Deleted"))
    }

    /// Answers SITE SYNC.
    pub async fn sync(&self) -> Result {
        Ok(match self.run(|drive| drive.sync()).await? {
            Some(Outcome::Waiting(reason)) => Reply::new(200, reason),
            _ => Reply::new(200, "Nothing is left to do"),
        })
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
        Ok(report(self.run(move |drive| drive.rename(&from, &to)).await?, "Renamed"))
    }

    /// Looks up a file or folder. It is an error if there is none that the user may see.
    pub async fn entry(&self, path: &SitePath) -> Result<DriveEntry> {
        let path = path.clone();
        self.run(move |drive| drive.entry(&path)).await
    }
}
