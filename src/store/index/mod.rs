//! Keeps git's index in step with the published branch, so that `git status` in the site is clean.
//!
//! The cost of writing the index grows with the site, so it is written in the background. Until
//! then `index.lock` is held, because a `git commit` from a stale index would undo a publish.

mod file;
mod format;
mod lock;
mod marks;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::PathBuf;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, MutexGuard};

use self::file::NewMarks;
pub use self::format::{open_for_writing, read};
pub use self::marks::{Marks, marks_in};
use super::disk::Stamp;
use super::error::At;
use super::{CommitId, Repo, Result, SiteFolder, StoreError, TreeId};
use crate::site::{FileEntry, SitePath};

/// How long git counts as still at work after it has written the index. It moves HEAD just
/// afterwards, and a script may run its next command.
const GIT_SETTLE_TIME: Duration = Duration::from_millis(150);
/// An index that is written all the time is an editor polling `git status`, so waiting for git to
/// settle ends after this long.
const MAX_SETTLE_WAIT: Duration = GIT_SETTLE_TIME.saturating_mul(3);
/// Long enough for a `git status` to finish, or for an abandoned lock to be replaced.
const MIN_LOCK_TIMEOUT: Duration = Duration::from_millis(30);
/// Files that stay staged for this long have been forgotten, and Pleach commits them.
const STAGED_FILES_TIMEOUT: Duration = Duration::from_secs(600);
const RETRY_WRITE_AFTER: Duration = Duration::from_secs(5);

/// What the index should say about one file.
#[derive(Clone, Copy)]
pub struct IndexUpdate {
    pub entry: FileEntry,
    /// The stamp of the file on disk, if it is known to hold `entry`. It saves git reading it.
    pub stamp: Option<Stamp>,
}

/// Updates by path. `None` removes the path from the index.
pub type Updates = BTreeMap<SitePath, Option<IndexUpdate>>;

/// Owns `index.lock` on the writer's behalf, and the thread that writes the index.
pub struct IndexKeeper {
    shared: Arc<Shared>,
    thread: Mutex<Option<JoinHandle<()>>>,
}

/// What the keeper shares with its thread.
struct Shared {
    folder: SiteFolder,
    repo: Arc<Repo>,
    state: Mutex<State>,
    wake: Condvar,
}

#[derive(Default)]
struct State {
    /// `index.lock`, while this process holds it.
    lock: Option<File>,
    /// While this is set, the thread neither writes the index nor unlocks it.
    is_writer_active: bool,
    pending: Updates,
    /// The last index that was seen to have no conflicts.
    last_clean: Option<Stamp>,
    /// The marks in the index, as it was last read or written.
    marks: Arc<Marks>,
    /// The last index that this process wrote.
    last_written: Option<Stamp>,
    /// When git was last seen to have written the index.
    git_wrote_at: Option<Instant>,
    is_stopping: bool,
}

impl IndexKeeper {
    pub fn start(folder: SiteFolder, repo: Arc<Repo>) -> Self {
        let shared =
            Arc::new(Shared { folder, repo, state: Mutex::default(), wake: Condvar::new() });
        let for_thread = shared.clone();
        Self { shared, thread: Some(thread::spawn(move || for_thread.run())).into() }
    }

    /// Keeps git commands away from the index and the work tree until [`Self::release`].
    /// `indexed_commit` is the commit that the index matches.
    pub fn hold(&self, indexed_commit: Option<CommitId>, timeout: Duration) -> Result<()> {
        let start = Instant::now();
        let is_git_settling = |state: &State| {
            start.elapsed() < MAX_SETTLE_WAIT && self.shared.was_just_written_by_git(state)
        };

        loop {
            let mut state = self.shared.state.lock();
            if state.lock.is_none() && !is_git_settling(&state) {
                let is_locked = self.shared.try_lock(&mut state, indexed_commit)?;
                // Git may have written the index between the check and the lock.
                if is_locked && is_git_settling(&state) {
                    self.shared.unlock_if_done(&mut state)?;
                }
            }
            if state.lock.is_some() {
                state.is_writer_active = true;
                return Ok(());
            }

            let is_waiting_for_git = is_git_settling(&state);
            drop(state);
            if start.elapsed() >= timeout.max(MIN_LOCK_TIMEOUT) && !is_waiting_for_git {
                return Err(locked_by_git());
            }
            thread::sleep(Duration::from_millis(5));
        }
    }

    /// Waits until all that is pending in any process is written, and nobody has the index locked.
    pub fn wait_until_unlocked(&self, timeout: Duration) -> Result<()> {
        self.release();
        let start = Instant::now();
        while self.shared.lock_path().exists() {
            if start.elapsed() >= timeout {
                return Err(locked_by_git());
            }
            thread::sleep(Duration::from_millis(5));
        }
        Ok(())
    }

    /// Takes over a lock that a crash left, along with the writing that was still to be done.
    pub fn recover(&self) -> Result<()> {
        let mut state = self.shared.state.lock();
        match File::open(self.shared.lock_path()) {
            Ok(file) if state.lock.is_none() => self.shared.take_over(&mut state, file).map(drop),
            // A lock that cannot be opened counts as someone else's, and the next write says so.
            _ => Ok(()),
        }
    }

    /// Queues `updates`, to be written after [`Self::release`].
    pub fn update(&self, updates: Updates) {
        self.shared.state.lock().pending.extend(updates);
    }

    /// Lets the background thread write what is pending and then unlock the index.
    pub fn release(&self) {
        let mut state = self.shared.state.lock();
        state.is_writer_active = false;
        self.shared.wake.notify_all();
    }

    /// Whether another process has the index locked.
    pub fn is_locked_by_others(&self) -> bool {
        let state = self.shared.state.lock();
        state.lock.is_none() && self.shared.lock_path().exists()
    }

    /// Whether the index has unresolved conflicts. It is read only if it has changed, and that
    /// is also how the keeper notices that git has written it.
    pub fn has_conflicts(&self) -> Result<bool> {
        let path = self.shared.index_path();
        let mut state = self.shared.state.lock();
        let stamp = self.shared.index_stamp()?;
        if is_same_index(stamp, state.last_clean) {
            return Ok(false);
        }

        if !is_same_index(stamp, state.last_written) {
            state.git_wrote_at = Some(Instant::now());
        }
        let index = read(&path)?;
        state.marks = marks_in(&index).into();
        if index.has_conflicts() {
            return Ok(true);
        }
        state.last_clean = stamp;
        Ok(false)
    }

    /// The files that git is told not to look at on disk.
    pub fn marks(&self) -> Result<Arc<Marks>> {
        self.has_conflicts()?;
        Ok(self.shared.state.lock().marks.clone())
    }

    /// Whether a person has recently staged any of the site's files, for a commit of their own.
    pub fn has_staged_files(&self, published: TreeId) -> Result<bool> {
        let mut state = self.shared.state.lock();
        let is_recent = state.git_wrote_at.is_some_and(|at| at.elapsed() <= STAGED_FILES_TIMEOUT);
        if state.lock.is_some() || !is_recent {
            return Ok(false);
        }

        if self.shared.stale_entries(published)?.is_empty() {
            // There is no need to read the whole index again until git has written it again.
            state.git_wrote_at = None;
            return Ok(false);
        }
        Ok(true)
    }

    /// Ends the background thread, once it has written all that is pending.
    pub fn stop(&self) {
        self.shared.state.lock().is_stopping = true;
        self.shared.wake.notify_all();
        if self.thread.lock().take().is_some_and(|thread| thread.join().is_err()) {
            tracing::error!("git's index may be out of date; the next start fixes it");
        }
    }
}

impl Drop for IndexKeeper {
    fn drop(&mut self) {
        self.stop();
    }
}

fn locked_by_git() -> StoreError {
    let reason = "a git command in the site folder holds .git/index.lock: let it finish";
    StoreError::Paused(reason.to_owned())
}

/// Compares two stamps of the index, ignoring `ctime`. Making the copy changes that time, and if
/// this were taken for git's doing, the whole index would be read again for every edit.
fn is_same_index(one: Option<Stamp>, other: Option<Stamp>) -> bool {
    match (one, other) {
        (Some(one), Some(other)) => one.same_content(&other),
        _ => one == other,
    }
}

impl Shared {
    fn index_path(&self) -> PathBuf {
        self.folder.in_git("index")
    }

    fn index_stamp(&self) -> Result<Option<Stamp>> {
        let path = self.index_path();
        Stamp::at(&path).at(&path)
    }

    fn lock_path(&self) -> PathBuf {
        self.folder.in_git("index.lock")
    }

    /// Where the next version of the index is prepared.
    fn copy_path(&self) -> PathBuf {
        self.folder.private("index")
    }

    fn was_just_written_by_git(&self, state: &State) -> bool {
        // If the index cannot be examined, reading it fails too, and reports that.
        let Ok(stamp) = self.index_stamp() else { return false };
        !is_same_index(stamp, state.last_written)
            && stamp.is_some_and(|stamp| stamp.is_newer_than(GIT_SETTLE_TIME))
    }

    /// The body of the background thread.
    fn run(&self) {
        let mut state = self.state.lock();
        loop {
            if state.lock.is_some() && !state.is_writer_active {
                let Err(error) = self.flush(&mut state) else { continue };
                tracing::error!(
                    "git's index cannot be written, and stays locked until it can: {error}"
                );
                if !state.is_stopping {
                    self.wake.wait_for(&mut state, RETRY_WRITE_AFTER);
                    continue;
                }
            }

            if state.is_stopping {
                return;
            }
            self.wake.wait(&mut state);
        }
    }

    /// Writes what is pending, or unlocks the index if nothing is.
    fn flush(&self, state: &mut MutexGuard<'_, State>) -> Result<()> {
        if state.pending.is_empty() {
            return self.unlock_if_done(state);
        }

        self.flush_with(state, |updates| self.write_copy(updates))
    }

    /// Has `write_copy` make the next index from what is pending, and puts that in place.
    fn flush_with(
        &self,
        state: &mut MutexGuard<'_, State>,
        write_copy: impl FnOnce(&Updates) -> Result<NewMarks>,
    ) -> Result<()> {
        // This is the slow step, so the writer may go on queueing updates during it.
        let mut updates = std::mem::take(&mut state.pending);
        let written = MutexGuard::unlocked(state, || write_copy(&updates));

        written.and_then(|marks| self.install_copy(state, marks)).inspect_err(|_| {
            // Put them back, with the newer updates on top.
            updates.append(&mut state.pending);
            state.pending = updates;
        })
    }

    fn install_copy(&self, state: &mut State, marks: NewMarks) -> Result<()> {
        let index = self.index_path();
        let was_clean = is_same_index(state.last_clean, self.index_stamp()?);
        fs::rename(self.copy_path(), &index).at(&index)?;

        state.last_written = self.index_stamp()?;
        state.last_clean = if was_clean { state.last_written } else { None };
        for (path, mark) in marks {
            let marks = Arc::make_mut(&mut state.marks);
            match mark {
                Some(mark) => marks.insert(path, mark),
                None => marks.remove(&path),
            };
        }
        Ok(())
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
        let keeper = &store.index;
        let index = store.folder.in_git("index");
        let commit = |name: &str| {
            fs::write(site.path().join("content").join(name), name).unwrap();
            store.write(|writer| writer.catch_up()).unwrap();
            while keeper.shared.state.lock().lock.is_some() {
                thread::yield_now();
            }
        };
        commit("a.md");
        let before = Stamp::at(&index).unwrap();
        // Longer than a tick of the file system's clock.
        thread::sleep(Duration::from_millis(20));
        commit("b.md");
        assert_ne!(Stamp::at(&index).unwrap(), before);
        assert_eq!(keeper.shared.state.lock().last_clean, Stamp::at(&index).unwrap());
    }

    #[test]
    fn updates_stay_pending_if_the_new_index_cannot_be_put_in_place() {
        let site = tempfile::tempdir().unwrap();
        let store = Store::open(site.path(), None).unwrap();
        store.index.stop();
        let shared = &store.index.shared;
        let entry = FileEntry::plain(store.repo.write_blob(b"A").unwrap());
        let update = Some(IndexUpdate { entry, stamp: None });
        store.index.update([(SitePath::new("content/a.md").unwrap(), update)].into());

        // Reading a folder fails as well, so the copy is written before the folder appears.
        let mut state = shared.state.lock();
        let failure = shared.flush_with(&mut state, |updates| {
            let marks = shared.write_copy(updates);
            fs::create_dir(shared.index_path()).unwrap();
            marks
        });
        assert!(failure.is_err());

        fs::remove_dir(shared.index_path()).unwrap();
        shared.flush(&mut state).unwrap();
        assert_eq!(read(&shared.index_path()).unwrap().len(), 1);
    }
}
