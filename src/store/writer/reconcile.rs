//! Brings the work tree and the published branch together, whichever of them has moved.
//!
//! `refs/pleach/checked-out` is the commit that the work tree last reflected. What differs from
//! it on disk is someone's drop, and what differs from it in the branch has yet to be written.
//! So a stale file is never taken for an edit, and running this again after a crash is safe.

use std::collections::BTreeSet;
use std::time::Duration;

use super::drops::{dropper, is_covered};
use super::{Writer, crash_point, reflog};
use crate::site::{FileChanges, Problem, SitePath};
use crate::store::{Author, CommitId, Origin, Record, RefName, Result, StoreError, TreeId};

const CHECKED_OUT: &str = "refs/pleach/checked-out";

/// The message of a commit that stands for a work tree with some files still to be written.
/// Its parents are the last published commit that the work tree reflected in full, and the one
/// that it was then being brought to.
const PARTLY: &str = "The work tree, partly updated\n";

/// What the work tree holds.
struct OnDisk {
    /// The last published commit that it reflected in full.
    origin: CommitId,
    /// The last one that Pleach finished writing, as far as it could.
    reached: CommitId,
    /// What Pleach last left there.
    base: TreeId,
    /// What people have done to that since.
    drops: FileChanges,
}

impl Writer<'_> {
    pub(super) fn checked_out(&self) -> Result<Option<CommitId>> {
        self.repo.target(&RefName(CHECKED_OUT.into()))
    }

    pub(super) fn set_checked_out(&mut self, commit: CommitId) -> Result<()> {
        self.repo.move_ref(&RefName(CHECKED_OUT.into()), self.checked_out()?, Some(commit), "")
    }

    /// Commits the drops at `paths` and at every path that the branch has changed, then writes
    /// the branch's files.
    pub(super) fn reconcile(
        &mut self,
        paths: &BTreeSet<SitePath>,
        patience: Duration,
    ) -> Result<()> {
        self.refuse_if_paused()?;
        let tip = self.store.tip()?;
        let checked_out = self.follow_work_tree(tip)?;
        let info = self.repo.info(checked_out)?;
        let published = self.repo.diff(info.tree, self.repo.tree_of(tip)?)?;

        let mut paths = paths.clone();
        paths.extend(published.keys().cloned());
        let mut look = self.look(info.tree, &paths, &|path| published.contains_key(path))?;
        let (origin, reached) = match info.parents[..] {
            [origin, reached] if info.message == PARTLY => (origin, reached),
            _ => (checked_out, checked_out),
        };
        let can_write = published.keys().any(|path| !look.busy.contains(path));
        if reached != tip || can_write || !look.changes.is_empty() {
            self.take_work_tree(patience)?;
            if self.store.tip()? != tip {
                return Err(StoreError::Moved(self.store.branch.reference()));
            }
            // A git command may have been halfway through the first look.
            let again = self.look(info.tree, &look.changes.keys().cloned().collect(), &|path| {
                look.changes.contains_key(path)
            })?;
            look.changes.retain(|path, _| again.changes.contains_key(path));
            look.changes.extend(again.changes);
            look.busy.extend(again.busy);

            let mut disk = OnDisk { origin, reached, base: info.tree, drops: look.changes };
            // Outside the site's own folders, an uncommitted edit is left to its author.
            let theirs: FileChanges =
                disk.drops.extract_if(.., |path, _| path.area().is_none()).collect();
            self.set_aside_own_writes(&mut disk, &published, tip)?;
            let tip = self.commit(&disk, tip)?;
            let written = self.check_out(&disk, tip, &theirs, &look.busy);
            self.update_index(self.repo.diff(info.tree, self.repo.tree_of(tip)?)?);
            written?;
        }
        self.state.overlay.retain(|path, _| look.busy.contains(path) || !is_covered(path, &paths));
        self.state.later.extend(look.busy);
        Ok(())
    }

    /// The commit that the work tree reflects, after any commits that were made in it.
    fn follow_work_tree(&mut self, tip: CommitId) -> Result<CommitId> {
        let Some(start) = self.checked_out()? else {
            return self.set_checked_out(tip).map(|()| tip);
        };
        if start == tip {
            return Ok(tip);
        }
        let moves = reflog::moves_since(&self.store.folder, &self.store.branch, start, tip);
        let reached = moves
            .iter()
            .take_while(|step| step.took_work_tree)
            .last()
            .map_or(start, |step| step.to);
        if reached != start {
            self.set_checked_out(reached)?;
            let moved = self.repo.diff(self.repo.tree_of(start)?, self.repo.tree_of(reached)?)?;
            self.state.later.extend(moved.into_keys().filter(|path| path.area().is_some()));
        }
        Ok(reached)
    }

    /// A file that holds a version which the branch has had since is no drop: it was written
    /// before a crash, or by git.
    fn set_aside_own_writes(
        &self,
        disk: &mut OnDisk,
        published: &FileChanges,
        tip: CommitId,
    ) -> Result<()> {
        let mut written: FileChanges =
            disk.drops.extract_if(.., |path, entry| published.get(path) == Some(entry)).collect();
        if !disk.drops.is_empty() {
            for step in
                reflog::moves_since(&self.store.folder, &self.store.branch, disk.reached, tip)
            {
                // The reflog can name a commit that has been pruned.
                if !self.repo.is_commit(step.to)? {
                    continue;
                }
                let tree = self.repo.tree_of(step.to)?;
                for (path, entry) in std::mem::take(&mut disk.drops) {
                    if self.repo.entry(tree, &path)? == entry {
                        written.insert(path, entry);
                    } else {
                        disk.drops.insert(path, entry);
                    }
                }
            }
        }
        disk.base = self.repo.apply(disk.base, &written)?;
        Ok(())
    }

    /// Commits the drops on top of `tip`, and returns the new tip. Those that cannot be merged
    /// become a change to review.
    fn commit(&mut self, disk: &OnDisk, tip: CommitId) -> Result<CommitId> {
        let tip_tree = self.repo.tree_of(tip)?;
        let (mut mergeable, mut losers) = (disk.drops.clone(), FileChanges::new());
        let changes = loop {
            let merge = self.repo.merge(disk.base, tip_tree, &mergeable)?;
            if merge.is_clean() {
                break merge.changes;
            }
            let any_named = mergeable.keys().any(|path| merge.conflicts.contains(path));
            losers.extend(
                mergeable.extract_if(.., |path, _| !any_named || merge.conflicts.contains(path)),
            );
        };
        if !losers.is_empty() {
            self.keep_for_review(disk, &losers)?;
        }
        if changes.is_empty() {
            return Ok(tip);
        }
        let message = self.repo.describe(tip_tree, &changes)?;
        let commit =
            self.repo.commit(self.repo.apply(tip_tree, &changes)?, &[tip], &dropper(), &message)?;
        self.move_branch(
            Some(tip),
            commit,
            if disk.base == tip_tree { reflog::DROP } else { "merge dropped files" },
        )?;
        if !self.store.folder.is_apart() {
            tracing::info!(
                "committed {}: {}",
                commit.short(),
                message.lines().next().unwrap_or_default()
            );
        }
        Ok(commit)
    }

    fn keep_for_review(&mut self, disk: &OnDisk, files: &FileChanges) -> Result<()> {
        let origin_tree = self.repo.tree_of(disk.origin)?;
        let tree = self.repo.apply(origin_tree, files)?;
        // A try that was cut short may have kept them already.
        for branch in self.repo.refs("refs/heads/drop/")?.into_values() {
            if self.repo.tree_of(branch)? == tree {
                return Ok(());
            }
        }
        let message = self.repo.describe(origin_tree, files)?;
        let head = self.repo.commit(tree, &[disk.origin], &dropper(), &message)?;
        let title = message.lines().next().unwrap_or_default().to_owned();
        let record = Record::on_new_branch(Origin::Drop, None, title, dropper().name().to_owned())?;
        tracing::warn!(
            "a dropped file clashes with a newer version, and is kept as change {}: {}",
            record.id,
            record.title
        );
        self.open_change(record, head).map(drop)
    }

    /// Writes the files of `tip`, except those that are `theirs` or `busy`.
    fn check_out(
        &mut self,
        disk: &OnDisk,
        tip: CommitId,
        theirs: &FileChanges,
        busy: &BTreeSet<SitePath>,
    ) -> Result<()> {
        let (now, wanted) = (self.repo.apply(disk.base, &disk.drops)?, self.repo.tree_of(tip)?);
        let mut writes = self.repo.diff(now, wanted)?;
        writes.retain(|path, _| !theirs.contains_key(path));
        let mut left: BTreeSet<_> =
            writes.extract_if(.., |path, _| busy.contains(path)).map(|(path, _)| path).collect();
        if !writes.is_empty() {
            for path in self.state.disk.place(self.repo, &writes)? {
                let message = "the published version is served, and cannot be written here while something else is in its place";
                self.state.troubles.files.insert(Problem::warning(&path, 1, message));
                left.insert(path);
            }
        }
        crash_point("files-placed");
        let unwritten: FileChanges = left
            .iter()
            .map(|path| Ok((path.clone(), self.repo.entry(now, path)?)))
            .collect::<Result<_>>()?;
        let reflected = self.repo.apply(wanted, &unwritten)?;
        if reflected == wanted {
            self.set_checked_out(tip)?;
        } else if (
            disk.reached,
            self.checked_out()?.map(|commit| self.repo.tree_of(commit)).transpose()?,
        ) != (tip, Some(reflected))
        {
            let partly =
                self.repo.commit(reflected, &[disk.origin, tip], &Author::pleach(), PARTLY)?;
            self.set_checked_out(partly)?;
        }
        crash_point("recorded");
        Ok(())
    }

    pub(super) fn update_index(&self, changes: FileChanges) {
        let disk = &self.state.disk;
        let stamped = changes.into_iter().map(|(path, entry)| {
            let update = entry.map(|entry| (entry, disk.stamp_of(&path, entry)));
            (path, update)
        });
        self.store.index.update(stamped.collect());
    }
}
