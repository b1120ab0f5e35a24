//! Decides when the files that are changing have been quiet for long enough.

use std::collections::{BTreeSet, HashMap};
use std::time::{Duration, Instant};

use crate::site::SitePath;

/// New files and deletions wait this long: a page can arrive before the `_index.md` that puts
/// it in a zone, and some editors save by deleting first.
const SERVE_AFTER: Duration = Duration::from_millis(400);
const COMMIT_AFTER: Duration = Duration::from_secs(1);
/// A batch ends after this long, quiet or not.
const LONGEST_BATCH: Duration = Duration::from_secs(10);
/// Linux reports a close just before the file stops counting as open.
const AFTER_CLOSE: Duration = Duration::from_millis(3);
const TRIES_AFTER_CLOSE: u32 = 4;
/// Not every write is followed by a close: setting a file's time counts as one.
const WRITER_SILENCE: Duration = Duration::from_secs(30);

#[derive(Default)]
pub struct Batch {
    paths: BTreeSet<SitePath>,
    /// When the batch began, and when it was last stirred.
    span: Option<(Instant, Instant)>,
    served: bool,
    /// Git deletes a file before it checks out another version, which must not be served.
    removed: BTreeSet<SitePath>,
    /// Files that can be served without waiting.
    rewritten: BTreeSet<SitePath>,
    rewritten_at: Option<Instant>,
    tries: u32,
    writers: HashMap<SitePath, Instant>,
}

impl Batch {
    /// `stirs` is false for what may be Pleach's own writing, which should delay nothing.
    pub fn add(&mut self, path: SitePath, stirs: bool) {
        self.try_again();
        if let Some((_, last)) = self.span.as_mut().filter(|_| stirs) {
            *last = Instant::now();
        }
        self.served &= !(self.paths.insert(path) || stirs);
    }

    pub fn extend(&mut self, paths: BTreeSet<SitePath>) {
        paths.into_iter().for_each(|path| self.add(path, false));
    }

    /// Makes sure that a batch will come due, even an empty one.
    pub fn try_again(&mut self) {
        self.span.get_or_insert((Instant::now(), Instant::now()));
    }

    /// One slow upload does not hold up the other files.
    pub fn writing(&mut self, path: SitePath) {
        self.writers.insert(path.clone(), Instant::now());
        self.add(path, false);
    }

    pub fn finished(&mut self, path: SitePath, stirs: bool) {
        self.writers.remove(&path);
        if !self.removed.contains(&path) {
            self.rewritten.insert(path.clone());
            (self.rewritten_at, self.tries) = (Some(Instant::now()), 0);
        }
        self.add(path, stirs);
    }

    pub fn removed(&mut self, path: SitePath, stirs: bool) {
        self.writers.remove(&path);
        self.rewritten.remove(&path);
        self.removed.insert(path.clone());
        self.add(path, stirs);
    }

    pub fn take_rewritten(&mut self, now: Instant) -> BTreeSet<SitePath> {
        let due = self.rewritten_at.take_if(|at| *at <= now).is_some();
        if due { std::mem::take(&mut self.rewritten) } else { BTreeSet::new() }
    }

    pub fn still_open(&mut self, paths: BTreeSet<SitePath>) {
        self.tries += 1;
        if !paths.is_empty() && self.tries < TRIES_AFTER_CLOSE {
            (self.rewritten, self.rewritten_at) =
                (paths, Some(Instant::now() + AFTER_CLOSE * self.tries));
        }
    }

    pub fn take_silent_writers(&mut self, now: Instant) -> Vec<SitePath> {
        self.writers
            .extract_if(|_, last| now.duration_since(*last) > WRITER_SILENCE)
            .map(|(path, _)| path)
            .collect()
    }

    /// The paths, once in each quiet period.
    pub fn take_to_serve(&mut self, now: Instant) -> Option<&BTreeSet<SitePath>> {
        let due = !self.served && self.deadline(SERVE_AFTER)? <= now;
        self.served |= due;
        due.then_some(&self.paths)
    }

    /// Ends the batch, if it is time to commit it.
    pub fn take_to_commit(&mut self, now: Instant, regardless: bool) -> Option<BTreeSet<SitePath>> {
        (self.deadline(COMMIT_AFTER)? <= now || regardless).then(|| {
            (self.span, self.served) = (None, false);
            self.removed.clear();
            std::mem::take(&mut self.paths)
        })
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        let quiet = if self.served { COMMIT_AFTER } else { SERVE_AFTER };
        self.deadline(quiet).into_iter().chain(self.rewritten_at).min()
    }

    fn deadline(&self, quiet: Duration) -> Option<Instant> {
        self.span.map(|(first, last)| (last + quiet).min(first + LONGEST_BATCH))
    }
}
