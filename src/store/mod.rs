//! Git and the work tree. The store deals in files: it knows nothing of permissions, and what it
//! must know of pages it asks through [`PageRules`].
//!
//! | Part | Job |
//! | --- | --- |
//! | `repo` | Objects, trees, history and merges, from any thread |
//! | `writer` | Moves refs, and reconciles the work tree with the published branch |
//! | `disk`, `index` | The work tree's files and git's index, on the writer's behalf |
//! | `durable` | Syncs files and folders, so that they outlast a power cut |
//! | `convert` | Turns the bytes on disk into those that git stores, and back |
//! | `config`, `patterns`, `sparse`, `sharing` | Git's settings for the work tree |
//! | `watcher` | Tells the writer when files or refs have changed |
//! | `change` | Proposed changes, each a branch with a record |
//! | `lfs` | Git LFS: pointers, and the objects that they name |
//! | `damage` | Finds damage, and mends what can be rebuilt |
//! | `purge` | Removes a file from the whole history |
//! | `vetting` | Asks whether what cannot be refused would make hidden files visible |
//! | `transport` | Pushes, fetches and backups |

mod approval;
mod change;
mod config;
mod convert;
pub mod damage;
mod disk;
pub mod durable;
mod error;
mod folder;
mod git;
mod index;
mod lfs;
mod links;
mod locks;
mod maintenance;
mod page_rules;
mod partial;
mod patterns;
mod pause;
mod piped;
mod purge;
mod repo;
mod scratch;
mod server_mark;
mod shallow;
mod sharing;
mod sparse;
#[cfg(test)]
mod tests;
mod transport;
mod vetting;
mod watcher;
mod writer;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

pub use approval::Approver;
pub use change::{Change, ChangeId, Closing, Comment, Origin, Record, Stage};
pub use disk::{IgnoreRules, UncommittedPages};
pub use error::{Result, StoreError, unless_damaged};
pub use folder::SiteFolder;
pub use git::check_installed as check_git_is_installed;
pub use lfs::{LfsError, LfsObjects, LfsOid, Pointer};
pub use page_rules::{BundleRules, PageRules};
pub use purge::{Purge, Purged, Quotes};
pub use repo::{
    Author, BlobBatch, BranchName, CommitId, Dates, HeldBlobs, RefName, Repo, Side, TreeId, Version,
};
pub use scratch::Scratch;
pub use server_mark::ServerMark;
pub use transport::{BACKUP_MANIFEST, Gaps, Heads, Incoming, Refs, Remote};
pub use vetting::Verdict;
pub use watcher::{WatchMode, Watcher};
pub use writer::Writer;

use crate::site::{Area, Problem};

/// The stack size for threads that load or render the site. Templates and scripts recurse, and on
/// a thread with a smaller stack, each run has to allocate one of its own.
pub const STACK_BYTES: usize = 64 << 20;

/// How often a write is tried, if the git program keeps moving a ref first, as a push over SSH can.
const WRITE_ATTEMPTS: usize = 8;

/// The commit that the work tree last reflected.
const CHECKED_OUT_REF: &str = "refs/pleach/checked-out";
/// What was last fetched from a remote. It keeps those objects, and shortens the next fetch.
const FETCHED_REF: &str = "refs/pleach/fetched";
/// The record of what has been purged. It is in backups, and is kept from clones.
const PURGED_REF: &str = "refs/pleach/purged";
/// A commit of the drops that are kept out of the published branch, if there are any.
const WITHHELD_REF: &str = "refs/pleach/withheld";
/// The refs that describe this one copy of the site, and so stay out of clones and backups.
const LOCAL_REFS: [&str; 3] = [CHECKED_OUT_REF, FETCHED_REF, WITHHELD_REF];

/// A version of the site to serve.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Revision {
    /// The head of the published branch.
    pub commit: CommitId,
    /// That commit's files, plus any drops that are whole and have yet to be committed.
    pub tree: TreeId,
}

/// What the store tells its [listener](Store::listen).
pub enum StoreEvent {
    /// This is what should be served from here on.
    Revision(Revision),
    /// The same, after a purge or a repair. Nothing that was read earlier may be kept or built on.
    Purged(Revision),
    /// These pages are whole on disk, and can be served while they are being stored. The same
    /// event with no pages means that storing them has ended, whether or not it worked.
    Uncommitted(UncommittedPages),
}

type Listener = Box<dyn Fn(StoreEvent) -> Result<()> + Send + Sync>;

/// Why the disk and the served site differ, if they do.
#[derive(Clone, Default)]
struct DiskStatus {
    /// Why the disk is not being followed at all.
    halt_reason: Option<String>,
    /// What is wrong with single files.
    problems: BTreeSet<Problem>,
    /// The files that stay hidden until an admin confirms some drops.
    withheld: Vec<Problem>,
    /// The report of damage, as it was when the repository was last read afresh.
    report_stamp: Option<disk::Stamp>,
}

/// One site's repository and work tree.
///
/// Each process opens one for a site, and its threads share it. Reading never waits. Whatever moves
/// a ref or changes the work tree goes through [`Store::write`], one writer at a time across all
/// processes. No write discards a file that someone has put on disk before that file is in git.
pub struct Store {
    folder: SiteFolder,
    repo: Arc<Repo>,
    branch: BranchName,
    index: index::IndexKeeper,
    writer: Mutex<writer::State>,
    /// A copy of the writer's status, so that reading it never waits for a write.
    status: Mutex<DiskStatus>,
    /// What `.git/shallow` held when it was last read.
    shallow_list: Mutex<Vec<u8>>,
    listener: OnceLock<Listener>,
    vetter: OnceLock<vetting::Vetter>,
    /// Present in a server, which mends damage by itself.
    upkeep: Option<damage::Upkeep>,
}

impl Store {
    /// Opens the site in `root`, and creates its repository if it has none. If `branch` is given,
    /// it becomes the published branch.
    pub fn open_with(
        root: &Path,
        branch: Option<&str>,
        rules: &'static dyn PageRules,
    ) -> Result<Self> {
        let folder = SiteFolder::new(root)?;
        let store = Self::new(Repo::open_or_init(&folder, branch, rules)?, folder, branch)?;

        if branch.is_some() {
            // A replica keeps to a branch that is named, whatever its source publishes.
            store.set_source_branch(None)?;
        }
        if let Err(error) = store.mark_published_branch() {
            tracing::warn!("a new replica may take a branch other than the published one: {error}");
        }
        // The mark may have made the folder that all of Pleach's refs are in.
        durable::sync(&store.folder.in_git("refs/pleach"))?;
        durable::sync(&store.folder.in_git("refs"))?;
        Ok(store)
    }

    /// Follows the files in `root`, with a new repository in `git_dir`. The site's own repository
    /// is not touched.
    pub fn open_apart_with(
        root: &Path,
        git_dir: &Path,
        rules: &'static dyn PageRules,
    ) -> Result<Self> {
        let folder = SiteFolder::new(root)?.with_git_dir(git_dir);
        Self::new(Repo::init_apart(&folder, rules)?, folder, None)
    }

    fn new(repo: Repo, folder: SiteFolder, branch: Option<&str>) -> Result<Self> {
        let repo = Arc::new(repo);
        let is_first_use = !folder.private("").exists();
        folder.make_private_folder()?;
        let branch = repo.choose_published_branch(branch)?;
        // The files and the repository may be only moments old, and every write builds on them.
        if is_first_use && !folder.is_apart() {
            durable::sync_tree(folder.root())?;
        }
        Ok(Self {
            index: index::IndexKeeper::start(folder.clone(), repo.clone()),
            writer: Mutex::new(writer::State::new(&folder)?),
            status: Mutex::default(),
            shallow_list: Mutex::default(),
            listener: OnceLock::new(),
            vetter: OnceLock::new(),
            upkeep: None,
            folder,
            repo,
            branch,
        })
    }

    pub fn repo(&self) -> &Arc<Repo> {
        &self.repo
    }

    pub fn folder(&self) -> &SiteFolder {
        &self.folder
    }

    /// The published branch.
    pub fn branch(&self) -> &BranchName {
        &self.branch
    }

    /// The head of the published branch.
    pub fn tip(&self) -> Result<CommitId> {
        self.repo
            .target(&self.branch.reference())?
            .ok_or_else(|| StoreError::NoBranch(self.branch.clone()))
    }

    /// False until a new site has its first commit.
    pub fn has_commits(&self) -> Result<bool> {
        Ok(self.repo.target(&self.branch.reference())?.is_some())
    }

    /// The same as [`SiteFolder::private`].
    pub fn private(&self, name: &str) -> PathBuf {
        self.folder.private(name)
    }

    /// Everything that keeps the disk and the served site from being the same.
    pub fn disk_problems(&self) -> Vec<Problem> {
        let DiskStatus { halt_reason, problems, withheld, .. } = self.status.lock().clone();
        let halt = halt_reason.map(|reason| Problem::warning(&Area::Content.path(), 1, reason));
        halt.into_iter().chain(self.repo.warnings()).chain(withheld).chain(problems).collect()
    }

    /// Why the work tree is not being followed at the moment, if it is not.
    pub fn halt_reason(&self) -> Option<String> {
        self.status.lock().halt_reason.clone()
    }

    /// Sets the store's one listener. It hears of each new revision before the write that made the
    /// revision returns. A second listener is ignored.
    pub fn listen(&self, listener: impl Fn(StoreEvent) -> Result<()> + Send + Sync + 'static) {
        self.listener.get_or_init(|| Box::new(listener));
    }

    fn notify(&self, event: StoreEvent) -> Result<()> {
        self.listener.get().map_or(Ok(()), |listener| listener(event))
    }

    /// Call this before the process ends. It waits for the current write and for git's index.
    pub fn finish(&self) {
        let writer = self.writer.lock();
        self.index.stop();
        writer.finish(&self.folder);
    }

    /// Runs `work` as the only writer in any process. If the git program moves a ref that `work`
    /// meant to move, or it meets damage that is then mended, `work` runs again from its start, so
    /// it must be safe to repeat.
    pub fn write<T, E: Retry>(
        &self,
        mut work: impl FnMut(&mut Writer<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        let outcome = self.write_despite_races(&mut work);
        match outcome.as_ref().err().and_then(E::store_error) {
            Some(error) if error.is_damage() && self.mend_after(&error.to_string()) => {
                self.write_despite_races(&mut work)
            }
            _ => outcome,
        }
    }

    fn write_despite_races<T, E: Retry>(
        &self,
        work: &mut impl FnMut(&mut Writer<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut writer = Writer::lock(self)?;
        self.reread_shallow()?;
        for _ in 1..WRITE_ATTEMPTS {
            match work(&mut writer) {
                Err(error) if error.is_lost_race() => {}
                outcome => return outcome,
            }
        }
        work(&mut writer)
    }
}

/// An error that the work given to [`Store::write`] can return.
pub trait Retry: From<StoreError> {
    /// The store's own error, if this is one or wraps one.
    fn store_error(&self) -> Option<&StoreError>;

    fn is_lost_race(&self) -> bool {
        matches!(self.store_error(), Some(StoreError::Moved(_)))
    }
}

impl Retry for StoreError {
    fn store_error(&self) -> Option<&StoreError> {
        Some(self)
    }
}

/// Lowers the scheduling priority of this thread and of those that it starts. It does nothing
/// except on Linux, since other systems set priorities for whole processes.
pub fn lower_priority() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::setpriority_process(Some(rustix::thread::gettid()), 10);
}
