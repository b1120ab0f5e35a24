//! Moves, copies and removes a page or a folder with its whole bundle.

use super::follow::is_editable_page;
use super::{PendingEdits, page_format};
use crate::access::{Actor, Visibility};
use crate::editing::{EditError, Result};
use crate::site::tree::bundle::{Destinations, MoveError, stem};
use crate::site::{Fields, Item, SitePath};

impl From<MoveError> for EditError {
    fn from(error: MoveError) -> Self {
        Self::Invalid(error.to_string())
    }
}

impl PendingEdits<'_> {
    pub(super) fn remove(&mut self, path: &SitePath) -> Result<()> {
        for file in self.destinations(path, path)?.keys() {
            self.set(file, None)?;
        }
        Ok(())
    }

    /// Moves the files. Links are rewritten when the edits are finished, once for all moves.
    pub(super) fn relocate(&mut self, path: &SitePath, to: &SitePath) -> Result<()> {
        let mut moves = self.destinations(path, to)?;
        moves.retain(|old, new| old != new);

        // All of the old paths are freed first, since one file may move to where another was.
        let mut entries = Vec::new();
        for old in moves.keys() {
            entries.push(self.entry(old)?);
            self.set(old, None)?;
        }
        for new in moves.values() {
            self.check_free(new)?;
        }

        for ((old, new), entry) in moves.into_iter().zip(entries) {
            self.set(&new, entry)?;
            // Folders are recorded too, because a link can lead to a folder's generated list.
            for (old_folder, new_folder) in old.ancestors().zip(new.ancestors()) {
                if old_folder.as_str().starts_with(stem(path)) {
                    self.moves.insert(old_folder, new_folder);
                }
            }
            self.moves.insert(old, new);
        }
        Ok(())
    }

    /// Copies the bundle without its ratings. The copy is hidden, so that visitors do not see it
    /// before someone has edited it.
    pub(super) fn copy(&mut self, path: &SitePath, to: &SitePath) -> Result<()> {
        let mut copies = self.destinations(path, to)?;
        copies.retain(|old, _| old.rated_page().is_none());
        for new in copies.values() {
            self.check_free(new)?;
        }
        for (old, new) in &copies {
            self.set(new, self.entry(old)?)?;
        }

        self.distinguish_copies(path, &copies)?;
        self.hide_copy(path, to)?;

        // A link from one copied file to another should lead to the copy.
        let after = self.site();
        for (old, new) in &copies {
            if is_editable_page(&after, new) {
                self.relink(old, new, &after, &copies)?;
            }
        }
        Ok(())
    }

    /// Takes from each copied page what only its original may have. The copy of `root` also gets a
    /// new title.
    fn distinguish_copies(&mut self, root: &SitePath, copies: &Destinations) -> Result<()> {
        let site = &self.start.site;
        let top_level = site.bundle(root).top_level();
        for (old, new) in copies {
            let Some(page) = site.page_in(old).filter(|page| page.link.is_none()) else { continue };

            let is_top = old == root || top_level.contains(old);
            let stored = self.stored(new).map_err(|error| match error {
                EditError::Invalid(_) => EditError::Invalid(format!(
                    "the attributes of {old} cannot be read: fix them before you copy the page"
                )),
                other => other,
            })?;
            let mut attributes = stored.unique_keys_cleared(is_top);
            if page.attributes.owner.is_some() {
                attributes.insert("owner".into(), self.authorizer.actor.account().into());
            }
            if old == root
                && let Some(node) = site.node_of(old)
            {
                attributes.insert("title".into(), format!("{} (copy)", node.title()).into());
            }
            self.patch_page(new, attributes, None)?;
        }
        Ok(())
    }

    /// Makes the page at the top of a copy a draft, which hides all that is below it. A folder
    /// without a page is given an index for that, unless it holds only assets that are public.
    ///
    /// A single asset has nowhere to say that it is hidden. If its copy exposes it, that needs a
    /// confirmation like any other exposure.
    fn hide_copy(&mut self, original: &SitePath, copy: &SitePath) -> Result<()> {
        let before = &self.start.site;
        let after = self.site();
        let mut attributes = Fields::from_iter([("enabled".into(), false.into())]);
        let top = after.page_in(copy).or_else(|| after.node_for(copy)?.page());
        // A symbolic link has no attributes of its own, and is as hidden as its target.
        if let Some(page) =
            top.filter(|page| page.link.is_none() && self.changes.contains_key(&page.path))
        {
            return self.patch_page(&page.path, attributes, None);
        }

        let visitor = self.start.authorizer(Actor::Visitor);
        let needs_hiding = |file: &SitePath| {
            let visibility = visitor.visibility(Item::File(file), &before.restrictions_at(file));
            before.page_in(file).is_some() || visibility < Visibility::Open
        };
        // An index would also hide whatever is there already.
        let is_new_folder =
            top.is_none() && before.files_with_prefix(&format!("{copy}/")).next().is_none();
        if !(is_new_folder && before.files_with_prefix(&format!("{original}/")).any(needs_hiding)) {
            return Ok(());
        }
        if let Some(node) = before.node_for(original) {
            attributes.insert("title".into(), format!("{} (copy)", node.title()).into());
        }
        self.patch_page(&copy.join("index.md")?, attributes, None)
    }

    /// Each file in the bundle of `path`, and where it goes if `path` is moved `to` there.
    fn destinations(&self, path: &SitePath, to: &SitePath) -> Result<Destinations> {
        let site = &self.start.site;
        if site.page_in(path).is_some() {
            page_format(to)?;
        }
        let candidates = site.bundle(path).destinations(to, |folder| self.files_at(folder))?;
        if candidates.is_empty() {
            return Err(EditError::NotFound(format!("file or folder {path}")));
        }

        let mut destinations = Destinations::new();
        for (old, new) in candidates {
            if self.entry(&old)?.is_some() {
                self.authorizer.may_read_source(&old)?;
                destinations.insert(old, new);
            }
        }
        Ok(destinations)
    }

    /// The files at or below `path`, with those that these edits have added, such as a new picture.
    /// Those that it has removed are listed too.
    fn files_at(&self, path: &SitePath) -> Result<Vec<SitePath>> {
        let stored = self.repo.files_at(self.start.revision.tree, path)?.into_keys();
        let changed = self.changes.keys().filter(|file| file.starts_with(path)).cloned();
        Ok(stored.chain(changed).collect())
    }
}
