//! Takes and releases `index.lock`, in a way that lets one Pleach finish the work of another.
//!
//! Git only asks whether the file exists. Pleach also holds a file lock on it, which the system
//! releases if the process dies, and writes into it the commit that the index then matched.

use std::fs::{self, File};
use std::io::{ErrorKind, Read, Write};

use super::{IndexUpdate, Shared, State};
use crate::store::disk::Stamp;
use crate::store::error::At;
use crate::store::{CommitId, Result, TreeId, durable, locks};

/// A lock file made by Pleach holds this, followed by the commit.
const SIGNATURE: &str = "pleach ";

impl Shared {
    /// Makes one attempt, and returns whether this process has the lock.
    pub(super) fn try_lock(
        &self,
        state: &mut State,
        indexed_commit: Option<CommitId>,
    ) -> Result<bool> {
        let path = self.lock_path();
        if let Ok(file) = File::open(&path) {
            return self.take_over(state, file);
        }

        // The lock file appears complete and already held, so it never looks abandoned.
        let mut file = tempfile::NamedTempFile::new_in(self.folder.scratch()).at(&path)?;
        file.as_file().lock().at(&path)?;
        let commit = indexed_commit.map(String::from).unwrap_or_default();
        write!(file, "{SIGNATURE}{commit}").at(&path)?;
        // After a power cut, only the lock says that the index is behind the branch.
        file.as_file().sync_all().at(&path)?;

        match file.persist_noclobber(&path) {
            Ok(file) => {
                state.lock = Some(file);
                durable::sync(&self.folder.git_dir())?;
            }
            Err(failed) if failed.error.kind() == ErrorKind::AlreadyExists => {}
            Err(failed) => return Err(failed.error).at(&path),
        }
        Ok(state.lock.is_some())
    }

    /// If `file` is the lock of a Pleach that has died, takes it over with the updates that were
    /// left undone. Returns whether it did.
    pub(super) fn take_over(&self, state: &mut State, file: File) -> Result<bool> {
        let mut text = String::new();
        // Git's own lock file is a binary index, so failing to read it as text is normal.
        let is_text = (&file).take(64).read_to_string(&mut text).is_ok();
        let Some(indexed_commit) = text.strip_prefix(SIGNATURE).filter(|_| is_text) else {
            // While this process has the file open, it would seem to be in use.
            drop(file);
            locks::remove_if_abandoned(&self.folder, &self.lock_path())?;
            return Ok(false);
        };
        if file.try_lock().is_err() || !self.is_current_lock(&file)? {
            return Ok(false);
        }

        let head = match self.repo.checked_out_branch()? {
            Some(branch) => self.repo.target(&branch.reference())?,
            None => None,
        };
        let indexed_tree = self.tree_or_empty(CommitId::parse(indexed_commit))?;
        let head_tree = self.tree_or_empty(head)?;
        let mut missing = self.repo.diff(indexed_tree, head_tree)?;
        // The index may have been written under this lock, so it can be anywhere in between.
        missing.append(&mut self.stale_entries(head_tree)?);

        for (path, entry) in missing {
            state.pending.insert(path, entry.map(|entry| IndexUpdate { entry, stamp: None }));
        }
        state.lock = Some(file);
        Ok(true)
    }

    /// Removes the lock, unless updates are still pending.
    pub(super) fn unlock_if_done(&self, state: &mut State) -> Result<()> {
        // `lock` stays open until the file is gone, or another Pleach could take it over.
        if state.pending.is_empty()
            && let Some(lock) = state.lock.take()
            && self.is_current_lock(&lock)?
        {
            let path = self.lock_path();
            fs::remove_file(&path).at(&path)?;
        }
        Ok(())
    }

    /// Whether `file` is still the one at `index.lock`, and has not been removed or replaced.
    fn is_current_lock(&self, file: &File) -> Result<bool> {
        let path = self.lock_path();
        Ok(Stamp::at(&path).at(&path)? == Some(Stamp::of(&file.metadata().at(&path)?)))
    }

    fn tree_or_empty(&self, commit: Option<CommitId>) -> Result<TreeId> {
        commit.map_or(Ok(TreeId::empty()), |commit| self.repo.tree_of(commit))
    }
}
