//! A temporary repository, for looking at a site or trying changes without leaving a trace.

use std::path::Path;

use git2::{Index, Repository};
use tempfile::TempDir;

use super::disk::Disk;
use super::error::At;
use super::writer::site_areas;
use super::{
    Author, CHECKED_OUT_REF, CommitId, PageRules, RefName, Repo, Result, Revision, SiteFolder,
    TreeId, index,
};
use crate::site::{Area, Problem};

/// One revision of a site, in a repository that is deleted when this is dropped.
pub struct Scratch {
    pub repo: Repo,
    pub revision: Revision,
    /// The files that could not be read from disk.
    pub problems: Vec<Problem>,
    git_dir: TempDir,
}

impl Scratch {
    /// A repository that can read every object of the one in `folder`, and never writes there.
    pub fn on_top_of(
        folder: &SiteFolder,
        revision: Revision,
        rules: &'static dyn PageRules,
    ) -> Result<Self> {
        let git_dir = TempDir::new().at(&std::env::temp_dir())?;
        let repo = Repo::init_apart(&folder.clone().with_git_dir(git_dir.path()), rules)?;

        share_objects(folder, git_dir.path())?;
        Ok(Self { repo, revision, problems: Vec::new(), git_dir })
    }

    /// Reads the site's files in `root` as they are on disk, committed or not.
    pub fn from_folder(root: &Path, rules: &'static dyn PageRules) -> Result<Self> {
        let git_dir = TempDir::new().at(&std::env::temp_dir())?;
        let folder = SiteFolder::new(root)?.with_git_dir(git_dir.path());
        let repo = Repo::init_apart(&folder, rules)?;

        let scan = Disk::new(folder).scan(&repo, TreeId::empty(), &site_areas(), &|_| false)?;
        let tree = repo.apply(TreeId::empty(), &scan.changes)?;
        let commit = repo.commit(tree, &[], &Author::pleach(), "On disk")?;
        let revision = Revision { commit, tree };
        Ok(Self { repo, revision, problems: scan.problems, git_dir })
    }

    /// What is wrong with the repository in the folder `root`, whose files these are, and with the
    /// links and submodules among them.
    pub fn repository_problems(&self, root: &Path) -> Result<Vec<Problem>> {
        let folder = SiteFolder::new(root)?;
        let tree = self.revision.tree;
        let files = self.repo.diff(TreeId::empty(), tree)?;
        let mut problems = self.repo.unserved_links(tree, &files)?;

        let is_published_here = folder.private("").is_dir();
        let mut submodules = Vec::new();
        match Repo::open(&folder, self.repo.rules) {
            Ok(repo) => {
                if is_published_here {
                    problems.extend(repo.warnings());
                }
                submodules = repo.submodules().unwrap_or_else(|error| {
                    let message = format!("submodules cannot be looked for: {error}");
                    vec![Problem::warning(&Area::Content.path(), 1, message)]
                });
            }
            // The files alone can be checked in any folder, with any kind of repository or none.
            Err(error) => tracing::debug!("only the files are checked: {error}"),
        }

        let mut nested = self.repo.nested_repositories(&folder)?;
        nested.retain(|problem| submodules.iter().all(|other| other.path != problem.path));
        problems.extend(submodules.into_iter().chain(nested));
        Ok(problems)
    }

    /// If Pleach publishes from the folder `root`, makes its history readable here, and returns the
    /// commit that its files last reflected.
    pub fn borrow_history(&mut self, root: &Path) -> Result<Option<CommitId>> {
        let folder = SiteFolder::new(root)?;
        if !folder.private("").is_dir() {
            return Ok(None);
        }
        let rules = self.repo.rules;
        let checked_out = Repo::open(&folder, rules)?.target(&RefName(CHECKED_OUT_REF.into()))?;

        share_objects(&folder, self.git_dir.path())?;
        // A repository reads its list of borrowed objects when it is opened.
        self.repo = Repo::new(&folder.with_git_dir(self.git_dir.path()), rules);
        Ok(checked_out)
    }
}

impl Repo {
    /// For a temporary repository, the index of the site's own, whose blobs this makes readable
    /// here. `None` if there is no such repository, or it cannot be opened.
    pub(super) fn borrow_index(&self) -> Result<Option<Index>> {
        if !self.folder().is_apart() {
            return Ok(None);
        }
        let Ok(own) = Repository::open(self.folder().root().join(".git")) else { return Ok(None) };

        let alternates = self.folder().in_git("objects/info/alternates");
        if !alternates.exists() {
            let objects = own.commondir().join("objects");
            std::fs::write(&alternates, objects.as_os_str().as_encoded_bytes()).at(&alternates)?;
            // A handle reads its list of borrowed objects when it is opened.
            self.close_handles();
        }
        index::read(&own.path().join("index")).map(Some)
    }
}

/// Lets the repository in `git_dir` read the objects of the one in `folder`.
fn share_objects(folder: &SiteFolder, git_dir: &Path) -> Result<()> {
    // A walk through the history has to know where that of a shallow clone stops.
    let shallow = folder.in_git("shallow");
    if shallow.exists() {
        std::fs::copy(&shallow, git_dir.join("shallow")).at(&shallow)?;
    }

    let alternates = git_dir.join("objects/info/alternates");
    let objects = folder.in_git("objects");
    std::fs::write(&alternates, objects.as_os_str().as_encoded_bytes()).at(&alternates)
}
