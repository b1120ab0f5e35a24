//! When each file last changed in the published history.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::commits::CommitInfo;
use super::{CommitId, Repo, TreeId};
use crate::site::SitePath;
use crate::store::{Result, Store};

/// After a walk this long, the dates are kept for the next start.
const LONG_WALK: usize = 200;

#[derive(Default, Serialize, Deserialize)]
pub struct Dates {
    as_of: Option<CommitId>,
    times: HashMap<String, Timestamp>,
    #[serde(skip)]
    file: Option<PathBuf>,
}

impl Dates {
    pub fn kept_in(store: &Store) -> Self {
        Self { file: Some(store.private("dates.json")), ..Self::default() }
    }

    pub fn of(&self, path: &SitePath) -> Option<Timestamp> {
        self.times.get(path.as_str()).copied()
    }

    /// Goes back from `tip` only until each file that differs from last time has its date.
    pub fn catch_up(&mut self, repo: &Repo, tip: CommitId) -> Result<()> {
        let kept = self
            .file
            .as_ref()
            .filter(|_| self.as_of.is_none())
            .and_then(|file| std::fs::read(file).ok());
        if let Some(kept) = kept.and_then(|json| serde_json::from_slice::<Self>(&json).ok()) {
            (self.as_of, self.times) = (kept.as_of, kept.times);
        }
        let known =
            self.as_of.and_then(|commit| commit_if_readable(repo, commit)).map(|it| it.tree);
        let changes = repo.diff(known.unwrap_or(TreeId::empty()), repo.tree_of(tip)?)?;
        let mut undated = HashSet::new();
        for (path, entry) in changes {
            self.times.remove(path.as_str());
            undated.extend(entry.map(|_| path));
        }
        let (mut next, mut steps) = (Some(repo.info(tip)?), 0);
        while let Some(commit) = next.filter(|_| !undated.is_empty()) {
            steps += 1;
            next = commit.parents.first().and_then(|parent| commit_if_readable(repo, *parent));
            let before = next.as_ref().map_or(TreeId::empty(), |parent| parent.tree);
            let changed = repo.diff(before, commit.tree)?.into_keys();
            self.times.extend(
                changed
                    .filter(|path| undated.remove(path))
                    .map(|path| (path.to_string(), commit.time)),
            );
        }
        self.as_of = Some(tip);
        if let Some(file) = self.file.as_ref().filter(|_| steps >= LONG_WALK) {
            // One that is missing or torn only means another walk.
            let _ = std::fs::write(file, serde_json::to_vec(self).unwrap_or_default());
        }
        Ok(())
    }
}

/// A commit can be missing for good reasons: a shallow clone lacks the parents of its oldest
/// commits, and history can be rewritten and then pruned. A damaged one is logged and treated the
/// same, because inexact dates are no reason to stop serving.
fn commit_if_readable(repo: &Repo, id: CommitId) -> Option<CommitInfo> {
    match repo.info(id) {
        Ok(info) => Some(info),
        Err(error) => {
            if !matches!(repo.is_commit(id), Ok(false)) {
                tracing::warn!("pages' dates ignore the history from {} back: {error}", id.short());
            }
            None
        }
    }
}
