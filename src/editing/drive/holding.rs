//! What an FTP user has made that git has no place for. Only they see it, on any of their
//! connections, and it lasts for a day, or until the server stops.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;

use crate::site::{FileEntry, SitePath};

/// Well short of the two weeks after which git prunes a blob that nothing refers to.
const KEPT_FOR: Duration = Duration::from_secs(24 * 3600);

const RENAME_EXPECTED_WITHIN: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct Holding {
    /// Uploads under a temporary name, and other files that git ignores.
    pub files: BTreeMap<SitePath, (FileEntry, SystemTime)>,
    /// Folders that may be empty.
    pub folders: BTreeSet<SitePath>,
    /// Files that were deleted to make way for a rename, which is expected at any moment.
    pub making_way: BTreeSet<SitePath>,
}

#[derive(Default)]
pub struct Holdings(Mutex<HashMap<String, Arc<Mutex<Holding>>>>);

impl Holdings {
    pub fn of(&self, user: &str) -> Arc<Mutex<Holding>> {
        self.0.lock().entry(user.to_owned()).or_default().clone()
    }
}

impl Holding {
    pub fn hold(&mut self, path: SitePath, entry: FileEntry) {
        self.files.retain(|_, (_, since)| !since.elapsed().is_ok_and(|age| age > KEPT_FOR));
        self.files.insert(path, (entry, SystemTime::now()));
    }

    /// Whether a file such as `a.html.filepart` has just been uploaded beside `a.html`.
    pub fn has_successor_of(&self, path: &SitePath) -> bool {
        let is_fresh =
            |since: &SystemTime| since.elapsed().is_ok_and(|age| age < RENAME_EXPECTED_WITHIN);
        let held =
            ["part", "filepart", "tmp"].map(|ending| self.files.get(&*format!("{path}.{ending}")));
        held.into_iter().flatten().any(|(_, since)| is_fresh(since))
    }

    /// The files and folders at or below `top`.
    pub fn paths_in<'h>(&'h self, top: &'h SitePath) -> impl Iterator<Item = &'h SitePath> {
        self.files.keys().chain(&self.folders).filter(move |path| path.starts_with(top))
    }
}
