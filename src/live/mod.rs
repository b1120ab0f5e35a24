//! The site as it is served now: one snapshot and its caches, kept up with the store.

mod assets;
mod body;
mod feeds;
mod inspect;
mod pages;
mod pictures;
mod snapshot;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use arc_swap::ArcSwap;
use parking_lot::Mutex;
use quick_cache::sync::Cache;
use tokio::sync::watch;

pub use assets::{Asset, Unpacked};
pub use body::{Body, Encoding};
pub use pages::PageKey;
pub use pictures::Pictures;
pub use snapshot::Snapshot;

use self::assets::Assets;
use self::feeds::Feeds;
use self::pages::Pages;
use crate::site::Problem;
use crate::store::{
    CommitId, Dates, HeldBlobs, Repo, Result, Revision, Store, TreeId, UncommittedPages,
};

const PREVIEWS_KEPT: usize = 16;

pub struct Live {
    repo: Arc<Repo>,
    current: ArcSwap<Published>,
    /// The same, but for a moment with pages that are whole on disk and not yet stored.
    newest: ArcSwap<Published>,
    page_cache_bytes: u64,
    serials: AtomicU64,
    /// Every version up to this serial has been stored, or given up.
    settled: watch::Sender<u64>,
    revisions: watch::Sender<Revision>,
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
    /// Counts the versions, from 1.
    serial: u64,
    /// A file can change again before it is stored, while a request has yet to read this version.
    _unstored: HeldBlobs,
}

impl Live {
    /// Empty until it is given a revision.
    pub fn new(store: &Store, page_cache_bytes: u64) -> Self {
        let pages = Pages::new(page_cache_bytes).into();
        let published = Arc::new(Published::new(Snapshot::empty(), pages, 1));
        Self {
            repo: store.repo().clone(),
            revisions: watch::Sender::new(published.snapshot.revision),
            current: published.clone().into(),
            newest: published.into(),
            page_cache_bytes,
            serials: 2.into(),
            settled: watch::Sender::new(1),
            assets: Assets::new(store),
            previews: Cache::new(PREVIEWS_KEPT),
            dates: Dates::kept_in(store).into(),
        }
    }

    pub fn current(&self) -> Arc<Published> {
        self.current.load_full()
    }

    pub fn revisions(&self) -> watch::Receiver<Revision> {
        self.revisions.subscribe()
    }

    /// For visitors' pages alone, since its files can be ahead of its tree.
    pub fn newest(&self) -> arc_swap::Guard<Arc<Published>> {
        self.newest.load()
    }

    /// Waits until [`Self::current`] is not behind any page that a visitor has been shown, so that
    /// whoever sees a page and then opens it gets that version.
    pub async fn catch_up(&self) {
        let shown = self.newest.load().serial;
        // It fails only without a sender, and `self` has that.
        let _ = self.settled.subscribe().wait_for(|settled| *settled >= shown).await;
    }

    /// Serves these pages until the next update, or until this is called with none.
    pub fn serve_uncommitted(&self, UncommittedPages { pages, blobs }: UncommittedPages) {
        let current = self.current();
        if pages.is_empty() {
            return self.settle_on(current);
        }
        let early = self.after(&current, current.snapshot.with_pages(&self.repo, &pages));
        self.newest.store(Published { _unstored: blobs, ..early }.into());
    }

    fn settle_on(&self, current: Arc<Published>) {
        let serial = current.serial.max(self.newest.swap(current).serial);
        self.settled.send_modify(|settled| *settled = serial.max(*settled));
    }

    fn after(&self, old: &Published, snapshot: Snapshot) -> Published {
        let pages = match snapshot.frames_pages_like(&old.snapshot) {
            true => old.pages.clone(),
            false => Pages::new(self.page_cache_bytes).into(),
        };
        Published::new(snapshot, pages, self.serials.fetch_add(1, Relaxed))
    }

    /// Only the writer calls this, so updates do not race. Returns the first of the new problems.
    pub fn update(&self, revision: Revision) -> Result<Vec<Problem>> {
        let old = self.current();
        let snapshot = old.snapshot.moved_to(&self.repo, revision)?;
        let known: BTreeSet<_> = old.snapshot.problems().collect();
        let added = snapshot
            .problems()
            .filter(|problem| !known.contains(problem))
            .take(50)
            .cloned()
            .collect();
        snapshot.index.tell(&snapshot.site);
        let new = Arc::new(self.after(&old, snapshot));
        self.current.store(new.clone());
        self.settle_on(new);
        self.revisions.send_replace(revision);
        // Freeing a full cache takes as long as the site is large.
        rayon::spawn(move || drop(old));
        Ok(added)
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
    fn new(snapshot: Snapshot, pages: Arc<Pages>, serial: u64) -> Self {
        let (snapshot, feeds) = (snapshot.into(), Feeds::default());
        Self { snapshot, pages, feeds, serial, _unstored: HeldBlobs::default() }
    }

    /// What is wrong with the files, and what has gone wrong in rendering them.
    pub fn problems(&self) -> BTreeSet<Problem> {
        let at_run_time =
            self.pages.faults(&self.snapshot).into_iter().chain(self.snapshot.hooks.failures());
        self.snapshot.problems().cloned().chain(at_run_time).collect()
    }
}
