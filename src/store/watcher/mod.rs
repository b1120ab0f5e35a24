//! Watches the site folder, and has the writer serve and commit what changes there.
//!
//! Events can be late, lost or wrong, so each is only a hint to scan the disk.

mod batch;
mod events;
mod poll;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use self::batch::Batch;
use self::events::Events;
use self::poll::Poller;
use super::error::At;
use super::writer::site_areas;
use super::{Result, STACK_BYTES, Store, Writer};
use crate::site::SitePath;

/// The refs are read again this long after they change, because git can make a ref in a new
/// folder before that folder is being watched.
const RECHECK_REFS_AFTER: Duration = Duration::from_millis(200);

/// How the watcher learns of changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WatchMode {
    Events,
    /// For network file systems, which send no events.
    Poll,
}

/// A message to the watcher's thread.
#[derive(Debug)]
enum Hint {
    /// Bytes are going into this file.
    Writing(SitePath),
    /// A program has closed this file after writing, or renamed it into place.
    Finished(SitePath),
    Removed(SitePath),
    /// Something else happened at this path, or below it.
    Changed(SitePath),
    /// A branch or HEAD may have moved.
    Refs,
    /// Anything may have changed, as when events were lost.
    Everything,
    /// The system cannot send events for the whole site, for this reason.
    CannotWatch(String),
    Stop,
}

/// The thread that follows a site's folder while it is served.
///
/// Dropping it commits whatever is waiting, and then stops the thread.
pub struct Watcher {
    hints: Sender<Hint>,
    thread: Option<JoinHandle<()>>,
}

impl Watcher {
    /// Starts watching, and only then catches up with the disk, so that no change is missed.
    pub fn start(store: Arc<Store>, mode: WatchMode) -> Result<Self> {
        store.writer.lock().is_watching = true;
        let (hints, inbox) = mpsc::channel();
        let mut worker = Worker {
            store,
            hints: hints.clone(),
            events: None,
            poller: None,
            batch: Batch::default(),
            refs_moved: false,
            recheck_refs_at: None,
        };
        match mode {
            WatchMode::Events => worker.start_events(),
            WatchMode::Poll => worker.start_polling(),
        }
        worker.store.write(|writer| writer.catch_up())?;

        let root = worker.store.folder.root().to_owned();
        let thread = thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
            // A panic over one file must not end all reloading. It has been logged already.
            while catch_unwind(AssertUnwindSafe(|| worker.run(&inbox))).is_err() {}
        });
        Ok(Self { hints, thread: Some(thread.at(&root)?) })
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        let has_stopped = self.hints.send(Hint::Stop).is_ok()
            && self.thread.take().is_some_and(|thread| thread.join().is_ok());
        if !has_stopped {
            tracing::error!("the watcher failed; the next start commits what it missed");
        }
    }
}

/// The state of the watcher's thread.
struct Worker {
    store: Arc<Store>,
    hints: Sender<Hint>,
    events: Option<Events>,
    poller: Option<Poller>,
    batch: Batch,
    refs_moved: bool,
    recheck_refs_at: Option<Instant>,
}

impl Worker {
    fn start_events(&mut self) {
        match Events::start(self.store.folder.clone(), self.hints.clone()) {
            Ok(events) => self.events = Some(events),
            Err(error) => self.fall_back_to_polling(&error.to_string()),
        }
    }

    fn start_polling(&mut self) {
        self.events = None;
        self.poller.replace(Poller::start(self.store.folder.clone(), self.hints.clone()));
        self.store.writer.lock().disk.has_remote_writers = true;
    }

    fn fall_back_to_polling(&mut self, reason: &str) {
        tracing::warn!(
            "the site folder cannot be watched ({reason}), so it is polled. On Linux, raise \
             fs.inotify.max_user_watches"
        );
        self.start_polling();
        self.batch.extend(site_areas());
    }

    /// Handles hints and deadlines until it is told to stop.
    fn run(&mut self, inbox: &Receiver<Hint>) {
        let store = self.store.clone();
        let mut hints = Vec::new();
        loop {
            let is_stopping = hints.iter().any(|hint| matches!(hint, Hint::Stop));
            for hint in &hints {
                self.renew_watches(hint);
            }

            let outcome = store.write(|writer| {
                for hint in hints.drain(..) {
                    self.record(writer, hint);
                }
                self.do_due_work(writer, is_stopping)
            });
            if let Err(error) = outcome {
                tracing::debug!("the site folder will be looked at again: {error}");
                self.batch.ensure_started();
            }

            if is_stopping {
                return;
            }
            hints = self.wait_for_hints(inbox);
        }
    }

    /// Returns all hints that have arrived, or none if a deadline comes first.
    fn wait_for_hints(&self, inbox: &Receiver<Hint>) -> Vec<Hint> {
        let deadline = self.batch.next_deadline().into_iter().chain(self.recheck_refs_at).min();
        let timeout = deadline
            .map_or(Duration::MAX, |deadline| deadline.saturating_duration_since(Instant::now()));
        match inbox.recv_timeout(timeout) {
            Ok(hint) => [hint].into_iter().chain(inbox.try_iter()).collect(),
            Err(RecvTimeoutError::Timeout) => Vec::new(),
            Err(RecvTimeoutError::Disconnected) => vec![Hint::Stop],
        }
    }

    /// Watches a top folder that was swapped for another, or was made while events were lost.
    fn renew_watches(&mut self, hint: &Hint) {
        let Some(events) = &mut self.events else { return };
        let outcome = match hint {
            Hint::Changed(path) | Hint::Finished(path) if path.parent().is_none() => {
                events.renew(path)
            }
            Hint::Everything => site_areas().iter().try_for_each(|area| events.renew(area)),
            Hint::CannotWatch(reason) => return self.fall_back_to_polling(reason),
            _ => Ok(()),
        };
        if let Err(error) = outcome {
            self.fall_back_to_polling(&error.to_string());
        }
    }

    /// Adds a hint to the batch. A file that looks as Pleach left it does not count as activity.
    fn record(&mut self, writer: &mut Writer<'_>, hint: Hint) {
        let disk = writer.disk();
        match hint {
            Hint::Writing(path) => {
                disk.unclosed.insert(path.clone());
                self.batch.writing(path);
            }
            Hint::Finished(path) => {
                disk.unclosed.remove(&path);
                self.batch.finished(path.clone(), !disk.looks_unchanged(&path));
            }
            Hint::Removed(path) => {
                disk.unclosed.remove(&path);
                self.batch.removed(path.clone(), !disk.looks_unchanged(&path));
            }
            Hint::Changed(path) => self.batch.add(path.clone(), !disk.looks_unchanged(&path)),
            Hint::Everything => {
                disk.unclosed.clear();
                self.batch.extend(site_areas());
                self.refs_moved = true;
            }
            Hint::Refs => self.refs_moved = true,
            Hint::CannotWatch(_) | Hint::Stop => {}
        }
    }

    /// Follows moved refs, then serves or commits whatever has waited long enough.
    fn do_due_work(&mut self, writer: &mut Writer<'_>, is_stopping: bool) -> Result<()> {
        let now = Instant::now();
        for path in self.batch.take_timed_out_writes(now) {
            writer.disk().unclosed.remove(&path);
        }

        if self.refs_moved || self.recheck_refs_at.is_some_and(|due| due <= now) {
            self.recheck_refs_at = self.refs_moved.then(|| now + RECHECK_REFS_AFTER);
            self.refs_moved = false;
            writer.follow_refs()?;
        }

        let rewritten = self.batch.take_rewritten(now);
        if !rewritten.is_empty() {
            let still_open = writer.serve_rewritten(rewritten)?;
            self.batch.retry_rewritten(still_open);
        }

        let outcome = match self.batch.take_to_commit(now, is_stopping) {
            Some(paths) if is_stopping => writer.commit_drops(&paths),
            Some(paths) => writer.commit_drops_unless_staged(&paths),
            None => self.batch.take_to_serve(now).map_or(Ok(()), |paths| writer.serve_drops(paths)),
        };

        // Whatever could not be finished goes into the next batch.
        self.batch.extend(writer.take_paths_to_rescan());
        if writer.is_halted() {
            self.batch.ensure_started();
        }
        outcome
    }
}
