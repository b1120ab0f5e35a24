//! The checks that every write passes: may this person make these changes, and do they break
//! anything.

use super::{Cms, EditError, Result};
use crate::access::{Actor, Denied, Reader};
use crate::render;
use crate::site::{
    Blobs, FileChanges, FileEntry, Item, MAX_SOURCE_BYTES, Problem, Right, Site, SitePath,
    can_hold_markers, new_conflict_markers,
};
use crate::store::{Repo, Revision, TreeId};

pub(super) struct Assessment {
    pub tree: TreeId,
    /// Errors that the changes add. Those that were there already block nothing.
    pub errors: Vec<Problem>,
    /// Whether the person may also publish them.
    pub publishing: Result<(), Denied>,
}

impl Assessment {
    pub fn publishable(self) -> Result<TreeId> {
        self.publishing.clone()?;
        self.unbroken()
    }

    pub fn unbroken(self) -> Result<TreeId> {
        if self.errors.is_empty() { Ok(self.tree) } else { Err(EditError::Broken(self.errors)) }
    }
}

impl Cms {
    /// Asks a question about `actor` of the published site.
    pub fn permit(
        &self,
        actor: &Actor,
        ask: impl FnOnce(&Reader) -> Result<(), Denied>,
    ) -> Result<()> {
        Ok(ask(&self.reader(actor))?)
    }

    pub fn reader(&self, actor: &Actor) -> Reader {
        self.live.current().snapshot.reader(actor.clone())
    }

    /// Loads the site with `changes` made to `from`, if `actor` may propose them.
    pub(super) fn assess(
        &self,
        repo: &Repo,
        actor: &Actor,
        from: TreeId,
        changes: &FileChanges,
    ) -> Result<Assessment> {
        // A refusal that the paths alone decide costs no reading.
        self.permit(actor, |may| {
            changes.iter().try_for_each(|(path, entry)| may.may_touch(path, entry.is_none()))
        })?;
        if let Some(path) = repo.collision(from, changes)? {
            return Err(EditError::Invalid(format!(
                "{path} would make one name both a file and a folder"
            )));
        }
        let published = self.live.current();
        let at = |tree| Revision { tree, ..published.snapshot.revision };
        let before = published.snapshot.moved_to(repo, at(from))?;
        let after = before.moved_to(repo, at(repo.apply(from, changes)?))?;
        self.permit(actor, |may| may.may_propose(changes, &before.site, &after.site))?;
        let mut errors = after.errors_since(&before);
        let read = |entry: Option<FileEntry>| repo.read(entry?.id, MAX_SOURCE_BYTES).ok();
        for (path, entry) in changes.iter().filter(|(path, _)| can_hold_markers(path)) {
            let old = || read(repo.entry(from, path).ok()?);
            errors.extend(read(*entry).and_then(|new| new_conflict_markers(path, &new, old)));
        }
        let reader = self.reader(actor);
        let may_run =
            |path: &SitePath| match reader.need_right(Right::Scripts, Item::File(path), || {
                format!("publish {path}, which runs code")
            }) {
                Err(denied) if runs_code(repo, &after.site, path) => Err(denied),
                _ => Ok(()),
            };
        let publishing =
            reader.may_publish(changes.keys()).and_then(|()| changes.keys().try_for_each(may_run));
        Ok(Assessment { tree: after.revision.tree, errors, publishing })
    }

    /// The changes from one tree to another, if a site can hold every name in them.
    pub(super) fn usable_diff(repo: &Repo, from: TreeId, to: TreeId) -> Result<FileChanges> {
        let difference = repo.difference(from, to)?;
        difference
            .unusable
            .into_iter()
            .next()
            .map_or(Ok(difference.changes), |invalid| Err(invalid.into()))
    }
}

/// Whether the file at `path` in `site`, or the page that it describes, could run code.
pub(super) fn runs_code(repo: &Repo, site: &Site, path: &SitePath) -> bool {
    let page = site.page_of(Item::File(path));
    let path = page.map_or(path, |page| &page.path);
    let entry = site.files().get(path).filter(|entry| entry.is_regular());
    entry.is_some_and(|entry| {
        render::runs_code(path, page, || repo.read(entry.id, MAX_SOURCE_BYTES).ok())
    })
}
