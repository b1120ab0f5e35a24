//! Puts back the refs that are empty, cut short or gone, from what else says where they were.

use std::path::Path;

use super::walk::Walk;
use super::{Inspection, read_if_present, state_of};
use crate::store::change::{CLOSED_RECORDS, OPEN_RECORDS};
use crate::store::server_mark::SERVED_FILE;
use crate::store::writer::reflog;
use crate::store::{
    BranchName, CHECKED_OUT_REF, CommitId, LOCAL_REFS, PURGED_REF, RefName, Result, TreeId,
};

/// How many earlier positions of the branch are compared with git's index.
const MAX_POSITIONS_TRIED: usize = 200;

impl Inspection<'_> {
    pub(super) fn check_refs(&mut self) -> Result<()> {
        for name in self.ref_names_in("")? {
            let bytes = read_if_present(&self.folder.in_git(name.as_str()))?;
            let Some(bytes) = bytes.filter(|bytes| !is_ref(bytes)) else { continue };
            self.mend_ref(&name, format!(".git/{name} {}", state_of(Some(&bytes))))?;
        }

        // Git deletes a branch's log along with the branch, so a log alone is a sign of damage.
        for name in self.ref_names_in("logs")? {
            if let Some(branch) = name.branch()
                && !self.folder.in_git(name.as_str()).exists()
                && let Some(target) = self.position_that_was_lost(&branch)?
            {
                let what = format!(".git/{name} is missing");
                self.restore_ref(&name, target, what)?;
            }
        }
        Ok(())
    }

    /// The refs that have files below `.git/FOLDER/refs`, which may be their logs.
    pub(super) fn ref_names_in(&self, folder: &str) -> Result<Vec<RefName>> {
        let top = self.folder.in_git(folder);
        let name_of = |path: &Path| RefName::new(path.strip_prefix(&top).ok()?.to_str()?);
        // Git adds and removes folders of refs at any time, so a failure to list one is normal.
        let entries = walkdir::WalkDir::new(top.join("refs")).sort_by_file_name().into_iter();
        let files = entries.flatten().filter(|entry| entry.file_type().is_file());
        Ok(files.filter_map(|file| name_of(file.path())).collect())
    }

    /// Where a branch that has no file of its own should be, if it is not there.
    fn position_that_was_lost(&self, branch: &BranchName) -> Result<Option<CommitId>> {
        let name = branch.reference();
        let last = reflog::positions(self.folder, &name).first().copied();
        let Some(logged) = last.filter(|last| *last != CommitId::none()) else { return Ok(None) };
        let packed = self.repo.target(&name)?;
        // A move is logged before it is made, so it may be under way, or a crash prevented it.
        if packed == Some(logged) || self.folder.in_git(&format!("{name}.lock")).exists() {
            return Ok(None);
        }

        // Expiring the log's newest entries also leaves it at odds with the branch.
        if packed.is_some_and(|packed| !self.repo.contains(logged, packed).unwrap_or(false)) {
            return Ok(None);
        }

        let is_lost = if self.branch()?.as_ref() == Some(branch) {
            let checked_out = self.repo.target(&RefName(CHECKED_OUT_REF.into()))?;
            checked_out == Some(logged) || (packed.is_none() && checked_out.is_some())
        } else {
            self.head_on_record(branch)? == Some(logged)
                || (packed.is_none() && self.repo.is_commit(logged)? && !self.was_closed(branch)?)
        };
        Ok(is_lost.then_some(logged))
    }

    /// Mends a ref whose file cannot be understood.
    fn mend_ref(&mut self, name: &RefName, what: String) -> Result<()> {
        let is_record = [OPEN_RECORDS, CLOSED_RECORDS, PURGED_REF]
            .iter()
            .any(|prefix| name.as_str().starts_with(prefix));
        let logged = reflog::positions(self.folder, name).first().copied();
        let target = match name.branch() {
            _ if logged.is_some() => logged,
            Some(branch) => self.position_without_log(&branch)?,
            None if is_record => self.find_record(name)?,
            None if name.as_str() == CHECKED_OUT_REF => self.commit_on_disk()?,
            None => None,
        };
        if let Some(target) = target {
            return self.restore_ref(name, target, what);
        }

        let how = if LOCAL_REFS.contains(&name.as_str()) {
            "removing it, so that it is made again"
        } else {
            "removing it. Nothing here says where it pointed, but a clone or a backup may"
        };
        self.mend(what, how, |this| this.copies.move_aside(name.as_str()))
    }

    /// Writes the ref's file directly. An entry in its log would say that it had moved.
    pub(super) fn restore_ref(
        &mut self,
        name: &RefName,
        target: CommitId,
        what: String,
    ) -> Result<()> {
        self.mend(what, &format!("pointing it at {}", target.short()), |this| {
            this.copies.replace(name.as_str(), format!("{target}\n").as_bytes())
        })
    }

    fn position_without_log(&self, branch: &BranchName) -> Result<Option<CommitId>> {
        if self.branch()?.as_ref() == Some(branch) {
            // This ref may be damaged too, and then it has its own turn.
            return Ok(self.repo.target(&RefName(CHECKED_OUT_REF.into())).unwrap_or(None));
        }
        self.head_on_record(branch)
    }

    /// The published commit that the work tree reflects. It is behind the branch after a push that
    /// no server saw, and taking its old files for drops would undo that push. Git's index tells.
    fn commit_on_disk(&self) -> Result<Option<CommitId>> {
        let Some(branch) = self.branch()? else { return Ok(None) };
        let Ok(tip) = self.repo.target(&branch.reference()) else { return Ok(None) };

        let positions = tip.into_iter().chain(reflog::positions(self.folder, &branch.reference()));
        let mut positions = positions.take(MAX_POSITIONS_TRIED);
        Ok(positions.find(|commit| self.index_matches(*commit)).or(tip))
    }

    /// Mends the refs that describe this copy of the site, if what they lead to is not whole.
    pub(super) fn check_local_refs(&mut self, walk: &Walk) -> Result<()> {
        for name in LOCAL_REFS.map(|name| RefName(name.into())) {
            let Some(target) = self.repo.target(&name)? else { continue };
            if walk.has_trees_of(target) {
                continue;
            }

            let what = format!(".git/{name} leads to a commit that cannot be read");
            match self.commit_on_disk()?.filter(|_| name.as_str() == CHECKED_OUT_REF) {
                // The branch's own commit is the damaged one, and has a finding of its own.
                Some(commit) if commit == target => {}
                Some(commit) => self.restore_ref(&name, commit, what)?,
                None => self.mend(what, "removing it, so that it is made again", |this| {
                    this.remove_ref(&name, target)
                })?,
            }
        }
        Ok(())
    }

    /// Gives the work tree back its place, if that is not recorded and is not the branch's tip.
    pub(super) fn check_checked_out(&mut self) -> Result<()> {
        let name = RefName(CHECKED_OUT_REF.into());
        let Some(branch) = self.branch()? else { return Ok(()) };
        if let Some(commit) = self.repo.target(&name)? {
            return self.check_published_branch(&branch, commit);
        }
        // A command may have opened a repository whose work tree Pleach has never followed.
        if !self.folder.private(SERVED_FILE).exists() {
            return Ok(());
        }
        match self.commit_on_disk()? {
            Some(commit) if Some(commit) != self.repo.target(&branch.reference())? => {
                self.restore_ref(&name, commit, format!(".git/{name} is missing"))
            }
            _ => Ok(()),
        }
    }

    /// Puts back a published branch that has gone along with its log. Otherwise the site would
    /// start a new history.
    fn check_published_branch(&mut self, branch: &BranchName, on_disk: CommitId) -> Result<()> {
        let name = branch.reference();
        let is_gone = self.repo.checked_out_branch()?.as_ref() == Some(branch)
            && self.repo.target(&name)?.is_none()
            && self.repo.tree_of(on_disk).is_ok_and(|tree| tree != TreeId::empty());
        if is_gone {
            self.restore_ref(&name, on_disk, format!(".git/{name} is missing"))
        } else {
            Ok(())
        }
    }

    pub(super) fn remove_ref(&self, name: &RefName, target: CommitId) -> Result<()> {
        self.copies.note(name.as_str(), &format!("{target}\n"))?;
        self.repo.move_ref(name, Some(target), None, "")
    }
}

fn is_ref(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes);
    text.starts_with("ref: refs/") || CommitId::parse(text.trim()).is_some()
}
