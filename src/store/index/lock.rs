//! `index.lock`, taken as git takes it, and marked so that a Pleach can tell when its owner died.

use std::fs::{self, File};
use std::io::{ErrorKind, Read, Write};

use super::{Shared, State};
use crate::store::disk::Stamp;
use crate::store::error::At;
use crate::store::{CommitId, Result, TreeId, locks};

/// Opens Pleach's own lock file, before the commit that the index reflected when it was made.
const MARK: &str = "pleach ";

impl Shared {
    pub(super) fn try_lock(&self, state: &mut State, reflected: Option<CommitId>) -> Result<bool> {
        let path = self.folder.in_git("index.lock");
        if let Ok(file) = File::open(&path) {
            return self.take_over(state, file);
        }
        // The lock file appears whole and already held, so it never looks abandoned.
        let mut file = tempfile::NamedTempFile::new_in(self.folder.scratch()).at(&path)?;
        file.as_file().lock().at(&path)?;
        write!(file, "{MARK}{}", reflected.map(String::from).unwrap_or_default()).at(&path)?;
        match file.persist_noclobber(&path) {
            Ok(file) => state.lock = Some(file),
            Err(failed) if failed.error.kind() == ErrorKind::AlreadyExists => {}
            Err(failed) => return Err(failed.error).at(&path),
        }
        Ok(state.lock.is_some())
    }

    /// Takes on the lock of a Pleach that died, with the work that it left undone.
    pub(super) fn take_over(&self, state: &mut State, file: File) -> Result<bool> {
        let path = self.folder.in_git("index.lock");
        let mut text = String::new();
        let readable = (&file).take(64).read_to_string(&mut text).is_ok();
        let Some(reflected) = text.strip_prefix(MARK).filter(|_| readable) else {
            drop(file);
            return locks::remove_if_abandoned(&self.folder, &path).map(|()| false);
        };
        if file.try_lock().is_err()
            || Stamp::at(&path) != Some(Stamp::of(&file.metadata().at(&path)?))
        {
            return Ok(false);
        }
        let tree = |commit: Option<CommitId>| {
            commit.map_or(Ok(TreeId::empty()), |id| self.repo.tree_of(id))
        };
        let branch = self.repo.checked_out_branch()?;
        let head =
            branch.map(|branch| self.repo.target(&branch.reference())).transpose()?.flatten();
        let mut behind = self.repo.diff(tree(CommitId::parse(reflected))?, tree(head)?)?;
        // The index may have been written once or more under this lock.
        behind.append(&mut self.stale_entries(tree(head)?)?);
        state.pending.extend(
            behind.into_iter().map(|(path, entry)| (path, entry.map(|entry| (entry, None)))),
        );
        state.lock = Some(file);
        Ok(true)
    }

    pub(super) fn unlock_if_done(&self, state: &mut State) -> Result<()> {
        let path = self.folder.in_git("index.lock");
        // The file stays held until it has gone, or another Pleach could take it over.
        let Some(lock) = state.lock.take_if(|_| state.pending.is_empty()) else { return Ok(()) };
        let is_ours = Stamp::at(&path) == Some(Stamp::of(&lock.metadata().at(&path)?));
        if is_ours { fs::remove_file(&path).at(&path) } else { Ok(()) }
    }
}
