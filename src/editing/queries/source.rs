//! Finds a version of a file, for editing.

use crate::editing::review::readable_change;
use crate::editing::{Context, EditError, Result};
use crate::site::{FileEntry, FileMode, SitePath};
use crate::store::{ChangeId, CommitId};

/// Which version of a file is wanted.
pub enum SourceVersion {
    Published,
    /// The newest one in a change.
    Change(ChangeId),
    /// The one in a commit of a change, or in a published commit that the change builds on.
    InChange(ChangeId, CommitId),
    /// The one in a commit of the published history.
    Commit(CommitId),
}

/// The file at `path`, and the commit to name as the base of an edit of it.
pub fn source(
    context: &Context,
    path: &SitePath,
    version: SourceVersion,
) -> Result<(FileEntry, CommitId)> {
    context.check_readable(path)?;
    let commit = commit_of(context, path, version)?;
    let tree = context.repo().tree_of(commit)?;

    match context.repo().entry(tree, path)? {
        Some(entry)
            if entry.mode != FileMode::Submodule && context.may_read_in(tree, [path])? =>
        {
            Ok((entry, commit))
        }
        _ => Err(EditError::NotFound(format!("file {path}"))),
    }
}

fn commit_of(context: &Context, path: &SitePath, version: SourceVersion) -> Result<CommitId> {
    match version {
        SourceVersion::Change(id) => Ok(readable_change(context, &id)?.head),
        SourceVersion::InChange(id, commit) => {
            let head = readable_change(context, &id)?.head;
            context.check_in_history(commit, &[head, context.store().tip()?])?;
            Ok(commit)
        }
        SourceVersion::Commit(commit) => {
            context.check_in_history(commit, &[context.store().tip()?])?;
            Ok(commit)
        }
        SourceVersion::Published => {
            // A dropped file is served before it is committed, and an edit needs a commit.
            let repo = context.repo();
            let served = context.snapshot().revision;
            let committed = repo.entry(repo.tree_of(served.commit)?, path)?;
            if repo.entry(served.tree, path)? == committed {
                Ok(served.commit)
            } else {
                context.commit_served()
            }
        }
    }
}
