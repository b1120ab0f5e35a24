//! The checks that every write passes: may this person make these changes, and do they break
//! anything.

use super::{Cms, EditError, Result};
use crate::access::{Actor, Denied, Permissions};
use crate::site::{
    Blobs, FileChanges, FileEntry, MAX_SOURCE_BYTES, Problem, can_hold_markers,
    new_conflict_markers,
};
use crate::store::{Repo, Revision, TreeId};

pub(super) struct Assessment {
    pub tree: TreeId,
    /// Errors that the changes add. Those that were there already block nothing.
    pub errors: Vec<Problem>,
}

impl Assessment {
    pub fn unbroken(self) -> Result<TreeId> {
        if self.errors.is_empty() { Ok(self.tree) } else { Err(EditError::Broken(self.errors)) }
    }
}

impl Cms {
    /// Asks a question about `actor` of the published site.
    pub fn permit(
        &self,
        actor: &Actor,
        ask: impl FnOnce(&Permissions<'_>) -> Result<(), Denied>,
    ) -> Result<()> {
        Ok(ask(&Permissions::of(actor, &self.live.current().snapshot.site))?)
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
        Ok(Assessment { tree: after.revision.tree, errors })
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
