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
    /// Reads all that the repository of `folder` has, and keeps what is written to itself.
    pub fn over(folder: &SiteFolder, revision: Revision) -> Result<Self> {
        let home = TempDir::new().at(&std::env::temp_dir())?;
        let own = Repo::init_apart(&folder.clone().with_git_dir(home.path()))?;
        let list = home.path().join("objects/info/alternates");
        std::fs::write(&list, folder.in_git("objects").as_os_str().as_encoded_bytes()).at(&list)?;
        Ok(Self { repo: own, revision, problems: Vec::new(), _home: home })
    }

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
