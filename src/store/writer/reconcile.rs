//! Brings the work tree and the published branch together, whichever of them has changed.
//!
//! `refs/pleach/checked-out` is the commit that the work tree last reflected. What differs from
//! it on disk is someone's drop, and what differs from it in the branch has yet to be written.
//! So a stale file is never mistaken for an edit, and running this again after a crash is safe.

use std::collections::BTreeSet;
use std::time::Duration;

use super::drops::{drop_author, is_covered, site_areas};
use super::{Writer, crash_point, reflog};
use crate::site::{FileChanges, Problem, SitePath};
use crate::store::disk::Scan;
use crate::store::index::IndexUpdate;
use crate::store::{
    Author, CHECKED_OUT_REF, Change, ChangeId, CommitId, Origin, Record, RefName, Result,
    StoreError, TreeId,
};

/// The message of a commit that stands for a work tree with some files still to be written.
/// Its parents are [`WorkTree::complete_at`] and [`WorkTree::updated_to`].
const PARTLY_UPDATED: &str = "The work tree, partly updated\n";

/// What the work tree holds.
struct WorkTree {
    /// The last published commit that it reflected in full.
    complete_at: CommitId,
    /// The last published commit that Pleach wrote to it, except for files that were in use.
    updated_to: CommitId,
    /// The files that Pleach last left there.
    base: TreeId,
    /// What people have done to those files since.
    drops: FileChanges,
    /// The part of the drops that stays on disk unpublished, as changes to the published files.
    withheld: FileChanges,
}

impl Writer<'_> {
    /// The commit that the work tree last reflected.
    pub(super) fn checked_out(&self) -> Result<Option<CommitId>> {
        self.repo.target(&RefName(CHECKED_OUT_REF.into()))
    }

    /// The last published commit that was written to the work tree, in full or in part.
    pub(super) fn last_written_to_disk(&self) -> Result<Option<CommitId>> {
        self.checked_out()?.map(|commit| Ok(self.work_tree_at(commit)?.updated_to)).transpose()
    }

    pub(super) fn set_checked_out(&mut self, commit: CommitId) -> Result<()> {
        self.repo.move_ref(&RefName(CHECKED_OUT_REF.into()), self.checked_out()?, Some(commit), "")
    }

    /// Commits the drops at `paths` and at every path that the branch has changed, then writes
    /// the branch's files to disk. It waits up to `timeout` for a running git command.
    pub(super) fn reconcile(
        &mut self,
        paths: &BTreeSet<SitePath>,
        timeout: Duration,
    ) -> Result<()> {
        self.refuse_if_paused()?;
        let tip = self.vetted_tip(timeout)?;
        let checked_out = self.follow_local_commits(tip)?;
        let mut work_tree = self.work_tree_at(checked_out)?;
        let checked_out_tree = work_tree.base;
        let unwritten = self.repo.diff(checked_out_tree, self.repo.tree_of(tip)?)?;

        let mut paths = paths.clone();
        paths.extend(unwritten.keys().cloned());
        // Any other change may make the withheld drops safe, so they are judged again with it.
        let withheld = self.withheld_drops()?;
        let has_withheld = withheld.is_some();
        if !has_withheld {
            // Another process may have published them.
            self.state.status.withheld.clear();
        }
        paths.extend(withheld.into_iter().flat_map(|withheld| withheld.files.into_keys()));
        let mut scan = self.scan(checked_out_tree, &paths, &|path| unwritten.contains_key(path))?;

        let can_write = unwritten.keys().any(|path| !scan.busy.contains(path));
        if work_tree.updated_to != tip || can_write || has_withheld || !scan.changes.is_empty() {
            self.lock_work_tree(timeout)?;
            if self.store.tip()? != tip {
                return Err(StoreError::Moved(self.store.branch.reference()));
            }
            self.confirm_scan(checked_out_tree, &mut scan)?;

            self.store.folder.sync_changes(&scan.changes)?;
            work_tree.drops = scan.changes;
            // Outside the site's own folders, an uncommitted edit is left to its author.
            let outside_edits: FileChanges =
                work_tree.drops.extract_if(.., |path, _| path.area().is_none()).collect();
            self.exclude_published_versions(&mut work_tree, &unwritten, tip)?;
            let tip = self.publish_drops(&mut work_tree, tip)?;

            // The index has to follow the branch even if some files could not be written.
            let outcome = self.check_out(&work_tree, tip, &outside_edits, &scan.busy);
            self.update_index(self.repo.diff(checked_out_tree, self.repo.tree_of(tip)?)?);
            outcome?;
        }

        self.state.overlay.retain(|path, _| scan.busy.contains(path) || !is_covered(path, &paths));
        self.state.to_rescan.extend(scan.busy);
        if self.state.was_interrupted && site_areas().is_subset(&paths) {
            self.forget_interruption();
        }
        Ok(())
    }

    /// Returns the commit that the work tree reflects, after taking account of git commands, such
    /// as `git commit`, that have moved the branch and the files together.
    fn follow_local_commits(&mut self, tip: CommitId) -> Result<CommitId> {
        let Some(start) = self.checked_out()? else {
            self.set_checked_out(tip)?;
            return Ok(tip);
        };
        if start == tip {
            return Ok(tip);
        }

        let moves = reflog::moves_since(&self.store.folder, &self.store.branch, start, tip);
        if moves.iter().any(|step| !step.is_by_pleach) {
            self.repo.sync_after_git()?;
        }

        let last_local_move = moves.iter().take_while(|step| step.updated_work_tree).last();
        let current = last_local_move.map_or(start, |step| step.to);
        if current != start {
            let changes = self.repo.diff(self.repo.tree_of(start)?, self.repo.tree_of(current)?)?;
            self.store.folder.sync_changes(&changes)?;
            self.set_checked_out(current)?;
            self.state.to_rescan.extend(changes.into_keys().filter(|path| path.area().is_some()));
        }
        Ok(current)
    }

    /// The work tree as the commit `checked_out` records it, with no drops yet.
    fn work_tree_at(&self, checked_out: CommitId) -> Result<WorkTree> {
        let info = self.repo.info(checked_out)?;
        let (complete_at, updated_to) = match info.parents[..] {
            [complete_at, updated_to] if info.message == PARTLY_UPDATED => {
                (complete_at, updated_to)
            }
            _ => (checked_out, checked_out),
        };
        Ok(WorkTree {
            complete_at,
            updated_to,
            base: info.tree,
            drops: FileChanges::new(),
            withheld: FileChanges::new(),
        })
    }

    /// Scans the changed files again, with the work tree locked. A git command may have been
    /// halfway through its work during the first scan.
    fn confirm_scan(&mut self, tree: TreeId, scan: &mut Scan) -> Result<()> {
        let changed: BTreeSet<_> = scan.changes.keys().cloned().collect();
        let second_scan = self.scan(tree, &changed, &|path| changed.contains(path))?;
        scan.changes = second_scan.changes;
        scan.busy.extend(second_scan.busy);
        Ok(())
    }

    /// Moves from the drops to the base each file that holds a version which the branch has had
    /// since the last update. Git wrote such a file, or Pleach did before a crash.
    fn exclude_published_versions(
        &self,
        work_tree: &mut WorkTree,
        unwritten: &FileChanges,
        tip: CommitId,
    ) -> Result<()> {
        let drops = &mut work_tree.drops;
        let mut published: FileChanges =
            drops.extract_if(.., |path, entry| unwritten.get(path) == Some(entry)).collect();

        if !drops.is_empty() {
            let start = work_tree.updated_to;
            for step in reflog::moves_since(&self.store.folder, &self.store.branch, start, tip) {
                // The reflog can name a commit that has been pruned.
                if !self.repo.is_commit(step.to)? {
                    continue;
                }
                let tree = self.repo.tree_of(step.to)?;
                for (path, entry) in &*drops {
                    if self.repo.entry(tree, path)? == *entry {
                        published.insert(path.clone(), *entry);
                    }
                }
                drops.retain(|path, _| !published.contains_key(path));
            }
        }

        work_tree.base = self.repo.apply(work_tree.base, &published)?;
        Ok(())
    }

    /// Commits the drops on top of `tip`, and returns the new tip. Those that cannot be merged
    /// become a change to review, and so do those that would make hidden files visible.
    fn publish_drops(&mut self, work_tree: &mut WorkTree, tip: CommitId) -> Result<CommitId> {
        let tip_tree = self.repo.tree_of(tip)?;
        let mut mergeable = work_tree.drops.clone();
        let mut conflicting = self.take_emptied(&mut mergeable, tip_tree)?;
        let mut changes = loop {
            let merge = self.repo.merge(work_tree.base, tip_tree, &mergeable)?;
            if merge.is_clean() {
                break merge.changes;
            }
            if mergeable.keys().any(|path| merge.conflicts.contains(path)) {
                conflicting
                    .extend(mergeable.extract_if(.., |path, _| merge.conflicts.contains(path)));
            } else {
                // The conflict is at a path that no drop has, so any of them may be its cause.
                conflicting.append(&mut mergeable);
            }
        };

        if !conflicting.is_empty()
            && let Some(id) = self.keep_for_review(work_tree.complete_at, &conflicting)?
        {
            tracing::warn!(
                "a dropped file clashes with a newer version, and is kept as change {id}"
            );
        }

        let verdict = self.store.vet(tip, &changes)?;
        work_tree.withheld =
            changes.extract_if(.., |path, _| verdict.withheld.contains(path)).collect();
        let tip = self.commit_on(tip, &changes, work_tree.base == tip_tree)?;
        self.withhold(tip, &work_tree.withheld, &verdict)?;
        Ok(tip)
    }

    /// Publishes dropped files, and returns the new tip. `is_as_on_disk` says that the work tree
    /// lacks nothing that `tip` has.
    fn commit_on(
        &mut self,
        tip: CommitId,
        changes: &FileChanges,
        is_as_on_disk: bool,
    ) -> Result<CommitId> {
        if changes.is_empty() {
            return Ok(tip);
        }

        let tip_tree = self.repo.tree_of(tip)?;
        let message = self.repo.describe(tip_tree, changes)?;
        let tree = self.repo.apply(tip_tree, changes)?;
        let commit = self.repo.commit(tree, &[tip], &drop_author(), &message)?;
        let reason = if is_as_on_disk { reflog::COMMIT_DROPS } else { "merge dropped files" };
        self.move_branch(Some(tip), commit, reason)?;

        if !self.store.folder.is_apart() {
            let subject = message.lines().next().unwrap_or_default();
            tracing::info!("committed {}: {subject}", commit.short());
        }
        Ok(commit)
    }

    /// Opens a change that makes the dropped `files` on top of `parent`, unless there is one.
    pub(super) fn keep_for_review(
        &mut self,
        parent: CommitId,
        files: &FileChanges,
    ) -> Result<Option<ChangeId>> {
        let parent_tree = self.repo.tree_of(parent)?;
        let tree = self.repo.apply(parent_tree, files)?;
        // An earlier attempt that was cut short may have opened this change already.
        for head in self.repo.refs("refs/heads/drop/")?.into_values() {
            if self.repo.tree_of(head)? == tree {
                return Ok(None);
            }
        }

        let message = self.repo.describe(parent_tree, files)?;
        let head = self.repo.commit(tree, &[parent], &drop_author(), &message)?;
        Ok(Some(self.open_drop_change(head)?.record.id))
    }

    pub(super) fn open_drop_change(&mut self, head: CommitId) -> Result<Change> {
        let title = self.repo.info(head)?.subject();
        let author = drop_author().name().to_owned();
        self.open_change(Record::on_new_branch(Origin::Drop, None, title, author)?, head)
    }

    /// Writes the files of `tip` to disk, except over withheld drops, `outside_edits` and `busy`
    /// files, and records how far that got.
    fn check_out(
        &mut self,
        work_tree: &WorkTree,
        tip: CommitId,
        outside_edits: &FileChanges,
        busy: &BTreeSet<SitePath>,
    ) -> Result<()> {
        let disk_tree = self.repo.apply(work_tree.base, &work_tree.drops)?;
        let tip_tree = self.repo.tree_of(tip)?;
        let mut writes =
            self.repo.diff(disk_tree, self.repo.apply(tip_tree, &work_tree.withheld)?)?;
        writes.retain(|path, _| !outside_edits.contains_key(path));
        let mut skipped: BTreeSet<_> =
            writes.extract_if(.., |path, _| busy.contains(path)).map(|(path, _)| path).collect();

        if !writes.is_empty() {
            let unwritten = self.state.disk.write(self.repo, tip_tree, &writes)?;
            for (path, message) in &unwritten {
                let problem = Problem::warning(path, 1, message.as_str());
                if self.state.unwritten.get(path) != Some(message) {
                    tracing::warn!("{problem}");
                }
                self.state.status.problems.insert(problem);
                skipped.insert(path.clone());
            }
            self.state.unwritten = unwritten;
        }
        crash_point("files-placed");

        let mut stale_files = FileChanges::new();
        for path in skipped.into_iter().filter(|path| !work_tree.withheld.contains_key(path)) {
            let entry = self.repo.entry(disk_tree, &path)?;
            stale_files.insert(path, entry);
        }
        let new_disk_tree = self.repo.apply(tip_tree, &stale_files)?;
        if new_disk_tree == tip_tree {
            self.set_checked_out(tip)?;
        } else {
            self.record_partial_update(work_tree, tip, new_disk_tree)?;
        }
        crash_point("recorded");
        Ok(())
    }

    /// Records that the work tree holds `disk_tree`, which is `tip` with some files out of date.
    fn record_partial_update(
        &mut self,
        work_tree: &WorkTree,
        tip: CommitId,
        disk_tree: TreeId,
    ) -> Result<()> {
        let recorded = self.checked_out()?.map(|commit| self.repo.tree_of(commit)).transpose()?;
        if work_tree.updated_to == tip && recorded == Some(disk_tree) {
            return Ok(());
        }

        let parents = [work_tree.complete_at, tip];
        let commit = self.repo.commit(disk_tree, &parents, &Author::pleach(), PARTLY_UPDATED)?;
        self.set_checked_out(commit)
    }

    /// Queues `changes` for git's index, which is written in the background.
    pub(super) fn update_index(&self, changes: FileChanges) {
        let updates = changes.into_iter().map(|(path, entry)| {
            let update = entry
                .map(|entry| IndexUpdate { entry, stamp: self.state.disk.stamp_of(&path, entry) });
            (path, update)
        });
        self.store.index.update(updates.collect());
    }
}
