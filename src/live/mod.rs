//! The site as it is being served: the current snapshot and its caches, which follow the store.

mod assets;
mod body;
mod exposure;
mod feeds;
mod inspect;
mod late_objects;
mod on_disk;
mod page_rules;
mod pages;
mod pictures;
mod snapshot;

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use arc_swap::ArcSwap;
use parking_lot::Mutex;
use quick_cache::sync::Cache;
use tokio::sync::watch;

pub use assets::{Asset, Unpacked};
pub use body::{Body, Encoding};
pub use exposure::{ExposureFinder, Proposal};
pub use pages::PageKey;
pub use pictures::Pictures;
pub use snapshot::Snapshot;

use self::assets::Assets;
use self::feeds::Feeds;
use self::pages::Pages;
use crate::site::Problem;
use crate::store::{
    CommitId, Dates, HeldBlobs, Pointer, Repo, Result, Revision, Store, TreeId, UncommittedPages,
};

const MAX_CACHED_PREVIEWS: usize = 16;
/// One update reports at most this many new problems, so that a bad import cannot flood the log.
const MAX_NEW_PROBLEMS: usize = 50;
/// The serial of the empty site that is served before the first update.
const FIRST_SERIAL: u64 = 1;

/// Holds the version of the site that is being served, and replaces it when the store changes.
///
/// A process has one. The store's writer calls [`update`](Self::update) after each publish, which
/// builds the next [`Published`] on the side and then swaps it in. Requests never wait for that,
/// and never see half of an update.
///
/// Committing a file that was dropped on disk takes a moment, and visitors get the new page without
/// waiting for the commit. So there are two versions, which are usually the same one:
///
/// - [`current`](Self::current) is exactly what a commit holds. Anything that edits must use it.
/// - [`newest`](Self::newest) can also have dropped pages that are not committed yet.
pub struct Live {
    repo: Arc<Repo>,
    current: ArcSwap<Published>,
    newest: ArcSwap<Published>,
    page_cache_bytes: u64,
    next_serial: AtomicU64,
    /// Every version up to this serial has been either committed or abandoned.
    settled_serial: watch::Sender<u64>,
    revisions: watch::Sender<Revision>,
    pub assets: Assets,
    pub exposures: ExposureFinder,
    /// Keyed by the published tree and the change's head.
    previews: Cache<(TreeId, CommitId), Arc<Snapshot>>,
    /// The dates of files, from the history, for the sitemap and the feed.
    dates: Mutex<Dates>,
}

/// One [`Snapshot`] that is or was being served, with the caches of what was rendered from it.
///
/// [`Live`] makes one for each version of the site. A request takes one at its start and uses it to
/// its end, so everything in a response comes from the same version.
pub struct Published {
    pub snapshot: Arc<Snapshot>,
    /// Consecutive versions share this cache, as long as they differ only in the bodies of pages.
    pub pages: Arc<Pages>,
    feeds: Feeds,
    /// The Git LFS objects that the snapshot was built without, once they have been looked for.
    missing_objects: OnceLock<Vec<Pointer>>,
    /// A number that is higher for each later version.
    serial: u64,
    /// Keeps the bytes of uncommitted pages readable for as long as a request holds this version.
    /// If a file changes again before it is committed, these bytes never reach the repository.
    _uncommitted_blobs: HeldBlobs,
}

impl Live {
    /// The site is empty until the first [`update`](Self::update).
    pub fn new(store: &Store, page_cache_bytes: u64) -> Self {
        let pages = Pages::new(page_cache_bytes).into();
        let published = Arc::new(Published::new(Snapshot::empty(), pages, FIRST_SERIAL));
        Self {
            repo: store.repo().clone(),
            revisions: watch::Sender::new(published.snapshot.revision),
            current: published.clone().into(),
            newest: published.into(),
            page_cache_bytes,
            next_serial: AtomicU64::new(FIRST_SERIAL + 1),
            settled_serial: watch::Sender::new(FIRST_SERIAL),
            assets: Assets::new(store),
            exposures: ExposureFinder::cached_in(store),
            previews: Cache::new(MAX_CACHED_PREVIEWS),
            dates: Dates::cached_in(store).into(),
        }
    }

    /// The latest committed version.
    pub fn current(&self) -> Arc<Published> {
        self.current.load_full()
    }

    /// Subscribes to the revision of each update, which is sent once it is being served.
    pub fn revisions(&self) -> watch::Receiver<Revision> {
        self.revisions.subscribe()
    }

    /// The latest version, with any uncommitted pages. Use it only to serve pages to visitors,
    /// because its files may not match the tree of its revision.
    pub fn newest(&self) -> arc_swap::Guard<Arc<Published>> {
        self.newest.load()
    }

    /// Waits until [`Self::current`] has every page that a visitor has been shown. Someone who sees
    /// a page and then opens it in an editor must get the version that they saw.
    pub async fn catch_up(&self) {
        let shown = self.newest.load().serial;
        // Waiting fails only if the sender has been dropped, and `self` owns the sender.
        let _ = self.settled_serial.subscribe().wait_for(|settled| *settled >= shown).await;
    }

    /// Serves these pages to visitors until the next update. Passing no pages withdraws them.
    pub fn serve_uncommitted(&self, UncommittedPages { pages, blobs }: UncommittedPages) {
        let current = self.current();
        if pages.is_empty() {
            self.settle_on(current);
            return;
        }

        let snapshot = current.snapshot.with_pages(&self.repo, &pages);
        let from = current.snapshot.revision.tree;
        let proposal = Proposal { repo: &self.repo, from, changes: &pages, head: None };
        // Pages that may expose anything are left to the writer, which judges them again.
        let exposures = self.exposures.find_between(&current.snapshot, &snapshot, proposal);
        if !exposures.is_ok_and(|exposures| exposures.is_empty()) {
            return;
        }

        let next = Published { _uncommitted_blobs: blobs, ..self.next_version(&current, snapshot) };
        self.newest.store(next.into());
    }

    /// Makes `current` the newest version too, and wakes whoever waits in [`Self::catch_up`].
    fn settle_on(&self, current: Arc<Published>) {
        let current_serial = current.serial;
        let replaced = self.newest.swap(current);
        let serial = current_serial.max(replaced.serial);
        self.settled_serial.send_modify(|settled| *settled = serial.max(*settled));
    }

    /// The version that follows `old`. It shares the page cache of `old` if that is still valid.
    fn next_version(&self, old: &Published, snapshot: Snapshot) -> Published {
        let pages = if snapshot.differs_only_in_bodies_from(&old.snapshot) {
            old.pages.clone()
        } else {
            Pages::new(self.page_cache_bytes).into()
        };
        Published::new(snapshot, pages, self.next_serial.fetch_add(1, Relaxed))
    }

    /// Starts serving `revision`, and returns the first few problems that it introduces.
    ///
    /// Only the store's writer calls this, so two updates never run at the same time.
    pub fn update(&self, revision: Revision) -> Result<Vec<Problem>> {
        let old = self.current();
        let snapshot = old.snapshot.at_revision(&self.repo, revision)?;

        let old_problems: BTreeSet<_> = old.snapshot.problems().collect();
        let new_problems = snapshot.problems().filter(|problem| !old_problems.contains(problem));
        let new_problems = new_problems.take(MAX_NEW_PROBLEMS).cloned().collect();

        snapshot.index.update(&snapshot.site);
        let new = Arc::new(self.next_version(&old, snapshot));
        self.current.store(new.clone());
        self.settle_on(new);
        self.revisions.send_replace(revision);

        // Freeing a large site's page cache is slow, and the writer should not wait for it.
        rayon::spawn(move || drop(old));
        Ok(new_problems)
    }

    /// Like [`Self::update`], but it reads the whole site and empties every cache. It cannot build
    /// on the current snapshot, whose tree may be gone from the repository.
    pub fn reload(&self, revision: Revision) -> Result<()> {
        let mut empty = Snapshot::empty();
        empty.index = self.current().snapshot.index.clone();
        let snapshot = empty.at_revision(&self.repo, revision)?;
        snapshot.index.rebuild(&snapshot.site);

        let pages = Pages::new(self.page_cache_bytes).into();
        let new = Arc::new(Published::new(snapshot, pages, self.next_serial.fetch_add(1, Relaxed)));
        self.current.store(new.clone());
        self.settle_on(new);

        self.previews.clear();
        self.assets.clear();
        self.dates.lock().clear();
        self.revisions.send_replace(revision);
        Ok(())
    }

    /// The site as it would be if the change at `head` were merged into `published`. A file that is
    /// in conflict has the change's version.
    pub fn preview(&self, published: &Snapshot, head: CommitId) -> Result<Arc<Snapshot>> {
        let Revision { commit, tree } = published.revision;
        self.previews.get_or_insert_with(&(tree, head), || {
            let merge = self.repo.merge_commits(commit, head)?;
            let merged_tree = self.repo.apply(tree, &merge.changes)?;
            Ok(published.with_tree(&self.repo, merged_tree)?.into())
        })
    }
}

impl Published {
    fn new(snapshot: Snapshot, pages: Arc<Pages>, serial: u64) -> Self {
        Self {
            snapshot: snapshot.into(),
            pages,
            feeds: Feeds::default(),
            missing_objects: OnceLock::new(),
            serial,
            _uncommitted_blobs: HeldBlobs::default(),
        }
    }

    /// The problems in the site's files, and those that have come up in rendering and in hooks.
    pub fn problems(&self) -> BTreeSet<Problem> {
        let mut problems: BTreeSet<_> = self.snapshot.problems().cloned().collect();
        problems.extend(self.pages.runtime_problems(&self.snapshot));
        problems.extend(self.snapshot.hooks.failures());
        problems
    }
}
