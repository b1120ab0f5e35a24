//! Turns edits, such as "move this page", into changes to files.

mod follow;
mod order;
mod page;
mod relocate;
#[cfg(test)]
mod tests;

use std::collections::{HashMap, HashSet};

pub(super) use self::page::page_format;
use super::{Edit, EditError, Result};
use crate::access::Authorizer;
use crate::live::Snapshot;
use crate::site::tree::bundle::Destinations;
use crate::site::{
    BlobId, Blobs, FileChanges, FileEntry, Format, MAX_SOURCE_BYTES, ReadError, Site, SitePath,
    patch,
};
use crate::store::Repo;

/// The file changes that a series of edits makes to one snapshot of the site.
///
/// An action makes one, [applies](Self::apply) its edits and [finishes](Self::finish) it. Nothing
/// is stored until then, so the result can also be previewed and thrown away. Whether the actor may
/// make or publish the changes is checked afterwards, by the transaction.
pub struct PendingEdits<'a> {
    repo: &'a Repo,
    start: &'a Snapshot,
    authorizer: &'a Authorizer,
    /// How the files differ from `start` so far.
    changes: FileChanges,
    /// The bytes of the files that the edits have written.
    unstored_blobs: HashMap<BlobId, Vec<u8>>,
    /// The files and folders that have moved, for links to follow.
    moves: Destinations,
    /// The paths that edits have been applied to. Each may be named only once.
    edited_paths: HashSet<SitePath>,
}

impl Blobs for PendingEdits<'_> {
    fn read(&self, id: BlobId, limit: u64) -> Result<Vec<u8>, ReadError> {
        match self.unstored_blobs.get(&id) {
            Some(bytes) => Ok(bytes.clone()),
            None => self.repo.read(id, limit),
        }
    }
}

impl<'a> PendingEdits<'a> {
    pub fn new(repo: &'a Repo, start: &'a Snapshot, authorizer: &'a Authorizer) -> Self {
        Self {
            repo,
            start,
            authorizer,
            changes: FileChanges::new(),
            unstored_blobs: HashMap::new(),
            moves: Destinations::new(),
            edited_paths: HashSet::new(),
        }
    }

    /// Makes one edit to the file, folder or page at `path`, on top of the edits before it.
    pub fn apply(&mut self, path: &SitePath, edit: &Edit) -> Result<()> {
        if !self.edited_paths.insert(path.clone()) {
            return Err(EditError::Invalid(format!("{path} is named twice")));
        }

        match edit {
            Edit::Bytes(bytes) => self.write(path, bytes.clone()),
            Edit::Text(text) => {
                self.write(path, patch::whole_text(&self.bytes(path)?, path.format(), text))
            }
            Edit::Upload(entry) => self.set(path, Some(*entry)),
            Edit::Stored(entry) => self.set(path, *entry),
            Edit::DeleteFile if self.entry(path)?.is_none() => {
                Err(EditError::NotFound(format!("file {path}")))
            }
            Edit::DeleteFile => self.set(path, None),
            Edit::DeleteBundle => self.remove(path),
            Edit::Move(to) => self.relocate(path, to),
            Edit::Copy(to) => self.copy(path, to),
            Edit::Reorder(after) => self.reorder(path, after.as_ref()),
            Edit::Settings(fields) => self.patch_toml(path, fields),
            Edit::Page(edit) => {
                self.edit_page(path, edit)?;
                edit.move_to.as_ref().map_or(Ok(()), |to| self.relocate(path, to))
            }
        }
    }

    /// Makes links follow the moves, stores the new files as git would, and returns all the
    /// changes. Nothing is committed.
    pub fn finish(mut self) -> Result<FileChanges> {
        self.follow_moves()?;

        let tree = self.start.revision.tree;
        self.repo.store_sent(tree, &mut self.changes, self.unstored_blobs)?;
        let mut changes = FileChanges::new();
        for (path, entry) in self.changes {
            // A file that differed only in what git converts is no change.
            if self.repo.entry(tree, &path)? != entry {
                changes.insert(path, entry);
            }
        }
        Ok(changes)
    }

    /// The site as the edits so far leave it, with the settings that it started with.
    pub fn site(&self) -> Site {
        self.start.site.with_changes(&self.changes, self.start.site.settings().clone(), self)
    }

    /// The file at `path`, as the edits so far leave it.
    fn entry(&self, path: &SitePath) -> Result<Option<FileEntry>> {
        match self.changes.get(path) {
            Some(changed) => Ok(*changed),
            None => Ok(self.repo.entry(self.start.revision.tree, path)?),
        }
    }

    /// The bytes of the file at `path`. They are empty if there is no such file.
    fn bytes(&self, path: &SitePath) -> Result<Vec<u8>> {
        match self.entry(path)? {
            Some(entry) if entry.is_regular() => Ok(self.read(entry.id, MAX_SOURCE_BYTES)?),
            Some(_) => {
                Err(EditError::Invalid(format!("{path} is a link: edit the file that it leads to")))
            }
            None => Ok(Vec::new()),
        }
    }

    fn write(&mut self, path: &SitePath, bytes: Vec<u8>) -> Result<()> {
        let is_page = path.format().is_some_and(|format| format != Format::Text);
        if is_page && bytes.len() as u64 > MAX_SOURCE_BYTES {
            return Err(EditError::TooLarge(format!(
                "{path} has {} bytes, and a page can have 16 MB at most",
                bytes.len()
            )));
        }

        let id = Repo::id_of(&bytes)?;
        // An executable file stays executable.
        let entry = match self.entry(path)? {
            Some(old) if old.is_regular() => FileEntry { id, ..old },
            _ => FileEntry::plain(id),
        };
        self.unstored_blobs.insert(id, bytes);
        self.set(path, Some(entry))
    }

    /// Puts `entry` at `path`. If that is what was there at the start, it is no change.
    fn set(&mut self, path: &SitePath, entry: Option<FileEntry>) -> Result<()> {
        self.changes.remove(path);
        if entry != self.entry(path)? {
            self.changes.insert(path.clone(), entry);
        }
        Ok(())
    }
}
