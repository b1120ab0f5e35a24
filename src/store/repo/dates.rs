//! When each file last changed in the published history.

use std::collections::{HashMap, HashSet};

use jiff::Timestamp;

use super::{CommitId, Repo, TreeId};
use crate::site::SitePath;
use crate::store::Result;

#[derive(Default)]
pub struct Dates {
    as_of: Option<CommitId>,
    times: HashMap<SitePath, Timestamp>,
}

impl Dates {
    pub fn of(&self, path: &SitePath) -> Option<Timestamp> {
        self.times.get(path).copied()
    }

    /// Goes back from `tip` only until each file that differs from last time has its date.
    pub fn catch_up(&mut self, repo: &Repo, tip: CommitId) -> Result<()> {
        let known = self.as_of.map_or(Ok(TreeId::empty()), |commit| repo.tree_of(commit));
        // History can be rewritten, and then pruned.
        let changes = repo.diff(known.unwrap_or(TreeId::empty()), repo.tree_of(tip)?)?;
        let mut undated = HashSet::new();
        for (path, entry) in changes {
            self.times.remove(&path);
            undated.extend(entry.map(|_| path));
        }
        let mut next = Some(repo.info(tip)?);
        while let Some(commit) = next.filter(|_| !undated.is_empty()) {
            // A shallow clone lacks the parents of its oldest commits.
            next = commit.parents.first().and_then(|parent| repo.info(*parent).ok());
            let before = next.as_ref().map_or(TreeId::empty(), |parent| parent.tree);
            let changed = repo.diff(before, commit.tree)?.into_keys();
            self.times.extend(
                changed.filter(|path| undated.remove(path)).map(|path| (path, commit.time)),
            );
        }
        self.as_of = Some(tip);
        Ok(())
    }
}
