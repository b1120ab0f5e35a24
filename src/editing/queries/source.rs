//! Reading files for editing.

use crate::access::{Actor, Authorizer};
use crate::editing::{Cms, EditError, Result};
use crate::site::{FileEntry, FileMode, Item, Level, Right, SitePath};
use crate::store::{ChangeId, CommitId, TreeId};

/// Which version of a file.
pub enum At {
    Published,
    Change(ChangeId),
    /// One of a change's commits, or a published one that it builds on.
    InChange(ChangeId, CommitId),
    /// One in the published history.
    Commit(CommitId),
}

impl Cms {
    /// The published commit, once the dropped files that are being served are in it. Reading
    /// goes on without them if they cannot be committed just now.
    pub fn commit_served(&self) -> Result<CommitId> {
        let served = self.live.current().snapshot.revision;
        let is_ahead = served.tree != self.store.repo().tree_of(served.commit)?;
        if is_ahead && let Err(error) = self.store.write(|writer| writer.commit_served()) {
            tracing::debug!("dropped files stay uncommitted for now: {error}");
        }
        Ok(self.store.tip()?)
    }

    /// A file that `actor` may not even know of is missing.
    pub(super) fn check_readable(&self, actor: &Actor, path: &SitePath) -> Result<()> {
        let authorizer = self.authorizer(actor);
        authorizer.may_read_source(path).map_err(|denied| {
            if authorizer.has_level(Level::Overview, Item::File(path)) {
                denied.into()
            } else {
                EditError::NotFound(format!("file {path}"))
            }
        })
    }

    /// Whether `authorizer` may read these files as `tree` has them, under the zones that it has.
    pub(in crate::editing) fn may_read_in<'p>(
        &self,
        authorizer: &Authorizer,
        tree: TreeId,
        paths: impl IntoIterator<Item = &'p SitePath>,
    ) -> bool {
        let published = self.live.current().snapshot.clone();
        // A clone has every zone, so there is no need to load that version.
        let tree = if authorizer.has_right(Right::Clone, Item::Site) {
            published.revision.tree
        } else {
            tree
        };
        let then = published.with_tree(self.store.repo(), tree);
        then.is_ok_and(|then| {
            paths.into_iter().all(|path| authorizer.may_read_source_in(&then.site, path).is_ok())
        })
    }

    /// The file at `path`, and the commit to name as the base of an edit of it.
    pub fn source(&self, actor: &Actor, path: &SitePath, at: At) -> Result<(FileEntry, CommitId)> {
        self.check_readable(actor, path)?;
        let repo = self.store.repo();
        let commit = match at {
            At::Change(id) => self.readable_change(actor, &id)?.head,
            At::InChange(id, commit) => self
                .check_base(commit, &[self.readable_change(actor, &id)?.head, self.store.tip()?])
                .map(|()| commit)?,
            At::Commit(commit) => self.check_base(commit, &[self.store.tip()?]).map(|()| commit)?,
            At::Published => {
                // A dropped file is served before it is committed, and an edit needs a commit.
                let served = self.live.current().snapshot.revision;
                let is_committed = repo.entry(served.tree, path)?
                    == repo.entry(repo.tree_of(served.commit)?, path)?;
                if is_committed { served.commit } else { self.commit_served()? }
            }
        };
        let tree = repo.tree_of(commit)?;
        let entry = repo.entry(tree, path)?.filter(|entry| {
            entry.mode != FileMode::Submodule
                && self.may_read_in(&self.authorizer(actor), tree, [path])
        });
        Ok((entry.ok_or_else(|| EditError::NotFound(format!("file {path}")))?, commit))
    }
}
