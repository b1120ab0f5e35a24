//! `content/` as a network drive, for file-transfer protocols such as FTP.
//!
//! | Part | Job |
//! | --- | --- |
//! | `drives` | Opens a user's drive, and makes deferred changes on time and after a crash |
//! | `incoming`, `contents` | Uploads, and files' bytes |
//! | `deferred` | Deletions, which wait a moment for a replacement |
//! | `writing` | Renames and folders, and the commit that each write becomes |
//! | `holding`, `journal` | What git has no place for, in memory and on disk |
//! | `times`, `names`, `wildcards` | Files' times, temporary names and patterns |

pub mod contents;
mod deferred;
mod drives;
mod holding;
mod incoming;
mod journal;
mod names;
#[cfg(test)]
mod tests;
mod times;
mod wildcards;
mod writing;

use std::collections::BTreeSet;

use jiff::Timestamp;

pub use self::drives::Drives;
use self::holding::Holding;
pub use self::incoming::Start;
use self::journal::Version;
pub(super) use self::journal::forget_purged;
pub use self::wildcards::has_wildcards;
use super::actions::{gathered_uploads, tree_with_uploads};
use super::{Context, EditError, Result};
use crate::site::{Area, FileEntry, SitePath};
use crate::store::{Repo, TreeId};

/// `content/` as one user sees it during one command. [`Drives::open`] makes it.
///
/// It has three layers: the published files, the user's own uploads that await review, and their
/// holding of things that git cannot keep, or not yet.
pub struct Drive<'a> {
    context: Context,
    holding: &'a mut Holding,
    /// The first two layers.
    tree: TreeId,
    /// When the change was opened that has the second layer.
    in_review_since: Option<Timestamp>,
}

/// A file or a folder on the drive.
pub struct DriveEntry {
    /// `None` for a folder.
    pub file: Option<FileEntry>,
    pub size: u64,
    pub modified: Timestamp,
}

/// What became of a write.
#[derive(Debug, PartialEq)]
pub enum Outcome {
    Published,
    /// It is in a change to review, for the reason given.
    Waiting(String),
    /// It concerns only files that are not part of the site.
    Held,
    /// It will be made in a moment, unless the file is replaced.
    Deferred {
        is_publishable: bool,
    },
}

fn already_exists(path: &SitePath) -> EditError {
    EditError::Invalid(format!("{path} exists already"))
}

fn is_a_folder(path: &SitePath) -> EditError {
    EditError::Invalid(format!("{path} is a folder"))
}

impl<'a> Drive<'a> {
    fn open(context: Context, holding: &'a mut Holding) -> Result<Self> {
        context.authorizer().may_use_editing_tools()?;
        let gathered = gathered_uploads(&context)?;
        let tree = tree_with_uploads(&context, gathered.as_ref())?;
        let in_review_since = gathered.map(|change| change.record.created);
        Ok(Self { context, holding, tree, in_review_since })
    }

    fn repo(&self) -> &Repo {
        self.context.repo()
    }

    pub fn entry(&self, path: &SitePath) -> Result<DriveEntry> {
        self.find(path)?.ok_or_else(|| EditError::NotFound(format!("file or folder {path}")))
    }

    /// The file at `path`. A folder is an error.
    pub fn file(&self, path: &SitePath) -> Result<FileEntry> {
        self.entry(path)?.file.ok_or_else(|| is_a_folder(path))
    }

    /// Symbolic links, submodules and whatever the user may not read are all absent.
    pub fn find(&self, path: &SitePath) -> Result<Option<DriveEntry>> {
        let is_top = *path == Area::Content.path();
        if !is_top && !self.is_visible(path)? {
            return Ok(None);
        }

        let file = self.file_at(path)?.filter(|entry| entry.is_regular());
        if file.is_none() && !is_top && !self.is_folder(path)? {
            return Ok(None);
        }
        Ok(Some(DriveEntry {
            file,
            size: file.map_or(Ok(0), |entry| self.repo().size(entry.id))?,
            modified: self.modified(path, file),
        }))
    }

    /// What the topmost layer has at `path`, whether or not the user may read it.
    fn file_at(&self, path: &SitePath) -> Result<Option<FileEntry>> {
        // Nothing in git refers to a held file, so a purge or `git prune` can take its bytes away.
        if let Some(held) = self.holding.files.get(path)
            && self.repo().has_blob(held.entry.id)?
        {
            return Ok(Some(held.entry));
        }
        let stored = self.repo().entry(self.tree, path)?;
        Ok(match self.holding.journal.deferred().get(path) {
            Some(change) if change.before == stored.map(Version) => change.after.map(|new| new.0),
            _ => stored,
        })
    }

    fn is_folder(&self, path: &SitePath) -> Result<bool> {
        if self.holding.folders.contains_key(path)
            || self.holding.paths_in(path).any(|held| held != path)
        {
            return Ok(true);
        }
        if !self.holding.deferred_deletions().any(|(deleted, _)| deleted.starts_with(path)) {
            return Ok(self.repo().is_folder(self.tree, path)?);
        }

        for file in self.repo().files_at(self.tree, path)?.keys().filter(|file| *file != path) {
            if self.file_at(file)?.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// A folder is also visible if it leads to a file that the user may read.
    fn is_visible(&self, path: &SitePath) -> Result<bool> {
        let may_read = |path: &SitePath| self.context.authorizer().may_read_source(path).is_ok();
        Ok(may_read(path) || self.repo().files_at(self.tree, path)?.keys().any(may_read))
    }

    /// Lists what is directly in a folder, or the one file at `path`.
    pub fn list(&self, path: &SitePath) -> Result<Vec<(SitePath, DriveEntry)>> {
        let entry = self.entry(path)?;
        if entry.file.is_some() {
            return Ok(vec![(path.clone(), entry)]);
        }
        self.children(path, |_| true)
    }

    /// What is directly in `folder`, under a name that `is_wanted`.
    fn children(
        &self,
        folder: &SitePath,
        is_wanted: impl Fn(&str) -> bool,
    ) -> Result<Vec<(SitePath, DriveEntry)>> {
        let mut children = BTreeSet::from_iter(self.repo().children(self.tree, folder)?);
        let child_towards =
            |held: &SitePath| folder.join(held.below(folder.as_str())?.split('/').next()?).ok();
        children.extend(self.holding.paths_in(folder).filter_map(child_towards));

        let mut entries = Vec::new();
        for child in children.into_iter().filter(|child| is_wanted(child.name())) {
            if let Some(entry) = self.find(&child)? {
                entries.push((child, entry));
            }
        }
        Ok(entries)
    }
}
