//! The commands about files and folders that need no data connection.

use std::time::Duration;

use super::Session;
use super::listing::{facts, time_of};
use super::reply::{Reply, Result};
use crate::editing::drive::Deletion;
use crate::site::{Area, SitePath};

/// How long a deletion waits for the rename that it was making way for.
const WAY_KEPT_FOR: Duration = Duration::from_secs(2);

/// The path as the client knows it.
fn shown(path: &SitePath) -> String {
    format!("/{}", path.in_content().unwrap_or_default())
}

fn quoted(path: &SitePath) -> String {
    format!("\"{}\"", shown(path).replace('"', "\"\""))
}

impl Session {
    /// `..` stops at the top, as it does in any file system.
    pub fn resolve(&self, name: &str) -> Result<SitePath> {
        let top = Area::Content.path();
        let start = if name.starts_with('/') { top.clone() } else { self.folder.clone() };
        name.split('/').try_fold(start, |path, name| match name {
            "" | "." => Ok(path),
            ".." => Ok(path.parent().unwrap_or_else(|| top.clone())),
            name => Ok(path.join(name)?),
        })
    }

    pub fn name_folder(&self) -> Reply {
        Reply::new(257, format!("{} is the current folder", quoted(&self.folder)))
    }

    pub async fn enter(&mut self, name: &str) -> Result {
        let path = self.resolve(name)?;
        let folder =
            self.run(move |drive| Ok(drive.entry(&path)?.file.is_none().then_some(path))).await?;
        self.folder = folder.ok_or_else(|| Reply::new(550, "That is a file"))?;
        Ok(Reply::new(250, format!("Now in {}", shown(&self.folder))))
    }

    pub async fn describe(&self, verb: &str, name: &str) -> Result {
        let path = self.resolve(name)?;
        let (name, item) = (shown(&path), self.run(move |drive| drive.entry(&path)).await?);
        Ok(match verb {
            "MLST" => Reply::new(250, "Facts").with([format!("{} {name}", facts(&item))]),
            _ if item.file.is_none() => Reply::new(550, "That is a folder"),
            "SIZE" => Reply::new(213, item.size),
            _ => Reply::new(213, time_of(&item)),
        })
    }

    pub async fn delete(&self, name: &str) -> Result {
        let path = self.resolve(name)?;
        let (to_delete, later) =
            (path.clone(), self.run(move |drive| drive.finish_deletion(&path)));
        if self.run(move |drive| drive.delete(&to_delete)).await? == Deletion::Done {
            return Ok(Reply::new(250, "Deleted"));
        }
        let stopping = self.server.stopping.clone();
        self.server.deletions.spawn(async move {
            stopping.run_until_cancelled(tokio::time::sleep(WAY_KEPT_FOR)).await;
            if let Err(refusal) = later.await {
                tracing::warn!(
                    "a file that was to be deleted over FTP stays: {}",
                    refusal.encode().trim_end()
                );
            }
        });
        Ok(Reply::new(
            250,
            "Set aside for the rename. If none follows, it is deleted, provided that you may delete",
        ))
    }

    pub async fn make_folder(&self, name: &str) -> Result {
        let path = self.resolve(name)?;
        let made = Reply::new(257, format!("{} is made", quoted(&path)));
        self.run(move |drive| drive.make_folder(&path)).await.map(|()| made)
    }

    pub async fn remove_folder(&self, name: &str) -> Result {
        let path = self.resolve(name)?;
        self.run(move |drive| drive.remove_folder(&path)).await.map(|()| Reply::new(250, "Removed"))
    }

    pub async fn rename_from(&mut self, name: &str) -> Result {
        self.renaming = None;
        let path = self.resolve(name)?;
        self.renaming = Some(self.run(move |drive| drive.entry(&path).map(|_| path)).await?);
        Ok(Reply::new(350, "Give the new name"))
    }

    pub async fn rename_to(&mut self, name: &str) -> Result {
        let (from, to) = (
            self.renaming.take().ok_or_else(|| Reply::new(503, "Send RNFR first"))?,
            self.resolve(name)?,
        );
        self.run(move |drive| drive.rename(&from, &to)).await.map(|()| Reply::new(250, "Renamed"))
    }
}
