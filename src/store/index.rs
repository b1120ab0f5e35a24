//! Keeps git's index in step, so that `git status` in the site is clean.
//!
//! Writing the index costs as much as the site is large, so it happens in the background. Until
//! then `index.lock` is held: a `git commit` from the stale index would undo what was published.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{ErrorKind, Read, Write};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use git2::{Index, IndexEntry, IndexTime};
use parking_lot::{Condvar, Mutex, MutexGuard};

use super::disk::Stamp;
use super::error::At;
use super::repo::{git_mode, oid};
use super::{CommitId, Repo, Result, SiteFolder, StoreError, locks};
use crate::site::{FileEntry, SitePath};

/// Opens Pleach's own lock file, before the commit that the index reflected when it was made.
const MARK: &str = "pleach ";

/// Git moves HEAD just after it has written the index, and a script runs its next command.
const AFTER_GIT: Duration = Duration::from_millis(150);
/// Long enough for a `git status` to finish, or an abandoned lock to be replaced.
const BRIEF_LOCK: Duration = Duration::from_millis(30);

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
        if stamp != state.clean {
            if Index::open(&path)?.has_conflicts() {
                return Ok(true);
            }
            state.clean = stamp;
        }
        Ok(false)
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

impl Shared {
    fn is_fresh_from_git(&self, state: &State) -> bool {
        let stamp = Stamp::at(&self.folder.in_git("index"));
        stamp != state.written && stamp.is_some_and(|stamp| stamp.is_newer_than(AFTER_GIT))
    }

    fn try_lock(&self, state: &mut State, reflected: Option<CommitId>) -> Result<bool> {
        let path = self.folder.in_git("index.lock");
        if let Ok(file) = File::open(&path) {
            return self.take_over(state, file);
        }
        // The lock file appears whole and already held, so it never looks abandoned.
        let mut file = tempfile::NamedTempFile::new_in(self.folder.scratch()).at(&path)?;
        file.as_file().lock().at(&path)?;
        write!(file, "{MARK}{}", reflected.map(String::from).unwrap_or_default()).at(&path)?;
        match file.persist_noclobber(&path) {
            Ok(file) => state.lock = Some(file),
            Err(failed) if failed.error.kind() == ErrorKind::AlreadyExists => {}
            Err(failed) => return Err(failed.error).at(&path),
        }
        Ok(state.lock.is_some())
    }

    /// Takes on the lock of a Pleach that died, with the work that it left undone.
    fn take_over(&self, state: &mut State, file: File) -> Result<bool> {
        let path = self.folder.in_git("index.lock");
        let mut text = String::new();
        let readable = (&file).take(64).read_to_string(&mut text).is_ok();
        let Some(reflected) = text.strip_prefix(MARK).filter(|_| readable) else {
            drop(file);
            return locks::remove_if_abandoned(&self.folder, &path).map(|()| false);
        };
        if file.try_lock().is_err()
            || Stamp::at(&path) != Some(Stamp::of(&file.metadata().at(&path)?))
        {
            return Ok(false);
        }
        let tree = |commit: Option<CommitId>| {
            commit.map_or(Ok(super::TreeId::empty()), |id| self.repo.tree_of(id))
        };
        let branch = self.repo.checked_out_branch()?;
        let head =
            branch.map(|branch| self.repo.target(&branch.reference())).transpose()?.flatten();
        let behind = self.repo.diff(tree(CommitId::parse(reflected))?, tree(head)?)?;
        state.pending.extend(
            behind.into_iter().map(|(path, entry)| (path, entry.map(|entry| (entry, None)))),
        );
        state.lock = Some(file);
        Ok(true)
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

    fn unlock_if_done(&self, state: &mut State) -> Result<()> {
        let path = self.folder.in_git("index.lock");
        // The file stays held until it has gone, or another Pleach could take it over.
        let Some(lock) = state.lock.take_if(|_| state.pending.is_empty()) else { return Ok(()) };
        let is_ours = Stamp::at(&path) == Some(Stamp::of(&lock.metadata().at(&path)?));
        if is_ours { fs::remove_file(&path).at(&path) } else { Ok(()) }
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
                let was_clean = state.clean == Stamp::at(&index);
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

    /// libgit2 wants the lock of any index that it writes, so it is given a copy.
    fn write_copy(&self, updates: &Updates) -> Result<()> {
        let (original, copy) = (self.folder.in_git("index"), self.folder.private("index"));
        for leftover in [&copy, &self.folder.private("index.lock")] {
            if leftover.exists() {
                fs::remove_file(leftover).at(leftover)?;
            }
        }
        if original.exists() {
            fs::hard_link(&original, &copy)
                .or_else(|_| fs::copy(&original, &copy).map(drop))
                .at(&copy)?;
        }
        let mut index = Index::open(&copy)?;
        for path in updates.iter().filter(|(_, update)| update.is_none()).map(|(path, _)| path) {
            index.remove_path(path.as_str().as_ref())?;
        }
        for (path, update) in updates {
            if let Some((entry, stamp)) = update {
                index.add(&index_entry(path, *entry, stamp.unwrap_or_default()))?;
            }
        }
        index.write()?;
        File::open(&copy).and_then(|file| file.sync_all()).at(&copy)
    }
}

/// The index keeps the low 32 bits of each number.
fn index_entry(path: &SitePath, entry: FileEntry, stamp: Stamp) -> IndexEntry {
    let time =
        |(seconds, nanoseconds): (i64, i64)| IndexTime::new(seconds as i32, nanoseconds as u32);
    IndexEntry {
        ctime: time(stamp.changed),
        mtime: time(stamp.modified),
        dev: 0,
        ino: stamp.inode as u32,
        mode: git_mode(entry.mode),
        uid: stamp.owner.0,
        gid: stamp.owner.1,
        file_size: stamp.size as u32,
        id: oid(entry.id),
        flags: 0,
        flags_extended: 0,
        path: path.as_str().into(),
    }
}
