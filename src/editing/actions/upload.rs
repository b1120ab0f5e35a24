//! Files that arrive one at a time, as by FTP, with nobody there to choose what becomes of them.
//! They are published if the actor may publish, and are otherwise gathered in one change.
//!
//! A client deletes or moves a folder one file at a time. A single step of that can expose files
//! although the whole does not. Such a step is gathered too, and the change is published as soon
//! as a later step makes it safe.

use std::collections::BTreeSet;

use super::save::save_in;
use super::{Intent, Save};
use crate::editing::review::{self, ChangeView, is_owner};
use crate::editing::{Context, Edit, Result, Transaction};
use crate::site::tree::bundle::BundlePaths;
use crate::site::{FileChanges, Site, SitePath};
use crate::store::{Change, CommitId, Origin, TreeId};

/// What one command of a file-transfer client does.
pub struct Upload<'a> {
    /// The files to commit.
    pub changes: &'a FileChanges,
    /// What some of those paths had when the actor asked for the change. A path that has something
    /// else by now is left alone.
    pub expected: &'a FileChanges,
    /// The pages and attribute files that the actor has sent to hide something, and that were
    /// refused. New files that they would have hidden wait for them.
    pub refused_guards: &'a BTreeSet<SitePath>,
}

pub enum Uploaded {
    /// The published site is as the actor wants it, whether or not it was before.
    Published,
    ForReview(Box<ChangeView>),
}

pub fn upload(context: &Context, upload: &Upload<'_>) -> Result<Uploaded> {
    let mut still_refused = upload.refused_guards.clone();
    still_refused.retain(|guard| !upload.changes.contains_key(guard));

    let waiting = Transaction::run(context, "upload", |transaction| {
        let tip = transaction.commit_disk_changes(upload.changes.keys())?;
        let gathered = gathered_uploads(transaction.context())?;
        let changes = without_outdated(transaction.context(), upload, gathered.as_ref())?;
        if changes.is_empty() {
            return Ok(None);
        }
        let changes = &as_stored(transaction, changes, tip)?;

        let mut must_wait = awaits_guard(transaction.context().site(), changes, &still_refused);
        let mut may_release = false;
        if let Some(change) = &gathered {
            must_wait |= depends_on(transaction.context(), changes, change)?;
            may_release = waits_only_to_stay_hidden(transaction, change, upload.refused_guards)?;
        }

        let has_published = !must_wait && try_to_publish(transaction, changes, tip)?;
        let mut waiting =
            if has_published { gathered } else { gather(transaction, changes, gathered, tip)? };
        if may_release && let Some(change) = waiting {
            waiting = try_to_release(transaction, change, &still_refused)?;
        }
        Ok(waiting.filter(|_| !has_published))
    })?;

    match waiting {
        Some(change) => Ok(Uploaded::ForReview(review::view(context, change)?.into())),
        None => Ok(Uploaded::Published),
    }
}

/// Whether an [`upload`] of `changes` would be published, and not gathered for review. It fails if
/// that upload would be refused.
pub fn can_publish_upload(context: &Context, changes: &FileChanges) -> Result<bool> {
    Transaction::run(context, "upload", |transaction| {
        let tip = transaction.commit_disk_changes(changes.keys())?;
        let changes = &as_stored(transaction, changes.clone(), tip)?;

        let context = transaction.context();
        if let Some(gathered) = gathered_uploads(context)?
            && depends_on(context, changes, &gathered)?
        {
            return Ok(false);
        }

        let assessment = transaction.assess(context.repo().tree_of(tip)?, changes)?;
        assessment.check_unbroken()?;
        Ok(assessment.refusal().is_none() && !assessment.awaits_confirmation())
    })
}

/// Checks that the actor may make the removals, and converts the new files as `git add` would.
fn as_stored(
    transaction: &Transaction<'_, '_>,
    mut changes: FileChanges,
    tip: CommitId,
) -> Result<FileChanges> {
    transaction.check_removals(&changes)?;
    let repo = transaction.context().repo();
    repo.convert_sent(repo.tree_of(tip)?, &mut changes)?;
    Ok(changes)
}

/// The upload's changes, less those to files that are not as it expects.
fn without_outdated(
    context: &Context,
    upload: &Upload<'_>,
    gathered: Option<&Change>,
) -> Result<FileChanges> {
    let mut changes = upload.changes.clone();
    for (path, expected) in upload.expected {
        if context.repo().entry(tree_with_uploads(context, gathered)?, path)? != *expected {
            changes.remove(path);
        }
    }
    Ok(changes)
}

/// Whether `changes` add a file to `site` that one of the `guards` could hide.
fn awaits_guard(site: &Site, changes: &FileChanges, guards: &BTreeSet<SitePath>) -> bool {
    if guards.is_empty() {
        return false;
    }
    let bundles = BundlePaths::new(&site.settings().languages);
    let guarded: BTreeSet<_> =
        guards.iter().filter_map(|guard| bundles.guarded_folder(guard)).collect();

    let mut added =
        changes.iter().filter(|(path, entry)| entry.is_some() && !site.files().contains_key(*path));
    added.any(|(path, _)| {
        bundles.guarding_folders(path).iter().any(|folder| guarded.contains(folder))
    })
}

/// Whether `changes` cannot be published apart from the `gathered` uploads. A file that awaits
/// review must not be published by being renamed, nor a file ahead of the page that hides it.
fn depends_on(context: &Context, changes: &FileChanges, gathered: &Change) -> Result<bool> {
    if review::changed_paths(context, gathered)?.iter().any(|path| changes.contains_key(path)) {
        return Ok(true);
    }

    let published = context.snapshot();
    let as_uploaded = context.preview(gathered.head)?;
    let mut written = changes.iter().filter(|(_, entry)| entry.is_some());
    Ok(written.any(|(path, _)| {
        published.version().shows_more_than(as_uploaded.version(), path, context.authorizer().now)
    }))
}

/// Whether the `gathered` uploads would have been published, but for what they would expose.
fn waits_only_to_stay_hidden(
    transaction: &Transaction<'_, '_>,
    gathered: &Change,
    refused_guards: &BTreeSet<SitePath>,
) -> Result<bool> {
    let context = transaction.context();
    if !context.authorizer().publishes_somewhere() {
        return Ok(false);
    }

    let repo = context.repo();
    let tip = context.store().tip()?;
    let changes = repo.merge_commits(tip, gathered.head)?.changes;
    match transaction.assess(repo.tree_of(tip)?, &changes) {
        Ok(assessment) => Ok(assessment.refusal().is_none()
            && (assessment.awaits_confirmation()
                || awaits_guard(context.site(), &changes, refused_guards))),
        Err(reason) if reason.leaves_work_reviewable() => Ok(false),
        Err(error) => Err(error),
    }
}

/// Publishes the `gathered` uploads if nothing stands in their way. Otherwise it returns them.
fn try_to_release(
    transaction: &mut Transaction<'_, '_>,
    gathered: Change,
    refused_guards: &BTreeSet<SitePath>,
) -> Result<Option<Change>> {
    let context = transaction.context();
    let changes = context.repo().merge_commits(context.store().tip()?, gathered.head)?.changes;
    if awaits_guard(context.site(), &changes, refused_guards) {
        return Ok(Some(gathered));
    }
    match review::merge_in(transaction, gathered.clone()) {
        Ok(_) => Ok(None),
        Err(reason) if reason.leaves_work_reviewable() => Ok(Some(gathered)),
        Err(error) => Err(error),
    }
}

/// The files that are being served, with the actor's own `gathered` uploads.
pub fn tree_with_uploads(context: &Context, gathered: Option<&Change>) -> Result<TreeId> {
    match gathered {
        Some(change) => Ok(context.preview(change.head)?.revision.tree),
        None => Ok(context.snapshot().revision.tree),
    }
}

/// Returns false, having done nothing, if the actor may not publish these files, or if they would
/// make hidden ones visible.
fn try_to_publish(
    transaction: &mut Transaction<'_, '_>,
    uploaded: &FileChanges,
    tip: CommitId,
) -> Result<bool> {
    let context = transaction.context().clone();
    let repo = context.repo();
    let tip_tree = repo.tree_of(tip)?;

    let mut changes = FileChanges::new();
    for (path, entry) in uploaded {
        if repo.entry(tip_tree, path)? != *entry {
            changes.insert(path.clone(), *entry);
        }
    }
    if changes.is_empty() {
        return Ok(true);
    }

    let assessment = transaction.assess(tip_tree, &changes)?;
    if assessment.refusal().is_some() || assessment.awaits_confirmation() {
        return Ok(false);
    }
    let checked = assessment.publishable()?;
    let message = repo.describe(tip_tree, &changes)?;
    let head = repo.commit(checked.tree(), &[tip], &context.actor().author(), &message)?;
    transaction.publish(checked, tip, head, "upload")?;
    Ok(true)
}

/// Adds the files to the change that has `gathered` the actor's uploads, or opens that change.
/// Returns `None` if nothing is left to review.
fn gather(
    transaction: &mut Transaction<'_, '_>,
    changes: &FileChanges,
    gathered: Option<Change>,
    tip: CommitId,
) -> Result<Option<Change>> {
    let context = transaction.context().clone();
    let repo = context.repo();

    // In a conflict the actor sees only their own version, so a new upload does not resolve it.
    let base = match &gathered {
        Some(change) if !repo.merge_commits(tip, change.head)?.is_clean() => change.head,
        _ => tip,
    };
    let save = Save {
        title: if gathered.is_none() { "Files uploaded by FTP" } else { "" }.to_owned(),
        base: Some(base),
        change: gathered.map(|change| change.record.id),
        intent: Some(Intent::Review),
        edits: changes.iter().map(|(path, entry)| (path.clone(), Edit::Stored(*entry))).collect(),
    };
    let Some(change) = save_in(transaction, &save, Origin::Upload, tip)?.change else {
        return Ok(None);
    };

    if repo.tree_of(change.head)? == repo.fork_tree(tip, change.head)? {
        review::reject_in(transaction, change, Some("All its uploads were taken back."))?;
        return Ok(None);
    }
    Ok(Some(change))
}

/// The open change that holds the actor's uploads, if there is one.
pub fn gathered_uploads(context: &Context) -> Result<Option<Change>> {
    let is_theirs = |change: &Change| {
        change.record.origin == Origin::Upload && is_owner(context.actor(), change)
    };
    Ok(context.store().open_changes()?.into_iter().find(is_theirs))
}
