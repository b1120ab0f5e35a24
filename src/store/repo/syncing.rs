//! Syncs the folders of a repository that git and libgit2 leave unsynced.
//!
//! Both can sync the files that they write. But git syncs no folder, and libgit2 none that it has
//! only made a folder in or removed a file from.

use std::time::Duration;

use walkdir::WalkDir;

use super::Repo;
use crate::store::{Result, durable};

/// By this time the system has written a change to the disk of its own accord.
const WRITTEN_BACK_AFTER: Duration = Duration::from_secs(300);

impl Repo {
    /// Makes the objects durable that this process has written. Each may be in a new folder.
    pub fn sync_objects(&self) -> Result<()> {
        durable::sync(&self.folder.in_git("objects"))
    }

    /// Makes the objects and the refs durable that the git program has written lately.
    pub fn sync_after_git(&self) -> Result<()> {
        let objects = WalkDir::new(self.folder.in_git("objects")).max_depth(1);
        let refs = WalkDir::new(self.folder.in_git("refs"));

        let mut folders = Vec::new();
        // Git removes empty folders at any time, so a failure to examine one is normal.
        for entry in objects.into_iter().chain(refs).flatten() {
            let age = || entry.metadata().ok()?.modified().ok()?.elapsed().ok();
            if entry.file_type().is_dir() && age().is_none_or(|age| age < WRITTEN_BACK_AFTER) {
                folders.push(entry.into_path());
            }
        }
        folders.push(self.folder.git_dir());
        durable::sync_all(&folders)
    }
}
