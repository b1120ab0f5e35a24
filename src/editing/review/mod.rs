//! Deciding on a change: send it for review, merge it, reject it, bring it back.

pub mod diff;
pub mod findings;
pub mod notifications;
pub mod resolve;
pub mod view;

use super::{ChangeView, Cms, EditError, Result};
use crate::access::Actor;
use crate::clock;
use crate::site::{Item, Right, text};
use crate::store::{
    BranchName, Change, ChangeId, Closing, Comment, CommitId, Origin, Stage, Writer,
};

const MAX_REASON_CHARS: usize = 2000;
const MAX_COMMENT_CHARS: usize = 10_000;
const MAX_COMMENTS: usize = 200;

impl Cms {
    /// In each of these, `reviewed` is the head that the person looked at.
    pub fn send_for_review(
        &self,
        actor: &Actor,
        id: &ChangeId,
        reviewed: Option<CommitId>,
    ) -> Result<ChangeView> {
        self.decide(actor, id, reviewed, |writer, mut change| {
            change.record.stage = Stage::Open;
            writer.update_change(&change, change.head)?;
            Ok(change)
        })
    }

    pub fn merge(
        &self,
        actor: &Actor,
        id: &ChangeId,
        reviewed: Option<CommitId>,
    ) -> Result<ChangeView> {
        self.decide(actor, id, reviewed, |writer, change| {
            if change.record.stage == Stage::Draft && !is_owner(actor, &change) {
                return Err(EditError::WrongState(format!(
                    "change {id} is a draft: its author has not sent it for review"
                )));
            }
            self.merge_now(writer, actor, change)
        })
    }

    /// An author may withdraw their own change this way.
    pub fn reject(
        &self,
        actor: &Actor,
        id: &ChangeId,
        reviewed: Option<CommitId>,
        reason: &str,
    ) -> Result<ChangeView> {
        let reason =
            Some(text::one_line(reason, MAX_REASON_CHARS)).filter(|reason| !reason.is_empty());
        self.decide(actor, id, reviewed, |writer, change| {
            self.reject_now(writer, actor, change, reason.as_deref())
        })
    }

    /// Anyone who may read an open change may comment on it.
    pub fn comment(&self, actor: &Actor, id: &ChangeId, words: &str) -> Result<ChangeView> {
        let words = text::LineEnd::Lf.apply(words.trim());
        if !(1..=MAX_COMMENT_CHARS).contains(&words.chars().count()) {
            return Err(EditError::Invalid(
                "a comment needs some text, of up to 10,000 characters".into(),
            ));
        }
        self.view(self.store.write(|writer| {
            let mut change = self.readable_change(actor, id)?;
            if change.is_closed() {
                return Err(EditError::WrongState(format!("change {id} is closed")));
            } else if change.record.comments.len() >= MAX_COMMENTS {
                return Err(EditError::WrongState(format!("change {id} has 200 comments already")));
            }
            let by = actor.author().name().to_owned();
            change.record.comments.push(Comment { by, at: clock::now(), text: words.clone() });
            writer.update_change(&change, change.head)?;
            Ok(change)
        })?)
    }

    /// Puts a rejected change back in the queue.
    pub fn restore(
        &self,
        actor: &Actor,
        id: &ChangeId,
        reviewed: Option<CommitId>,
    ) -> Result<ChangeView> {
        self.view(self.store.write(|writer| {
            let Change { mut record, mut head } = self.own_change(actor, id)?;
            if record.stage != Stage::Rejected {
                return Err(EditError::WrongState(format!("change {id} has not been rejected")));
            } else if reviewed.is_some_and(|reviewed| reviewed != head) {
                return Err(EditError::Stale(head));
            }
            if record.origin == Origin::Mirror {
                // Its commits may be in the history by now, without their edits. A copy can be merged.
                let (repo, base) =
                    (self.store.repo(), record.closing.as_ref().and_then(|it| it.base));
                head = repo.commit(
                    repo.tree_of(head)?,
                    base.as_slice(),
                    &actor.author(),
                    &record.title,
                )?;
                (record.origin, record.claims) = (Origin::Push, None);
            }
            let there = self.store.repo().target(&record.branch.reference())?;
            if there.is_some_and(|there| there != head)
                || self.store.change_on(&record.branch)?.is_some()
            {
                record.branch = BranchName::try_from(format!("restored-{id}"))?;
            }
            (record.stage, record.closing) = (Stage::Open, None);
            Ok(writer.open_change(record, head)?)
        })?)
    }

    fn decide(
        &self,
        actor: &Actor,
        id: &ChangeId,
        reviewed: Option<CommitId>,
        mut decision: impl FnMut(&mut Writer<'_>, Change) -> Result<Change>,
    ) -> Result<ChangeView> {
        self.view(self.store.write(|writer| {
            let change = self.own_open_change(actor, id)?;
            if reviewed.is_some_and(|reviewed| reviewed != change.head) {
                return Err(EditError::Stale(change.head));
            }
            decision(writer, change)
        })?)
    }

    pub(super) fn merge_now(
        &self,
        writer: &mut Writer<'_>,
        actor: &Actor,
        change: Change,
    ) -> Result<Change> {
        let repo = self.store.repo();
        let own = Self::usable_diff(
            repo,
            repo.fork_tree(self.store.tip()?, change.head)?,
            repo.tree_of(change.head)?,
        )?;
        self.permit(actor, |may| may.may_publish(own.keys()))?;
        let tip = writer.commit_disk_changes(own.keys())?;
        let merge = repo.merge_commits(tip, change.head)?;
        if !merge.is_clean() {
            return Err(EditError::Conflict(merge.conflicts.into_iter().collect()));
        }
        if !repo.contains(tip, change.head)? {
            let tree =
                self.assess(repo, actor, repo.tree_of(tip)?, &merge.changes)?.publishable()?;
            let record = &change.record;
            let message = format!(
                "Merge: {}\n\nChange: {}\nBranch: {}",
                record.title, record.id, record.branch
            );
            writer.publish(
                tip,
                repo.commit(tree, &[tip, change.head], &actor.author(), &message)?,
                "merge",
            )?;
        }
        Ok(self.record_merge(writer, change, actor, tip))
    }

    pub(super) fn reject_now(
        &self,
        writer: &mut Writer<'_>,
        actor: &Actor,
        change: Change,
        reason: Option<&str>,
    ) -> Result<Change> {
        let base = self.store.repo().merge_base(self.store.tip()?, change.head)?;
        Ok(writer.close_change(
            change,
            Stage::Rejected,
            Closing::now(actor.account(), reason, base),
        )?)
    }

    /// A change that `actor` may alter: their own, or anyone's if they may publish.
    fn own_change(&self, actor: &Actor, id: &ChangeId) -> Result<Change> {
        let change = self.readable_change(actor, id)?;
        self.check_may_alter(actor, &change)?;
        Ok(change)
    }

    pub(super) fn own_open_change(&self, actor: &Actor, id: &ChangeId) -> Result<Change> {
        match self.own_change(actor, id)? {
            change if change.record.stage == Stage::Merged => {
                Err(EditError::WrongState(format!("change {id} is already merged")))
            }
            change if change.is_closed() => {
                Err(EditError::WrongState(format!("change {id} was rejected: restore it first")))
            }
            change => Ok(change),
        }
    }

    pub(super) fn check_may_alter(&self, actor: &Actor, change: &Change) -> Result<()> {
        if is_owner(actor, change) {
            return Ok(());
        }
        let action = || format!("alter {}'s change {}", change.record.author, change.record.id);
        let paths = self.paths_of(change)?;
        let items = paths.iter().map(Item::File).chain(paths.is_empty().then_some(Item::Site));
        self.permit(actor, |may| {
            items.into_iter().try_for_each(|item| may.need_right(Right::Publish, item, action))
        })
    }
}

pub(super) fn is_owner(actor: &Actor, change: &Change) -> bool {
    actor.account().is_some() && actor.account() == change.record.owner.as_deref()
}
