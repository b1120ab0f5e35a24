//! Where a site's parts are on disk.

use std::fs::{self, DirBuilder};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::Result;
use super::error::At;
use crate::site::SitePath;

const PRIVATE: &str = "pleach";
const SCRATCH: &str = "tmp";

/// The absolute paths of a site's work tree and of its repository.
#[derive(Clone, Debug)]
pub struct SiteFolder {
    root: PathBuf,
    git_dir: PathBuf,
}

impl SiteFolder {
    /// The site in `root`, which must exist. Its repository is in `.git` there, if it has one.
    pub fn new(root: &Path) -> Result<Self> {
        let root = root.canonicalize().at(root)?;
        Ok(Self { git_dir: root.join(".git"), root })
    }

    pub(super) fn with_git_dir(self, git_dir: &Path) -> Self {
        Self { git_dir: git_dir.to_owned(), ..self }
    }

    /// Whether the repository is a temporary one outside the site, as it is for a preview.
    pub(super) fn is_apart(&self) -> bool {
        !self.git_dir.starts_with(&self.root)
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn git_dir(&self) -> PathBuf {
        self.git_dir.clone()
    }

    /// The path of `name` inside the repository's folder.
    pub fn in_git(&self, name: &str) -> PathBuf {
        self.git_dir.join(name)
    }

    /// The path of a file that Pleach keeps for itself, which is never committed or served.
    pub fn private(&self, name: &str) -> PathBuf {
        self.in_git(PRIVATE).join(name)
    }

    /// The folder for temporary files. It is on the work tree's file system, so they can be
    /// renamed into place.
    pub fn scratch(&self) -> PathBuf {
        self.private(SCRATCH)
    }

    /// When the file at `path` was last written, if there is one and that can be found out.
    pub fn modified(&self, path: &SitePath) -> Option<SystemTime> {
        fs::symlink_metadata(path.on_disk(&self.root)).and_then(|meta| meta.modified()).ok()
    }

    pub(super) fn make_private_folder(&self) -> Result<()> {
        let scratch = self.scratch();
        DirBuilder::new().recursive(true).mode(0o700).create(&scratch).at(&scratch)
    }

    /// Removes the temporary files that a crash left. Only a server that is starting may do this,
    /// while it holds the writer's lock.
    pub(super) fn clear_scratch(&self) -> Result<()> {
        let scratch = self.scratch();
        fs::remove_dir_all(&scratch).at(&scratch)?;
        self.make_private_folder()
    }
}
