//! A mirror: what is pushed there is merged, and what is published here is pushed.

use std::collections::HashMap;

use super::Step;
use crate::access::Actor;
use crate::editing::actions::save::held_back;
use crate::editing::transaction::checks::Assessment;
use crate::editing::{Cms, EditError, Result};
use crate::store::{
    Author, BranchName, Change, ChangeId, CommitId, Heads, Origin, Record, Remote, Stage, Writer,
};

/// What one try leaves for the next.
#[derive(Default)]
pub(super) struct Memory {
    /// The last commit that both sides were known to have.
    pub shared: Option<CommitId>,
    /// The heads, here and there, of each branch that could not be merged.
    clashes: HashMap<BranchName, [CommitId; 2]>,
}

impl Cms {
    pub(super) fn mirror(
        &self,
        remote: &Remote,
        with_changes: bool,
        memory: &mut Memory,
    ) -> Result<Step> {
        let (heads, branch) = (remote.heads(None)?, self.store.branch());
        let (mut theirs, mut waits_for) = (heads.of(branch), None);
        if let Some(head) = theirs
            && !self.store.repo().has_in_history(self.store.tip()?, head)?
        {
            let head = self.fetched(remote, branch, head)?;
            (theirs, waits_for) =
                (Some(head), self.store.write(|writer| self.take_in(writer, head))?);
        }
        let tip = self.store.tip()?;
        if waits_for.is_none() {
            self.close_withdrawn()?;
            if theirs != Some(tip) {
                self.store.push(remote, branch, tip)?;
                self.warn_of_surprises(&heads, theirs, memory.shared)?;
            }
            memory.shared = Some(tip);
        }
        if with_changes {
            self.mirror_changes(remote, &heads, memory)?;
        }
        Ok(waits_for.map_or(Step::Done, Step::WaitsFor))
    }

    /// After a push to a branch that was at `theirs`.
    fn warn_of_surprises(
        &self,
        heads: &Heads,
        theirs: Option<CommitId>,
        shared: Option<CommitId>,
    ) -> Result<()> {
        let branch = self.store.branch();
        match (shared, theirs, &heads.usual) {
            (Some(shared), Some(theirs), _)
                if self.store.repo().has_in_history(theirs, shared)? => {}
            (Some(_), ..) => tracing::warn!(
                "{branch} was rewound or deleted on the mirror, and the published commits were pushed back: to take something off the site, commit its removal"
            ),
            (None, None, Some(usual)) if heads.of(usual).is_some() => tracing::warn!(
                "the mirror had no {branch}, and now has. Its {usual} is not read: to publish that, serve an empty folder"
            ),
            (None, ..) => {}
        }
        Ok(())
    }

    /// Closes a change that still stands for commits which the mirror no longer has.
    fn close_withdrawn(&self) -> Result<()> {
        let is_withdrawn = |it: &Change| {
            it.record.origin == Origin::Mirror && it.record.claims == Some(it.head.to_string())
        };
        for change in self.store.open_changes()?.into_iter().filter(is_withdrawn) {
            self.store.write(|writer| match self.store.change(&change.record.id)? {
                Some(now) if is_withdrawn(&now) && !now.is_closed() => self
                    .reject_now(
                        writer,
                        &Actor::Operator,
                        now,
                        Some("Its commits are no longer on the mirror."),
                    )
                    .map(drop),
                _ => Ok(()),
            })?;
        }
        Ok(())
    }

    fn fetched(&self, remote: &Remote, branch: &BranchName, head: CommitId) -> Result<CommitId> {
        let is_here = self
            .store
            .open_changes()?
            .iter()
            .any(|change| self.store.repo().has_in_history(change.head, head).unwrap_or(false));
        Ok(if is_here { head } else { self.store.fetch(remote, branch)? })
    }

    /// Returns the change that holds `theirs`, if it cannot simply be published. None of it is
    /// published then, since the file in conflict may be the one that guards the others.
    fn take_in(&self, writer: &mut Writer<'_>, theirs: CommitId) -> Result<Option<ChangeId>> {
        let repo = self.store.repo();
        self.overrule_rejected(writer, theirs)?;
        let touched =
            repo.diff(repo.fork_tree(self.store.tip()?, theirs)?, repo.tree_of(theirs)?)?;
        let tip = writer.commit_disk_changes(touched.keys())?;
        if repo.contains(tip, theirs)? {
            return Ok(None);
        }
        if repo.merge_base(tip, theirs)?.is_none() {
            // The URL may be another project's, which must not be sent this site.
            return self
                .hold_for_review(writer, theirs, "it has no history in common with the site")
                .map(Some);
        }
        let merge = repo.merge_commits(tip, theirs)?;
        let mut publish = || {
            if !merge.is_clean() {
                return Err(EditError::Conflict(merge.conflicts.iter().cloned().collect()));
            }
            let tree = self
                .assess(repo, &Actor::Operator, repo.tree_of(tip)?, &merge.changes)
                .and_then(Assessment::publishable)?;
            let head = if repo.contains(theirs, tip)? {
                theirs
            } else {
                repo.join(tree, [tip, theirs], &Author::pleach())?
            };
            writer.publish(tip, head, "mirror")?;
            Ok(writer.close_landed(tip, None)?)
        };
        let why = match publish() {
            // That passes, and is nothing for a reviewer.
            Err(paused @ EditError::Store(_)) => return Err(paused),
            outcome => held_back(outcome)?,
        };
        why.map(|why| self.hold_for_review(writer, theirs, &why)).transpose()
    }

    fn hold_for_review(
        &self,
        writer: &mut Writer<'_>,
        theirs: CommitId,
        why: &str,
    ) -> Result<ChangeId> {
        let (repo, claims) = (self.store.repo(), Some(theirs.to_string()));
        let Some(mut change) =
            self.store.open_changes()?.into_iter().find(|it| it.record.origin == Origin::Mirror)
        else {
            let info = repo.info(theirs)?;
            let mut record =
                Record::on_new_branch(Origin::Mirror, None, info.subject(), info.author.clone())?;
            tracing::warn!(
                "what was pushed to the mirror waits for review as change {}: {why}",
                record.id
            );
            record.claims = claims;
            return Ok(writer.open_change(record, theirs)?.record.id);
        };
        // Once a reviewer has worked on it, what comes later waits for the next.
        if change.head != theirs && change.record.claims == Some(change.head.to_string()) {
            let old = std::mem::replace(&mut change.head, theirs);
            change.record.claims = claims;
            let subject = repo.info(theirs)?.subject();
            change.record.title = if repo.contains(theirs, old)? {
                format!("{subject}, and earlier commits")
            } else {
                subject
            };
            tracing::warn!(
                "more was pushed to the mirror, and waits in change {}: {why}",
                change.record.id
            );
            writer.update_change(&change, old)?;
        }
        Ok(change.record.id)
    }

    /// The mirror can only be pushed to once the history has all of its commits, so those that
    /// were rejected are merged, with none of their edits.
    fn overrule_rejected(&self, writer: &mut Writer<'_>, their_head: CommitId) -> Result<()> {
        let repo = self.store.repo();
        for Change { record, .. } in self.store.closed_changes()? {
            let theirs = record.claims.as_deref().and_then(CommitId::parse);
            let tip = self.store.tip()?;
            if let Some(theirs) = theirs
                .filter(|_| record.origin == Origin::Mirror && record.stage == Stage::Rejected)
                && repo.has_in_history(their_head, theirs)?
                && !repo.contains(tip, theirs)?
            {
                let message = format!("Reject: {}\n\nChange: {}", record.title, record.id);
                writer.publish(
                    tip,
                    repo.commit(repo.tree_of(tip)?, &[tip, theirs], &Author::pleach(), &message)?,
                    "mirror",
                )?;
            }
        }
        Ok(())
    }

    /// False if `theirs` clashes with what was saved to the change here.
    fn add_to_change(&self, change: &Change, theirs: CommitId) -> Result<bool> {
        let (repo, ours) = (self.store.repo(), change.head);
        let head = if repo.contains(theirs, ours)? {
            theirs
        } else {
            let merge = repo.merge_commits(ours, theirs)?;
            if !merge.is_clean() || repo.merge_base(ours, theirs)?.is_none() {
                return Ok(false);
            }
            let tree = repo.apply(repo.tree_of(ours)?, &merge.changes)?;
            repo.join(tree, [ours, theirs], &Author::pleach())?
        };
        self.store.write(|writer| match self.store.change(&change.record.id)? {
            Some(now) if now.head == ours && !now.is_closed() => {
                writer.update_change(&Change { head, ..now }, ours)
            }
            _ => Ok(()),
        })?;
        Ok(true)
    }

    fn mirror_changes(&self, remote: &Remote, heads: &Heads, memory: &mut Memory) -> Result<()> {
        let (repo, open) = (self.store.repo(), self.store.open_changes()?);
        for change in open.iter().filter(|change| change.record.origin != Origin::Mirror) {
            let branch = &change.record.branch;
            match heads.of(branch) {
                Some(theirs) if theirs == change.head => {}
                Some(theirs) if memory.clashes.get(branch) == Some(&[change.head, theirs]) => {}
                Some(theirs) if !repo.has_in_history(change.head, theirs)? => {
                    let theirs = self.store.fetch(remote, branch)?;
                    if !self.add_to_change(change, theirs)? {
                        tracing::warn!(
                            "what was pushed to {branch} on the mirror clashes with change {}, and is no part of it: merge the two in a clone",
                            change.record.id
                        );
                        memory.clashes.insert(branch.clone(), [change.head, theirs]);
                    }
                }
                _ => self.store.push(remote, branch, change.head)?,
            }
        }

        let ended: Vec<_> = heads
            .all()
            .filter(|(branch, _)| {
                branch.is_named_by_pleach() && open.iter().all(|it| it.record.branch != *branch)
            })
            .collect();
        let closed = if ended.is_empty() { Vec::new() } else { self.store.closed_changes()? };
        for (branch, head) in ended {
            if closed.iter().any(|it| {
                it.record.branch == branch && repo.has_in_history(it.head, head).unwrap_or(false)
            }) {
                self.store.delete_there(remote, &branch, head)?;
            }
        }
        Ok(())
    }
}
