//! Tells a git lock file that a crash left from one that is in use.

use std::fs;
use std::path::Path;
use std::sync::LazyLock;
use std::time::{Duration, SystemTime};

use super::error::At;
use super::{Result, SiteFolder};

/// No git command that has gone this long without a sign of life is coming back.
const CERTAINLY_STALE: Duration = Duration::from_secs(600);

pub static STARTED: LazyLock<SystemTime> = LazyLock::new(SystemTime::now);

/// Git's lock files do not name their owner. One is removed only if it is from before this
/// process or very old, and no process could be its owner.
pub fn remove_if_abandoned(folder: &SiteFolder, lock: &Path) -> Result<()> {
    let Ok(made) = fs::symlink_metadata(lock).and_then(|meta| meta.modified()) else {
        return Ok(());
    };
    let old = made.elapsed().is_ok_and(|age| age > CERTAINLY_STALE);
    let abandoned =
        (old || made <= *STARTED) && may_be_held(folder, lock).map_or(old, |held| !held);
    let same =
        || fs::symlink_metadata(lock).and_then(|meta| meta.modified()).is_ok_and(|now| now == made);
    if abandoned && same() {
        tracing::warn!("removing {}, which a crash left behind", lock.display());
        fs::remove_file(lock).at(lock)?;
    }
    Ok(())
}

/// Clears the locks on refs and settings, which would otherwise stop a person's git commands.
pub fn remove_all_abandoned(folder: &SiteFolder) -> Result<()> {
    let mut paths = ["HEAD.lock", "packed-refs.lock", "config.lock", "refs"]
        .map(|name| folder.in_git(name))
        .to_vec();
    while let Some(path) = paths.pop() {
        if path.extension().is_some_and(|extension| extension == "lock") {
            remove_if_abandoned(folder, &path)?;
        } else if let Ok(entries) = fs::read_dir(&path) {
            let is_wanted = |entry: &fs::DirEntry| {
                entry.file_type().is_ok_and(|kind| kind.is_dir())
                    || entry.file_name().as_encoded_bytes().ends_with(b".lock")
            };
            paths.extend(entries.flatten().filter(is_wanted).map(|entry| entry.path()));
        }
    }
    Ok(())
}

/// `None` where processes cannot be inspected.
fn may_be_held(folder: &SiteFolder, lock: &Path) -> Option<bool> {
    let mut answer = Some(false);
    for process in fs::read_dir("/proc").ok()?.flatten().map(|entry| entry.path()) {
        let mut files = fs::read_dir(process.join("fd")).into_iter().flatten().flatten();
        if files.any(|file| fs::read_link(file.path()).is_ok_and(|target| target == lock)) {
            return Some(true);
        }
        // `git commit` closes its lock file and keeps it, for as long as the editor is open.
        if fs::read_to_string(process.join("comm")).is_ok_and(|name| name.starts_with("git")) {
            match fs::read_link(process.join("cwd")) {
                Ok(place) if place.starts_with(folder.root()) => return Some(true),
                Err(error) if error.kind() == std::io::ErrorKind::PermissionDenied => answer = None,
                _ => {}
            }
        }
    }
    answer
}
