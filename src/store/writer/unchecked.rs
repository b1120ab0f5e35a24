//! Vets the commits that git has put on the published branch without asking Pleach, such as one
//! that was made in the site's folder.
//!
//! Such a commit cannot be refused, and the history is never rewritten. So if it would make hidden
//! files visible, it is followed by a commit that takes that part back, and a change proposes that
//! part again. Doing so in the branch keeps the files hidden on replicas too.

use std::time::Duration;

use super::{Writer, reflog};
use crate::site::FileChanges;
use crate::store::repo::TAKE_BACK_MESSAGE;
use crate::store::{Author, CommitId, Result, Verdict};

/// The part of some unchecked commits that must not be served.
pub(super) struct Exposing {
    /// What the commits do to those files.
    changes: FileChanges,
    /// What puts those files back as they were.
    pub reversal: FileChanges,
    verdict: Verdict,
    /// Whether the files on disk are those of the commits.
    is_on_disk: bool,
}

impl Writer<'_> {
    /// Returns the published commit, after taking back whatever it exposes. It waits up to
    /// `timeout` for a running git command.
    pub(super) fn vetted_tip(&mut self, timeout: Duration) -> Result<CommitId> {
        let tip = self.store.tip()?;
        let Some(exposing) = self.exposing_part_of(tip)? else { return Ok(tip) };

        self.lock_work_tree(timeout)?;
        let tree = self.repo.apply(self.repo.tree_of(tip)?, &exposing.reversal)?;
        let commit = self.repo.commit(tree, &[tip], &Author::pleach(), TAKE_BACK_MESSAGE)?;

        if exposing.is_on_disk {
            // The disk is left as it is, which turns these files into drops that are withheld.
            let mut files = self.withheld_drops()?.map(|earlier| earlier.files).unwrap_or_default();
            files.extend(exposing.changes);
            self.withhold(commit, &files, &exposing.verdict)?;
            self.move_branch(Some(tip), commit, reflog::COMMIT_DROPS)?;
            self.update_index(exposing.reversal);
        } else {
            if let Some(id) = self.keep_for_review(commit, &exposing.changes)? {
                tracing::warn!(
                    "part of a push would expose hidden files, and waits as change {id}"
                );
            }
            self.move_branch(Some(tip), commit, "keep hidden files hidden")?;
        }
        Ok(commit)
    }

    /// The published commit, if it is fit to be sent elsewhere. It is not while a part of it has
    /// yet to be taken back.
    pub fn tip_if_vetted(&mut self) -> Result<Option<CommitId>> {
        let tip = self.store.tip()?;
        Ok(self.exposing_part_of(tip)?.is_none().then_some(tip))
    }

    /// What the commits up to `tip` would expose, of those that nobody has checked yet.
    pub(super) fn exposing_part_of(&mut self, tip: CommitId) -> Result<Option<Exposing>> {
        if self.state.vetted == Some(tip) {
            return Ok(None);
        }

        // The work tree is only ever brought up to a commit that has been vetted.
        let start = self.last_written_to_disk()?.unwrap_or(tip);
        let moves = reflog::moves_since(&self.store.folder, &self.store.branch, start, tip);
        let confirmed = self.store.confirmed_push();
        let last_checked =
            moves.iter().rfind(|step| step.is_by_pleach || Some(step.to) == confirmed);
        let base = match last_checked {
            Some(step) => step.to,
            None if confirmed == Some(tip) => tip,
            None => start,
        };

        let base_tree = self.repo.tree_of(base)?;
        let mut changes = self.repo.diff(base_tree, self.repo.tree_of(tip)?)?;
        let verdict = self.store.vet(base, &changes)?;
        if verdict.withheld.is_empty() {
            self.state.vetted = Some(tip);
            return Ok(None);
        }

        changes.retain(|path, _| verdict.withheld.contains(path));
        let mut reversal = FileChanges::new();
        for path in changes.keys() {
            reversal.insert(path.clone(), self.repo.entry(base_tree, path)?);
        }
        let is_on_disk = !moves.is_empty() && moves.iter().all(|step| step.updated_work_tree);
        Ok(Some(Exposing { changes, reversal, verdict, is_on_disk }))
    }
}
