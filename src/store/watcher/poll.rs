//! Makes hints by listing the site at intervals, on file systems that send no events.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant};

use super::Hint;
use crate::site::SitePath;
use crate::store::SiteFolder;
use crate::store::disk::{Stamp, walk};
use crate::store::writer::site_areas;

const INTERVAL: Duration = Duration::from_millis(300);
/// On a large or slow site, each pause is at least this many times as long as the listing took.
const PAUSE_FACTOR: u32 = 3;
/// A file counts as whole when it has not changed for this long.
const WHOLE_AFTER: Duration = Duration::from_secs(1);

/// Polls until it is dropped.
pub struct Poller {
    /// Nothing is sent. The thread ends when it sees the channel close.
    _alive: Sender<()>,
}

impl Poller {
    pub fn start(folder: SiteFolder, hints: Sender<Hint>) -> Self {
        let (alive, dropped) = mpsc::channel();
        let mut listing = Listing { files: list(&folder), changing: BTreeMap::new() };
        thread::spawn(move || {
            let mut pause = INTERVAL;
            while dropped.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
                let start = Instant::now();
                for hint in listing.update(list(&folder)).into_iter().chain([Hint::Refs]) {
                    // This fails only if the watcher's thread has stopped, and will drop this too.
                    let _ = hints.send(hint);
                }
                pause = INTERVAL.max(start.elapsed() * PAUSE_FACTOR);
            }
        });
        Self { _alive: alive }
    }
}

fn list(folder: &SiteFolder) -> BTreeMap<SitePath, Stamp> {
    site_areas().iter().flat_map(|area| walk(folder.root(), area, &mut |_| true).files).collect()
}

struct Listing {
    files: BTreeMap<SitePath, Stamp>,
    /// The files that have changed recently, each with when that was last seen.
    changing: BTreeMap<SitePath, Instant>,
}

impl Listing {
    /// Replaces the listing with a newer one, and returns hints for what differs.
    fn update(&mut self, files: BTreeMap<SitePath, Stamp>) -> Vec<Hint> {
        let mut hints = Vec::new();
        let paths: BTreeSet<_> = files.keys().chain(self.files.keys()).collect();
        for path in paths.into_iter().filter(|path| files.get(*path) != self.files.get(*path)) {
            self.changing.insert(path.clone(), Instant::now());
            if files.contains_key(path) {
                hints.push(Hint::Writing(path.clone()));
            }
        }

        // A deletion waits as long as a new file does, so that both halves of a move come together.
        for (path, _) in self.changing.extract_if(.., |_, since| since.elapsed() >= WHOLE_AFTER) {
            let exists = files.contains_key(&path);
            hints.push(if exists { Hint::Finished(path) } else { Hint::Removed(path) });
        }

        self.files = files;
        hints
    }
}
