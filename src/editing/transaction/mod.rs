//! The one way in which an action writes to git, and the rules that such a write must pass.

mod checks;
pub mod exposure;
pub mod placement;
mod rules;
#[cfg(test)]
mod tests;

pub use self::checks::{Assessment, Publishable, dry_run, dry_run_publish};
pub(super) use self::checks::{runs_code, usable_diff};
pub use self::exposure::{Confirmation, Exposed};
use super::{Context, EditError, Result};
use crate::access::Actor;
use crate::live::Proposal;
use crate::site::{FileChanges, SitePath};
use crate::store::{Approver, CommitId, Store, TreeId, Writer};

/// A write to the site by one actor, during which nobody else can write.
///
/// [`Transaction::run`] takes the writer's lock and makes one. It has a [`Context`] of its own,
/// which it keeps on the newest published site, so a permission that was withdrawn a moment ago
/// already counts.
///
/// Publishing takes three steps, and the types allow no others:
///
/// 1. [`assess`](Self::assess) runs every check on some file changes.
/// 2. [`Assessment::publishable`] gives a [`Publishable`], if they all passed.
/// 3. [`publish`](Self::publish) takes that, with a commit that holds exactly the checked files.
///
/// The store moves the published branch only with an approval from the [`Gate`], and only this
/// module can ask the gate for one. So a new entry point cannot skip a check by mistake.
pub struct Transaction<'w, 's> {
    writer: &'w mut Writer<'s>,
    context: Context,
}

/// Holds the store's [`Approver`], which is private to this module from then on.
pub(super) struct Gate(Approver);

impl Gate {
    pub(super) fn of(store: &mut Store) -> Self {
        Self(store.approver())
    }
}

impl<'s> Transaction<'_, 's> {
    /// Runs `work` as the only writer, for the actor of `context`. `action` names it in the log.
    ///
    /// `work` runs again if the git program moves a ref under it, so it must be safe to repeat.
    pub fn run<T>(
        context: &Context,
        action: &'static str,
        mut work: impl FnMut(&mut Transaction<'_, '_>) -> Result<T>,
    ) -> Result<T> {
        let _span = tracing::info_span!("write", action, actor = %context.actor()).entered();
        context
            .store()
            .write(|writer| work(&mut Transaction { writer, context: context.refreshed() }))
    }

    /// The actor, and the site as it is published at this point in the transaction.
    pub fn context(&self) -> &Context {
        &self.context
    }

    /// The writer, for opening, updating and closing changes. It cannot publish.
    pub fn writer(&mut self) -> &mut Writer<'s> {
        self.writer
    }

    /// Commits whatever people have dropped on disk at `paths`, so that an edit builds on it and
    /// does not overwrite it. Returns the published commit.
    pub fn commit_disk_changes<'p>(
        &mut self,
        paths: impl IntoIterator<Item = &'p SitePath>,
    ) -> Result<CommitId> {
        let tip = self.writer.commit_disk_changes(paths)?;
        self.context = self.context.refreshed();
        Ok(tip)
    }

    /// Runs every check on making `changes` to the tree `from`.
    ///
    /// It fails if the actor may not even propose them. The result says whether they break the
    /// site or expose hidden files, and whether the actor may publish them.
    pub fn assess(&self, from: TreeId, changes: &FileChanges) -> Result<Assessment> {
        self.assess_proposal(Proposal { repo: self.context.repo(), from, changes, head: None })
    }

    /// Like [`Self::assess`], for work that was done on a branch, or whose files are so far only in
    /// another repository, as those of a push are.
    pub fn assess_proposal(&self, proposal: Proposal<'_>) -> Result<Assessment> {
        checks::assess(&self.context, proposal)
    }

    /// Allows a commit that leaves the files of `tree` as they are, and so has nothing to check.
    pub fn unchanged(&self, tree: TreeId) -> Publishable {
        Publishable::unchanged(tree)
    }

    /// Moves the published branch from `tip` to `head`, and returns once that is durable and
    /// being served. `reason` goes into the reflog.
    pub fn publish(
        &mut self,
        checked: Publishable,
        tip: CommitId,
        head: CommitId,
        reason: &'static str,
    ) -> Result<()> {
        if !checked.covers(self.context.repo(), tip, head)? {
            return Err(EditError::WrongState(
                "the commit holds other files than those that were checked".into(),
            ));
        }
        self.move_published_branch(tip, head, reason)
    }

    /// Publishes `head` on a replica, whatever it holds.
    ///
    /// The source has checked it already, and a replica that refused it would serve old pages for
    /// good. The check here is that this site really is a replica.
    pub fn follow_source(&mut self, head: CommitId) -> Result<()> {
        let store = self.context.store();
        if !(matches!(self.context.actor(), Actor::Operator) && store.is_replica()?) {
            return Err(EditError::WrongState("only a replica follows a source".into()));
        }
        self.move_published_branch(store.tip()?, head, "follow")
    }

    fn move_published_branch(
        &mut self,
        from: CommitId,
        to: CommitId,
        reason: &'static str,
    ) -> Result<()> {
        let approval = self.context.cms().gate().0.approve(from, to, reason);
        self.writer.publish(approval)?;
        self.context = self.context.refreshed();
        Ok(())
    }
}
