//! Opens, moves and closes changes, and keeps their records in step with the branches.
//!
//! A record is written before its branch is made, and a closed one before the branch is deleted.
//! So the work is reachable at every step, and [`Writer::review_branches`] finishes any that a
//! crash cut short.

use std::collections::HashSet;

use jiff::SignedDuration;

use super::{Writer, reflog};
use crate::clock;
use crate::store::change::{CLOSED, OPEN};
use crate::store::{
    Author, BranchName, Change, ChangeId, Closing, CommitId, Origin, Record, Result, Stage,
    StoreError, TreeId,
};

/// How long a merged or rejected change is listed, and a rejected one can be restored.
const KEPT_FOR: SignedDuration = SignedDuration::from_hours(30 * 24);

/// Heads that need no second look while the published branch is at `tip`.
#[derive(Default)]
pub struct Checked {
    tip: Option<CommitId>,
    heads: HashSet<(BranchName, CommitId)>,
}

impl Checked {
    /// Pleach's own commits merge no branch unawares.
    pub fn follow(&mut self, from: Option<CommitId>, to: CommitId) {
        if self.tip == from {
            self.tip = Some(to);
        }
    }
}

impl Writer<'_> {
    pub fn open_change(&mut self, record: Record, head: CommitId) -> Result<Change> {
        let change = Change { record, head };
        self.shelve(&change, OPEN)?;
        let branch = change.record.branch.reference();
        if self.repo.target(&branch)? != Some(head) {
            let made = self.repo.move_ref(&branch, None, Some(head), "pleach: open change");
            made.inspect_err(|_| drop(self.unshelve(&change.record.id, OPEN)))?;
        }
        self.unshelve(&change.record.id, CLOSED)?;
        Ok(change)
    }

    /// Stores `change`, whose branch was at `old_head`.
    pub fn update_change(&mut self, change: &Change, old_head: CommitId) -> Result<()> {
        if change.head != old_head {
            self.repo.move_ref(
                &change.record.branch.reference(),
                Some(old_head),
                Some(change.head),
                "pleach: save",
            )?;
        }
        self.shelve(change, OPEN)
    }

    /// Records the end of a change, and deletes its branch if it has one.
    pub fn close_change(
        &mut self,
        mut change: Change,
        stage: Stage,
        closing: Closing,
    ) -> Result<Change> {
        (change.record.stage, change.record.closing) = (stage, Some(closing));
        self.shelve(&change, CLOSED)?;
        let branch = &change.record.branch;
        if self.repo.target(&branch.reference())? == Some(change.head)
            && !self.is_someones_own(branch)?
        {
            self.repo.move_ref(&branch.reference(), Some(change.head), None, "")?;
        }
        self.unshelve(&change.record.id, OPEN)?;
        Ok(change)
    }

    /// Whether a person made `branch` in the site folder, or has it checked out there.
    fn is_someones_own(&self, branch: &BranchName) -> Result<bool> {
        let path = self.store.folder.in_git(&format!("logs/{}", branch.reference()));
        let log = match std::fs::read(&path) {
            Ok(log) => log,
            Err(error) if reflog::is_missing(&error) => Vec::new(),
            Err(error) => {
                tracing::warn!(
                    "the branch {branch} is kept, since its reflog cannot be read: {error}"
                );
                return Ok(true);
            }
        };
        let made_here = String::from_utf8_lossy(&log).lines().next().is_some_and(|first| {
            first.contains("\tbranch: ")
                || first.contains("\tclone: ")
                || first.contains("\tcommit")
        });
        Ok(made_here || self.repo.checked_out_branch()?.as_ref() == Some(branch))
    }

    fn shelve(&self, change: &Change, shelf: &str) -> Result<()> {
        let json = serde_json::to_string_pretty(&change.record).expect("a record is plain data");
        let commit = self.repo.commit(TreeId::empty(), &[change.head], &Author::pleach(), &json)?;
        let name = change.record.id.reference(shelf);
        self.repo.move_ref(&name, self.repo.target(&name)?, Some(commit), "")
    }

    fn unshelve(&self, id: &ChangeId, shelf: &str) -> Result<()> {
        let name = id.reference(shelf);
        self.repo.move_ref(&name, self.repo.target(&name)?, None, "")
    }

    /// Closes the changes that a push to the published branch has merged. `before` is where
    /// that branch was.
    pub fn close_landed(&mut self, before: CommitId, by: Option<&str>) -> Result<()> {
        let tip = self.store.tip()?;
        for change in self.store.open_changes()? {
            if self.has_landed(tip, change.head)? {
                let base = self.repo.merge_base(before, change.head)?;
                self.close_change(change, Stage::Merged, Closing::now(by, None, base))?;
            }
        }
        Ok(())
    }

    /// Whether `tip` has all that `head` changed, by a merge, a squash or a rebase.
    fn has_landed(&self, tip: CommitId, head: CommitId) -> Result<bool> {
        if self.repo.contains(tip, head)? {
            return Ok(true);
        }
        let changed = self.repo.diff(self.repo.fork_tree(tip, head)?, self.repo.tree_of(head)?)?;
        let tree = self.repo.tree_of(tip)?;
        for (path, entry) in &changed {
            if self.repo.entry(tree, path)? != *entry {
                return Ok(false);
            }
        }
        Ok(!changed.is_empty())
    }

    /// Makes the records agree with branches that git has made, moved, merged or deleted.
    pub(super) fn review_branches(&mut self) -> Result<()> {
        let tip = self.store.tip()?;
        let before = self.state.checked.tip.filter(|before| *before != tip);
        if self.state.checked.tip.replace(tip) != Some(tip) {
            self.state.checked.heads.clear();
        }
        let mut branches = self.repo.refs("refs/heads/")?;
        branches.remove(&self.store.branch.reference());
        let mut checked = HashSet::new();
        for (name, commit) in self.repo.refs(OPEN)? {
            let mut change = match self.store.read_record(&name, commit) {
                // Listing the changes reports it.
                Err(StoreError::Record(_)) => continue,
                change => change?,
            };
            let (recorded, branch) = (change.head, change.record.branch.reference());
            // A list of refs can miss one that git is packing just then.
            let head = branches
                .remove(&branch)
                .map_or_else(|| self.repo.target(&branch), |head| Ok(Some(head)))?;
            change.head = head.unwrap_or(recorded);
            let key = (change.record.branch.clone(), change.head);
            if head.is_some() && self.state.checked.heads.contains(&key) {
                checked.insert(key);
            } else if head.is_none()
                && self.repo.target(&change.record.id.reference(CLOSED))?.is_some()
            {
                self.unshelve(&change.record.id, OPEN)?;
            } else if self.has_landed(tip, change.head)? {
                let base = before
                    .map(|before| self.repo.merge_base(before, change.head))
                    .transpose()?
                    .flatten();
                self.close_change(change, Stage::Merged, Closing::now(None, None, base))?;
            } else if head.is_none() {
                let base = self.repo.merge_base(tip, change.head)?;
                self.close_change(
                    change,
                    Stage::Rejected,
                    Closing::now(None, Some("Its branch was deleted."), base),
                )?;
            } else {
                if change.head != recorded {
                    self.shelve(&change, OPEN)?;
                }
                self.unshelve(&change.record.id, CLOSED)?;
                checked.insert(key);
            }
        }
        let checked_out = self.repo.checked_out_branch()?;
        for key in branches.into_iter().filter_map(|(name, head)| Some((name.branch()?, head))) {
            if checked_out.as_ref() != Some(&key.0) {
                if !self.state.checked.heads.contains(&key) {
                    self.adopt(tip, &key.0, key.1)?;
                }
                checked.insert(key);
            }
        }
        self.state.checked.heads = checked;
        Ok(())
    }

    /// Makes a change of a branch that came in over SSH or was made in the site folder.
    fn adopt(&mut self, tip: CommitId, branch: &BranchName, head: CommitId) -> Result<()> {
        let is_this = |closed: &Change| closed.record.branch == *branch && closed.head == head;
        let is_known = || {
            Ok::<_, StoreError>(
                self.store.change_on(branch)?.is_some()
                    || self.store.closed_changes()?.iter().any(is_this),
            )
        };
        if self.has_landed(tip, head)? || is_known()? {
            return Ok(());
        }
        let info = self.repo.info(head)?;
        let record = Record::new(
            ChangeId::random(),
            branch.clone(),
            Origin::Push,
            info.subject(),
            info.author,
        );
        self.open_change(record, head).map(drop)
    }

    pub(in crate::store) fn forget_old_changes(&mut self) -> Result<()> {
        for change in self.store.closed_changes()? {
            let is_old = |closing: &Closing| clock::now().duration_since(closing.at) > KEPT_FOR;
            // The record of a branch that stays is what keeps it from being adopted again.
            let branch_stays =
                self.repo.target(&change.record.branch.reference())? == Some(change.head);
            if change.record.closing.as_ref().is_some_and(is_old) && !branch_stays {
                self.unshelve(&change.record.id, CLOSED)?;
            }
        }
        Ok(())
    }
}
