//! The site as it is served now: one snapshot and its caches, kept up with the store.

mod assets;
mod body;
mod build;
mod feeds;
mod inspect;
mod pages;
mod pictures;
mod snapshot;

use std::collections::BTreeSet;
use std::sync::Arc;

use arc_swap::ArcSwap;
use parking_lot::Mutex;
use quick_cache::sync::Cache;

pub use assets::{Asset, Unpacked};
pub use body::Body;
pub use build::{Build, Content};
pub use pages::PageKey;
pub use pictures::Pictures;
pub use snapshot::Snapshot;

use self::assets::Assets;
use self::feeds::Feeds;
use self::pages::Pages;
use crate::site::Problem;
use crate::store::{CommitId, Dates, Repo, Result, Revision, Store, TreeId};

const PREVIEWS_KEPT: usize = 16;

pub struct Live {
    repo: Arc<Repo>,
    current: ArcSwap<Published>,
    pub assets: Assets,
    /// By the published tree and the change's head.
    previews: Cache<(TreeId, CommitId), Arc<Snapshot>>,
    dates: Mutex<Dates>,
}

/// What one request sees.
pub struct Published {
    pub snapshot: Arc<Snapshot>,
    /// Shared with the snapshots before and after, for as long as only pages' bodies change.
    pub pages: Arc<Pages>,
    feeds: Feeds,
}

impl Live {
    /// Empty until it is given a revision.
    pub fn new(store: &Store) -> Self {
        let published = Published {
            snapshot: Snapshot::empty().into(),
            pages: Arc::default(),
            feeds: Feeds::default(),
        };
        Self {
            repo: store.repo().clone(),
            current: ArcSwap::from_pointee(published),
            assets: Assets::new(store),
            previews: Cache::new(PREVIEWS_KEPT),
            dates: Mutex::default(),
        }
    }

    pub fn current(&self) -> Arc<Published> {
        self.current.load_full()
    }

    /// Only the writer calls this, so updates do not race.
    pub fn update(&self, revision: Revision) -> Result<()> {
        let old = self.current();
        let snapshot = Arc::new(old.snapshot.moved_to(&self.repo, revision)?);
        let known: BTreeSet<_> = old.snapshot.problems().collect();
        for problem in snapshot.problems().filter(|problem| !known.contains(problem)).take(50) {
            tracing::warn!("{problem}");
        }
        let pages = if snapshot.frames_pages_like(&old.snapshot) {
            old.pages.clone()
        } else {
            Arc::default()
        };
        snapshot.index.tell(&snapshot.site);
        self.current.store(Published { snapshot, pages, feeds: Feeds::default() }.into());
        Ok(())
    }

    /// The site as it would be with `head` merged. A file in conflict has the change's version.
    pub fn preview(&self, published: &Snapshot, head: CommitId) -> Result<Arc<Snapshot>> {
        let Revision { commit, tree } = published.revision;
        self.previews.get_or_insert_with(&(tree, head), || {
            let tree = self.repo.apply(tree, &self.repo.merge_commits(commit, head)?.changes)?;
            Ok(published.with_tree(&self.repo, tree)?.into())
        })
    }
}

impl Published {
    /// What is wrong with the files, and what has gone wrong in rendering them.
    pub fn problems(&self) -> BTreeSet<Problem> {
        let at_run_time =
            self.pages.faults(&self.snapshot).into_iter().chain(self.snapshot.hooks.failures());
        self.snapshot.problems().cloned().chain(at_run_time).collect()
    }
}
