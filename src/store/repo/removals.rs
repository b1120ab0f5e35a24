//! Reads from the history which files were deleted or replaced, and where a branch began.

use std::collections::HashSet;

use super::commits::CommitInfo;
use super::dates::commit_if_readable;
use super::{CommitId, Repo, TreeId};
use crate::site::{FileEntry, SitePath};
use crate::store::Result;

/// The message of a commit that takes back what unchecked commits would have exposed.
pub(in crate::store) const TAKE_BACK_MESSAGE: &str = "Keep hidden files hidden

The commits before this one would make hidden files visible as a side effect. That part of
them waits as a change, which an admin can confirm with `pleach changes merge --expose`.";

/// A version of a file that a commit deletes or replaces.
pub struct Superseded {
    pub path: SitePath,
    pub entry: FileEntry,
    pub is_deleted: bool,
}

impl Repo {
    /// `tip` and its first parents, oldest first: all that are not in the history of `since`, or
    /// the newest `limit` of them.
    pub fn commits_since(
        &self,
        since: Option<CommitId>,
        tip: CommitId,
        limit: usize,
    ) -> Result<Vec<CommitInfo>> {
        let mut commits = self.own_commits(since, tip, limit)?;
        commits.reverse();
        Ok(commits)
    }

    /// The published versions that `commit` deletes or replaces. What a commit takes back was never
    /// served, and so does not count.
    pub fn superseded_by(&self, commit: &CommitInfo) -> Result<Vec<Superseded>> {
        let mut superseded = Vec::new();
        let parent = commit.parents.first().and_then(|id| commit_if_readable(self, *id));
        let Some(parent) = parent.filter(|_| commit.message.trim_end() != TAKE_BACK_MESSAGE) else {
            return Ok(superseded);
        };

        let changes = self.diff(parent.tree, commit.tree)?;
        for (path, old) in self.diff(commit.tree, parent.tree)? {
            if let Some(entry) = old {
                let is_deleted = changes.get(&path) == Some(&None);
                superseded.push(Superseded { path, entry, is_deleted });
            }
        }
        Ok(superseded)
    }

    /// The version of the published site on which work on `head` began.
    ///
    /// Unlike [`Self::fork_tree`], this stays the same when the site is merged into that work.
    pub fn starting_tree(&self, tip: CommitId, head: CommitId) -> Result<TreeId> {
        let Some(first) = self.own_commits(Some(tip), head, usize::MAX)?.pop() else {
            return self.tree_of(head);
        };
        let start = first.parents.first().and_then(|id| commit_if_readable(self, *id));
        Ok(start.map_or(TreeId::empty(), |start| start.tree))
    }

    /// `head` and its first parents, newest first, until one is in the history of `base`.
    fn own_commits(
        &self,
        base: Option<CommitId>,
        head: CommitId,
        limit: usize,
    ) -> Result<Vec<CommitInfo>> {
        let outside_base = base.map(|base| self.commits_outside(base, head)).transpose()?;
        let is_own = |id: &CommitId| outside_base.as_ref().is_none_or(|ids| ids.contains(id));

        let mut commits = Vec::new();
        let mut next = Some(head);
        while let Some(commit) = next.filter(is_own).and_then(|id| commit_if_readable(self, id))
            && commits.len() < limit
        {
            next = commit.parents.first().copied();
            commits.push(commit);
        }
        Ok(commits)
    }

    fn commits_outside(&self, base: CommitId, head: CommitId) -> Result<HashSet<CommitId>> {
        let outside = self.with_handle(|git| {
            let mut walk = git.revwalk()?;
            walk.push(head.0)?;
            walk.hide(base.0)?;
            walk.map(|id| Ok(CommitId(id?))).collect()
        });
        match outside {
            Err(error) if error.is_damage() => {
                let inside = self.readable_history(base)?;
                let all = self.readable_history(head)?.into_keys();
                Ok(all.filter(|id| !inside.contains_key(id)).collect())
            }
            outside => outside,
        }
    }
}
