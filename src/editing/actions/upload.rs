//! Files that arrive one at a time, as by FTP, with nobody there to choose what becomes of them.
//! They are published if the actor may publish, and are otherwise gathered in one change.

use super::save::save_in;
use super::{Intent, Save};
use crate::editing::review::{self, ChangeView, is_owner};
use crate::editing::{Context, Edit, Result, Transaction};
use crate::site::{FileChanges, SitePath};
use crate::store::{Change, CommitId, Origin, TreeId};

/// What one command of a file-transfer client does.
pub struct Upload<'a> {
    /// The files to commit.
    pub changes: &'a FileChanges,
    /// Those of the deleted files that live on outside git, under names that git ignores.
    pub moved_to_holding: &'a [&'a SitePath],
}

pub enum Uploaded {
    /// The published site is as the actor wants it, whether or not it was before.
    Published,
    ForReview(Box<ChangeView>),
}

pub fn upload(context: &Context, upload: &Upload<'_>) -> Result<Uploaded> {
    let changes = upload.changes;
    let waiting = Transaction::run(context, "upload", |transaction| {
        let tip = transaction.commit_disk_changes(changes.keys())?;
        transaction.check_removals(changes)?;

        // A file that awaits review must not be published by being renamed.
        let gathered = gathered_uploads(transaction.context())?;
        let awaits_review = match &gathered {
            Some(change) => review::changed_paths(transaction.context(), change)?
                .iter()
                .any(|path| changes.contains_key(path)),
            None => false,
        };

        if !awaits_review && try_to_publish(transaction, changes, tip)? {
            return Ok(None);
        }
        gather(transaction, changes, gathered, tip)
    })?;

    match waiting {
        Some(change) => Ok(Uploaded::ForReview(review::view(context, change)?.into())),
        None => Ok(Uploaded::Published),
    }
}

/// The files that are being served, with the actor's own uploads that await review.
pub fn tree_with_uploads(context: &Context) -> Result<TreeId> {
    context.authorizer().may_use_editing_tools()?;
    match gathered_uploads(context)? {
        Some(change) => Ok(context.preview(change.head)?.revision.tree),
        None => Ok(context.snapshot().revision.tree),
    }
}

/// Returns false, having done nothing, if the actor may not publish these files.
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
fn gathered_uploads(context: &Context) -> Result<Option<Change>> {
    let is_theirs = |change: &Change| {
        change.record.origin == Origin::Upload && is_owner(context.actor(), change)
    };
    Ok(context.store().open_changes()?.into_iter().find(is_theirs))
}
