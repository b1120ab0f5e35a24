//! Saving into a change that is already open, where other people may have written too.

use super::save::{Outcome, StartingPoint, prepare, save_as_new_change};
use super::{Intent, Save};
use crate::editing::review::{self, is_owner};
use crate::editing::{Context, Result, Transaction};
use crate::site::SitePath;
use crate::store::{Change, ChangeId, CommitId, Origin, Stage};

/// Adds a commit to the change `id`. `tip` is the published commit.
pub(super) fn save_to_change(
    transaction: &mut Transaction<'_, '_>,
    save: &Save,
    id: &ChangeId,
    tip: CommitId,
) -> Result<Outcome> {
    let context = transaction.context().clone();
    let repo = context.repo();
    let mut change = review::alterable_open_change(&context, id)?;
    let old_head = change.head;
    let head_tree = repo.tree_of(old_head)?;

    let intent = save.intent.or((change.record.stage == Stage::Draft).then_some(Intent::Draft));
    let start = starting_point(&context, save, &change, tip)?;
    let changed_so_far = repo.diff(repo.fork_tree(tip, old_head)?, head_tree)?;
    let has_seen = |path: &SitePath| save.base.is_some() || changed_so_far.contains_key(path);
    let prepared = prepare(transaction, save, intent, start, &has_seen)?;

    // A base within the change says which version of it the actor saw.
    let base = prepared.start.parents[0];
    let is_behind = base != old_head;
    let has_unseen_work = is_behind && !repo.contains(tip, base)?;

    let mut parents = prepared.start.parents.clone();
    let mut tree = prepared.assessment.tree();
    if is_behind {
        let merge = repo.merge(prepared.start.tree, head_tree, &prepared.changes)?;
        if !merge.is_clean() {
            let outcome = save_as_new_change(transaction, prepared, Origin::Edit, tip)?;
            let note = format!(
                "change {id} was edited in the same place meanwhile, so this is a change of its own"
            );
            return Ok(Outcome { note: Some(note), ..outcome });
        }
        parents = vec![old_head];
        tree = repo.apply(head_tree, &merge.changes)?;
    }

    if tree != head_tree || parents.len() > 1 {
        change.head = repo.commit(tree, &parents, &context.actor().author(), &prepared.message)?;
    }
    // Only its author can take a change out of the review queue.
    if prepared.intent != Intent::Draft || is_owner(context.actor(), &change) {
        change.record.stage = prepared.intent.stage();
    }
    transaction.writer().update_change(&change, old_head)?;

    if prepared.intent != Intent::Publish {
        return Ok(Outcome::of(change));
    }
    if has_unseen_work {
        let note =
            format!("change {id} was added to meanwhile: look at all of it before you publish it");
        return Ok(Outcome::with_note(change, note));
    }
    match review::merge_in(transaction, change.clone()) {
        Ok(merged) => Ok(Outcome::of(merged)),
        Err(reason) if reason.leaves_work_reviewable() => Ok(Outcome::with_note(change, reason)),
        Err(error) => Err(error),
    }
}

/// Works out what a save into `change` builds on. Unless the first parent is the change's head,
/// the save then has to be merged with that head.
fn starting_point(
    context: &Context,
    save: &Save,
    change: &Change,
    tip: CommitId,
) -> Result<StartingPoint> {
    let repo = context.repo();
    let head = change.head;
    let start_at =
        |commit| Ok(StartingPoint { parents: vec![commit], tree: repo.tree_of(commit)? });

    let Some(base) = save.base else { return start_at(head) };
    context.check_in_history(base, &[head, tip])?;
    if !repo.contains(tip, base)? {
        return start_at(base);
    }

    // The base is a published commit, so it does not show that the actor has seen the change. They
    // have if they wrote it last, or if they are resolving its conflicts with whole files.
    let merge = repo.merge_commits(base, head)?;
    let is_replaced = |conflicted: &SitePath| {
        save.edits.iter().any(|(path, edit)| path == conflicted && edit.replaces_whole_file())
    };
    let can_merge = merge.conflicts.iter().all(is_replaced);
    let is_resolving = can_merge && !merge.is_clean();
    let actor = context.actor();
    let wrote_last = is_owner(actor, change) && repo.info(head)?.author == actor.author().name();

    if !(wrote_last || is_resolving) {
        start_at(base)
    } else if can_merge && !repo.contains(head, base)? {
        let tree = repo.apply(repo.tree_of(base)?, &merge.changes)?;
        Ok(StartingPoint { parents: vec![head, base], tree })
    } else {
        start_at(head)
    }
}
