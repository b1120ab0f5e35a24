//! What a user has put on the drive that git has no place for.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;

use crate::site::{FileEntry, SitePath};

/// This is well short of the two weeks after which git prunes a blob that nothing refers to.
const HELD_FOR: Duration = Duration::from_secs(24 * 3600);

/// How soon after uploading under a temporary name a client is expected to rename the file.
const RENAME_EXPECTED_WITHIN: Duration = Duration::from_secs(10);

const TEMPORARY_EXTENSIONS: [&str; 3] = ["part", "filepart", "tmp"];

/// One user's temporary files and empty folders.
///
/// Only that user sees them, on any of their connections. They are kept in memory, so they last
/// until the server stops, and a file lasts for a day.
#[derive(Default)]
pub struct Holding {
    /// Uploads under a temporary name, and other files that git ignores.
    pub(super) files: BTreeMap<SitePath, HeldFile>,
    /// Folders that may be empty.
    pub(super) folders: BTreeSet<SitePath>,
    /// Files that the user has deleted, and that stay published until a rename replaces them.
    pub(super) deferred_deletions: BTreeSet<SitePath>,
    /// Files that were meant to hide others and were refused, until a version of each is accepted.
    pub(super) refused_guards: BTreeSet<SitePath>,
}

pub(super) struct HeldFile {
    pub entry: FileEntry,
    pub since: SystemTime,
}

/// Every user's [`Holding`], by account name.
#[derive(Default)]
pub struct Holdings(Mutex<HashMap<String, Arc<Mutex<Holding>>>>);

impl Holdings {
    pub fn of(&self, user: &str) -> Arc<Mutex<Holding>> {
        self.0.lock().entry(user.to_owned()).or_default().clone()
    }
}

impl Holding {
    pub(super) fn hold(&mut self, path: SitePath, entry: FileEntry) {
        self.files.retain(|_, file| !file.since.elapsed().is_ok_and(|age| age > HELD_FOR));
        self.files.insert(path, HeldFile { entry, since: SystemTime::now() });
    }

    /// Whether a file such as `a.html.filepart` has just been uploaded beside `a.html`.
    pub(super) fn has_replacement_for(&self, path: &SitePath) -> bool {
        TEMPORARY_EXTENSIONS
            .iter()
            .filter_map(|extension| self.files.get(&*format!("{path}.{extension}")))
            .any(|file| file.since.elapsed().is_ok_and(|age| age < RENAME_EXPECTED_WITHIN))
    }

    /// The files and folders at or below `top`.
    pub(super) fn paths_in<'h>(&'h self, top: &'h SitePath) -> impl Iterator<Item = &'h SitePath> {
        self.files.keys().chain(&self.folders).filter(move |path| path.starts_with(top))
    }
}
