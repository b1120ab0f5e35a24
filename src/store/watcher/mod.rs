//! Follows the site folder. An event is only a hint to look: the disk is what counts.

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
use super::writer::everything;
use super::{Result, STACK_BYTES, Store, Writer};
use crate::site::SitePath;

/// Git can make a ref in a new folder before that folder is watched.
const SECOND_LOOK_AT_REFS: Duration = Duration::from_millis(200);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WatchMode {
    Events,
    /// For network file systems, which send no events.
    Poll,
}

#[derive(Debug)]
enum Hint {
    /// Bytes are going into this file.
    Writing(SitePath),
    /// A writer has closed this file, or renamed it into place.
    Finished(SitePath),
    Removed(SitePath),
    /// Anything else happened here, or below here.
    Changed(SitePath),
    Refs,
    /// Events were lost.
    Everything,
    /// Events cannot be had for the whole site.
    Blind(String),
    Stop,
}

/// Stops when it is dropped, after committing what is waiting.
pub struct Watcher {
    hints: Sender<Hint>,
    thread: Option<JoinHandle<()>>,
}

impl Watcher {
    /// Starts watching, then catches up with the disk, so that nothing falls between the two.
    pub fn start(store: Arc<Store>, mode: WatchMode) -> Result<Self> {
        let (hints, inbox) = mpsc::channel();
        let mut follower = Follower {
            store,
            hints: hints.clone(),
            events: None,
            poller: None,
            batch: Batch::default(),
            refs_moved: false,
            refs_again: None,
        };
        match mode {
            WatchMode::Events => follower.watch(),
            WatchMode::Poll => follower.poll(),
        }
        follower.store.write(|writer| writer.catch_up())?;
        let root = follower.store.folder.root().to_owned();
        let thread = thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
            // A fault in one file's handling must not end all reloading. The panic has been logged.
            while catch_unwind(AssertUnwindSafe(|| follower.run(&inbox))).is_err() {}
        });
        Ok(Self { hints, thread: Some(thread.at(&root)?) })
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        let stopped = self.hints.send(Hint::Stop).is_ok()
            && self.thread.take().is_some_and(|thread| thread.join().is_ok());
        if !stopped {
            tracing::error!("the watcher failed; the next start commits what it missed");
        }
    }
}

struct Follower {
    store: Arc<Store>,
    hints: Sender<Hint>,
    events: Option<Events>,
    poller: Option<Poller>,
    batch: Batch,
    refs_moved: bool,
    refs_again: Option<Instant>,
}

impl Follower {
    fn watch(&mut self) {
        match Events::start(self.store.folder.clone(), self.hints.clone()) {
            Ok(events) => self.events = Some(events),
            Err(error) => self.go_blind(&error.to_string()),
        }
    }

    fn poll(&mut self) {
        self.events = None;
        self.poller.replace(Poller::start(self.store.folder.clone(), self.hints.clone()));
        self.store.writer.lock().disk.has_remote_writers = true;
    }

    fn go_blind(&mut self, reason: &str) {
        tracing::warn!(
            "the site folder cannot be watched ({reason}), so it is polled. On Linux, raise \
             fs.inotify.max_user_watches"
        );
        self.poll();
        self.batch.extend(everything());
    }

    fn run(&mut self, inbox: &Receiver<Hint>) {
        let store = self.store.clone();
        let mut hints = Vec::new();
        loop {
            let stopping = hints.iter().any(|hint| matches!(hint, Hint::Stop));
            hints.iter().for_each(|hint| self.keep_watching(hint));
            let outcome = store.write(|writer| {
                for hint in hints.drain(..) {
                    self.note(writer, hint);
                }
                self.act(writer, stopping)
            });
            if let Err(error) = outcome {
                tracing::debug!("the site folder will be looked at again: {error}");
                self.batch.try_again();
            }
            if stopping {
                return;
            }
            // The lock may have failed before any hint was read.
            hints.clear();
            let due = self.batch.next_deadline().into_iter().chain(self.refs_again).min();
            match inbox.recv_timeout(
                due.map_or(Duration::MAX, |due| due.saturating_duration_since(Instant::now())),
            ) {
                Ok(hint) => hints.extend([hint].into_iter().chain(inbox.try_iter())),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => hints.push(Hint::Stop),
            }
        }
    }

    /// A folder that was swapped for another, or made while events were lost, has no watch yet.
    fn keep_watching(&mut self, hint: &Hint) {
        let Some(events) = &mut self.events else { return };
        let outcome = match hint {
            Hint::Changed(path) | Hint::Finished(path) if path.parent().is_none() => {
                events.renew(path)
            }
            Hint::Everything => everything().iter().try_for_each(|area| events.renew(area)),
            Hint::Blind(reason) => return self.go_blind(reason),
            _ => Ok(()),
        };
        if let Err(error) = outcome {
            self.go_blind(&error.to_string());
        }
    }

    fn note(&mut self, writer: &mut Writer<'_>, hint: Hint) {
        let disk = writer.disk();
        match hint {
            Hint::Writing(path) => {
                disk.unclosed.insert(path.clone());
                self.batch.writing(path);
            }
            Hint::Finished(path) => {
                disk.unclosed.remove(&path);
                self.batch.finished(path.clone(), !disk.looks_familiar(&path));
            }
            Hint::Removed(path) => {
                disk.unclosed.remove(&path);
                self.batch.removed(path.clone(), !disk.looks_familiar(&path));
            }
            Hint::Changed(path) => self.batch.add(path.clone(), !disk.looks_familiar(&path)),
            Hint::Everything => {
                disk.unclosed.clear();
                self.batch.extend(everything());
                self.refs_moved = true;
            }
            Hint::Refs => self.refs_moved = true,
            Hint::Blind(_) | Hint::Stop => {}
        }
    }

    fn act(&mut self, writer: &mut Writer<'_>, stopping: bool) -> Result<()> {
        let now = Instant::now();
        for path in self.batch.take_silent_writers(now) {
            writer.disk().unclosed.remove(&path);
        }
        if self.refs_moved || self.refs_again.is_some_and(|due| due <= now) {
            self.refs_again =
                std::mem::take(&mut self.refs_moved).then(|| now + SECOND_LOOK_AT_REFS);
            writer.follow_refs()?;
        }
        let rewritten = self.batch.take_rewritten(now);
        if !rewritten.is_empty() {
            self.batch.still_open(writer.serve_rewritten(rewritten)?);
        }
        let outcome = match self.batch.take_to_commit(now, stopping) {
            Some(paths) if stopping => writer.commit_drops(&paths),
            Some(paths) => writer.commit_drops_unless_staged(&paths),
            None => self.batch.take_to_serve(now).map_or(Ok(()), |paths| writer.serve_drops(paths)),
        };
        let (later, halted) = writer.take_unfinished();
        self.batch.extend(later);
        if halted {
            self.batch.try_again();
        }
        outcome
    }
}
