//! When each file last changed in the published history.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::commits::CommitInfo;
use super::{CommitId, Repo, TreeId};
use crate::site::SitePath;
use crate::store::{Result, Store, StoreError, unless_damaged};

/// If finding the dates took this many commits, they are saved for the next start.
const LONG_WALK: usize = 200;

/// The time of the last commit that changed each file. It is a cache, which
/// [`Dates::catch_up`] brings up to date.
#[derive(Default, Serialize, Deserialize)]
pub struct Dates {
    /// The commit for which `times` is right.
    as_of: Option<CommitId>,
    times: HashMap<String, Timestamp>,
    #[serde(skip)]
    cache_file: Option<PathBuf>,
}

impl Dates {
    /// Dates that are saved between starts, among the store's private files.
    pub fn cached_in(store: &Store) -> Self {
        Self { cache_file: Some(store.private("dates.json")), ..Self::default() }
    }

    pub fn of(&self, path: &SitePath) -> Option<Timestamp> {
        self.times.get(path.as_str()).copied()
    }

    /// Forgets every date, so that the next [`Self::catch_up`] finds them all again.
    pub fn clear(&mut self) {
        self.as_of = None;
        self.times.clear();
    }

    /// Makes the dates right for `tip`. It goes back through the history only until it has dated
    /// each file that has changed since the last call.
    pub fn catch_up(&mut self, repo: &Repo, tip: CommitId) -> Result<()> {
        if self.as_of.is_none() {
            self.load();
        }

        let dated_commit = self.as_of.and_then(|commit| commit_if_readable(repo, commit));
        let dated_tree = dated_commit.map_or(TreeId::empty(), |commit| commit.tree);
        let mut undated = HashSet::new();
        for (path, entry) in repo.diff(dated_tree, repo.tree_of(tip)?)? {
            self.times.remove(path.as_str());
            if entry.is_some() {
                undated.insert(path);
            }
        }

        let mut next = Some(repo.info(tip)?);
        let mut commits_read = 0;
        while let Some(commit) = next
            && !undated.is_empty()
        {
            commits_read += 1;
            next = commit.parents.first().and_then(|parent| commit_if_readable(repo, *parent));
            let before = next.as_ref().map_or(TreeId::empty(), |parent| parent.tree);
            let changes = repo.diff(before, commit.tree);
            if let Err(StoreError::LeftOut(_)) = changes {
                // A feed can do without these dates. The next call starts again, to find them.
                self.as_of = None;
                return Ok(());
            }

            // A damaged tree is reported elsewhere, and only leaves its files with earlier dates.
            for path in unless_damaged(changes)?.into_keys() {
                if undated.remove(&path) {
                    self.times.insert(path.to_string(), commit.time);
                }
            }
        }

        self.as_of = Some(tip);
        if commits_read >= LONG_WALK {
            self.save();
        }
        Ok(())
    }

    /// A cache file that is missing or damaged is ignored: it only costs another walk.
    fn load(&mut self) {
        if let Some(file) = &self.cache_file
            && let Ok(json) = std::fs::read(file)
            && let Ok(saved) = serde_json::from_slice::<Self>(&json)
        {
            self.as_of = saved.as_of;
            self.times = saved.times;
        }
    }

    fn save(&self) {
        if let Some(file) = &self.cache_file
            && let Ok(json) = serde_json::to_vec(self)
            && let Err(error) = std::fs::write(file, json)
        {
            tracing::debug!("the next start will have to find pages' dates again: {error}");
        }
    }
}

/// A commit can be missing for good reasons: a shallow clone lacks the parents of its oldest
/// commits, and history can be rewritten and then pruned. A damaged one is logged and treated the
/// same, because what is read from the older history is no reason to stop serving.
pub(super) fn commit_if_readable(repo: &Repo, id: CommitId) -> Option<CommitInfo> {
    match repo.info(id) {
        Ok(info) => Some(info),
        Err(error) => {
            if !matches!(repo.is_commit(id), Ok(false)) {
                tracing::warn!("the history from {} back is ignored: {error}", id.short());
            }
            None
        }
    }
}
