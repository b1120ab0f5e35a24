//! Git and the work tree: the one writer, the watcher, changes as branches, and recovery.
//! It moves files and knows nothing of pages or permissions.

mod approval;
mod change;
mod disk;
mod error;
mod folder;
mod git;
mod index;
mod locks;
mod maintenance;
mod page_rules;
mod pause;
mod repo;
mod scratch;
mod server_mark;
mod transport;
mod watcher;
mod writer;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

pub use approval::Approver;
pub use change::{Change, ChangeId, Closing, Comment, Origin, Record, Stage};
pub use disk::UncommittedPages;
pub use error::{Result, StoreError};
pub use folder::SiteFolder;
pub use git::check_installed as check_git_is_installed;
pub use page_rules::{BundleRules, PageRules};
pub use repo::{
    Author, BlobBatch, BranchName, CommitId, Dates, HeldBlobs, RefName, Repo, Side, TreeId, Version,
};
pub use scratch::Scratch;
pub use server_mark::ServerMark;
pub use transport::{BACKUP_MANIFEST, Heads, Incoming, Refs, Remote};
pub use watcher::{WatchMode, Watcher};
pub use writer::Writer;

use crate::site::{Area, Problem};

/// For threads that load or render the site. Templates and scripts recurse, and on a thread with
/// less, each run has to map a stack of its own.
pub const STACK_BYTES: usize = 64 << 20;

/// How often a write starts again because a push over SSH moved the branch under it.
const WRITE_ATTEMPTS: usize = 8;

/// What should be served: the published commit, plus whole files that await their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Revision {
    pub commit: CommitId,
    pub tree: TreeId,
}

pub enum StoreEvent {
    Revision(Revision),
    /// Pages that are whole on disk, and can be read while they are being stored, which takes
    /// syncs. With none, that is over, whether or not it worked.
    Uncommitted(UncommittedPages),
}

type Listener = Box<dyn Fn(StoreEvent) -> Result<()> + Send + Sync>;

/// Why the disk and the served site differ, if they do.
#[derive(Clone, Default)]
struct Troubles {
    /// Why the disk is not being followed at all.
    halt: Option<String>,
    files: BTreeSet<Problem>,
}

/// One site's repository and work tree.
pub struct Store {
    folder: SiteFolder,
    repo: Arc<Repo>,
    branch: BranchName,
    index: index::IndexKeeper,
    writer: Mutex<writer::State>,
    /// The writer's, copied so that asking never waits for a write.
    troubles: Mutex<Troubles>,
    listener: OnceLock<Listener>,
}

impl Store {
    /// Opens the site in `root`, and makes its repository if it has none. `branch` replaces the
    /// published branch.
    pub fn open_with(
        root: &Path,
        branch: Option<&str>,
        rules: &'static dyn PageRules,
    ) -> Result<Self> {
        let folder = SiteFolder::new(root)?;
        Self::with(Repo::open_or_init(&folder, branch, rules)?, folder, branch)
    }

    /// Follows the files in `root`, with a repository in `apart`. The site's own is not touched.
    pub fn open_apart_with(
        root: &Path,
        apart: &Path,
        rules: &'static dyn PageRules,
    ) -> Result<Self> {
        let folder = SiteFolder::new(root)?.with_git_dir(apart);
        Self::with(Repo::init_apart(&folder, rules)?, folder, None)
    }

    fn with(repo: Repo, folder: SiteFolder, branch: Option<&str>) -> Result<Self> {
        let repo = Arc::new(repo);
        folder.make_private_folder()?;
        let branch = repo.settle_published_branch(branch)?;
        Ok(Self {
            index: index::IndexKeeper::start(folder.clone(), repo.clone()),
            writer: Mutex::new(writer::State::new(&folder)?),
            troubles: Mutex::default(),
            listener: OnceLock::new(),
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
    pub fn has_begun(&self) -> Result<bool> {
        Ok(self.repo.target(&self.branch.reference())?.is_some())
    }

    /// Where private state called `name` belongs.
    pub fn private(&self, name: &str) -> PathBuf {
        self.folder.private(name)
    }

    pub fn troubles(&self) -> Vec<Problem> {
        let Troubles { halt, files } = self.troubles.lock().clone();
        halt.map(|reason| Problem::warning(&Area::Content.path(), 1, reason))
            .into_iter()
            .chain(files)
            .collect()
    }

    /// Why nothing can be published just now, if that is so.
    pub fn halt(&self) -> Option<String> {
        self.troubles.lock().halt.clone()
    }

    /// Has `listener` told of each new revision before the write that made it returns.
    pub fn listen(&self, listener: impl Fn(StoreEvent) -> Result<()> + Send + Sync + 'static) {
        self.listener.get_or_init(|| Box::new(listener));
    }

    /// Waits for the write under way and for git's index, before the process ends.
    pub fn finish(&self) {
        let _writer = self.writer.lock();
        self.index.stop();
    }

    /// Runs `work` as the only writer, in any process. `work` is run again if a ref that it
    /// meant to move was moved by the git program first.
    pub fn write<T, E: Retry>(
        &self,
        mut work: impl FnMut(&mut Writer<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut writer = Writer::lock(self)?;
        for _ in 1..WRITE_ATTEMPTS {
            match work(&mut writer) {
                Err(error) if error.is_lost_race() => {}
                outcome => return outcome,
            }
        }
        work(&mut writer)
    }
}

/// An error that can hold a [`StoreError`].
pub trait Retry: From<StoreError> {
    fn is_lost_race(&self) -> bool;
}

impl Retry for StoreError {
    fn is_lost_race(&self) -> bool {
        matches!(self, Self::Moved(_))
    }
}

/// Lets every other thread go before this one, and those that it starts. Only Linux can say that
/// of one thread.
pub fn lower_priority() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::setpriority_process(Some(rustix::thread::gettid()), 10);
}
