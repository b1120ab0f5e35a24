//! Deciding on a change: sending it for review, merging it, rejecting it, and bringing it back.
//!
//! Each decision takes `reviewed`, the head that the person looked at. If the change has been
//! added to since, the decision is refused, so nobody approves what they have not seen.

use super::lookup::{alterable_change, alterable_open_change, is_owner, readable_change};
use super::{ChangeView, view};
use crate::clock;
use crate::editing::transaction::usable_diff;
use crate::editing::{Context, EditError, Result, Transaction};
use crate::live::Proposal;
use crate::site::text;
use crate::store::{BranchName, Change, ChangeId, Closing, Comment, CommitId, Origin, Stage};

const MAX_REASON_CHARS: usize = 2000;
const MAX_COMMENT_CHARS: usize = 10_000;
const MAX_COMMENTS: usize = 200;

/// Puts a draft in the review queue.
pub fn send_for_review(
    context: &Context,
    id: &ChangeId,
    reviewed: Option<CommitId>,
) -> Result<ChangeView> {
    decide(context, "send for review", id, reviewed, |transaction, mut change| {
        change.record.stage = Stage::Open;
        transaction.writer().update_change(&change, change.head)?;
        Ok(change)
    })
}

/// Publishes a change.
pub fn merge(context: &Context, id: &ChangeId, reviewed: Option<CommitId>) -> Result<ChangeView> {
    decide(context, "merge", id, reviewed, |transaction, change| {
        if change.record.stage == Stage::Draft && !is_owner(context.actor(), &change) {
            return Err(EditError::WrongState(format!(
                "change {id} is a draft: its author has not sent it for review"
            )));
        }
        merge_in(transaction, change)
    })
}

/// Closes a change without publishing it. An author can withdraw their own change this way.
pub fn reject(
    context: &Context,
    id: &ChangeId,
    reviewed: Option<CommitId>,
    reason: &str,
) -> Result<ChangeView> {
    let reason = text::one_line(reason, MAX_REASON_CHARS);
    let reason = if reason.is_empty() { None } else { Some(reason.as_str()) };
    decide(context, "reject", id, reviewed, |transaction, change| {
        reject_in(transaction, change, reason)
    })
}

/// Adds a comment. Anyone who may read an open change may comment on it.
pub fn comment(context: &Context, id: &ChangeId, text: &str) -> Result<ChangeView> {
    let text = text::LineEnd::Lf.apply(text.trim());
    if !(1..=MAX_COMMENT_CHARS).contains(&text.chars().count()) {
        return Err(EditError::Invalid(
            "a comment needs some text, of up to 10,000 characters".into(),
        ));
    }

    let change = Transaction::run(context, "comment", |transaction| {
        let mut change = readable_change(transaction.context(), id)?;
        if change.is_closed() {
            return Err(EditError::WrongState(format!("change {id} is closed")));
        }
        if change.record.comments.len() >= MAX_COMMENTS {
            return Err(EditError::WrongState(format!("change {id} has 200 comments already")));
        }

        let by = context.actor().author().name().to_owned();
        change.record.comments.push(Comment { by, at: clock::now(), text: text.clone() });
        transaction.writer().update_change(&change, change.head)?;
        Ok(change)
    })?;
    view(context, change)
}

/// Puts a rejected change back in the review queue.
pub fn restore(context: &Context, id: &ChangeId, reviewed: Option<CommitId>) -> Result<ChangeView> {
    let repo = context.repo();
    let change = Transaction::run(context, "restore", |transaction| {
        let Change { mut record, mut head } = alterable_change(transaction.context(), id)?;
        if record.stage != Stage::Rejected {
            return Err(EditError::WrongState(format!("change {id} has not been rejected")));
        }
        check_reviewed(reviewed, head)?;

        // A mirror's rejected commits may be in the published history by now, without their edits.
        // Merging them again would do nothing, so the change gets a copy of them.
        if record.origin == Origin::Mirror {
            let base = record.closing.as_ref().and_then(|closing| closing.base);
            let author = context.actor().author();
            head = repo.commit(repo.tree_of(head)?, base.as_slice(), &author, &record.title)?;
            record.origin = Origin::Push;
            record.claims = None;
        }

        let branch_is_reused =
            repo.target(&record.branch.reference())?.is_some_and(|at| at != head)
                || record.branch == *context.store().branch()
                || context.store().change_on(&record.branch)?.is_some();
        if branch_is_reused {
            record.branch = BranchName::try_from(format!("restored-{id}"))?;
        }

        record.stage = Stage::Open;
        record.closing = None;
        Ok(transaction.writer().open_change(record, head)?)
    })?;
    view(context, change)
}

/// Runs `decision` in a transaction, on an open change that the actor may alter.
fn decide(
    context: &Context,
    action: &'static str,
    id: &ChangeId,
    reviewed: Option<CommitId>,
    mut decision: impl FnMut(&mut Transaction<'_, '_>, Change) -> Result<Change>,
) -> Result<ChangeView> {
    let change = Transaction::run(context, action, |transaction| {
        let change = alterable_open_change(transaction.context(), id)?;
        check_reviewed(reviewed, change.head)?;
        decision(transaction, change)
    })?;
    view(context, change)
}

fn check_reviewed(reviewed: Option<CommitId>, head: CommitId) -> Result<()> {
    match reviewed {
        Some(reviewed) if reviewed != head => Err(EditError::Stale(head)),
        _ => Ok(()),
    }
}

/// Merges `change` into the published branch, within a transaction that is under way.
pub fn merge_in(transaction: &mut Transaction<'_, '_>, change: Change) -> Result<Change> {
    let context = transaction.context().clone();
    let repo = context.repo();

    let base = repo.fork_tree(context.store().tip()?, change.head)?;
    let own_changes = usable_diff(repo, base, repo.tree_of(change.head)?)?;
    context.authorizer().may_publish(own_changes.keys())?;

    let tip = transaction.commit_disk_changes(own_changes.keys())?;
    let merge = repo.merge_commits(tip, change.head)?;
    if !merge.is_clean() {
        return Err(EditError::Conflict(merge.conflicts.into_iter().collect()));
    }

    if !repo.contains(tip, change.head)? {
        let from = repo.tree_of(tip)?;
        let proposal = Proposal { repo, from, changes: &merge.changes, head: Some(change.head) };
        let checked = transaction.assess_proposal(proposal)?.publishable()?;
        let record = &change.record;
        let message =
            format!("Merge: {}\n\nChange: {}\nBranch: {}", record.title, record.id, record.branch);
        let author = context.actor().author();
        let head = repo.commit(checked.tree(), &[tip, change.head], &author, &message)?;
        transaction.publish(checked, tip, head, "merge")?;
    }
    Ok(record_merge(transaction, change, tip))
}

/// Closes the record of a change that has just been published. The branch was at `old_tip` before.
///
/// The site has the change whatever happens here, so a failure is logged and not returned.
pub fn record_merge(
    transaction: &mut Transaction<'_, '_>,
    mut change: Change,
    old_tip: CommitId,
) -> Change {
    let context = transaction.context().clone();
    let closed = context.repo().merge_base(old_tip, change.head).and_then(|base| {
        let closing = Closing::now(context.actor().account(), None, base);
        transaction.writer().close_change(change.clone(), Stage::Merged, closing)
    });

    closed.unwrap_or_else(|error| {
        let id = &change.record.id;
        tracing::warn!("change {id} is published, and its record could not be written: {error}");
        change.record.stage = Stage::Merged;
        change
    })
}

/// Rejects `change` within a transaction that is under way. The caller has checked the right to.
pub fn reject_in(
    transaction: &mut Transaction<'_, '_>,
    change: Change,
    reason: Option<&str>,
) -> Result<Change> {
    let context = transaction.context();
    let base = context.repo().merge_base(context.store().tip()?, change.head)?;
    let closing = Closing::now(context.actor().account(), reason, base);
    Ok(transaction.writer().close_change(change, Stage::Rejected, closing)?)
}
