//! Finds a change's record again among the commits to which no ref leads any more.

use std::collections::HashSet;
use std::time::SystemTime;

use super::Inspection;
use crate::store::change::{CLOSED_RECORDS, OPEN_RECORDS};
use crate::store::repo::CommitInfo;
use crate::store::{
    BranchName, Change, ChangeId, CommitId, PURGED_REF, RefName, Result, StoreError, TreeId, purge,
};

impl Inspection<'_> {
    /// Mends the records that cannot be read, and finds those that Pleach's own branches have lost.
    /// Otherwise such a branch would become a new change, which has no owner and is no draft.
    pub(super) fn check_records(&mut self) -> Result<()> {
        let mut unrecorded = self.repo.refs("refs/heads/")?;
        let mut records = self.repo.refs(OPEN_RECORDS)?;
        records.append(&mut self.repo.refs(CLOSED_RECORDS)?);
        for (name, commit) in records {
            match self.repo.read_record(&name, commit) {
                Ok(change) => _ = unrecorded.remove(&change.record.branch.reference()),
                // A newer release may have written it.
                Err(StoreError::Record(_)) => {}
                // Only a step that has looked at the objects can tell that this one is gone.
                Err(_) if self.has_checked_objects => self.mend_record(&name, commit)?,
                Err(_) => {}
            }
        }

        for branch in unrecorded.into_keys().filter_map(|name| name.branch()) {
            let Some(id) = id_in(&branch) else { continue };
            let name = id.reference(OPEN_RECORDS);
            let has_ref =
                |prefix: &str| !matches!(self.repo.target(&id.reference(prefix)), Ok(None));
            if !has_ref(OPEN_RECORDS)
                && !has_ref(CLOSED_RECORDS)
                && let Some(commit) = self.find_record(&name)?
            {
                self.restore_ref(&name, commit, format!(".git/{name} is missing"))?;
            }
        }
        Ok(())
    }

    fn mend_record(&mut self, name: &RefName, commit: CommitId) -> Result<()> {
        let what = format!("the record at .git/{name} cannot be read");
        match self.find_record(name)? {
            Some(earlier) => {
                let how = "going back to its last whole version, which may lack a comment";
                self.mend(what, how, |this| {
                    this.copies.replace(name.as_str(), format!("{earlier}\n").as_bytes())
                })
            }
            None => {
                let how = "removing it. If the change was open, its work waits as a new one, \
                           without its owner and comments";
                self.mend(what, how, |this| this.remove_ref(name, commit))
            }
        }
    }

    /// The newest whole version of the record that belongs at `name`. It reads the header of every
    /// object, which is slow, so it is only for a record that is known to be lost.
    pub(super) fn find_record(&self, name: &RefName) -> Result<Option<CommitId>> {
        let mut notes = self.commits_without_files()?;
        if name.as_str() == PURGED_REF {
            notes.retain(|note| purge::record::is_record(&note.message));
            let earlier: HashSet<_> = notes.iter().flat_map(|note| note.parents.clone()).collect();
            notes.retain(|note| !earlier.contains(&note.id));
        } else {
            notes.retain(|note| {
                self.repo.read_record(name, note.id).is_ok_and(|change| {
                    let prefix = if change.is_closed() { CLOSED_RECORDS } else { OPEN_RECORDS };
                    change.record.id.reference(prefix) == *name
                })
            });
        }

        // A commit's time is in whole seconds, so its file's time tells two quick edits apart.
        let written = |id: CommitId| -> Option<SystemTime> {
            self.folder
                .in_git(&super::object_files::loose_name(id.0))
                .metadata()
                .ok()?
                .modified()
                .ok()
        };
        Ok(notes.iter().max_by_key(|note| (note.time, written(note.id))).map(|note| note.id))
    }

    fn commits_without_files(&self) -> Result<Vec<CommitInfo>> {
        let mut ids = Vec::new();
        self.repo.with_handle(|git| {
            Ok(git.odb()?.foreach(|id| {
                ids.push(CommitId(*id));
                true
            })?)
        })?;

        // An object that cannot be read is of no use here, and another step reports it.
        ids.retain(|id| self.repo.is_commit(*id).unwrap_or(false));
        let commits = ids.into_iter().filter_map(|id| self.repo.info(id).ok());
        Ok(commits.filter(|commit| commit.tree == TreeId::empty()).collect())
    }

    /// The head that the record of the open change on `branch` has.
    pub(super) fn head_on_record(&self, branch: &BranchName) -> Result<Option<CommitId>> {
        Ok(self.record_of(branch, OPEN_RECORDS)?.map(|change| change.head))
    }

    pub(super) fn was_closed(&self, branch: &BranchName) -> Result<bool> {
        Ok(self.record_of(branch, CLOSED_RECORDS)?.is_some())
    }

    fn record_of(&self, branch: &BranchName, prefix: &str) -> Result<Option<Change>> {
        let records = self.repo.refs(prefix)?.into_iter();
        let mut changes = records.filter_map(|(name, id)| self.repo.read_record(&name, id).ok());
        Ok(changes.find(|change| change.record.branch == *branch))
    }
}

/// The id with which the name of a branch ends, if Pleach named it.
fn id_in(branch: &BranchName) -> Option<ChangeId> {
    let last_word = branch.as_str().rsplit(['-', '/']).next()?;
    ChangeId::parse(last_word).filter(|_| branch.is_named_by_pleach())
}
