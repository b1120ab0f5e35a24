//! Turns edits into changes to one version of the site. Nothing is stored until the end, so a
//! draft can also be looked at and thrown away.

mod guards;
mod order;
mod page;
mod page_rules;
mod relocate;

use std::collections::{BTreeMap, HashMap, HashSet};

pub(super) use self::page::page_format;
use super::{Edit, EditError, Result};
use crate::access::Authorizer;
use crate::live::Snapshot;
use crate::site::{
    BlobId, Blobs, FileChanges, FileEntry, Format, MAX_SOURCE_BYTES, ReadError, Site, SitePath,
    patch,
};
use crate::store::Repo;

pub struct Draft<'a> {
    repo: &'a Repo,
    start: &'a Snapshot,
    authorizer: &'a Authorizer,
    changes: FileChanges,
    fresh: HashMap<BlobId, Vec<u8>>,
    /// Old paths and new ones, of files and of folders.
    moves: BTreeMap<SitePath, SitePath>,
    named: HashSet<SitePath>,
    /// The pages and folders that were asked to move or to go.
    vacated: Vec<SitePath>,
}

impl Blobs for Draft<'_> {
    fn read(&self, id: BlobId, limit: u64) -> Result<Vec<u8>, ReadError> {
        self.fresh.get(&id).map_or_else(|| self.repo.read(id, limit), |bytes| Ok(bytes.clone()))
    }
}

impl<'a> Draft<'a> {
    pub fn new(repo: &'a Repo, start: &'a Snapshot, authorizer: &'a Authorizer) -> Self {
        let (changes, fresh, moves, named, vacated) = Default::default();
        Self { repo, start, authorizer, changes, fresh, moves, named, vacated }
    }

    pub fn apply(&mut self, path: &SitePath, edit: &Edit) -> Result<()> {
        if !self.named.insert(path.clone()) {
            return Err(EditError::Invalid(format!("{path} is named twice")));
        }
        match edit {
            Edit::Bytes(bytes) => self.write(path, bytes.clone()),
            Edit::Text(text) => {
                self.write(path, patch::whole_text(&self.bytes(path)?, path.format(), text))
            }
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

    /// Stores the files that were written.
    pub fn finish(mut self) -> Result<FileChanges> {
        self.check_nothing_is_exposed()?;
        self.follow_moves()?;
        let mut batch = self.repo.batch();
        for entry in self.changes.values().flatten() {
            self.fresh.remove(&entry.id).map(|bytes| batch.add(&bytes)).transpose()?;
        }
        batch.finish()?;
        Ok(self.changes)
    }

    /// The pages as the edits so far leave them.
    pub fn site(&self) -> Site {
        self.start.site.with_changes(&self.changes, self.start.site.settings().clone(), self)
    }

    fn entry(&self, path: &SitePath) -> Result<Option<FileEntry>> {
        self.changes
            .get(path)
            .map_or_else(|| Ok(self.repo.entry(self.start.revision.tree, path)?), |new| Ok(*new))
    }

    /// No bytes, if there is no such file.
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
        let (id, old) = (Repo::id_of(&bytes)?, self.entry(path)?.filter(|old| old.is_regular()));
        self.fresh.insert(id, bytes);
        self.set(path, Some(old.map_or(FileEntry::plain(id), |old| FileEntry { id, ..old })))
    }

    fn set(&mut self, path: &SitePath, entry: Option<FileEntry>) -> Result<()> {
        self.changes.remove(path);
        if entry != self.entry(path)? {
            self.changes.insert(path.clone(), entry);
        }
        Ok(())
    }
}
