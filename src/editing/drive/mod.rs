//! `content/` as a network drive, for file-transfer protocols such as FTP.

mod holding;

use std::collections::BTreeSet;
use std::time::SystemTime;

use parking_lot::Mutex;

pub use self::holding::{Holding, Holdings};
use super::actions::{Upload, Uploaded, tree_with_uploads, upload};
use super::review::ChangeView;
use super::{Context, EditError, Result};
use crate::site::{
    Area, Blobs, FileChanges, FileEntry, Item, MAX_SOURCE_BYTES, SitePath, mentions_guard, text,
};
use crate::store::{Repo, TreeId};

/// `content/` as one user sees it during one command.
///
/// It has three layers: the published files, the user's own uploads that await review, and their
/// [`Holding`] of things that git cannot keep. Each write is one [`upload`].
pub struct Drive<'a> {
    context: &'a Context,
    holding: &'a Mutex<Holding>,
    /// The first two layers.
    tree: TreeId,
}

/// A file or a folder on the drive.
pub struct DriveEntry {
    /// `None` for a folder.
    pub file: Option<FileEntry>,
    pub size: u64,
    pub modified: SystemTime,
}

/// What became of a request to delete a file.
pub enum Deletion {
    /// If it is not published yet, this says why.
    Done(Option<String>),
    /// A rename onto the file is expected at any moment, and visitors should see no gap. The caller
    /// has to call [`Drive::finish_deletion`] once it has waited long enough.
    Deferred,
}

fn already_exists(path: &SitePath) -> EditError {
    EditError::Invalid(format!("{path} exists already"))
}

fn is_a_folder(path: &SitePath) -> EditError {
    EditError::Invalid(format!("{path} is a folder"))
}

impl<'a> Drive<'a> {
    pub fn open(context: &'a Context, holding: &'a Mutex<Holding>) -> Result<Self> {
        Ok(Self { context, holding, tree: tree_with_uploads(context)? })
    }

    pub fn context(&self) -> &Context {
        self.context
    }

    fn repo(&self) -> &Repo {
        self.context.repo()
    }

    pub fn entry(&self, path: &SitePath) -> Result<DriveEntry> {
        self.find(path)?.ok_or_else(|| EditError::NotFound(format!("file or folder {path}")))
    }

    /// Symbolic links, submodules and whatever the user may not read are all absent.
    fn find(&self, path: &SitePath) -> Result<Option<DriveEntry>> {
        let holding = self.holding.lock();
        let is_top = *path == Area::Content.path();
        if !is_top && (holding.deferred_deletions.contains(path) || !self.is_visible(path)?) {
            return Ok(None);
        }

        let held = holding.files.get(path);
        let file = match held {
            Some(held) => Some(held.entry),
            None => self.repo().entry(self.tree, path)?,
        };
        let file = file.filter(|entry| entry.is_regular());
        let exists = file.is_some()
            || is_top
            || self.repo().is_folder(self.tree, path)?
            || holding.paths_in(path).next().is_some();
        if !exists {
            return Ok(None);
        }

        let is_published = self.context.site().files().get(path) == file.as_ref();
        let modified = match held {
            Some(held) => Some(held.since),
            None if is_published => self.context.store().folder().modified(path),
            None => None,
        };
        Ok(Some(DriveEntry {
            file,
            size: file.map_or(Ok(0), |entry| self.repo().size(entry.id))?,
            modified: modified.unwrap_or_else(SystemTime::now),
        }))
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

        let mut children = BTreeSet::from_iter(self.repo().children(self.tree, path)?);
        let child_towards =
            |held: &SitePath| path.join(held.below(path.as_str())?.split('/').next()?).ok();
        children.extend(self.holding.lock().paths_in(path).filter_map(child_towards));

        let mut entries = Vec::new();
        for child in children {
            if let Some(entry) = self.find(&child)? {
                entries.push((child, entry));
            }
        }
        Ok(entries)
    }

    /// Refuses an upload before its bytes arrive, if the path alone rules it out. Returns the file
    /// that is there now.
    pub fn check_upload(&self, path: &SitePath) -> Result<Option<DriveEntry>> {
        self.context.authorizer().may_touch(path, false)?;
        match self.find(path)? {
            Some(DriveEntry { file: None, .. }) => Err(is_a_folder(path)),
            existing => Ok(existing),
        }
    }

    /// Stores an uploaded file, and says in words what became of it.
    pub fn put(&self, path: &SitePath, entry: FileEntry) -> Result<String> {
        Ok(match self.write_one(path, Some(entry))? {
            None => "Received. Git ignores this name, so the file is not part of the site".into(),
            Some(Uploaded::Published) => "The site has this file".into(),
            Some(Uploaded::ForReview(change)) => why_it_waits(&change),
        })
    }

    /// Deletes a file. Some clients upload a file's replacement under a temporary name, delete the
    /// file, and then rename. In that case the deletion is deferred.
    pub fn delete(&self, path: &SitePath) -> Result<Deletion> {
        if self.entry(path)?.file.is_none() {
            return Err(is_a_folder(path));
        }

        let mut holding = self.holding.lock();
        if !holding.files.contains_key(path) && holding.has_replacement_for(path) {
            holding.deferred_deletions.insert(path.clone());
            return Ok(Deletion::Deferred);
        }
        drop(holding);

        Ok(Deletion::Done(note_on(self.write_one(path, None)?)))
    }

    /// Carries out a deferred deletion, unless a rename has replaced the file meanwhile.
    pub fn finish_deletion(&self, path: &SitePath) -> Result<()> {
        let is_still_due = self.holding.lock().deferred_deletions.remove(path);
        if is_still_due {
            self.write_one(path, None)?;
        }
        Ok(())
    }

    /// Renames a file, replacing any file at `to`, or a folder with all that is in it. If that is
    /// not published yet, it says why.
    pub fn rename(&self, from: &SitePath, to: &SitePath) -> Result<Option<String>> {
        let is_folder = self.entry(from)?.file.is_none();
        if from == to {
            return Ok(None);
        }
        if to.starts_with(from)
            || self.find(to)?.is_some_and(|target| is_folder || target.file.is_none())
        {
            return Err(already_exists(to));
        }

        let mut files = self.repo().files_at(self.tree, from)?;
        for (path, held) in &self.holding.lock().files {
            if path.starts_with(from) {
                files.insert(path.clone(), held.entry);
            }
        }

        let renamed = |path: &SitePath| match path.below(from.as_str()) {
            Some(below) => to.join(below),
            None => Ok(to.clone()),
        };
        let mut changes = FileChanges::new();
        for (path, entry) in files {
            changes.insert(renamed(&path)?, Some(entry));
            changes.insert(path, None);
        }
        let uploaded = self.write(changes)?;

        let folders = &mut self.holding.lock().folders;
        let inside: Vec<_> = folders.extract_if(.., |folder| folder.starts_with(from)).collect();
        folders.extend(inside.iter().filter_map(|folder| renamed(folder).ok()));
        Ok(note_on(uploaded))
    }

    pub fn make_folder(&self, path: &SitePath) -> Result<()> {
        if self.find(path)?.is_some() {
            return Err(already_exists(path));
        }
        self.context.authorizer().may_touch(path, false)?;
        self.holding.lock().folders.insert(path.clone());
        Ok(())
    }

    pub fn remove_folder(&self, path: &SitePath) -> Result<()> {
        if !self.list(path)?.is_empty() {
            return Err(EditError::WrongState(format!("{path} is not an empty folder")));
        }
        let folders = &mut self.holding.lock().folders;
        folders.remove(path);
        // The folder above may be empty now, and has to stay.
        folders.extend(path.parent());
        Ok(())
    }

    fn write_one(&self, path: &SitePath, entry: Option<FileEntry>) -> Result<Option<Uploaded>> {
        self.write(FileChanges::from([(path.clone(), entry)]))
    }

    /// Commits the files that git can keep, and holds the others. Returns `None` if all were held.
    fn write(&self, requested: FileChanges) -> Result<Option<Uploaded>> {
        // Git drops a folder with its last file, and a client expects it to stay.
        let deleted = requested.iter().filter(|(_, entry)| entry.is_none());
        let emptied_folders: Vec<_> = deleted.filter_map(|(path, _)| path.parent()).collect();

        let mut changes = FileChanges::new();
        let mut held = FileChanges::new();
        for (path, entry) in requested {
            let is_tracked = self.repo().entry(self.tree, &path)?.is_some();
            if !is_tracked && self.repo().is_ignored(&path)? {
                held.insert(path, entry);
            } else {
                changes.insert(path, entry);
            }
        }

        let uploaded = if changes.is_empty() { None } else { Some(self.commit(&changes)?) };

        let mut holding = self.holding.lock();
        holding.deferred_deletions.retain(|path| !changes.contains_key(path));
        holding.folders.extend(emptied_folders);
        for (path, entry) in held {
            match entry {
                Some(entry) => holding.hold(path, entry),
                None => _ = holding.files.remove(&path),
            }
        }
        Ok(uploaded)
    }

    /// Uploads `changes`, and remembers any guard among them that is refused.
    fn commit(&self, changes: &FileChanges) -> Result<Uploaded> {
        let refused_guards = self.holding.lock().refused_guards.clone();
        let outcome = upload(self.context, &Upload { changes, refused_guards: &refused_guards });

        for (path, entry) in changes {
            if outcome.is_ok() {
                self.holding.lock().refused_guards.remove(path);
            } else if let Some(entry) = entry
                && self.is_new_guard(path, *entry)
            {
                self.holding.lock().refused_guards.insert(path.clone());
            }
        }
        outcome
    }

    /// Whether this file seems meant to hide something that the published version does not hide.
    fn is_new_guard(&self, path: &SitePath, entry: FileEntry) -> bool {
        let published = self.context.site().page_of(Item::File(path));
        let can_guard = path.described_page().as_ref().unwrap_or(path).format().is_some();
        if !can_guard || published.is_some_and(|page| page.attributes.guard()) {
            return false;
        }
        // A file that cannot be read may be a guard.
        let bytes = self.repo().read(entry.id, MAX_SOURCE_BYTES).ok();
        bytes.is_none_or(|bytes| mentions_guard(&text::decode_lines(&bytes)))
    }
}

/// Why a write is not published yet, if it is not.
fn note_on(uploaded: Option<Uploaded>) -> Option<String> {
    match uploaded? {
        Uploaded::Published => None,
        Uploaded::ForReview(change) => Some(why_it_waits(&change)),
    }
}

fn why_it_waits(change: &ChangeView) -> String {
    let ChangeView { id, review_url, .. } = change;
    if !change.conflicts.is_empty() {
        return format!("Kept in change {id}, which clashes with the site: see {review_url}");
    }
    match &change.exposes[..] {
        [] => format!("Waiting for review, in change {id}"),
        [first, others @ ..] => {
            let more = if others.is_empty() {
                String::new()
            } else {
                format!(" and {} more", others.len())
            };
            format!(
                "Waiting in change {id}, since it would make {first}{more} visible. An admin can confirm that at {review_url}"
            )
        }
    }
}
