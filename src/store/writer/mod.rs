//! The one writer. Every ref that Pleach moves, and every file that it puts in the work tree,
//! passes through here.

mod changes;
mod drops;
mod message;
mod reconcile;
mod reflog;

use std::collections::BTreeSet;
use std::fs::File;
use std::time::Duration;

use parking_lot::MutexGuard;

pub(super) use self::drops::everything;
use super::approval::Approval;
use super::disk::Disk;
use super::error::At;
use super::{
    CommitId, RefName, Repo, Result, Revision, SiteFolder, Store, StoreError, StoreEvent, Troubles,
    locks,
};
use crate::site::{FileChanges, SitePath};

/// How long a person's save waits for a git command in the site folder.
const LOCK_TIMEOUT: Duration = Duration::from_secs(3);
const LOCK: &str = "writer.lock";

pub struct State {
    /// Shuts out the writers of other processes.
    lock: File,
    pub disk: Disk,
    /// Whole files that are served already, and await their commit.
    overlay: FileChanges,
    announced: Option<Revision>,
    /// Paths that deserve another look, for the watcher to collect.
    later: BTreeSet<SitePath>,
    troubles: Troubles,
    checked: changes::Checked,
}

impl State {
    pub fn new(folder: &SiteFolder) -> Result<Self> {
        std::sync::LazyLock::force(&locks::STARTED);
        let path = folder.private(LOCK);
        Ok(Self {
            lock: File::options().create(true).append(true).open(&path).at(&path)?,
            disk: Disk::new(folder.clone()),
            overlay: FileChanges::new(),
            announced: None,
            later: BTreeSet::new(),
            troubles: Troubles::default(),
            checked: changes::Checked::default(),
        })
    }
}

pub struct Writer<'s> {
    store: &'s Store,
    repo: &'s Repo,
    state: MutexGuard<'s, State>,
}

impl<'s> Writer<'s> {
    pub(super) fn lock(store: &'s Store) -> Result<Self> {
        let state = store.writer.lock();
        state.lock.lock().at(&store.private(LOCK))?;
        Ok(Self { store, repo: &store.repo, state })
    }

    pub(super) fn disk(&mut self) -> &mut Disk {
        &mut self.state.disk
    }

    /// Commits what is on disk at `paths`, so that an edit of them builds on it, and returns
    /// the published commit. While publishing is paused, the disk is left alone.
    pub fn commit_disk_changes<'p>(
        &mut self,
        paths: impl IntoIterator<Item = &'p SitePath>,
    ) -> Result<CommitId> {
        match self.settle(&paths.into_iter().cloned().collect(), LOCK_TIMEOUT) {
            Ok(()) | Err(StoreError::Paused(_)) => self.store.tip(),
            Err(error) => Err(error),
        }
    }

    /// Moves the published branch. Returns once the commit is durable and being served.
    pub fn publish(&mut self, approval: Approval) -> Result<()> {
        self.take_work_tree(LOCK_TIMEOUT)?;
        crash_point("committed");
        self.move_branch(Some(approval.from), approval.to, approval.reason)?;
        // The commit stands now, whatever becomes of the work tree. That is tried again later.
        if let Err(error) = self.reconcile(&BTreeSet::new(), LOCK_TIMEOUT) {
            self.halt(Some(&error));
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
        if *name == self.store.branch.reference() {
            return Err(StoreError::Unapproved);
        }
        self.repo.move_ref(name, from, to, "pleach: push")
    }

    fn move_branch(&mut self, from: Option<CommitId>, to: CommitId, why: &str) -> Result<()> {
        self.repo.move_ref(
            &self.store.branch.reference(),
            from,
            Some(to),
            &reflog::message(why),
        )?;
        self.state.checked.follow(from, to);
        crash_point("branch-moved");
        Ok(())
    }

    /// Keeps git commands out of the work tree for as long as this writer lives.
    fn take_work_tree(&mut self, patience: Duration) -> Result<()> {
        self.refuse_if_paused()?;
        self.store.index.hold(self.checked_out()?, patience)?;
        self.refuse_if_paused()
    }

    fn refuse_if_paused(&mut self) -> Result<()> {
        let Some(reason) = self.store.pause_reason()? else { return Ok(()) };
        // The files on disk are someone's work in progress now.
        let overlay = std::mem::take(&mut self.state.overlay);
        self.state.later.extend(overlay.into_keys());
        Err(StoreError::Paused(reason))
    }

    /// Reconciles, then serves the published branch whether or not that worked.
    fn settle(&mut self, paths: &BTreeSet<SitePath>, patience: Duration) -> Result<()> {
        let outcome = self.reconcile(paths, patience);
        if !matches!(outcome, Err(StoreError::Moved(_))) {
            self.halt(outcome.as_ref().err());
        }
        self.announce().and(outcome)
    }

    fn halt(&mut self, cause: Option<&StoreError>) {
        let halt = cause.map(StoreError::to_string);
        match &halt {
            same if *same == self.state.troubles.halt => {}
            Some(reason) => tracing::warn!("{reason}"),
            None => tracing::info!("following the site folder again"),
        }
        self.state.troubles.halt = halt;
    }

    fn announce(&mut self) -> Result<()> {
        let Some(commit) = self.repo.target(&self.store.branch.reference())? else {
            return Err(StoreError::NoBranch(self.store.branch.clone()));
        };
        let tree = self.repo.tree_of(commit)?;
        let state = &mut *self.state;
        if let Some(last) =
            state.announced.filter(|last| last.commit != commit && !state.overlay.is_empty())
        {
            let published = self.repo.diff(self.repo.tree_of(last.commit)?, tree)?;
            state.overlay.retain(|path, _| !published.contains_key(path));
        }
        let revision = Revision { commit, tree: self.repo.apply(tree, &state.overlay)? };
        if let Some(listener) =
            self.store.listener.get().filter(|_| state.announced != Some(revision))
        {
            listener(StoreEvent::Revision(revision))?;
            state.announced = Some(revision);
        }
        Ok(())
    }
}

impl Drop for Writer<'_> {
    fn drop(&mut self) {
        let state = &self.state;
        self.store.troubles.lock().clone_from(&state.troubles);
        self.store.index.release();
        // Closing the file would unlock it too, so there is nothing to do about a failure.
        let _ = state.lock.unlock();
    }
}

/// Lets the recovery tests end the process at a named step. Release builds leave it out.
pub fn crash_point(step: &str) {
    if cfg!(debug_assertions)
        && std::env::var_os("PLEACH_CRASH_AT").is_some_and(|wanted| wanted == step)
    {
        let _ =
            rustix::process::kill_process(rustix::process::getpid(), rustix::process::Signal::KILL);
    }
}
