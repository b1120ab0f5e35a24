//! A mirror: what is pushed there is merged here, and what is published here is pushed there.

mod branches;
mod incoming;

use std::collections::HashMap;

use super::{Attempt, how_to_rename};
use crate::editing::{Context, EditError, Result, Transaction};
use crate::site::SitePath;
use crate::store::{BranchName, CommitId, Heads, Remote, Store, StoreError};

/// A mirror, and what one attempt leaves for the next to know.
pub(super) struct Mirror<'r> {
    remote: &'r Remote,
    /// The last commit that both sides were known to have.
    shared: Option<CommitId>,
    /// Whether the mirror is known to have had the published branch.
    has_had_branch: bool,
    /// The branches that could not be merged, so that each is tried and reported only once.
    conflicts: HashMap<BranchName, BranchHeads>,
    /// The heads that have a purged file, so that the old history is downloaded only once.
    purged: HashMap<CommitId, SitePath>,
}

#[derive(PartialEq)]
struct BranchHeads {
    ours: CommitId,
    theirs: CommitId,
}

impl<'r> Mirror<'r> {
    pub fn new(remote: &'r Remote, shared: Option<CommitId>) -> Self {
        let has_had_branch = shared.is_some();
        Self { remote, shared, has_had_branch, conflicts: HashMap::new(), purged: HashMap::new() }
    }

    pub fn shared_commit(&self) -> Option<CommitId> {
        self.shared
    }

    /// Takes in the mirror's new commits, then pushes the site's own. With `with_changes`, it does
    /// the same for the branches of open changes.
    pub fn attempt(&mut self, context: &Context, with_changes: bool) -> Result<Attempt> {
        let store = context.store();
        let branch = store.branch();
        let heads = self.remote.heads(&store.folder().git_dir(), None)?;

        let mut theirs = heads.of(branch);
        match theirs {
            Some(_) => self.has_had_branch = true,
            None => self.refuse_if_branch_is_gone(context, &heads)?,
        }

        let mut waits_for = None;
        if let Some(head) = theirs
            && !context.repo().has_in_history(store.tip()?, head)?
        {
            let head = self.fetch_unless_held(context, head)?;
            theirs = Some(head);
            waits_for = Transaction::run(context, "mirror", |transaction| {
                // There may have been a purge since the fetch began.
                context.repo().refuse_purged(&[head])?;
                incoming::take_in(transaction, head)
            })?;
        }

        // If the tip has yet to be mended, the commit that does so starts another attempt.
        if waits_for.is_none()
            && let Some(tip) = store.write(|writer| writer.tip_if_vetted())?
        {
            incoming::close_withdrawn(context)?;
            if theirs != Some(tip) {
                store.push(self.remote, branch, theirs, tip)?;
                self.has_had_branch = true;
                self.warn_of_surprises(context, &heads, theirs)?;
                self.warn_of_unsent_objects(store, theirs, tip)?;
            }
            self.shared = Some(tip);
        }

        if with_changes {
            self.sync_branches(context, &heads)?;
        }
        Ok(waits_for.map_or(Attempt::InStep, Attempt::WaitsFor))
    }

    /// The mirror lacks the published branch. If it once had it, then someone has renamed or
    /// deleted it. Pushing would undo that, and leave the site deaf to the branch that people work
    /// on. Nor is the mirror's default branch taken instead, since it may hold unfinished work.
    fn refuse_if_branch_is_gone(&mut self, context: &Context, heads: &Heads) -> Result<()> {
        let store = context.store();
        if !(self.has_had_branch
            || store.tracks_branch_at(self.remote)?
            || self.is_master_renamed(context, heads)?)
        {
            return Ok(());
        }

        let branch = store.branch();
        Err(EditError::WrongState(format!(
            "{branch} was renamed or deleted on the mirror.{} To put it back, run \
             `git push {} {branch}` in the site's folder",
            how_to_rename(branch, heads),
            self.remote
        )))
    }

    /// Recognises the usual rename where nothing is known of the mirror's past, as after a restore.
    fn is_master_renamed(&mut self, context: &Context, heads: &Heads) -> Result<bool> {
        let store = context.store();
        let main = heads.all().find(|(branch, _)| branch.as_str() == "main");
        let Some((main, head)) = main.filter(|_| store.branch().as_str() == "master") else {
            return Ok(false);
        };
        let head = self.fetch(context, &main, head)?;
        Ok(context.repo().merge_base(store.tip()?, head)?.is_some())
    }

    /// Fetches the mirror's published branch, unless an open change has its `head` already.
    /// Returns the head that is here now, which may be newer.
    fn fetch_unless_held(&mut self, context: &Context, head: CommitId) -> Result<CommitId> {
        let store = context.store();
        for change in store.open_changes()? {
            if context.repo().has_in_history(change.head, head)? {
                return Ok(head);
            }
        }
        self.fetch(context, store.branch(), head)
    }

    /// Fetches `branch`, which was last seen at `head`, unless it has a file that was purged.
    fn fetch(
        &mut self,
        context: &Context,
        branch: &BranchName,
        head: CommitId,
    ) -> Result<CommitId> {
        let path = match self.purged.remove(&head) {
            Some(path) => path,
            None => match context.store().fetch(self.remote, branch) {
                Err(StoreError::Purged(path)) => path,
                fetched => return Ok(fetched?),
            },
        };

        let message = format!(
            "the history of {branch} there still has {path}, which was purged here: in the site's \
             folder, run `git push --force {} {branch}`",
            self.remote
        );
        self.purged.insert(head, path);
        Err(EditError::WrongState(message))
    }

    /// An ordinary clone has the Git LFS objects of its newest files alone, so a mirror that is
    /// filled from it gets no older ones.
    fn warn_of_unsent_objects(
        &self,
        store: &Store,
        theirs: Option<CommitId>,
        tip: CommitId,
    ) -> Result<()> {
        let count = store.count_unsent_lfs_objects(theirs, tip)?;
        if count > 0 {
            let url = self.remote.to_string();
            // Given a plain path, git-lfs sends the objects to `origin` instead.
            let scheme = if url.starts_with('/') { "file://" } else { "" };
            tracing::warn!(
                "the mirror was sent the history without {count} of its Git LFS objects, which the \
                 site does not have: in the site's folder, run `git lfs fetch --all`, and then \
                 `git lfs push --all {scheme}{url}`"
            );
        }
        Ok(())
    }

    /// Warns if the push that was just made, to a branch that was at `theirs`, is unlikely to be
    /// what the mirror's owner expected.
    fn warn_of_surprises(
        &self,
        context: &Context,
        heads: &Heads,
        theirs: Option<CommitId>,
    ) -> Result<()> {
        let branch = context.store().branch();
        if let Some(shared) = self.shared {
            let still_has_shared =
                theirs.map_or(Ok(false), |theirs| context.repo().has_in_history(theirs, shared))?;
            if !still_has_shared {
                tracing::warn!(
                    "{branch} was rewound on the mirror, and the published commits were \
                     pushed back: to take something off the site, commit its removal"
                );
            }
        } else if theirs.is_none()
            && let Some(default_branch) = &heads.default_branch
            && heads.of(default_branch).is_some()
        {
            tracing::warn!(
                "the mirror had no {branch}, and now has. Its {default_branch} is not read: to \
                 publish that, serve an empty folder"
            );
        }
        Ok(())
    }
}
