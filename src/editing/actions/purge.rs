//! Purging a file: deleting it from the site, and then from the whole history. Only the operator
//! can do this.

use std::sync::Arc;

use crate::access::Actor;
use crate::editing::{Cms, EditError, Result, Transaction, review};
use crate::site::{Area, SitePath};
use crate::store::{Change, CommitId, Purge, Purged};

/// Finds what purging the file or folder at `path` would remove, and the open changes that would
/// lose some of their own work by it.
pub fn plan_purge(
    cms: &Arc<Cms>,
    path: &SitePath,
    follows_renames: bool,
) -> Result<(Purge, Vec<Change>)> {
    if *path == Area::Content.path() {
        return Err(EditError::Invalid(format!(
            "{path} is the whole site: name a file or a folder in it"
        )));
    }

    let store = cms.store();
    store.write(|writer| writer.prepare_for_purge())?;
    let plan = store.plan_purge(path, follows_renames)?;
    if plan.versions.is_empty() && !plan.is_on_disk && !plan.is_repeat {
        return Err(EditError::NotFound(format!(
            "{path} in the site or its history: give the path from the top of the site's folder, \
             as in content/page.md"
        )));
    }

    let context = cms.context(Actor::Operator);
    let mut affected = Vec::new();
    for change in store.open_changes()? {
        let deletions = plan.deletions(store.repo(), store.repo().tree_of(change.head)?)?;
        if review::changed_paths(&context, &change)?.iter().any(|it| deletions.contains_key(it)) {
            affected.push(change);
        }
    }
    Ok((plan, affected))
}

/// Carries out `plan`, and returns once any running server has caught up.
pub fn purge(cms: &Arc<Cms>, plan: &Purge) -> Result<Purged> {
    let store = cms.store();
    let context = cms.context(Actor::Operator);

    // Rewriting a long history takes a while, so the server gets to take the files down first.
    Transaction::run(&context, "purge", |transaction| delete_published(transaction, plan))?;
    store.wait_until_served()?;

    let purged = Transaction::run(&context, "purge", |transaction| {
        // The history has grown since the first plan, if only by the deletion.
        let plan = store.plan_purge(&plan.path, plan.follows_renames)?;
        cms.accounts().redact_outbox(&plan.quotes)?;
        Ok(transaction.writer().purge(&plan)?)
    })?;
    store.wait_until_served()?;
    Ok(purged)
}

/// Publishes the files' deletion as any other edit is, so that it must pass the same checks. One
/// of the files may be what hides others.
fn delete_published(transaction: &mut Transaction<'_, '_>, plan: &Purge) -> Result<()> {
    let tip = transaction.commit_disk_changes(plan.versions.keys().chain([&plan.path]))?;
    let context = transaction.context().clone();
    let repo = context.repo();
    let tree = repo.tree_of(tip)?;
    let deletions = plan.deletions(repo, tree)?;
    let checked = if deletions.is_empty() {
        None
    } else {
        Some(transaction.assess(tree, &deletions)?.publishable()?)
    };

    for change in context.store().open_changes()? {
        check_change(transaction, plan, tip, &change)?;
    }

    let Some(checked) = checked else { return Ok(()) };
    let message = format!("Purge {}", plan.path);
    let head = repo.commit(checked.tree(), &[tip], &context.actor().author(), &message)?;
    transaction.publish(checked, tip, head, "purge")
}

/// Fails if the files could not be deleted from the site as `change` would leave it. Its reviewer
/// would have no way to see that its pages had lost their guard.
fn check_change(
    transaction: &Transaction<'_, '_>,
    plan: &Purge,
    tip: CommitId,
    change: &Change,
) -> Result<()> {
    let repo = transaction.context().repo();
    let merged = repo.apply(repo.tree_of(tip)?, &repo.merge_commits(tip, change.head)?.changes)?;
    let deletions = plan.deletions(repo, merged)?;
    if deletions.is_empty() {
        return Ok(());
    }

    transaction.assess(merged, &deletions)?.publishable().map(drop).map_err(|error| {
        EditError::WrongState(format!(
            "change {} needs {}, so edit or reject that change first. Without it, {error}",
            change.record.id, plan.path
        ))
    })
}
