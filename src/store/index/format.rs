//! Opens git's index in any of its formats.
//!
//! libgit2 reads neither a split index nor a sparse one, so the git program expands those. Pleach
//! then writes a whole index, which git splits or collapses again when it next writes one.

use std::fs;
use std::path::Path;

use git2::Index;
use tempfile::TempDir;

use crate::store::error::At;
use crate::store::git::{self, Running};
use crate::store::{Result, StoreError};

/// Reads the index at `path`, which is in its repository's folder, and changes nothing. A missing
/// index is an empty one.
pub fn read(path: &Path) -> Result<Index> {
    if let Ok(index) = Index::open(path) {
        return Ok(index);
    }

    let folder = temporary_folder()?;
    let copy = folder.path().join("index");
    fs::copy(path, &copy).at(path)?;
    open_for_writing(path.parent().unwrap_or(path), &copy)
}

/// Opens an index at `path` for the repository in `git_dir`, and first expands it in place if it
/// has to.
pub fn open_for_writing(git_dir: &Path, path: &Path) -> Result<Index> {
    if let Ok(index) = Index::open(path) {
        return Ok(index);
    }

    // With an empty work tree and these settings, git runs no filter, hook or monitor.
    let work_tree = temporary_folder()?;
    let settings = [
        "core.splitIndex=false",
        "index.sparse=false",
        "core.fsmonitor=",
        "core.hooksPath=/dev/null",
    ];
    let args = settings.into_iter().flat_map(|setting| ["-c", setting]);
    let args = args.chain(["update-index", "--no-split-index", "--force-write-index"]);
    let mut command = git::command(git_dir, args);
    command.env("GIT_INDEX_FILE", path).env("GIT_WORK_TREE", work_tree.path());

    Running::start("update-index", &mut command)?.finish().map_err(|error| match error {
        StoreError::Program { reason, .. } => damaged(&reason),
        other => other,
    })?;
    Index::open(path).map_err(|error| damaged(error.message()))
}

fn damaged(cause: &str) -> StoreError {
    StoreError::Damaged(format!(".git/index: {cause}"))
}

fn temporary_folder() -> Result<TempDir> {
    TempDir::new().at(&std::env::temp_dir())
}
