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

#[derive(Clone, Debug)]
pub struct SiteFolder {
    root: PathBuf,
    git_dir: PathBuf,
}

impl SiteFolder {
    pub fn new(root: &Path) -> Result<Self> {
        let root = root.canonicalize().at(root)?;
        Ok(Self { git_dir: root.join(".git"), root })
    }

    pub(super) fn with_git_dir(self, git_dir: &Path) -> Self {
        Self { git_dir: git_dir.to_owned(), ..self }
    }

    /// Whether the repository is a preview's own, and not the site's.
    pub(super) fn is_apart(&self) -> bool {
        !self.git_dir.starts_with(&self.root)
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn git_dir(&self) -> PathBuf {
        self.git_dir.clone()
    }

    pub fn in_git(&self, name: &str) -> PathBuf {
        self.git_dir().join(name)
    }

    pub fn private(&self, name: &str) -> PathBuf {
        self.in_git(PRIVATE).join(name)
    }

    /// For files on their way somewhere else. It shares a file system with the work tree.
    pub fn scratch(&self) -> PathBuf {
        self.private(SCRATCH)
    }

    /// When the file at `path` was last written.
    pub fn modified(&self, path: &SitePath) -> Option<SystemTime> {
        fs::symlink_metadata(path.on_disk(&self.root)).and_then(|meta| meta.modified()).ok()
    }

    pub(super) fn make_private_folder(&self) -> Result<()> {
        let scratch = self.scratch();
        DirBuilder::new().recursive(true).mode(0o700).create(&scratch).at(&scratch)
    }

    /// Removes what a crash left half made. Only for the server, while it is the writer.
    pub(super) fn clear_scratch(&self) -> Result<()> {
        let scratch = self.scratch();
        fs::remove_dir_all(&scratch).at(&scratch)?;
        self.make_private_folder()
    }
}
