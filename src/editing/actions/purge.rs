//! Purging a file: deleting it from the site, and then from the whole history. Only the operator
//! can do this.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::access::Actor;
use crate::editing::{Cms, EditError, Result, Transaction, drive, review};
use crate::site::{Area, SitePath, named_like_copies};
use crate::store::{Change, CommitId, Purge, Purged, Store};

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
    let mut plan = store.plan_purge(path, follows_renames)?;
    if plan.versions.is_empty() && !plan.is_on_disk && !plan.is_repeat {
        return Err(EditError::NotFound(format!(
            "{path} in the site or its history: give the path from the top of the site's folder, \
             as in content/page.md"
        )));
    }

    let copies = copies_on_disk(store, &plan)?;
    plan.copies.extend(copies);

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

/// The files beside the purged ones that are named like their copies. An editor's backup is in no
/// commit and is seldom identical, so only its name gives it away.
fn copies_on_disk(store: &Store, plan: &Purge) -> Result<Vec<SitePath>> {
    let other_names = plan.versions.keys().filter(|name| !name.starts_with(&plan.path));
    let mut by_folder: BTreeMap<_, Vec<&SitePath>> = BTreeMap::new();
    for path in other_names.chain([&plan.path]) {
        by_folder.entry(path.parent()).or_default().push(path);
    }

    let mut copies = Vec::new();
    for purged in by_folder.values() {
        let neighbours = store.neighbours_on_disk(purged[0])?;
        let staying: BTreeMap<_, _> = neighbours
            .iter()
            .filter(|path| **path != plan.path && !plan.versions.contains_key(*path))
            .map(|path| (path.name(), path))
            .collect();
        let names: Vec<_> = staying.keys().copied().collect();
        let originals: Vec<_> = purged.iter().map(|path| path.name()).collect();
        let found = named_like_copies(&names, &originals);
        copies.extend(found.into_iter().map(|name| staying[name].clone()));
    }
    Ok(copies)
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
        drive::forget_purged(store.folder(), &plan)?;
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
    // The published files may be all that still has the guard of those drops.
    if context.store().has_withheld_drops()? {
        return Err(EditError::WrongState(
            "some changes on disk would make hidden files visible: confirm or undo them first. \
             `pleach check` lists them"
                .into(),
        ));
    }

    let repo = context.repo();
    let tree = repo.tree_of(tip)?;
    let deletions = plan.deletions(repo, tree)?;
    let checked = if deletions.is_empty() {
        None
    } else {
        Some(transaction.assess(tree, &deletions)?.publishable().map_err(with_advice)?)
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

/// A purge cannot be undone, so it takes no confirmation of an exposure.
fn with_advice(error: EditError) -> EditError {
    let EditError::Exposes(exposed) = error else { return error };
    EditError::WrongState(format!(
        "this would make hidden files visible:{exposed}\nHide them in another way first, or purge their whole folder"
    ))
}
