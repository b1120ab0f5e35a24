//! Loads a site from its folder without changing anything there, as `check` and `build` do.

use std::path::Path;

use super::{ExposureFinder, Snapshot};
use crate::store::{Result, Revision, Scratch};

impl Snapshot {
    /// The site in the folder `root`, and a repository that has its files.
    ///
    /// Drops that a server would withhold are left out here too, and are among the problems.
    pub fn of_folder(root: &Path) -> Result<(Scratch, Self)> {
        let mut files = Scratch::of(root)?;
        let mut snapshot = Self::empty().at_revision(&files.repo, files.revision)?;
        let Some(published) = files.borrow_history(root)? else { return Ok((files, snapshot)) };

        let repo = &files.repo;
        let published_tree = repo.tree_of(published)?;
        let mut drops = repo.diff(published_tree, files.revision.tree)?;
        drops.retain(|path, _| path.area().is_some());
        if drops.is_empty() {
            return Ok((files, snapshot));
        }

        let revision = Revision { commit: published, ..files.revision };
        let with_history = snapshot.at_revision(repo, revision)?;
        let verdict = ExposureFinder::default().vet(&with_history, repo, published_tree, &drops)?;
        if !verdict.withheld.is_empty() {
            drops.retain(|path, _| !verdict.withheld.contains(path));
            files.revision.tree = repo.apply(published_tree, &drops)?;
            snapshot = snapshot.at_revision(repo, files.revision)?;
            let remedy =
                "The server keeps it as a change, which `pleach changes merge --expose` confirms";
            files.problems.extend(verdict.problems(remedy));
        }
        Ok((files, snapshot))
    }
}
