//! Makes hints by listing the site again and again, where there are no events.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant};

use super::Hint;
use crate::site::SitePath;
use crate::store::SiteFolder;
use crate::store::disk::{Stamp, walk};
use crate::store::writer::everything;

const INTERVAL: Duration = Duration::from_millis(300);
/// On a large or slow site, listing takes at most one part in this many of the time.
const DUTY: u32 = 4;
/// A file counts as whole when it has not changed for this long.
const WHOLE_AFTER: Duration = Duration::from_secs(1);

/// Polls until it is dropped.
pub struct Poller {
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
                    let _ = hints.send(hint);
                }
                pause = INTERVAL.max(start.elapsed() * (DUTY - 1));
            }
        });
        Self { _alive: alive }
    }
}

fn list(folder: &SiteFolder) -> BTreeMap<SitePath, Stamp> {
    everything().iter().flat_map(|area| walk(folder.root(), area, &mut |_| true).files).collect()
}

struct Listing {
    files: BTreeMap<SitePath, Stamp>,
    changing: BTreeMap<SitePath, Instant>,
}

impl Listing {
    fn update(&mut self, files: BTreeMap<SitePath, Stamp>) -> Vec<Hint> {
        let paths: BTreeSet<_> = files.keys().chain(self.files.keys()).collect();
        let mut hints = Vec::new();
        for path in paths.into_iter().filter(|path| files.get(*path) != self.files.get(*path)) {
            self.changing.insert(path.clone(), Instant::now());
            hints.extend(files.contains_key(path).then(|| Hint::Writing(path.clone())));
        }
        // A deletion waits as long as a new file, so that a move is seen as one.
        let at_rest = self.changing.extract_if(.., |_, since| since.elapsed() >= WHOLE_AFTER);
        hints.extend(at_rest.map(|(path, _)| {
            if files.contains_key(&path) { Hint::Finished(path) } else { Hint::Removed(path) }
        }));
        self.files = files;
        hints
    }
}
