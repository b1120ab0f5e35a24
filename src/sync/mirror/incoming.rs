//! Publishes what was pushed to the mirror, or holds it as a change if that is not possible.
//!
//! Such a change's record `claims` the mirror's commit that it stands for.

use crate::editing::{Context, EditError, Result, Transaction, review};
use crate::live::Proposal;
use crate::store::{Author, Change, ChangeId, CommitId, Origin, Record, Stage};

/// Publishes the mirror's commit `theirs`, or returns the change in which it waits for review.
///
/// If any of it cannot be published, none of it is. The file in conflict may be the one that
/// hides the others.
pub(super) fn take_in(
    transaction: &mut Transaction<'_, '_>,
    theirs: CommitId,
) -> Result<Option<ChangeId>> {
    let context = transaction.context().clone();
    let repo = context.repo();
    overrule_rejected(transaction, theirs)?;

    let base = repo.fork_tree(context.store().tip()?, theirs)?;
    let touched = repo.diff(base, repo.tree_of(theirs)?)?;
    let tip = transaction.commit_disk_changes(touched.keys())?;
    if repo.contains(tip, theirs)? {
        return Ok(None);
    }
    if repo.merge_base(tip, theirs)?.is_none() {
        // The URL may be that of another project, which must not be sent this site.
        let why = "it has no history in common with the site";
        return hold_for_review(transaction, theirs, why).map(Some);
    }

    match publish(transaction, tip, theirs) {
        Ok(()) => Ok(None),
        // A pause in publishing passes by itself, so the next attempt deals with it.
        Err(error @ EditError::Store(_)) => Err(error),
        Err(why) if why.leaves_work_reviewable() => {
            hold_for_review(transaction, theirs, &why.to_string()).map(Some)
        }
        Err(error) => Err(error),
    }
}

/// Rejects the change that stands for commits which the mirror no longer has, if there is one.
pub(super) fn close_withdrawn(context: &Context) -> Result<()> {
    for change in context.store().open_changes()?.into_iter().filter(is_untouched_mirror_change) {
        Transaction::run(context, "mirror", |transaction| {
            // A reviewer may have worked on it since it was listed.
            if let Some(current) = context.store().change(&change.record.id)?
                && is_untouched_mirror_change(&current)
                && !current.is_closed()
            {
                let reason = "Its commits are no longer on the mirror.";
                review::reject_in(transaction, current, Some(reason))?;
            }
            Ok(())
        })?;
    }
    Ok(())
}

fn publish(transaction: &mut Transaction<'_, '_>, tip: CommitId, theirs: CommitId) -> Result<()> {
    let context = transaction.context().clone();
    let repo = context.repo();
    let merge = repo.merge_commits(tip, theirs)?;
    if !merge.is_clean() {
        return Err(EditError::Conflict(merge.conflicts.into_iter().collect()));
    }

    let from = repo.tree_of(tip)?;
    let proposal = Proposal { repo, from, changes: &merge.changes, head: Some(theirs) };
    let checked = transaction.assess_proposal(proposal)?.publishable()?;
    let head = if repo.contains(theirs, tip)? {
        theirs
    } else {
        repo.commit_merge(checked.tree(), [tip, theirs], &Author::pleach())?
    };
    transaction.publish(checked, tip, head, "mirror")?;
    Ok(transaction.writer().close_landed(tip, None)?)
}

/// Opens the change for the mirror's commits, or moves the open one on to `theirs`.
fn hold_for_review(
    transaction: &mut Transaction<'_, '_>,
    theirs: CommitId,
    why: &str,
) -> Result<ChangeId> {
    let context = transaction.context().clone();
    let info = context.repo().info(theirs)?;
    let mut open = context.store().open_changes()?.into_iter();

    let Some(mut change) = open.find(|change| change.record.origin == Origin::Mirror) else {
        let mut record = Record::on_new_branch(Origin::Mirror, None, info.subject(), info.author)?;
        record.claims = Some(theirs.to_string());
        let id = record.id.clone();
        tracing::warn!("what was pushed to the mirror waits for review as change {id}: {why}");
        transaction.writer().open_change(record, theirs)?;
        return Ok(id);
    };

    // Once a reviewer has worked on the change, later commits wait until it is decided.
    if change.head != theirs && is_untouched_mirror_change(&change) {
        let old_head = std::mem::replace(&mut change.head, theirs);
        change.record.claims = Some(theirs.to_string());
        change.record.title = if context.repo().contains(theirs, old_head)? {
            format!("{}, and earlier commits", info.subject())
        } else {
            info.subject()
        };
        let id = &change.record.id;
        tracing::warn!("more was pushed to the mirror, and waits in change {id}: {why}");
        transaction.writer().update_change(&change, old_head)?;
    }
    Ok(change.record.id)
}

/// Merges the mirror's rejected commits into the history, with none of their edits.
///
/// Pleach never forces a push, so it can only push to the mirror once the published history has
/// all of the mirror's commits.
fn overrule_rejected(transaction: &mut Transaction<'_, '_>, their_head: CommitId) -> Result<()> {
    let context = transaction.context().clone();
    let repo = context.repo();

    for Change { record, .. } in context.store().closed_changes()? {
        if record.origin != Origin::Mirror || record.stage != Stage::Rejected {
            continue;
        }
        let Some(rejected) = record.claims.as_deref().and_then(CommitId::parse) else { continue };
        let tip = context.store().tip()?;
        if repo.has_in_history(their_head, rejected)? && !repo.contains(tip, rejected)? {
            let checked = transaction.unchanged(repo.tree_of(tip)?);
            let message = format!("Reject: {}\n\nChange: {}", record.title, record.id);
            let head =
                repo.commit(checked.tree(), &[tip, rejected], &Author::pleach(), &message)?;
            transaction.publish(checked, tip, head, "mirror")?;
        }
    }
    Ok(())
}

/// Whether `change` holds the mirror's commits, and nobody has added to it here.
fn is_untouched_mirror_change(change: &Change) -> bool {
    change.record.origin == Origin::Mirror && change.record.claims == Some(change.head.to_string())
}
