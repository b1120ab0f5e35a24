//! Git's objects and refs, from any thread. Writing an object changes nothing that anyone sees,
//! so only the moving of refs is kept for the writer.

mod blobs;
mod commits;
mod dates;
mod history;
mod ids;
mod merge;
mod moves;
mod orphans;
mod refs;
mod setup;
mod trees;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Weak;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use git2::Repository;
use parking_lot::{Mutex, RwLock};

pub use self::dates::Dates;
pub use blobs::{BlobBatch, HeldBlobs};
pub use commits::Author;
pub use history::Version;
pub use ids::{BranchName, CommitId, RefName, TreeId};
pub(super) use ids::{blob_id, git_mode, mode_of, oid};
pub use merge::Side;

use super::{PageRules, Result, SiteFolder};
use crate::site::BlobId;

/// More handles than this are closed when they come back, with their caches.
const IDLE_HANDLES: usize = 8;
const BURST: usize = 5000;

pub struct Repo {
    folder: SiteFolder,
    pub(super) rules: &'static dyn PageRules,
    /// Objects of a push that has not been accepted yet.
    quarantine: Option<PathBuf>,
    /// A libgit2 handle serves one thread at a time.
    idle: Mutex<Vec<Repository>>,
    /// See [`HeldBlobs`].
    unstored: RwLock<HashMap<BlobId, Weak<Vec<u8>>>>,
    /// How often a handle has been used since they were last closed.
    uses: AtomicUsize,
}

impl Repo {
    fn at(folder: &SiteFolder, rules: &'static dyn PageRules) -> Self {
        Self {
            folder: folder.clone(),
            rules,
            quarantine: None,
            idle: Mutex::default(),
            unstored: RwLock::default(),
            uses: 0.into(),
        }
    }

    /// The same repository, with the objects in `quarantine` readable too.
    pub(super) fn with_quarantine(&self, quarantine: &Path) -> Self {
        Self { quarantine: Some(quarantine.to_owned()), ..Self::at(&self.folder, self.rules) }
    }

    pub(super) fn with<T>(&self, work: impl FnOnce(&Repository) -> Result<T>) -> Result<T> {
        self.uses.fetch_add(1, Relaxed);
        let idle = self.idle.lock().pop();
        let handle = idle.map_or_else(|| self.open_handle(), Ok)?;
        let outcome = work(&handle);
        let mut idle = self.idle.lock();
        if idle.len() < IDLE_HANDLES {
            idle.push(handle);
        }
        outcome
    }

    fn open_handle(&self) -> Result<Repository> {
        let handle = Repository::open(self.folder.git_dir())?;
        if handle.is_bare() {
            // For its ignore rules.
            handle.set_workdir(self.folder.root(), false)?;
        }
        if let Some(quarantine) = &self.quarantine {
            handle.odb()?.add_disk_alternate(&quarantine.to_string_lossy())?;
        }
        Ok(handle)
    }

    /// Lets go of packs that a repack has deleted, which open handles would keep on disk.
    pub(super) fn close_idle_handles(&self) {
        self.uses.store(0, Relaxed);
        self.idle.lock().clear();
    }

    /// Gives back the memory that a burst of reading took, once it is over. `last` is what the
    /// call before returned.
    pub fn trim_idle_handles(&self, last: usize) -> usize {
        let uses = self.uses.load(Relaxed);
        if uses >= BURST && uses == last {
            self.close_idle_handles();
        }
        uses
    }

    /// The git program, ready to run on this repository.
    pub fn git(&self, args: &[&str]) -> std::process::Command {
        let mut command = super::git::command(&self.folder.git_dir(), args);
        if let Some(quarantine) = &self.quarantine {
            // The quarantine names the real objects in its own `info/alternates`.
            command.env("GIT_OBJECT_DIRECTORY", quarantine);
        }
        command
    }
}

/// Turns "not found" into `None`.
fn optional<T>(found: Result<T, git2::Error>) -> Result<Option<T>> {
    match found {
        Err(error) if error.code() == git2::ErrorCode::NotFound => Ok(None),
        found => Ok(Some(found?)),
    }
}

/// Like [`optional`], for a search that reads objects on its way. libgit2 reports a missing object
/// as "not found" too, but that is damage, and says nothing about what was searched for.
fn search_result<T>(found: Result<T, git2::Error>) -> Result<Option<T>> {
    match found {
        Err(error) if error.class() == git2::ErrorClass::Odb => Err(error.into()),
        found => optional(found),
    }
}
