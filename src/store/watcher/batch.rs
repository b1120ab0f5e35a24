//! Collects the paths that are changing, and decides when to serve them and when to commit them.

use std::collections::{BTreeSet, HashMap};
use std::time::{Duration, Instant};

use crate::site::SitePath;

/// New files and deletions are served after this much quiet. A page can arrive before the
/// `_index.md` that puts it in a zone, and some editors save by deleting the file first.
const SERVE_AFTER: Duration = Duration::from_millis(400);
/// A batch is committed after this much quiet.
const COMMIT_AFTER: Duration = Duration::from_secs(1);
/// A batch ends after this long, quiet or not.
const LONGEST_BATCH: Duration = Duration::from_secs(10);
/// Linux reports a close just before the file stops counting as open, so a file that still seems
/// to be open is tried again a few times.
const RETRY_AFTER_CLOSE: Duration = Duration::from_millis(3);
const MAX_TRIES_AFTER_CLOSE: u32 = 4;
/// A file counts as closed this long after its last write. Not every write is followed by a
/// close, since setting a file's time is reported as a write.
const WRITE_TIMEOUT: Duration = Duration::from_secs(30);

/// The changes on disk that will go into the next commit.
///
/// Several methods take `is_activity`, which says whether the event restarts the quiet period. It
/// is false for what may be Pleach's own writing, which should delay nothing.
#[derive(Default)]
pub struct Batch {
    paths: BTreeSet<SitePath>,
    /// `None` while there is no batch.
    times: Option<Times>,
    /// Whether `paths` have been served since they last changed.
    is_served: bool,
    /// Git deletes a file before it checks out another version, which must not be served. So a
    /// file that reappears in the same batch does not count as rewritten.
    removed: BTreeSet<SitePath>,
    /// Files that were closed after writing, and can be served without a quiet period.
    rewritten: BTreeSet<SitePath>,
    rewritten_due: Option<Instant>,
    tries_after_close: u32,
    /// When each file that is still open was last written to.
    last_writes: HashMap<SitePath, Instant>,
}

#[derive(Clone, Copy)]
struct Times {
    started: Instant,
    last_activity: Instant,
}

impl Batch {
    pub fn add(&mut self, path: SitePath, is_activity: bool) {
        self.ensure_started();
        if is_activity && let Some(times) = &mut self.times {
            times.last_activity = Instant::now();
        }

        let is_new = self.paths.insert(path);
        if is_new || is_activity {
            self.is_served = false;
        }
    }

    /// Adds `paths` without restarting the quiet period.
    pub fn extend(&mut self, paths: BTreeSet<SitePath>) {
        for path in paths {
            self.add(path, false);
        }
    }

    /// Makes sure that a batch will come due, even an empty one.
    pub fn ensure_started(&mut self) {
        let now = Instant::now();
        self.times.get_or_insert(Times { started: now, last_activity: now });
    }

    /// Notes a write. It is not activity, so that one slow upload does not hold up other files.
    pub fn writing(&mut self, path: SitePath) {
        self.last_writes.insert(path.clone(), Instant::now());
        self.add(path, false);
    }

    /// Notes that a file was closed after writing, or renamed into place.
    pub fn finished(&mut self, path: SitePath, is_activity: bool) {
        self.last_writes.remove(&path);
        if !self.removed.contains(&path) {
            self.rewritten.insert(path.clone());
            self.rewritten_due = Some(Instant::now());
            self.tries_after_close = 0;
        }
        self.add(path, is_activity);
    }

    pub fn removed(&mut self, path: SitePath, is_activity: bool) {
        self.last_writes.remove(&path);
        self.rewritten.remove(&path);
        self.removed.insert(path.clone());
        self.add(path, is_activity);
    }

    /// The rewritten files, if it is time to serve them.
    pub fn take_rewritten(&mut self, now: Instant) -> BTreeSet<SitePath> {
        let is_due = self.rewritten_due.take_if(|due| *due <= now).is_some();
        if is_due { std::mem::take(&mut self.rewritten) } else { BTreeSet::new() }
    }

    /// Schedules another try for the rewritten files that turned out to be still open.
    pub fn retry_rewritten(&mut self, paths: BTreeSet<SitePath>) {
        self.tries_after_close += 1;
        if !paths.is_empty() && self.tries_after_close < MAX_TRIES_AFTER_CLOSE {
            self.rewritten = paths;
            self.rewritten_due = Some(Instant::now() + RETRY_AFTER_CLOSE * self.tries_after_close);
        }
    }

    /// The files that have gone without a write for so long that they count as closed.
    pub fn take_timed_out_writes(&mut self, now: Instant) -> Vec<SitePath> {
        self.last_writes
            .extract_if(|_, last_write| now.duration_since(*last_write) > WRITE_TIMEOUT)
            .map(|(path, _)| path)
            .collect()
    }

    /// The batch's paths, if it is time to serve them. That happens once in each quiet period.
    pub fn take_to_serve(&mut self, now: Instant) -> Option<&BTreeSet<SitePath>> {
        if self.is_served || self.deadline(SERVE_AFTER)? > now {
            return None;
        }
        self.is_served = true;
        Some(&self.paths)
    }

    /// Ends the batch and returns its paths, if it is time to commit them or `force` is set.
    pub fn take_to_commit(&mut self, now: Instant, force: bool) -> Option<BTreeSet<SitePath>> {
        if self.deadline(COMMIT_AFTER)? > now && !force {
            return None;
        }
        self.times = None;
        self.is_served = false;
        self.removed.clear();
        Some(std::mem::take(&mut self.paths))
    }

    /// When there will next be something to serve or to commit.
    pub fn next_deadline(&self) -> Option<Instant> {
        let quiet = if self.is_served { COMMIT_AFTER } else { SERVE_AFTER };
        self.deadline(quiet).into_iter().chain(self.rewritten_due).min()
    }

    fn deadline(&self, quiet: Duration) -> Option<Instant> {
        self.times.map(|times| (times.last_activity + quiet).min(times.started + LONGEST_BATCH))
    }
}
