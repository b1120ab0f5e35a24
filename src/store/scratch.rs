//! Reads a folder's files into a repository that is thrown away, and leaves the folder as it is.

use std::path::Path;

use tempfile::TempDir;

use super::disk::Disk;
use super::error::At;
use super::writer::everything;
use super::{Author, Repo, Result, Revision, SiteFolder, TreeId};
use crate::site::Problem;

pub struct Scratch {
    pub repo: Repo,
    /// The files as they are on disk, committed or not.
    pub revision: Revision,
    /// What could not be read.
    pub problems: Vec<Problem>,
    _home: TempDir,
}

impl Scratch {
    pub fn of(root: &Path) -> Result<Self> {
        let home = TempDir::new().at(&std::env::temp_dir())?;
        let folder = SiteFolder::new(root)?.with_git_dir(home.path());
        let repo = Repo::init_apart(&folder)?;
        let look = Disk::new(folder).look(&repo, TreeId::empty(), &everything(), &|_| false)?;
        let tree = repo.apply(TreeId::empty(), &look.changes)?;
        let revision =
            Revision { commit: repo.commit(tree, &[], &Author::pleach(), "On disk")?, tree };
        Ok(Self { repo, revision, problems: look.problems, _home: home })
    }
}
