//! Carries out a purge, and catches up with one that another process has made.

use std::collections::BTreeSet;
use std::io::{Seek, Write};
use std::process::Command;
use std::time::Duration;

use super::changes::SyncedBranches;
use super::{LOCK_FILE, Writer, crash_point, site_areas};
use crate::store::damage::Report;
use crate::store::error::At;
use crate::store::git::Running;
use crate::store::purge::{record, rewrite, sweep};
use crate::store::{Purge, Purged, Result, StoreError, StoreEvent, durable};

/// How long to wait for git's index, which takes seconds to write on a large site.
const INDEX_TIMEOUT: Duration = Duration::from_secs(10);

impl Writer<'_> {
    /// Brings the history up to date with the disk, so that a purge can follow a rename that was
    /// made there. A running server does that itself, and files that are staged are left so.
    pub fn prepare_for_purge(&mut self) -> Result<()> {
        self.recover()?;
        self.make_first_commit()?;
        self.refuse_if_paused()?;
        self.follow_refs()?;
        if self.store.server_address().is_some() {
            return Ok(());
        }

        // What is staged can only be told from an index that is up to date.
        self.store.index.wait_until_unlocked(INDEX_TIMEOUT)?;
        self.commit_drops_unless_staged(&site_areas())
    }

    /// Removes files that are no longer published from the history, and deletes their bytes.
    /// `purge` must have been planned under this writer.
    ///
    /// It moves the published branch without an approval, since the branch's files stay the same.
    /// If it is cut short, the site works as before, and planning and running it again finishes it.
    pub fn purge(&mut self, purge: &Purge) -> Result<Purged> {
        let repo = self.repo;
        let folder = &self.store.folder;
        self.refuse_if_paused()?;
        if let Some(path) = purge.deletions(repo, repo.tree_of(self.store.tip()?)?)?.keys().next() {
            let reason = format!("{path} has been published meanwhile: run the purge again");
            return Err(StoreError::CannotPurge(reason));
        }

        self.store.index.wait_until_unlocked(INDEX_TIMEOUT)?;
        let rewritten = rewrite::rewrite(repo, folder, purge)?;
        record::add(repo, purge)?;
        crash_point("purge-recorded");

        // Once the refs have moved, a file that is still on disk would pass for a new drop.
        sweep::work_tree(folder, purge)?;
        sweep::indexes(purge)?;
        durable::sync_tree(folder.root())?;
        self.move_refs_at_once(&rewritten.ref_updates)?;
        durable::sync_tree(folder.root())?;
        crash_point("purge-refs-moved");

        sweep::reflogs(folder, purge, &rewritten.new_ids)?;
        sweep::caches(folder)?;
        sweep::git_leftovers(folder, purge)?;
        crash_point("purge-swept");

        self.store.prepare_for_gc(self)?;
        self.run_under_lock("gc", self.store.command_to_prune())?;
        durable::sync_tree(folder.root())?;
        repo.close_handles();
        for blob in &purge.blobs {
            if repo.has_blob(*blob)? {
                return Err(StoreError::CannotPurge(format!(
                    "git still keeps a version, as object {blob}. Let any git command in the site \
                     folder finish, and run the purge again"
                )));
            }
        }
        self.store.prune_lfs(Duration::ZERO)?;
        Ok(rewritten.outcome)
    }

    /// Moves all of the refs or none, so that no change is left with the old history to merge.
    fn move_refs_at_once(&self, updates: &[u8]) -> Result<()> {
        // If this process died while it was writing to a pipe, git would act on half of the list.
        let scratch = self.store.folder.scratch();
        let mut input = tempfile::tempfile_in(&scratch).at(&scratch)?;
        input.write_all(updates).and_then(|()| input.rewind()).at(&scratch)?;

        let args = ["update-ref", "--no-deref", "-m", sweep::REFLOG_MESSAGE, "--stdin", "-z"];
        let mut command = self.repo.git(&args);
        command.stdin(input);
        self.run_under_lock("update-ref", command)
    }

    /// Runs a git command that prints nothing. Its output is the writer's lock file, which it
    /// therefore keeps locked even if this process is killed first.
    fn run_under_lock(&self, name: &'static str, mut command: Command) -> Result<()> {
        let lock = self.state.lock.try_clone().at(&self.store.private(LOCK_FILE))?;
        Running::start(name, command.stdout(lock))?.finish()
    }

    /// If there has been a purge or a repair since this process last wrote, forgets the commits and
    /// the blobs that it knew of, and has the listener start afresh.
    pub(super) fn follow_purges(&mut self) -> Result<()> {
        let last_purge = self.repo.last_purge()?;
        let report_stamp = Report::stamp(&self.store.folder);
        let is_stale =
            last_purge != self.state.last_purge || report_stamp != self.state.status.report_stamp;
        if is_stale {
            self.repo.close_handles();
        }
        if is_stale && self.state.announced.is_some() {
            self.state.synced = SyncedBranches::default();
            self.state.disk.forget_files();
            self.state.disk.learn_from_index()?;
            self.store_overlay_again()?;
            self.announce_afresh()?;
        }
        self.state.last_purge = last_purge;
        self.state.status.report_stamp = report_stamp;
        Ok(())
    }

    /// Has the listener read the whole site again, if it has read it at all.
    pub fn announce_afresh(&mut self) -> Result<()> {
        let Some(announced) = self.state.announced.take() else { return Ok(()) };
        self.announce_as(StoreEvent::Purged).inspect_err(|_| self.state.announced = Some(announced))
    }

    /// No commit has the drops that are being served, so a purge prunes their blobs. They have to
    /// stay in force, since one of them may be what hides a page.
    fn store_overlay_again(&mut self) -> Result<()> {
        let paths: BTreeSet<_> = self.state.overlay.keys().cloned().collect();
        let tree = self.repo.tree_of(self.store.tip()?)?;
        let on_disk = self.scan(tree, &paths, &|_| false)?.changes;
        self.state.overlay.retain(|path, entry| on_disk.get(path) == Some(&*entry));
        self.state.to_rescan.extend(paths);
        Ok(())
    }
}
