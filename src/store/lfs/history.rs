//! Finds the files in Git LFS among some changes, in a stretch of history, or in a push.

use std::collections::{BTreeMap, HashSet};

use super::Pointer;
use crate::site::{BlobId, FileChanges, SitePath};
use crate::store::purge::commit_behind;
use crate::store::{CommitId, Repo, Result, Store, StoreError, TreeId};

/// Some files in Git LFS, by the blobs of their pointers.
pub type LfsFiles = BTreeMap<BlobId, LfsFile>;

/// A pointer, and one of the paths at which it was found.
#[derive(Clone, Debug)]
pub struct LfsFile {
    pub path: SitePath,
    pub pointer: Pointer,
}

impl Repo {
    /// The pointers that `changes` write.
    pub(super) fn lfs_files_among(&self, changes: &FileChanges) -> Result<LfsFiles> {
        let is_partial = !changes.is_empty() && self.is_partial_clone()?;
        let mut files = LfsFiles::new();
        for (path, entry) in changes {
            let Some(entry) = entry.filter(|entry| entry.is_regular()) else { continue };
            // Reading a blob that a partial clone lacks would fetch it.
            if is_partial && !self.has_blob(entry.id)? {
                continue;
            }
            let pointer = self.pointer_in(entry.id)?;
            files
                .extend(pointer.map(|pointer| (entry.id, LfsFile { path: path.clone(), pointer })));
        }
        Ok(files)
    }

    pub(super) fn lfs_files_in(&self, tree: TreeId) -> Result<LfsFiles> {
        self.lfs_files_among(&self.diff(TreeId::empty(), tree)?)
    }

    /// The pointers that `commits` write.
    pub(super) fn lfs_files_of(&self, commits: &[CommitId]) -> Result<LfsFiles> {
        let mut files = LfsFiles::new();
        let mut seen = HashSet::new();
        for commit in commits {
            let info = self.info(*commit)?;
            let parent = info.parents.first().map(|parent| self.tree_of(*parent)).transpose()?;
            let mut changes = self.diff(parent.unwrap_or_else(TreeId::empty), info.tree)?;
            changes.retain(|_, entry| entry.is_some_and(|entry| seen.insert(entry.id)));
            files.extend(self.lfs_files_among(&changes)?);
        }
        Ok(files)
    }

    /// The pointers that are written in the history of `heads`, and not in that of `known`.
    pub(super) fn lfs_files_since(
        &self,
        heads: &[CommitId],
        known: &[CommitId],
    ) -> Result<LfsFiles> {
        let commits: Vec<_> = self.with_handle(|git| {
            let mut walk = git.revwalk()?;
            for head in heads {
                if let Some(commit) = commit_behind(git, head.0)? {
                    walk.push(commit.0)?;
                }
            }
            known.iter().try_for_each(|commit| walk.hide(commit.0))?;
            walk.map(|id| Ok(CommitId(id?))).collect()
        })?;
        self.lfs_files_of(&commits)
    }
}

impl Store {
    /// Fails unless the object of each pointer that a push brings is here and whole. `pushed` has
    /// the push's commits. git-lfs sends the objects ahead of those.
    pub fn require_lfs_objects(&self, pushed: &Repo, heads: &[CommitId]) -> Result<()> {
        let objects = self.repo.lfs();
        for LfsFile { path, pointer } in self.lfs_files_brought(pushed, heads)?.into_values() {
            if objects.fault(pointer)?.is_some() {
                return Err(StoreError::NotPushedToLfs(path));
            }
            objects.sync(pointer.oid)?;
        }
        Ok(())
    }

    /// The pointers in a push that the site does not have yet.
    pub(super) fn lfs_files_brought(&self, pushed: &Repo, heads: &[CommitId]) -> Result<LfsFiles> {
        let mut brought = LfsFiles::new();
        for (blob, file) in pushed.lfs_files_of(&pushed.commits_on_no_branch(heads)?)? {
            if !self.repo.has_blob(blob)? {
                brought.insert(blob, file);
            }
        }
        Ok(brought)
    }
}
