//! Opens, updates and closes changes, and keeps their records in step with the branches.
//!
//! A record is written before its branch is made, and a closed record before the branch is
//! deleted. So the work is reachable at every step, and [`Writer::sync_records`] finishes whatever
//! a crash cut short.

use std::collections::HashSet;

use jiff::SignedDuration;

use super::{Writer, reflog};
use crate::clock;
use crate::store::change::{CLOSED_RECORDS, OPEN_RECORDS};
use crate::store::{
    Author, BranchName, Change, ChangeId, Closing, CommitId, Origin, Record, Result, Stage,
    StoreError, TreeId, unless_damaged,
};

/// How long a merged or rejected change is listed, and a rejected one can be restored.
const KEEP_CLOSED_FOR: SignedDuration = SignedDuration::from_hours(30 * 24);

/// The branches, each at one head, that [`Writer::sync_records`] need not examine again while the
/// published branch is at `tip`.
#[derive(Default)]
pub struct SyncedBranches {
    tip: Option<CommitId>,
    heads: HashSet<(BranchName, CommitId)>,
}

impl SyncedBranches {
    /// Stays valid across a commit by Pleach, which closes any change that it merges.
    pub fn follow_own_commit(&mut self, from: Option<CommitId>, to: CommitId) {
        if self.tip == from {
            self.tip = Some(to);
        }
    }
}

impl Writer<'_> {
    /// Records a new or restored change, and makes its branch at `head` unless it is there.
    pub fn open_change(&mut self, record: Record, head: CommitId) -> Result<Change> {
        self.refuse_published_branch(&record.branch.reference())?;
        let change = Change { record, head };
        self.write_record(&change, OPEN_RECORDS)?;

        let branch = change.record.branch.reference();
        if self.repo.target(&branch)? != Some(head)
            && let Err(error) = self.repo.move_ref(&branch, None, Some(head), "pleach: open change")
        {
            // The first error is the one to report. If the record stays, the next sync closes it.
            let _ = self.delete_record(&change.record.id, OPEN_RECORDS);
            return Err(error);
        }

        self.delete_record(&change.record.id, CLOSED_RECORDS)?;
        Ok(change)
    }

    /// Stores `change`, and moves its branch, which must still be at `old_head`.
    pub fn update_change(&mut self, change: &Change, old_head: CommitId) -> Result<()> {
        if change.head != old_head {
            let branch = change.record.branch.reference();
            self.refuse_published_branch(&branch)?;
            self.repo.move_ref(&branch, Some(old_head), Some(change.head), "pleach: save")?;
        }
        self.write_record(change, OPEN_RECORDS)
    }

    /// Records the end of a change, and deletes its branch unless that is a person's own.
    pub fn close_change(
        &mut self,
        mut change: Change,
        stage: Stage,
        closing: Closing,
    ) -> Result<Change> {
        change.record.stage = stage;
        change.record.closing = Some(closing);
        self.write_record(&change, CLOSED_RECORDS)?;

        let branch = &change.record.branch;
        if self.repo.target(&branch.reference())? == Some(change.head)
            && *branch != self.store.branch
            && !self.is_personal_branch(branch)?
        {
            self.repo.move_ref(&branch.reference(), Some(change.head), None, "")?;
        }

        self.delete_record(&change.record.id, OPEN_RECORDS)?;
        Ok(change)
    }

    /// Whether a person made `branch` in the site folder, or has it checked out there.
    fn is_personal_branch(&self, branch: &BranchName) -> Result<bool> {
        match reflog::was_created_locally(&self.store.folder, branch) {
            Ok(true) => Ok(true),
            Ok(false) => Ok(self.repo.checked_out_branch()?.as_ref() == Some(branch)),
            // Keeping a branch loses nothing, so it is the safe answer.
            Err(error) => {
                tracing::warn!("the branch {branch} is kept, as its reflog is unreadable: {error}");
                Ok(true)
            }
        }
    }

    /// `prefix` says whether this is the open record or the closed one.
    fn write_record(&self, change: &Change, prefix: &str) -> Result<()> {
        let json = serde_json::to_string_pretty(&change.record).expect("a record is plain data");
        let commit = self.repo.commit(TreeId::empty(), &[change.head], &Author::pleach(), &json)?;
        let name = change.record.id.reference(prefix);
        self.repo.move_ref(&name, self.repo.target(&name)?, Some(commit), "")
    }

    fn delete_record(&self, id: &ChangeId, prefix: &str) -> Result<()> {
        let name = id.reference(prefix);
        self.repo.move_ref(&name, self.repo.target(&name)?, None, "")
    }

    /// Closes the changes that a push to the published branch has merged. `old_tip` is where that
    /// branch was before, and `by` is the account that pushed.
    pub fn close_landed(&mut self, old_tip: CommitId, by: Option<&str>) -> Result<()> {
        let tip = self.store.tip()?;
        for change in self.store.open_changes()? {
            if unless_damaged(self.has_landed(tip, change.head))? {
                let base = self.repo.merge_base(old_tip, change.head)?;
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

        let changes = self.repo.diff(self.repo.fork_tree(tip, head)?, self.repo.tree_of(head)?)?;
        let tip_tree = self.repo.tree_of(tip)?;
        for (path, entry) in &changes {
            if self.repo.entry(tip_tree, path)? != *entry {
                return Ok(false);
            }
        }
        Ok(!changes.is_empty())
    }

    /// Makes the records agree with branches that git has made, moved, merged or deleted.
    pub(super) fn sync_records(&mut self) -> Result<()> {
        let tip = self.store.tip()?;
        let old_tip = self.state.synced.tip.filter(|old_tip| *old_tip != tip);
        if self.state.synced.tip.replace(tip) != Some(tip) {
            self.state.synced.heads.clear();
        }

        let mut unrecorded = self.repo.refs("refs/heads/")?;
        unrecorded.remove(&self.store.branch.reference());
        let mut synced = HashSet::new();
        for (name, commit) in self.repo.refs(OPEN_RECORDS)? {
            let change = match self.repo.read_record(&name, commit) {
                // Listing the changes reports a record that cannot be understood.
                Err(StoreError::Record(_)) => continue,
                // Its branch is not known, and must not be taken for a new one.
                Err(error) if error.is_damage() => {
                    unrecorded.retain(|name, _| {
                        !name.branch().is_some_and(|branch| branch.is_named_by_pleach())
                    });
                    continue;
                }
                change => change?,
            };
            let branch = change.record.branch.reference();
            let head = unrecorded.remove(&branch);
            synced.extend(unless_damaged(self.sync_record(change, head, tip, old_tip))?);
        }

        let checked_out = self.repo.checked_out_branch()?;
        for (name, head) in unrecorded {
            let Some(branch) = name.branch() else { continue };
            // The branch that a person has checked out is work in progress, and not a proposal.
            if checked_out.as_ref() == Some(&branch) {
                continue;
            }
            let key = (branch, head);
            if !self.state.synced.heads.contains(&key) {
                unless_damaged(self.adopt(tip, &key.0, head))?;
            }
            synced.insert(key);
        }

        self.state.synced.heads = synced;
        Ok(())
    }

    /// Makes one open record agree with its branch, which was listed at `head`. Returns the branch
    /// and its head if the change stays open.
    fn sync_record(
        &mut self,
        change: Change,
        head: Option<CommitId>,
        tip: CommitId,
        old_tip: Option<CommitId>,
    ) -> Result<Option<(BranchName, CommitId)>> {
        let branch = change.record.branch.clone();
        // A list of refs can miss one that git is packing at that moment.
        let head = if head.is_some() { head } else { self.repo.target(&branch.reference())? };
        let Some(head) = head else {
            return self.close_branchless(change, tip, old_tip).map(|()| None);
        };

        let key = (branch, head);
        if !self.state.synced.heads.contains(&key) {
            if self.has_landed(tip, head)? {
                return self.close_as_merged(Change { head, ..change }, old_tip).map(|()| None);
            }
            self.keep_open(change, head)?;
        }
        Ok(Some(key))
    }

    /// Closes a change that has an open record, and whose branch is gone.
    fn close_branchless(
        &mut self,
        change: Change,
        tip: CommitId,
        old_tip: Option<CommitId>,
    ) -> Result<()> {
        let id = &change.record.id;
        if self.repo.target(&id.reference(CLOSED_RECORDS))?.is_some() {
            // A crash interrupted its closing just before the last step.
            return self.delete_record(id, OPEN_RECORDS);
        }
        if self.has_landed(tip, change.head)? {
            return self.close_as_merged(change, old_tip);
        }

        let base = self.repo.merge_base(tip, change.head)?;
        let closing = Closing::now(None, Some("Its branch was deleted."), base);
        self.close_change(change, Stage::Rejected, closing).map(drop)
    }

    /// Closes a change that is of no more use: as merged if `tip` has its files, and otherwise as
    /// rejected for this `reason`. One that has just been merged is left to whoever merged it.
    pub(super) fn close_overtaken(
        &mut self,
        change: Change,
        tip: CommitId,
        reason: &str,
    ) -> Result<()> {
        if self.repo.contains(tip, change.head)? {
            return Ok(());
        }
        if self.has_landed(tip, change.head)? {
            return self.close_as_merged(change, Some(tip));
        }
        let closing = Closing::now(None, Some(reason), self.repo.merge_base(tip, change.head)?);
        self.close_change(change, Stage::Rejected, closing).map(drop)
    }

    /// Closes a change that git merged. Where it forked is known only if `old_tip` is.
    fn close_as_merged(&mut self, change: Change, old_tip: Option<CommitId>) -> Result<()> {
        let base = match old_tip {
            Some(old_tip) => self.repo.merge_base(old_tip, change.head)?,
            None => None,
        };
        self.close_change(change, Stage::Merged, Closing::now(None, None, base)).map(drop)
    }

    /// Records that the change's branch is at `head`, and removes any closed record that a crash
    /// has left.
    fn keep_open(&self, mut change: Change, head: CommitId) -> Result<()> {
        if change.head != head {
            change.head = head;
            self.repo.sync_after_git()?;
            self.write_record(&change, OPEN_RECORDS)?;
        }
        self.delete_record(&change.record.id, CLOSED_RECORDS)
    }

    /// Opens a change for a branch that came in over SSH or was made in the site folder.
    fn adopt(&mut self, tip: CommitId, branch: &BranchName, head: CommitId) -> Result<()> {
        let is_this = |closed: &Change| closed.record.branch == *branch && closed.head == head;
        if self.has_landed(tip, head)?
            || self.store.change_on(branch)?.is_some()
            || self.store.closed_changes()?.iter().any(is_this)
        {
            return Ok(());
        }

        let info = self.repo.info(head)?;
        let id = ChangeId::random();
        let record = Record::new(id, branch.clone(), Origin::Push, info.subject(), info.author);
        // The record must not outlast the objects that git has received.
        self.repo.sync_after_git()?;
        self.open_change(record, head).map(drop)
    }

    /// Deletes the records of changes that were closed more than [`KEEP_CLOSED_FOR`] ago.
    pub(in crate::store) fn forget_old_changes(&mut self) -> Result<()> {
        let is_old = |closing: &Closing| clock::now().duration_since(closing.at) > KEEP_CLOSED_FOR;
        for change in self.store.closed_changes()? {
            // While the branch exists, its closed record is what stops it being adopted again.
            let branch_remains =
                self.repo.target(&change.record.branch.reference())? == Some(change.head);
            if change.record.closing.as_ref().is_some_and(is_old) && !branch_remains {
                self.delete_record(&change.record.id, CLOSED_RECORDS)?;
            }
        }
        Ok(())
    }
}
