//! Keeps the branches of open changes in step with the mirror, for `--mirror-changes`.

use super::{BranchHeads, Mirror};
use crate::editing::{Context, Result, Transaction};
use crate::store::{Author, Change, CommitId, Heads, Origin};

impl Mirror<'_> {
    /// `heads` are the branches that the mirror has.
    pub(super) fn sync_branches(&mut self, context: &Context, heads: &Heads) -> Result<()> {
        let open = context.store().open_changes()?;
        for change in open.iter().filter(|change| change.record.origin != Origin::Mirror) {
            self.sync_branch(context, change, heads.of(&change.record.branch))?;
        }
        self.delete_closed_branches(context, heads, &open)
    }

    fn sync_branch(
        &mut self,
        context: &Context,
        change: &Change,
        theirs: Option<CommitId>,
    ) -> Result<()> {
        let store = context.store();
        let branch = &change.record.branch;
        let ours = change.head;

        match theirs {
            Some(theirs) if theirs == ours => {}
            Some(theirs) if self.conflicts.get(branch) == Some(&BranchHeads { ours, theirs }) => {}
            Some(theirs) if !context.repo().has_in_history(ours, theirs)? => {
                let theirs = self.fetch(context, branch, theirs)?;
                if !add_to_change(context, change, theirs)? {
                    tracing::warn!(
                        "what was pushed to {branch} on the mirror clashes with change {}, and is \
                         no part of it: merge the two in a clone",
                        change.record.id
                    );
                    self.conflicts.insert(branch.clone(), BranchHeads { ours, theirs });
                }
            }
            _ => store.push(self.remote, branch, theirs, ours)?,
        }
        Ok(())
    }

    /// Deletes the mirror's copy of a closed change's branch, unless someone has added to it there.
    fn delete_closed_branches(
        &self,
        context: &Context,
        heads: &Heads,
        open: &[Change],
    ) -> Result<()> {
        let mut candidates: Vec<_> = heads.all().collect();
        candidates.retain(|(branch, _)| {
            branch.is_named_by_pleach() && open.iter().all(|change| change.record.branch != *branch)
        });
        if candidates.is_empty() {
            return Ok(());
        }

        let closed = context.store().closed_changes()?;
        for (branch, head) in candidates {
            for change in closed.iter().filter(|change| change.record.branch == branch) {
                if context.repo().has_in_history(change.head, head)? {
                    context.store().delete_remote_branch(self.remote, &branch, head)?;
                    break;
                }
            }
        }
        Ok(())
    }
}

/// Merges the mirror's commit `theirs` into `change`. Returns false if the two conflict.
fn add_to_change(context: &Context, change: &Change, theirs: CommitId) -> Result<bool> {
    let repo = context.repo();
    let ours = change.head;

    let head = if repo.contains(theirs, ours)? {
        theirs
    } else {
        let merge = repo.merge_commits(ours, theirs)?;
        if !merge.is_clean() || repo.merge_base(ours, theirs)?.is_none() {
            return Ok(false);
        }
        let tree = repo.apply(repo.tree_of(ours)?, &merge.changes)?;
        repo.commit_merge(tree, [ours, theirs], &Author::pleach())?
    };

    Transaction::run(context, "mirror", |transaction| {
        // If the change has moved on meanwhile, the next attempt merges again.
        if let Some(current) = context.store().change(&change.record.id)?
            && current.head == ours
            && !current.is_closed()
        {
            transaction.writer().update_change(&Change { head, ..current }, ours)?;
        }
        Ok(())
    })?;
    Ok(true)
}
