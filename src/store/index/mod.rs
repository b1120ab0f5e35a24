//! Keeps git's index in step, so that `git status` in the site is clean.
//!
//! Writing the index costs as much as the site is large, so it happens in the background. Until
//! then `index.lock` is held: a `git commit` from the stale index would undo what was published.

mod file;
mod lock;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use git2::Index;
use parking_lot::{Condvar, Mutex, MutexGuard};

use super::disk::Stamp;
use super::error::At;
use super::{CommitId, Repo, Result, SiteFolder, StoreError, TreeId};
use crate::site::{FileEntry, SitePath};

/// Git moves HEAD just after it has written the index, and a script runs its next command.
const AFTER_GIT: Duration = Duration::from_millis(150);
/// Long enough for a `git status` to finish, or an abandoned lock to be replaced.
const BRIEF_LOCK: Duration = Duration::from_millis(30);

/// After this, what someone staged has been forgotten, and is committed for them.
const LEFT_STAGED_FOR: Duration = Duration::from_secs(600);

/// What each path holds now, and the file on disk that is known to hold it.
pub type Updates = BTreeMap<SitePath, Option<(FileEntry, Option<Stamp>)>>;

pub struct IndexKeeper {
    shared: Arc<Shared>,
    thread: Mutex<Option<JoinHandle<()>>>,
}

struct Shared {
    folder: SiteFolder,
    repo: Arc<Repo>,
    state: Mutex<State>,
    wake: Condvar,
}

#[derive(Default)]
struct State {
    lock: Option<File>,
    writer_active: bool,
    pending: Updates,
    /// The last index that was seen to have no conflicts.
    clean: Option<Stamp>,
    /// When git was last seen to have written the index.
    used_at: Option<Instant>,
    /// The last index that this process wrote.
    written: Option<Stamp>,
    stopping: bool,
}

impl IndexKeeper {
    pub fn start(folder: SiteFolder, repo: Arc<Repo>) -> Self {
        let shared =
            Arc::new(Shared { folder, repo, state: Mutex::default(), wake: Condvar::new() });
        let keeper = shared.clone();
        Self { shared, thread: Some(thread::spawn(move || keeper.run())).into() }
    }

    /// Keeps git commands away from the index and the work tree until [`Self::release`].
    /// `reflected` is the commit that the index shows.
    pub fn hold(&self, reflected: Option<CommitId>, patience: Duration) -> Result<()> {
        let start = Instant::now();
        loop {
            let mut state = self.shared.state.lock();
            // An index that is always fresh is someone's editor polling, and no reason to wait.
            let fresh = |state: &State| {
                start.elapsed() < AFTER_GIT * 3 && self.shared.is_fresh_from_git(state)
            };
            if state.lock.is_none()
                && !fresh(&state)
                && self.shared.try_lock(&mut state, reflected)?
                && fresh(&state)
            {
                self.shared.unlock_if_done(&mut state)?;
            }
            if state.lock.is_some() {
                state.writer_active = true;
                return Ok(());
            }
            let waiting_for_git = fresh(&state);
            drop(state);
            if start.elapsed() >= patience.max(BRIEF_LOCK) && !waiting_for_git {
                let reason =
                    "a git command in the site folder holds .git/index.lock: let it finish";
                return Err(StoreError::Paused(reason.to_owned()));
            }
            thread::sleep(Duration::from_millis(5));
        }
    }

    /// Clears away a lock that a crash left, and finishes the writing that it stood for.
    pub fn mend(&self) -> Result<()> {
        let mut state = self.shared.state.lock();
        match File::open(self.shared.folder.in_git("index.lock")) {
            Ok(file) if state.lock.is_none() => self.shared.take_over(&mut state, file).map(drop),
            _ => Ok(()),
        }
    }

    pub fn update(&self, updates: Updates) {
        self.shared.state.lock().pending.extend(updates);
    }

    pub fn release(&self) {
        let mut state = self.shared.state.lock();
        state.writer_active = false;
        self.shared.wake.notify_all();
    }

    /// Whether a command other than Pleach has the index locked.
    pub fn is_taken(&self) -> bool {
        let state = self.shared.state.lock();
        state.lock.is_none() && self.shared.folder.in_git("index.lock").exists()
    }

    pub fn has_conflicts(&self) -> Result<bool> {
        let path = self.shared.folder.in_git("index");
        let mut state = self.shared.state.lock();
        let stamp = Stamp::at(&path);
        if !is_same(stamp, state.clean) {
            if !is_same(stamp, state.written) {
                state.used_at = Some(Instant::now());
            }
            if Index::open(&path)?.has_conflicts() {
                return Ok(true);
            }
            state.clean = stamp;
        }
        Ok(false)
    }

    /// Whether a person has lately staged any of the site's files, for a commit of their own.
    pub fn has_staged_files(&self, published: TreeId) -> Result<bool> {
        let mut state = self.shared.state.lock();
        if state.lock.is_some() || state.used_at.is_none_or(|at| at.elapsed() > LEFT_STAGED_FOR) {
            return Ok(false);
        }
        // Reading the whole index again can wait until git has been used again.
        if self.shared.stale_entries(published)?.is_empty() {
            state.used_at = None;
        }
        Ok(state.used_at.is_some())
    }

    /// Returns once all that is pending has been written.
    pub fn stop(&self) {
        self.shared.state.lock().stopping = true;
        self.shared.wake.notify_all();
        if self.thread.lock().take().is_some_and(|thread| thread.join().is_err()) {
            tracing::error!("git's index may be out of date; the next start mends it");
        }
    }
}

impl Drop for IndexKeeper {
    fn drop(&mut self) {
        self.stop();
    }
}

/// Making the copy moves the index's `changed` time, which must not pass for git's doing: the
/// whole index would be read again for every edit.
fn is_same(one: Option<Stamp>, other: Option<Stamp>) -> bool {
    one.zip(other).map_or(one == other, |(one, other)| one.same_content(&other))
}

impl Shared {
    fn is_fresh_from_git(&self, state: &State) -> bool {
        let stamp = Stamp::at(&self.folder.in_git("index"));
        !is_same(stamp, state.written) && stamp.is_some_and(|stamp| stamp.is_newer_than(AFTER_GIT))
    }

    fn run(&self) {
        let mut state = self.state.lock();
        loop {
            if state.lock.is_some() && !state.writer_active {
                let Err(error) = self.flush(&mut state) else { continue };
                tracing::error!(
                    "git's index cannot be written, and stays locked until it can: {error}"
                );
                if !state.stopping {
                    self.wake.wait_for(&mut state, Duration::from_secs(5));
                    continue;
                }
            }
            if state.stopping {
                return;
            }
            self.wake.wait(&mut state);
        }
    }

    /// Writes what is pending, or unlocks the index if nothing is.
    fn flush(&self, state: &mut MutexGuard<'_, State>) -> Result<()> {
        let (index, copy) = (self.folder.in_git("index"), self.folder.private("index"));
        if state.pending.is_empty() {
            return self.unlock_if_done(state);
        }
        let mut updates = std::mem::take(&mut state.pending);
        match MutexGuard::unlocked(state, || self.write_copy(&updates)) {
            Ok(()) => {
                let was_clean = is_same(state.clean, Stamp::at(&index));
                fs::rename(&copy, &index).at(&index)?;
                state.written = Stamp::at(&index);
                state.clean = state.written.filter(|_| was_clean);
                Ok(())
            }
            Err(error) => {
                updates.append(&mut state.pending);
                state.pending = updates;
                Err(error)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::Store;

    #[test]
    fn its_own_writing_gives_no_reason_to_read_the_index_again() {
        let site = tempfile::tempdir().unwrap();
        fs::create_dir(site.path().join("content")).unwrap();
        let store = Store::open(site.path(), None).unwrap();
        let (keeper, index) = (&store.index, store.folder.in_git("index"));
        let commit = |name: &str| {
            fs::write(site.path().join("content").join(name), name).unwrap();
            store.write(|writer| writer.catch_up()).unwrap();
            while keeper.shared.state.lock().lock.is_some() {
                thread::yield_now();
            }
        };
        commit("a.md");
        let before = Stamp::at(&index);
        // Longer than a tick of the file system's clock.
        thread::sleep(Duration::from_millis(20));
        commit("b.md");
        assert_ne!(Stamp::at(&index), before);
        assert_eq!(keeper.shared.state.lock().clean, Stamp::at(&index));
    }
}
