//! Reads and writes git's objects and refs, from any thread.
//!
//! Writing an object changes nothing that anyone sees, so any code may do it. Only the writer
//! moves refs.

mod blobs;
mod commits;
mod dates;
mod history;
mod ids;
mod merge;
mod moves;
mod orphans;
mod refs;
mod removals;
mod renames;
mod setup;
mod syncing;
mod trees;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Weak;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use git2::Repository;
use parking_lot::{Mutex, RwLock};
use quick_cache::sync::Cache;

pub use self::dates::Dates;
pub use blobs::{BlobBatch, HeldBlobs};
pub use commits::Author;
pub(super) use commits::CommitInfo;
pub use history::Version;
pub use ids::{BranchName, CommitId, RefName, TreeId};
pub(super) use ids::{blob_id, git_mode, mode_of, oid};
pub use merge::Side;
pub(super) use removals::TAKE_BACK_MESSAGE;
pub(super) use setup::BRANCH_SETTING;

use super::{PageRules, Result, SiteFolder};
use crate::site::BlobId;

/// How many libgit2 handles are kept for reuse. Any more are closed, with their caches.
const MAX_IDLE_HANDLES: usize = 8;
/// After this many uses, the handles' caches are large enough to be worth freeing.
const USES_BEFORE_TRIM: usize = 5000;

/// A site's git repository.
///
/// A [`Store`](super::Store) or a [`Scratch`](super::Scratch) opens it, and threads share it
/// freely. Its methods take and return plain ids and paths, so no other module sees libgit2.
pub struct Repo {
    folder: SiteFolder,
    pub(super) rules: &'static dyn PageRules,
    /// The folder with the objects of a push that has not been accepted yet.
    quarantine: Option<PathBuf>,
    /// A libgit2 handle can serve only one thread at a time, so there is a pool of them.
    idle_handles: Mutex<Vec<Repository>>,
    /// Blobs that are only in memory, for as long as some [`HeldBlobs`] holds them.
    unstored_blobs: RwLock<HashMap<BlobId, Weak<Vec<u8>>>>,
    /// What [`Self::other_forms`] has worked out, since that takes reading a whole file.
    pub(super) other_forms: Cache<BlobId, Vec<BlobId>>,
    /// How often a handle has been used since the idle ones were last closed.
    handle_uses: AtomicUsize,
    /// How often all handles have been closed. One that was lent out before is not kept.
    handle_generation: AtomicUsize,
    /// The last error that showed damage, until someone takes it to look into that.
    damage_met: Mutex<Option<String>>,
}

impl Repo {
    pub(super) fn new(folder: &SiteFolder, rules: &'static dyn PageRules) -> Self {
        Self {
            folder: folder.clone(),
            rules,
            quarantine: None,
            idle_handles: Mutex::default(),
            unstored_blobs: RwLock::default(),
            other_forms: Cache::new(1024),
            handle_uses: 0.into(),
            handle_generation: 0.into(),
            damage_met: Mutex::default(),
        }
    }

    /// The same repository, with the objects in `quarantine` readable too.
    pub(super) fn with_quarantine(&self, quarantine: &Path) -> Self {
        Self { quarantine: Some(quarantine.to_owned()), ..Self::new(&self.folder, self.rules) }
    }

    pub(super) fn folder(&self) -> &SiteFolder {
        &self.folder
    }

    /// Lends `work` a libgit2 handle from the pool.
    pub(super) fn with_handle<T>(&self, work: impl FnOnce(&Repository) -> Result<T>) -> Result<T> {
        self.handle_uses.fetch_add(1, Relaxed);
        let generation = self.handle_generation.load(Relaxed);
        let pooled = self.idle_handles.lock().pop();
        let handle = match pooled {
            Some(handle) => handle,
            None => self.open_handle()?,
        };

        let outcome = work(&handle);
        if let Err(error) = &outcome
            && error.is_damage()
        {
            self.note_damage(error.to_string());
        }

        let mut idle_handles = self.idle_handles.lock();
        if idle_handles.len() < MAX_IDLE_HANDLES
            && generation == self.handle_generation.load(Relaxed)
        {
            idle_handles.push(handle);
        }
        outcome
    }

    /// Has a server look into the damage that this error's message shows.
    pub(super) fn note_damage(&self, cause: String) {
        *self.damage_met.lock() = Some(cause);
    }

    /// The last error that has shown damage since the previous call, on any thread.
    pub(super) fn take_damage_met(&self) -> Option<String> {
        self.damage_met.lock().take()
    }

    fn open_handle(&self) -> Result<Repository> {
        let handle = Repository::open(self.folder.git_dir())?;
        if handle.is_bare() {
            // libgit2 needs a work tree to find the `.gitattributes` files that guide a merge.
            handle.set_workdir(self.folder.root(), false)?;
        }
        if let Some(quarantine) = &self.quarantine {
            handle.odb()?.add_disk_alternate(&quarantine.to_string_lossy())?;
        }
        Ok(handle)
    }

    /// Frees the handles' caches, and the disk space of packs that a repack has deleted.
    pub(super) fn close_idle_handles(&self) {
        self.handle_uses.store(0, Relaxed);
        self.idle_handles.lock().clear();
    }

    /// Also closes the handles that are in use, when their work is done. Any handle can go on
    /// reading objects that have been deleted from the disk.
    pub(super) fn close_handles(&self) {
        let mut idle_handles = self.idle_handles.lock();
        self.handle_generation.fetch_add(1, Relaxed);
        idle_handles.clear();
    }

    /// Gives back the memory that a burst of reading took, once the burst is over. Call it at
    /// intervals, each time with the number that the previous call returned.
    pub fn trim_idle_handles(&self, previous_uses: usize) -> usize {
        let uses = self.handle_uses.load(Relaxed);
        if uses >= USES_BEFORE_TRIM && uses == previous_uses {
            self.close_idle_handles();
        }
        uses
    }

    /// A command that runs the git program on this repository.
    pub fn git(&self, args: &[&str]) -> std::process::Command {
        let mut command = super::git::command(&self.folder.git_dir(), args);
        if let Some(quarantine) = &self.quarantine {
            // Git still finds the other objects, through the quarantine's `info/alternates`.
            command.env("GIT_OBJECT_DIRECTORY", quarantine);
        }
        command
    }
}

/// Turns libgit2's "not found" into `None`, and keeps every other error.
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
