//! What git's ignore files, attribute files and sparse checkouts share: finding the files that
//! hold patterns, and matching a path against them.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use gix_ignore::glob::pattern::Case;
use gix_ignore::glob::{Pattern, wildmatch};

use super::config::GitConfig;
use super::error::At;
use super::{Repo, Result, StoreError};
use crate::site::FileEntry;

/// Git takes no notice of a larger file of patterns.
const MAX_FILE_BYTES: u64 = 100 << 20;

/// The lines of a file such as `.gitignore`.
#[derive(Default)]
pub struct PatternList(Vec<Pattern>);

impl PatternList {
    pub fn parse(bytes: Option<Vec<u8>>) -> Self {
        let bytes = bytes.unwrap_or_default();
        Self(gix_ignore::parse(&bytes, false).map(|(pattern, ..)| pattern).collect())
    }

    /// What the last pattern that matches `path` says: true, or false if it starts with `!`.
    pub fn verdict(&self, path: &str, is_folder: bool, case: Case) -> Option<bool> {
        let found = self.0.iter().rfind(|pattern| matches(pattern, path, is_folder, case));
        found.map(|pattern| !pattern.is_negative())
    }
}

/// `path` is relative to the folder of the file that `pattern` is from.
pub fn matches(pattern: &Pattern, path: &str, is_folder: bool, case: Case) -> bool {
    let name_start = path.rfind('/').map(|slash| slash + 1);
    let mode = wildmatch::Mode::NO_MATCH_SLASH_LITERAL;
    pattern.matches_repo_relative_path(path.into(), name_start, Some(is_folder), case, mode)
}

pub fn case_of(config: &GitConfig) -> Result<Case> {
    Ok(if config.is_on("core.ignoreCase")? { Case::Fold } else { Case::Sensitive })
}

/// Each folder above `path`, from the top down, with the rest of the path. The top folder is
/// empty, and the others end in a slash.
pub fn levels(path: &str) -> impl DoubleEndedIterator<Item = (&str, &str)> {
    let below_top = path.match_indices('/').map(|(slash, _)| path.split_at(slash + 1));
    std::iter::once(("", path)).chain(below_top)
}

/// Reads a file of patterns in the work tree. Like git, it does not follow a symbolic link there,
/// since a push could aim one at any file.
pub fn read_in_work_tree(path: &Path) -> Result<Option<Vec<u8>>> {
    read_with(path, libc::O_NOFOLLOW)
}

/// Reads a file of patterns in the repository's folder.
pub fn read_in_git(path: &Path) -> Result<Option<Vec<u8>>> {
    read_with(path, 0)
}

/// Reads the user's or the system's file of patterns. Like git, it does without one that it may
/// not open, since a service often inherits the `HOME` of another user.
pub fn read_outside(path: Option<&Path>) -> Result<Option<Vec<u8>>> {
    match path.map_or(Ok(None), read_in_git) {
        Err(StoreError::Io { source, .. }) if source.kind() == ErrorKind::PermissionDenied => {
            Ok(None)
        }
        outcome => outcome,
    }
}

/// Reads a file of patterns from a tree.
pub fn read_stored(repo: &Repo, entry: Option<FileEntry>) -> Result<Option<Vec<u8>>> {
    match entry {
        Some(entry) if entry.is_regular() && repo.size(entry.id)? <= MAX_FILE_BYTES => {
            repo.bytes(entry.id).map(Some)
        }
        _ => Ok(None),
    }
}

fn read_with(path: &Path, flags: libc::c_int) -> Result<Option<Vec<u8>>> {
    // Someone may have put a pipe there, and opening that must not wait.
    let mut file = match File::options()
        .read(true)
        .custom_flags(flags | libc::O_NONBLOCK)
        .open(path)
    {
        Err(error)
            if matches!(error.raw_os_error(), Some(libc::ENOENT | libc::ENOTDIR | libc::ELOOP)) =>
        {
            return Ok(None);
        }
        opened => opened.at(path)?,
    };

    let metadata = file.metadata().at(path)?;
    if !metadata.is_file() || metadata.len() > MAX_FILE_BYTES {
        return Ok(None);
    }
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes).at(path)?;
    Ok(Some(bytes))
}
