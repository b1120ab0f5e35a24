//! The search index as queries see it, and the thread that keeps it up to date.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use tantivy::index::SegmentId;
use tantivy::{Searcher, SegmentReader};

use super::documents::Documents;
use super::indexer::Indexer;
use crate::site::{Blobs, Site};
use crate::store::{STACK_BYTES, lower_priority};

/// How long a query waits for a recent edit to be indexed.
const CATCH_UP_TIMEOUT: Duration = Duration::from_millis(800);
/// The pause before a rebuild, if an immediate one would probably fail in the same way.
const RETRY_DELAY: Duration = Duration::from_secs(5);

/// The full-text index of a site's pages, which all its snapshots share.
///
/// It has all the text of every page, including drafts and pages in zones, and knows nothing about
/// access or templates. Each [`Search`](super::Search) filters the hits for its actor against its
/// own snapshot. So an index that lags behind can miss a page, but never gives away hidden text.
///
/// A server calls [`start_indexing`](Self::start_indexing). A background thread then keeps the
/// index on disk, and publishing never waits for it. That copy is only a cache, which is rebuilt if
/// it is damaged. Without `follow`, as in a command or the library, the first query builds an index
/// in memory.
#[derive(Default)]
pub struct Index {
    state: Mutex<State>,
    state_changed: Condvar,
}

#[derive(Default)]
struct State {
    view: Option<Arc<IndexView>>,
    /// The newest version of the site, until the thread takes it.
    pending_site: Option<Site>,
    has_thread: bool,
    /// Whether `view` covers every page of the newest version of the site.
    is_up_to_date: bool,
    /// Whether there is so much left to index that a query should not wait for it.
    is_far_behind: bool,
    /// Whether the thread is to delete the index before it indexes `pending_site`.
    must_rebuild: bool,
}

/// The index as it was at one moment. Later writes do not affect it.
pub(super) struct IndexView {
    pub searcher: Searcher,
    pub segments: HashMap<SegmentId, Arc<Documents>>,
}

impl IndexView {
    pub fn documents_of(&self, segment: &SegmentReader) -> Arc<Documents> {
        self.segments.get(&segment.segment_id()).cloned().unwrap_or_default()
    }
}

impl Index {
    /// Starts a thread that keeps the index in `folder`, and updates it for each version of the
    /// site that is passed to [`update`](Self::update). The thread runs until the process ends.
    pub fn start_indexing(
        self: &Arc<Self>,
        folder: PathBuf,
        blobs: Arc<dyn Blobs + Send>,
    ) -> std::io::Result<()> {
        self.state.lock().has_thread = true;
        let index = self.clone();
        std::thread::Builder::new()
            .name("search".into())
            .stack_size(STACK_BYTES)
            .spawn(move || index.run_thread(&folder, &*blobs))?;
        Ok(())
    }

    /// Whether a server keeps the index, so that a query which is cut short can be asked again.
    pub(super) fn is_served(&self) -> bool {
        self.state.lock().has_thread
    }

    /// Notes that `site` is the newest version, and returns without waiting for it to be indexed.
    pub fn update(&self, site: &Site) {
        let mut state = self.state.lock();
        state.pending_site = Some(site.clone());
        state.is_up_to_date = false;
        self.state_changed.notify_all();
    }

    /// Like [`Self::update`], but the index is built again from nothing. Otherwise the words of a
    /// deleted page stay in its segment until that is merged.
    pub fn rebuild(&self, site: &Site) {
        let mut state = self.state.lock();
        state.pending_site = Some(site.clone());
        state.must_rebuild = true;
        state.is_up_to_date = false;
        self.state_changed.notify_all();
    }

    /// Keeps the index up to date. After any failure, it deletes the index and starts again.
    fn run_thread(&self, folder: &Path, blobs: &dyn Blobs) {
        lower_priority();
        let mut site = self.wait_for_site();
        loop {
            // A damaged file can make tantivy panic.
            let work = AssertUnwindSafe(|| self.index_until_rebuild(folder, &mut site, blobs));
            let cause = match catch_unwind(work) {
                Ok(Ok(())) => {
                    // The folder may be gone already. If it stays, it is still a sound index.
                    let _ = std::fs::remove_dir_all(folder);
                    continue;
                }
                Ok(Err(error)) => error.to_string(),
                Err(_panic) => "it is damaged".to_owned(),
            };
            tracing::warn!("the search index is being built again: {cause}");

            let mut state = self.state.lock();
            let was_far_behind = state.is_far_behind;
            state.is_far_behind = true;
            state.is_up_to_date = false;
            drop(state);

            // If the folder cannot be removed, the next attempt fails too and logs its cause.
            let is_left = std::fs::remove_dir_all(folder).is_err() && folder.exists();
            if is_left || was_far_behind {
                std::thread::sleep(RETRY_DELAY);
            }
        }
    }

    fn wait_for_site(&self) -> Site {
        let mut state = self.state.lock();
        loop {
            if let Some(site) = state.pending_site.take() {
                return site;
            }
            self.state_changed.wait(&mut state);
        }
    }

    /// Indexes `site` and each later version, a batch at a time, until that fails or a rebuild is
    /// asked for. `site` is left as the last version that was taken, for the caller to rebuild
    /// from.
    fn index_until_rebuild(
        &self,
        folder: &Path,
        site: &mut Site,
        blobs: &dyn Blobs,
    ) -> tantivy::Result<()> {
        let mut indexer = Indexer::open(Some(folder))?;
        loop {
            let mut state = self.state.lock();
            if let Some(newer) = state.pending_site.take() {
                *site = newer;
            }
            if std::mem::take(&mut state.must_rebuild) {
                return Ok(());
            }
            drop(state);

            indexer.plan(site);
            self.state.lock().is_far_behind = indexer.is_far_behind();
            self.state_changed.notify_all();

            let view = indexer.write_batch(site, blobs)?;
            let mut state = self.state.lock();
            state.view = Some(view.into());
            state.is_up_to_date = indexer.is_done() && state.pending_site.is_none();
            if indexer.is_done() {
                state.is_far_behind = false;
            }
            drop(state);
            self.state_changed.notify_all();

            if indexer.is_done() {
                *site = self.wait_for_site();
            }
        }
    }

    /// The latest view of the index, if there is one. Also returns whether it covers every page
    /// yet.
    ///
    /// If the thread has only a few pages left to index, this waits briefly, so that someone who
    /// edits a page and then searches for it finds it.
    pub(super) fn view(&self, site: &Site, blobs: &dyn Blobs) -> (Option<Arc<IndexView>>, bool) {
        let mut state = self.state.lock();
        if state.has_thread {
            let is_nearly_done = |state: &mut State| !state.is_up_to_date && !state.is_far_behind;
            self.state_changed.wait_while_for(&mut state, is_nearly_done, CATCH_UP_TIMEOUT);
        } else if !state.is_up_to_date {
            state.view = match Indexer::build_in_memory(site, blobs) {
                Ok(view) => Some(view.into()),
                // The query finds nothing and is marked incomplete. The next one tries again.
                Err(error) => {
                    tracing::warn!("pages cannot be searched: {error}");
                    None
                }
            };
            state.is_up_to_date = state.view.is_some();
        }
        (state.view.clone(), state.is_up_to_date)
    }
}
