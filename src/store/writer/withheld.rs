//! Keeps out of the published branch the drops that would make hidden files visible.
//!
//! They stay on disk as their author left them, and the site is served without them. A change holds
//! a copy, so that an admin can confirm them by merging it. They are judged afresh each time that
//! the disk is read, so they are published by themselves if their guard comes back.

use super::Writer;
use super::drops::drop_author;
use crate::site::{FileChanges, Problem};
use crate::store::{Change, CommitId, RefName, Result, Store, Verdict, WITHHELD_REF};

/// The drops that were withheld when the disk was last read, by any process.
pub(super) struct WithheldDrops {
    /// A commit that makes them on top of a published one. It is the head of their change.
    head: CommitId,
    pub files: FileChanges,
}

impl Store {
    /// Whether some files on disk wait for an admin to confirm that they may become visible.
    pub fn has_withheld_drops(&self) -> Result<bool> {
        Ok(self.repo.target(&RefName(WITHHELD_REF.into()))?.is_some())
    }
}

impl Writer<'_> {
    pub(super) fn withheld_drops(&self) -> Result<Option<WithheldDrops>> {
        let Some(head) = self.repo.target(&RefName(WITHHELD_REF.into()))? else { return Ok(None) };
        let commit = self.repo.info(head)?;
        let Some(parent) = commit.parents.first() else { return Ok(None) };
        let files = self.repo.diff(self.repo.tree_of(*parent)?, commit.tree)?;
        Ok(Some(WithheldDrops { head, files }))
    }

    /// Records that exactly these `files` are withheld from `tip`, keeps their change in step, and
    /// reports them.
    pub(super) fn withhold(
        &mut self,
        tip: CommitId,
        files: &FileChanges,
        verdict: &Verdict,
    ) -> Result<()> {
        let name = RefName(WITHHELD_REF.into());
        let old = self.withheld_drops()?;
        let old_head = old.as_ref().map(|old| old.head);
        let is_theirs = |change: &Change| Some(change.head) == old_head;
        let mut open = None;
        if old.is_some() {
            open = self.store.open_changes()?.into_iter().find(is_theirs);
        }

        if files.is_empty() {
            if let Some(change) = open {
                self.close_overtaken(change, tip, "Its files on disk no longer expose anything.")?;
            }
            self.state.status.withheld.clear();
            return self.repo.move_ref(&name, old_head, None, "");
        }

        let head = match old {
            Some(old) if old.files == *files => old.head,
            _ => {
                let tip_tree = self.repo.tree_of(tip)?;
                let message = self.repo.describe(tip_tree, files)?;
                let tree = self.repo.apply(tip_tree, files)?;
                self.repo.commit(tree, &[tip], &drop_author(), &message)?
            }
        };
        let change = match open {
            Some(change) if change.head == head => change,
            Some(Change { mut record, head: old_head }) => {
                record.title = self.repo.info(head)?.subject();
                let change = Change { record, head };
                self.update_change(&change, old_head)?;
                change
            }
            // A change that was rejected is not opened again until the files are different.
            None => match self.store.closed_changes()?.into_iter().find(|old| old.head == head) {
                Some(rejected) => rejected,
                None => self.open_drop_change(head)?,
            },
        };
        if old_head != Some(head) {
            self.repo.move_ref(&name, old_head, Some(head), "")?;
        }

        let id = &change.record.id;
        let remedy = if change.is_closed() {
            format!("Change {id} was rejected: restore it, or put the files on disk back")
        } else {
            format!("An admin can confirm change {id}, or run `pleach changes merge --expose {id}`")
        };
        self.report_withheld(verdict.problems(&remedy));
        Ok(())
    }

    /// Puts the `problems` in the store's status, and logs those that are new. A command does not
    /// log them, since it may be the very command that confirms them.
    fn report_withheld(&mut self, problems: Vec<Problem>) {
        let is_watching = self.state.is_watching;
        let reported = &mut self.state.status.withheld;
        for problem in problems.iter().filter(|problem| is_watching && !reported.contains(problem))
        {
            tracing::warn!("{problem}");
        }
        *reported = problems;
    }
}
