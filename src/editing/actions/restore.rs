//! Going back: restoring a file's version or a deleted page, and reverting what was published.
//! History is never rewritten, so each of these is a new commit.

use super::{Intent, Save, Saved, save};
use crate::editing::queries::log;
use crate::editing::{Context, Edit, EditError, Result, Transaction, read_within, review};
use crate::site::{Fields, FileEntry, MAX_SOURCE_BYTES, SitePath, patch};
use crate::store::{ChangeId, CommitId, Stage, TreeId, Version};

/// Saves the file at `path` as it was at `commit`, even if it had another name then.
pub fn restore_version(
    context: &Context,
    path: &SitePath,
    commit: CommitId,
    intent: Option<Intent>,
) -> Result<Saved> {
    context.check_readable(path)?;
    let tip = Transaction::run(context, "restore", |transaction| {
        transaction.commit_disk_changes([path])
    })?;
    context.check_in_history(commit, &[tip])?;

    let version = readable_version_at(context, tip, path, commit)?
        .ok_or_else(|| EditError::NotFound(format!("version of {path} at {}", commit.short())))?;
    let edit = match with_identity_kept(context, tip, path, &version)? {
        Some(bytes) => Edit::Bytes(bytes),
        None => Edit::Stored(version.entry),
    };

    let title = format!("Restore {path} as it was on {}", version.time.strftime("%-d %B %Y"));
    let edits = vec![(path.clone(), edit)];
    save(context, &Save { title, base: Some(tip), change: None, intent, edits })
}

/// The version of the file that `commit` had, if there was one and the actor may read it.
fn readable_version_at(
    context: &Context,
    tip: CommitId,
    path: &SitePath,
    commit: CommitId,
) -> Result<Option<Version>> {
    for version in context.repo().versions(tip, path) {
        let version = version?;
        if context.repo().contains(commit, version.commit)? {
            let is_readable = version.entry.is_some()
                && context.may_read_in(version.trees[1], [&version.path])?;
            return Ok(is_readable.then_some(version));
        }
    }
    Ok(None)
}

/// The old version of a page that has moved since, with the id and the aliases that the move gave
/// it. Returns `None` if it has not moved, or if either version's attributes cannot be read.
fn with_identity_kept(
    context: &Context,
    tip: CommitId,
    path: &SitePath,
    version: &Version,
) -> Result<Option<Vec<u8>>> {
    let repo = context.repo();
    let Some(format) = path.format().filter(|_| version.path != *path) else { return Ok(None) };
    let read = |entry: Option<FileEntry>| match entry {
        Some(entry) if entry.is_regular() => read_within(repo, entry, MAX_SOURCE_BYTES),
        _ => Ok(None),
    };
    let Some(current) = read(repo.entry(repo.tree_of(tip)?, path)?)? else { return Ok(None) };
    let Some(old) = read(version.entry)? else { return Ok(None) };
    let Some(attributes) = patch::front_matter(&current, format) else { return Ok(None) };

    let identity: Fields = ["id", "aliases"]
        .into_iter()
        .filter_map(|key| Some((key.to_owned(), patch::value_of(&attributes, key)?)))
        .collect();
    Ok(patch::page(&old, format, &identity, None).ok())
}

/// Brings back a page that `commit` deleted, with all that was deleted along with it.
pub fn restore_deleted(
    context: &Context,
    path: &SitePath,
    commit: CommitId,
    intent: Option<Intent>,
) -> Result<Saved> {
    let repo = context.repo();
    let tip = context.store().tip()?;
    context.check_in_history(commit, &[tip])?;
    let deletion = log::entry(repo, commit)?;
    let tip_tree = repo.tree_of(tip)?;
    let old_site = context.snapshot_of(deletion.before)?.site;

    let mut edits = Vec::new();
    let mut restore = |file: SitePath| -> Result<bool> {
        let Some(entry) = old_site.files().get(&file) else { return Ok(false) };
        if repo.entry(deletion.after, &file)?.or(repo.entry(tip_tree, &file)?).is_some() {
            return Ok(false);
        }
        context.authorizer().may_read_source_in(&old_site, &file)?;
        edits.push((file, Edit::Stored(Some(*entry))));
        Ok(true)
    };

    let mut is_any_restored = false;
    for file in old_site.bundle(path).paths() {
        is_any_restored |= restore(file)?;
    }
    let Some(node) = old_site.node_for(path).filter(|_| is_any_restored) else {
        return Err(EditError::NotFound(format!("page {path} that {} deleted", commit.short())));
    };

    // The pages above it give it its address, and may be what kept it from visitors.
    for parent in node.ancestors().iter().filter_map(|ancestor| ancestor.page()) {
        for file in old_site.sidecar_files(&parent.path) {
            let replacement = context.site().node_of(&file.owning_page());
            if replacement.is_none_or(|node| node.page().is_none()) {
                restore(file)?;
            }
        }
    }

    let title = format!("Bring back “{}”", node.title());
    save(context, &Save { title, base: Some(tip), change: None, intent, edits })
}

/// Undoes a published commit. For a merge, that is all that it brought in.
pub fn revert_commit(context: &Context, commit: CommitId, intent: Option<Intent>) -> Result<Saved> {
    context.authorizer().may_use_editing_tools()?;
    context.check_in_history(commit, &[context.store().tip()?])?;

    let repo = context.repo();
    let info = repo.info(commit)?;
    let before =
        info.parents.first().map_or(Ok(TreeId::empty()), |parent| repo.tree_of(*parent))?;
    revert(context, &info.subject(), before, info.tree, intent)
}

/// Undoes a change that has been published.
pub fn revert_change(context: &Context, id: &ChangeId, intent: Option<Intent>) -> Result<Saved> {
    let change = review::readable_change(context, id)?;
    if change.record.stage != Stage::Merged {
        return Err(EditError::WrongState(format!("change {id} has not been published")));
    }

    let title = &change.record.title;
    let before = review::base_tree(context, &change)?;
    match revert(context, title, before, context.repo().tree_of(change.head)?, intent) {
        // The merge may have put the change's files elsewhere, after a page that had moved.
        Err(conflict @ EditError::Conflict(_)) => match log::merge_of(context, change.head)? {
            Some(merge) => revert(context, title, merge.before, merge.after, intent),
            None => Err(conflict),
        },
        outcome => outcome,
    }
}

/// Undoes the step from the tree `before` to the tree `after`, on today's site.
fn revert(
    context: &Context,
    title: &str,
    before: TreeId,
    after: TreeId,
    intent: Option<Intent>,
) -> Result<Saved> {
    let repo = context.repo();
    let tip = context.store().tip()?;
    let reversed = repo.diff(after, before)?;
    if !(context.may_read_in(before, reversed.keys())?
        && context.may_read_in(after, reversed.keys())?)
    {
        return Err(EditError::NotFound("such commit that you may read".into()));
    }

    let merge = repo.merge(after, repo.tree_of(tip)?, &reversed)?;
    if !merge.is_clean() {
        return Err(EditError::Conflict(merge.conflicts.into_iter().collect()));
    }

    let title = format!("Revert “{title}”");
    let edits =
        merge.changes.into_iter().map(|(path, entry)| (path, Edit::Stored(entry))).collect();
    save(context, &Save { title, base: Some(tip), change: None, intent, edits })
}
