//! `content/` as one FTP user sees it: the published files, their own uploads that await review,
//! and what is being held for them.

pub mod holding;

use std::collections::BTreeSet;
use std::time::SystemTime;

use parking_lot::Mutex;

use self::holding::Holding;
use crate::access::{Actor, Authorizer};
use crate::editing::{Cms, EditError, Result, Uploaded};
use crate::site::{Area, FileChanges, FileEntry, Restrictions, SitePath};
use crate::store::{Repo, TreeId};

pub struct Drive<'a> {
    pub cms: &'a Cms,
    actor: &'a Actor,
    authorizer: Authorizer,
    holding: &'a Mutex<Holding>,
    repo: &'a Repo,
    tree: TreeId,
}

pub struct Item {
    /// `None` for a folder.
    pub file: Option<FileEntry>,
    pub size: u64,
    pub modified: SystemTime,
}

fn missing(path: &SitePath) -> EditError {
    EditError::NotFound(format!("file or folder {path}"))
}

fn taken(path: &SitePath) -> EditError {
    EditError::Invalid(format!("{path} exists already"))
}

impl<'a> Drive<'a> {
    pub fn open(cms: &'a Cms, actor: &'a Actor, holding: &'a Mutex<Holding>) -> Result<Self> {
        Ok(Self {
            cms,
            actor,
            authorizer: cms.authorizer(actor),
            holding,
            repo: cms.store.repo(),
            tree: cms.tree_with_uploads(actor)?,
        })
    }

    pub fn item(&self, path: &SitePath) -> Result<Item> {
        self.find(path)?.ok_or_else(|| missing(path))
    }

    /// Links, submodules and what the user may not read look like nothing at all.
    fn find(&self, path: &SitePath) -> Result<Option<Item>> {
        let holding = self.holding.lock();
        let is_top = *path == Area::Content.path();
        let reads = |path: &SitePath| self.authorizer.may_read_source(path).is_ok();
        // A folder that leads to something of theirs is there to be passed through.
        if !is_top
            && (holding.making_way.contains(path)
                || !(reads(path) || self.repo.files_at(self.tree, path)?.keys().any(reads)))
        {
            return Ok(None);
        }
        let held = holding.files.get(path).copied();
        let file = held
            .map(|(entry, _)| entry)
            .or(self.repo.entry(self.tree, path)?)
            .filter(|entry| entry.is_regular());
        if !(file.is_some()
            || is_top
            || self.repo.is_folder(self.tree, path)?
            || holding.paths_in(path).next().is_some())
        {
            return Ok(None);
        }
        let is_published = self.cms.live.current().snapshot.site.files().get(path) == file.as_ref();
        let on_disk = || self.cms.store.folder().modified(path).filter(|_| is_published);
        let modified =
            held.map(|(_, since)| since).or_else(on_disk).unwrap_or_else(SystemTime::now);
        Ok(Some(Item {
            file,
            size: file.map_or(Ok(0), |entry| self.repo.size(entry.id))?,
            modified,
        }))
    }

    pub fn list(&self, path: &SitePath) -> Result<Vec<(SitePath, Item)>> {
        let item = self.item(path)?;
        if item.file.is_some() {
            return Ok(vec![(path.clone(), item)]);
        }
        let mut children = BTreeSet::from_iter(self.repo.children(self.tree, path)?);
        children.extend(
            self.holding
                .lock()
                .paths_in(path)
                .filter_map(|held| path.join(held.below(path.as_str())?.split('/').next()?).ok()),
        );
        children
            .into_iter()
            .filter_map(|child| self.find(&child).map(|item| Some((child, item?))).transpose())
            .collect()
    }

    /// What can be known before the bytes arrive.
    pub fn check_upload(&self, path: &SitePath) -> Result<Option<Item>> {
        self.authorizer.may_touch(path, false)?;
        match self.find(path)? {
            Some(Item { file: None, .. }) => Err(EditError::Invalid(format!("{path} is a folder"))),
            old => Ok(old),
        }
    }

    /// Returns what became of the file, in words.
    pub fn put(&self, path: &SitePath, entry: FileEntry) -> Result<String> {
        Ok(match self.write(FileChanges::from([(path.clone(), Some(entry))]))? {
            None => "Received. Git ignores this name, so the file is not part of the site".into(),
            Some(Uploaded::Published) => "The site has this file".into(),
            Some(Uploaded::ForReview(change)) if change.conflicts.is_empty() => {
                format!("Waiting for review, in change {}", change.id)
            }
            Some(Uploaded::ForReview(change)) => format!(
                "Kept in change {}, which clashes with the site: see {}",
                change.id, change.review_url
            ),
        })
    }

    /// False if the deletion was put off, and [`Self::stop_making_way`] has to follow. Some
    /// clients delete a file just before they rename its successor, and visitors should see no gap.
    pub fn delete(&self, path: &SitePath) -> Result<bool> {
        self.item(path)?.file.ok_or_else(|| EditError::Invalid(format!("{path} is a folder")))?;
        let mut holding = self.holding.lock();
        if !holding.files.contains_key(path) && holding.has_successor_of(path) {
            holding.making_way.insert(path.clone());
            return Ok(false);
        }
        drop(holding);
        self.write(FileChanges::from([(path.clone(), None)])).map(|_| true)
    }

    /// Deletes the file after all, if nothing has taken its place.
    pub fn stop_making_way(&self, path: &SitePath) -> Result<()> {
        let was_waiting = self.holding.lock().making_way.remove(path);
        was_waiting
            .then(|| self.write(FileChanges::from([(path.clone(), None)])))
            .transpose()
            .map(drop)
    }

    pub fn rename(&self, from: &SitePath, to: &SitePath) -> Result<()> {
        let is_folder = self.item(from)?.file.is_none();
        if from == to {
            return Ok(());
        }
        if to.starts_with(from)
            || self.find(to)?.is_some_and(|target| is_folder || target.file.is_none())
        {
            return Err(taken(to));
        }
        let moved = |path: &SitePath| {
            path.below(from.as_str()).map_or_else(|| Ok(to.clone()), |rest| to.join(rest))
        };
        let mut files = self.repo.files_at(self.tree, from)?;
        // Or a file could be read under a name that is only held.
        files.keys().try_for_each(|path| self.authorizer.may_touch(path, true))?;
        files.extend(
            self.holding
                .lock()
                .files
                .iter()
                .filter(|(path, _)| path.starts_with(from))
                .map(|(path, (entry, _))| (path.clone(), *entry)),
        );
        if self.repo.is_ignored(to)? {
            // What is held is in no zone, and can be renamed to anywhere.
            let site = &self.cms.live.current().snapshot.site;
            for path in files.keys().filter(|path| site.files().contains_key(*path)) {
                self.authorizer.may_leave_zones(
                    path,
                    &site.restrictions_at(path),
                    &Restrictions::default(),
                )?;
            }
        }
        let mut changes = FileChanges::new();
        for (path, entry) in files {
            changes.extend([(moved(&path)?, Some(entry)), (path, None)]);
        }
        self.write(changes)?;
        let folders = &mut self.holding.lock().folders;
        let inside: Vec<_> = folders.extract_if(.., |folder| folder.starts_with(from)).collect();
        folders.extend(inside.iter().filter_map(|folder| moved(folder).ok()));
        Ok(())
    }

    pub fn make_folder(&self, path: &SitePath) -> Result<()> {
        if self.find(path)?.is_some() {
            return Err(taken(path));
        }
        self.authorizer.may_touch(path, false)?;
        self.holding.lock().folders.insert(path.clone());
        Ok(())
    }

    pub fn remove_folder(&self, path: &SitePath) -> Result<()> {
        if !self.list(path)?.is_empty() {
            return Err(EditError::WrongState(format!("{path} is not an empty folder")));
        }
        let folders = &mut self.holding.lock().folders;
        folders.remove(path);
        folders.extend(path.parent());
        Ok(())
    }

    /// Commits what git can hold, and holds the rest. `None` if all was held.
    fn write(&self, mut changes: FileChanges) -> Result<Option<Uploaded>> {
        let emptied: Vec<_> = changes
            .iter()
            .filter(|(_, entry)| entry.is_none())
            .filter_map(|(path, _)| path.parent())
            .collect();
        let is_ignored = |path: &SitePath| {
            matches!(
                (self.repo.entry(self.tree, path), self.repo.is_ignored(path)),
                (Ok(None), Ok(true))
            )
        };
        let held: FileChanges = changes.extract_if(.., |path, _| is_ignored(path)).collect();
        let uploaded =
            (!changes.is_empty()).then(|| self.cms.upload(self.actor, &changes)).transpose()?;
        let mut holding = self.holding.lock();
        holding.making_way.retain(|path| !changes.contains_key(path));
        holding.folders.extend(emptied);
        for (path, entry) in held {
            match entry {
                Some(entry) => holding.hold(path, entry),
                None => _ = holding.files.remove(&path),
            }
        }
        Ok(uploaded)
    }
}
