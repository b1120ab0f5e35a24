//! What a user has on the drive that git has no place for.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use jiff::Timestamp;

use super::journal::Journal;
use super::names::final_path;
use crate::clock;
use crate::site::{FileEntry, SitePath};

/// This is well short of the two weeks after which git prunes a blob that nothing refers to.
const HELD_FOR: Duration = Duration::from_secs(24 * 3600);

/// How soon after uploading under a temporary name a client is expected to rename the file.
const RENAME_EXPECTED_WITHIN: Duration = Duration::from_secs(10);

/// How soon after an upload has failed a client is expected to clean up after it.
const CLEANUP_EXPECTED_WITHIN: Duration = Duration::from_secs(5);

/// When an upload ended. It is empty while the upload is under way.
pub(super) type UploadEnd = Arc<OnceLock<Instant>>;

/// One user's temporary files, empty folders and uploads that are under way.
///
/// Only that user sees them, on any of their connections. All but the journal is kept in memory,
/// so it lasts until the server stops, and a file or a folder lasts for a day.
pub(super) struct Holding {
    pub journal: Journal,
    /// Uploads under a temporary name, and other files that git ignores.
    pub files: BTreeMap<SitePath, HeldFile>,
    /// Folders that may be empty, and since when.
    pub folders: BTreeMap<SitePath, Instant>,
    /// Files that were meant to hide others and were refused, until a version of each is accepted.
    pub refused_guards: BTreeSet<SitePath>,
    /// The uploads that are under way, and those that have just failed.
    pub attempts: HashMap<SitePath, UploadEnd>,
    /// Whether a thread is waiting for the deferred changes to fall due.
    pub has_timer: bool,
    /// The time of whatever has no other.
    pub created: Timestamp,
}

pub(super) struct HeldFile {
    pub entry: FileEntry,
    pub modified: Timestamp,
    since: Instant,
}

impl Holding {
    pub fn new(journal: Journal) -> Self {
        Self {
            journal,
            files: BTreeMap::new(),
            folders: BTreeMap::new(),
            refused_guards: BTreeSet::new(),
            attempts: HashMap::new(),
            has_timer: false,
            created: clock::now(),
        }
    }

    pub fn hold(&mut self, path: SitePath, entry: FileEntry) {
        self.files.insert(path, HeldFile { entry, modified: clock::now(), since: Instant::now() });
    }

    /// Keeps these folders on the drive, even if they are empty.
    pub fn keep_folders(&mut self, folders: impl IntoIterator<Item = SitePath>) {
        self.folders.extend(folders.into_iter().map(|folder| (folder, Instant::now())));
    }

    /// Drops the files and folders that have been held for long enough by `now`.
    pub fn expire(&mut self, now: Instant) {
        self.files.retain(|_, file| now < file.since + HELD_FOR);
        self.folders.retain(|_, since| now < *since + HELD_FOR);
    }

    /// Whether a file such as `a.html.filepart` has just been uploaded beside `a.html`.
    pub fn has_replacement_for(&self, path: &SitePath) -> bool {
        self.files.iter().any(|(held, file)| {
            file.since.elapsed() < RENAME_EXPECTED_WITHIN && final_path(held).as_ref() == Some(path)
        })
    }

    /// Notes that an upload is under way, until the result is set.
    pub fn begin_attempt(&mut self, path: SitePath) -> UploadEnd {
        self.attempts.retain(|_, end| is_current(end));
        let end = UploadEnd::default();
        self.attempts.insert(path, end.clone());
        end
    }

    /// Whether an upload to `path` is under way, or has just failed.
    pub fn has_attempt(&self, path: &SitePath) -> bool {
        self.attempts.get(path).is_some_and(is_current)
    }

    /// The paths that the uploads which are under way will end up at.
    pub fn arriving(&self) -> Vec<SitePath> {
        let under_way = self.attempts.iter().filter(|(_, end)| end.get().is_none());
        under_way.map(|(path, _)| final_path(path).unwrap_or_else(|| path.clone())).collect()
    }

    /// The files and folders at or below `top` that git does not have.
    pub fn paths_in<'h>(&'h self, top: &'h SitePath) -> impl Iterator<Item = &'h SitePath> {
        let deferred = self.journal.deferred().iter();
        let set_aside = deferred.filter(|(_, change)| change.after.is_some()).map(|(path, _)| path);
        let paths = self.files.keys().chain(self.folders.keys()).chain(set_aside);
        paths.filter(move |path| path.starts_with(top))
    }
}

fn is_current(end: &UploadEnd) -> bool {
    end.get().is_none_or(|end| end.elapsed() < CLEANUP_EXPECTED_WITHIN)
}
