//! The one writer. Every ref that Pleach moves, and every file that it puts in the work tree,
//! passes through here.

mod changes;
mod drops;
mod interrupted;
mod message;
mod purge;
mod reconcile;
pub(super) mod reflog;
mod unchecked;
mod withheld;

use std::collections::BTreeSet;
use std::fs::File;
use std::time::{Duration, SystemTime};

use parking_lot::MutexGuard;

pub(super) use self::drops::site_areas;
use super::approval::Approval;
use super::disk::{Disk, Unwritten};
use super::error::At;
use super::{
    CommitId, DiskStatus, RefName, Repo, Result, Revision, SiteFolder, Store, StoreError,
    StoreEvent, damage, locks,
};
use crate::site::{FileChanges, SitePath};

/// How long a person's save waits for a git command in the site folder.
const LOCK_TIMEOUT: Duration = Duration::from_secs(3);
const LOCK_FILE: &str = "writer.lock";

/// What the writer remembers from one write to the next.
pub struct State {
    /// Locked during a write, to shut out the writers of other processes.
    lock: File,
    pub disk: Disk,
    /// Whether this process follows the disk, as a server does.
    pub is_watching: bool,
    /// Whether the last server ended without stopping, and the disk has yet to be scanned.
    was_interrupted: bool,
    /// The drops that are being served on top of the published commit, until they are committed.
    overlay: FileChanges,
    /// The revision that the listener last heard of.
    announced: Option<Revision>,
    /// Paths that should be scanned again, for the watcher to collect.
    to_rescan: BTreeSet<SitePath>,
    /// The guards that were not ready at the last scan, and the files that wait for them.
    waiting: BTreeSet<SitePath>,
    /// What the last write to the work tree had to leave, so that each failure is logged once.
    unwritten: Unwritten,
    /// When the repository's new files were last given the permissions of a shared one.
    shared_at: SystemTime,
    /// A published commit that is known to expose nothing by accident.
    vetted: Option<CommitId>,
    status: DiskStatus,
    synced: changes::SyncedBranches,
    /// The record of the last purge that this process has caught up with.
    last_purge: Option<CommitId>,
}

impl State {
    pub fn new(folder: &SiteFolder) -> Result<Self> {
        std::sync::LazyLock::force(&locks::STARTED);
        Ok(Self {
            lock: open_lock(folder)?,
            disk: Disk::new(folder.clone()),
            is_watching: false,
            was_interrupted: false,
            overlay: FileChanges::new(),
            announced: None,
            to_rescan: BTreeSet::new(),
            waiting: BTreeSet::new(),
            unwritten: Unwritten::new(),
            shared_at: SystemTime::UNIX_EPOCH,
            vetted: None,
            status: DiskStatus::default(),
            synced: changes::SyncedBranches::default(),
            last_purge: None,
        })
    }

    /// Lets the next start know that this process stopped in good order.
    pub fn finish(&self, folder: &SiteFolder) {
        if self.is_watching && !self.was_interrupted {
            interrupted::mark_finished(folder);
        }
    }
}

/// The file that a process locks while it moves refs or changes the work tree.
pub(super) fn open_lock(folder: &SiteFolder) -> Result<File> {
    let path = folder.private(LOCK_FILE);
    File::options().create(true).append(true).open(&path).at(&path)
}

/// The exclusive right to move refs and to change the work tree.
///
/// [`Store::write`] lends one out, and no other exists meanwhile in any process. Its methods order
/// their steps so that a crash between any two loses nothing, and the next start finishes the job.
pub struct Writer<'s> {
    store: &'s Store,
    repo: &'s Repo,
    state: MutexGuard<'s, State>,
}

impl<'s> Writer<'s> {
    pub(super) fn lock(store: &'s Store) -> Result<Self> {
        let state = store.writer.lock();
        state.lock.lock().at(&store.private(LOCK_FILE))?;
        let mut writer = Self { store, repo: &store.repo, state };
        writer.follow_purges()?;
        Ok(writer)
    }

    pub(super) fn disk(&mut self) -> &mut Disk {
        &mut self.state.disk
    }

    /// Commits any drops at `paths`, so that an edit of those files builds on them, and returns
    /// the published commit. While publishing is paused, the disk is left alone.
    pub fn commit_disk_changes<'p>(
        &mut self,
        paths: impl IntoIterator<Item = &'p SitePath>,
    ) -> Result<CommitId> {
        match self.reconcile_and_announce(&paths.into_iter().cloned().collect(), LOCK_TIMEOUT) {
            Ok(()) | Err(StoreError::Paused(_)) => self.store.tip(),
            Err(error) => Err(error),
        }
    }

    /// Moves the published branch. Returns once the commit is durable and being served.
    pub fn publish(&mut self, approval: Approval) -> Result<()> {
        self.lock_work_tree(LOCK_TIMEOUT)?;
        // The approval covers only what follows its starting point, so that has to be sound too.
        self.vetted_tip(LOCK_TIMEOUT)?;
        crash_point("committed");
        self.move_branch(Some(approval.from), approval.to, approval.reason)?;
        // The commit is published even if the work tree cannot be updated. That is retried later.
        if let Err(error) = self.reconcile(&BTreeSet::new(), LOCK_TIMEOUT) {
            self.set_halt_reason(Some(&error));
        }
        self.announce()
    }

    /// Moves a ref that is neither the published branch nor a change, such as a tag.
    pub fn move_other_ref(
        &mut self,
        name: &RefName,
        from: Option<CommitId>,
        to: Option<CommitId>,
    ) -> Result<()> {
        self.refuse_published_branch(name)?;
        self.repo.move_ref(name, from, to, "pleach: push")
    }

    /// Only [`Self::publish`] may move the published branch. A change can come to name it, if the
    /// site is later served from that change's branch.
    fn refuse_published_branch(&self, name: &RefName) -> Result<()> {
        if *name == self.store.branch.reference() { Err(StoreError::Unapproved) } else { Ok(()) }
    }

    fn move_branch(&mut self, from: Option<CommitId>, to: CommitId, reason: &str) -> Result<()> {
        let branch = self.store.branch.reference();
        self.repo.move_ref(&branch, from, Some(to), &reflog::message(reason))?;
        self.state.synced.follow_own_commit(from, to);
        self.state.vetted = Some(to);
        crash_point("branch-moved");
        Ok(())
    }

    /// Keeps git commands out of the work tree for as long as this writer lives. The pause is
    /// checked twice, because the command that held the lock may have left a merge unfinished.
    fn lock_work_tree(&mut self, timeout: Duration) -> Result<()> {
        self.refuse_if_paused()?;
        // A new index would list only the files that change from here on.
        if damage::is_index_gone(&self.store.folder, self.repo)? {
            return Err(StoreError::Damaged(".git/index is missing".into()));
        }
        self.store.index.hold(self.checked_out()?, timeout)?;
        self.refuse_if_paused()
    }

    fn refuse_if_paused(&mut self) -> Result<()> {
        let Some(reason) = self.store.pause_reason()? else { return Ok(()) };
        // The files on disk are someone's work in progress, so stop serving the uncommitted ones.
        let overlay = std::mem::take(&mut self.state.overlay);
        self.state.to_rescan.extend(overlay.into_keys());
        Err(StoreError::Paused(reason))
    }

    /// Reconciles, then serves the published branch whether or not that worked.
    fn reconcile_and_announce(
        &mut self,
        paths: &BTreeSet<SitePath>,
        timeout: Duration,
    ) -> Result<()> {
        let outcome = self.reconcile(paths, timeout);
        // A lost race is retried at once, and says nothing about the state of the disk.
        if !matches!(outcome, Err(StoreError::Moved(_))) {
            self.set_halt_reason(outcome.as_ref().err());
        }
        self.announce().and(outcome)
    }

    /// Records why the disk is not being followed, or that it is again. Only a change is logged.
    fn set_halt_reason(&mut self, cause: Option<&StoreError>) {
        let reason = cause.map(StoreError::to_string);
        if reason == self.state.status.halt_reason {
            return;
        }
        match &reason {
            Some(reason) => tracing::warn!("{reason}"),
            None => tracing::info!("following the site folder again"),
        }
        self.state.status.halt_reason = reason;
    }

    /// Tells the listener what to serve, if that has changed: the published commit and the overlay.
    fn announce(&mut self) -> Result<()> {
        self.announce_as(StoreEvent::Revision)
    }

    fn announce_as(&mut self, event: fn(Revision) -> StoreEvent) -> Result<()> {
        let commit = self.store.tip()?;
        let mut tree = self.repo.tree_of(commit)?;
        // While git is at work in the site's folder, the branch cannot be mended yet.
        if let Some(exposing) = self.exposing_part_of(commit)? {
            tree = self.repo.apply(tree, &exposing.reversal)?;
        }
        let state = &mut *self.state;

        // A newly published version of a file takes the place of a drop at the same path.
        if let Some(last) = state.announced
            && last.commit != commit
            && !state.overlay.is_empty()
        {
            let published = self.repo.diff(self.repo.tree_of(last.commit)?, tree)?;
            state.overlay.retain(|path, _| !published.contains_key(path));
        }

        let revision = Revision { commit, tree: self.repo.apply(tree, &state.overlay)? };
        if state.announced != Some(revision)
            && let Some(listener) = self.store.listener.get()
        {
            listener(event(revision))?;
            state.announced = Some(revision);
        }
        Ok(())
    }
}

impl Drop for Writer<'_> {
    fn drop(&mut self) {
        let since = std::mem::replace(&mut self.state.shared_at, SystemTime::now());
        if let Err(error) = self.repo.share_files_since(since) {
            tracing::warn!("new files in the repository may not be shared: {error}");
        }

        let state = &self.state;
        self.store.status.lock().clone_from(&state.status);
        self.store.index.release();
        // Nothing can be done about a failure here. The lock ends with the process at the latest.
        let _ = state.lock.unlock();
    }
}

/// Lets the recovery tests kill the process at a named step. It does nothing in a release build.
pub(super) fn crash_point(step: &str) {
    if cfg!(debug_assertions)
        && std::env::var_os("PLEACH_CRASH_AT").is_some_and(|wanted| wanted == step)
    {
        let _ =
            rustix::process::kill_process(rustix::process::getpid(), rustix::process::Signal::KILL);
    }
}
