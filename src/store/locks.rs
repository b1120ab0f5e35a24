//! Removes the git lock files that a crash left behind, and never one that is in use.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;
use std::sync::LazyLock;
use std::time::{Duration, SystemTime};

use super::error::At;
use super::{Result, SiteFolder};

/// A lock this old is taken as abandoned even where processes cannot be inspected.
const STALE_AFTER: Duration = Duration::from_secs(600);

/// When this process first opened a store.
pub static STARTED: LazyLock<SystemTime> = LazyLock::new(SystemTime::now);

/// What the running processes say about a lock file.
enum Owner {
    /// Some process has it, or could have it.
    Possible,
    Nobody,
    /// Not every process could be inspected.
    Unknown,
}

/// Removes `lock` if it is very old or dates from before this process, and no process could be its
/// owner. Git's lock files do not name their owner, so this has to be inferred.
pub fn remove_if_abandoned(folder: &SiteFolder, lock: &Path) -> Result<()> {
    // A lock that cannot be examined stays, and whatever needs it reports that.
    let modified = || fs::symlink_metadata(lock).and_then(|meta| meta.modified()).ok();
    let Some(created) = modified() else { return Ok(()) };
    let is_stale = created.elapsed().is_ok_and(|age| age > STALE_AFTER);
    if !is_stale && created > *STARTED {
        return Ok(());
    }

    let is_abandoned = match find_owner(folder, lock) {
        Owner::Possible => false,
        Owner::Nobody => true,
        Owner::Unknown => is_stale,
    };
    // Finding the owner takes time, in which a new lock may have replaced this one.
    if is_abandoned && modified() == Some(created) {
        tracing::warn!("removing {}, which a crash left behind", lock.display());
        fs::remove_file(lock).at(lock)?;
    }
    Ok(())
}

/// Removes abandoned locks on refs and settings, which would stop a person's git commands.
pub fn remove_all_abandoned(folder: &SiteFolder) -> Result<()> {
    let is_folder_or_lock = |entry: &fs::DirEntry| {
        entry.file_type().is_ok_and(|kind| kind.is_dir())
            || entry.file_name().as_encoded_bytes().ends_with(b".lock")
    };

    let mut unvisited = ["HEAD.lock", "packed-refs.lock", "config.lock", "refs"]
        .map(|name| folder.in_git(name))
        .to_vec();
    while let Some(path) = unvisited.pop() {
        if path.extension().is_some_and(|extension| extension == "lock") {
            remove_if_abandoned(folder, &path)?;
        } else if let Ok(entries) = fs::read_dir(&path) {
            // Git removes empty folders of refs at any time, so a failure to list one is normal.
            unvisited.extend(entries.flatten().filter(is_folder_or_lock).map(|entry| entry.path()));
        }
    }
    Ok(())
}

/// Searches `/proc`. Processes can end during the search, so most failed reads are expected.
fn find_owner(folder: &SiteFolder, lock: &Path) -> Owner {
    let Ok(processes) = fs::read_dir("/proc") else { return Owner::Unknown };
    let mut owner = Owner::Nobody;
    for process in processes.flatten().map(|entry| entry.path()) {
        let mut open_files = fs::read_dir(process.join("fd")).into_iter().flatten().flatten();
        if open_files.any(|file| fs::read_link(file.path()).is_ok_and(|target| target == lock)) {
            return Owner::Possible;
        }

        // `git commit` closes its lock file but keeps it while the editor is open, so any git
        // command in the site folder could be the owner.
        if fs::read_to_string(process.join("comm")).is_ok_and(|name| name.starts_with("git")) {
            match fs::read_link(process.join("cwd")) {
                Ok(cwd) if cwd.starts_with(folder.root()) => return Owner::Possible,
                Err(error) if error.kind() == ErrorKind::PermissionDenied => owner = Owner::Unknown,
                _ => {}
            }
        }
    }
    owner
}
