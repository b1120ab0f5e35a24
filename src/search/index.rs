//! The index as queries see it, and the thread that keeps it up with the site.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use tantivy::Searcher;
use tantivy::index::SegmentId;
use tantivy::schema::{
    Field, IndexRecordOption, STORED, STRING, Schema, TextFieldIndexing, TextOptions,
};

use super::indexer::Indexer;
use crate::site::{Blobs, Site, SitePath};

/// How long a query waits for a change that is on its way into the index.
const PATIENCE: Duration = Duration::from_millis(800);
const RETRY: Duration = Duration::from_secs(5);

pub(super) struct Layout {
    pub schema: Schema,
    pub path: Field,
    /// Stands for all that went into the document.
    pub version: Field,
    /// The title, the description, the keywords and the body, as stems.
    pub texts: [Field; 4],
    pub whole_title: Field,
    /// Each word as it is spelled, for suggestions.
    pub spellings: Field,
}

pub(super) static LAYOUT: LazyLock<Layout> = LazyLock::new(|| {
    let terms = |record| {
        TextOptions::default().set_indexing_options(
            TextFieldIndexing::default().set_tokenizer("whitespace").set_index_option(record),
        )
    };
    let mut schema = Schema::builder();
    Layout {
        path: schema.add_text_field("path", STRING | STORED),
        version: schema.add_u64_field("version", STORED),
        texts: ["title", "description", "keywords", "body"]
            .map(|name| schema.add_text_field(name, terms(IndexRecordOption::WithFreqs))),
        whole_title: schema.add_text_field("whole_title", STRING),
        spellings: schema.add_text_field("spellings", terms(IndexRecordOption::Basic)),
        schema: schema.build(),
    }
});

/// The index at one moment.
pub(super) struct Edition {
    pub searcher: Searcher,
    /// The page of each document, by segment.
    pub paths: HashMap<SegmentId, Arc<[SitePath]>>,
}

#[derive(Default)]
struct State {
    edition: Option<Arc<Edition>>,
    /// The newest version of the site, until the thread takes it.
    waiting: Option<Site>,
    is_followed: bool,
    is_up_to_date: bool,
    /// Whether there is so much to do that a query should not wait for it.
    is_far_behind: bool,
}

/// Until it is told to [`follow`](Self::follow), it is made in memory by the first query.
#[derive(Default)]
pub struct Index {
    state: Mutex<State>,
    news: Condvar,
}

impl Index {
    /// Keeps the index in `folder`, up with each site that it is [told](Self::tell) of.
    pub fn follow(
        self: &Arc<Self>,
        folder: PathBuf,
        blobs: Arc<dyn Blobs + Send>,
    ) -> std::io::Result<()> {
        self.state.lock().is_followed = true;
        let index = self.clone();
        let work = move || {
            crate::store::lower_priority();
            let mut site = index.next_site();
            loop {
                // A damaged file can make tantivy panic.
                let failure = match catch_unwind(AssertUnwindSafe(|| {
                    index.keep_up(&folder, &mut site, &*blobs)
                })) {
                    Ok(Err(error)) => error.to_string(),
                    _ => "it is damaged".to_owned(),
                };
                tracing::warn!("the search index is being built again: {failure}");
                let was_behind = std::mem::replace(&mut index.state.lock().is_far_behind, true);
                index.state.lock().is_up_to_date = false;
                if std::fs::remove_dir_all(&folder).is_err() || was_behind {
                    std::thread::sleep(RETRY);
                }
            }
        };
        std::thread::Builder::new()
            .name("search".into())
            .stack_size(crate::store::STACK_BYTES)
            .spawn(work)
            .map(drop)
    }

    pub fn tell(&self, site: &Site) {
        let mut state = self.state.lock();
        (state.waiting, state.is_up_to_date) = (Some(site.clone()), false);
        self.news.notify_all();
    }

    fn next_site(&self) -> Site {
        let mut state = self.state.lock();
        loop {
            match state.waiting.take() {
                Some(site) => return site,
                None => self.news.wait(&mut state),
            }
        }
    }

    /// Returns only if it fails.
    fn keep_up(
        &self,
        folder: &std::path::Path,
        site: &mut Site,
        blobs: &dyn Blobs,
    ) -> tantivy::Result<()> {
        let mut indexer = Indexer::open(Some(folder))?;
        loop {
            if let Some(newer) = self.state.lock().waiting.take() {
                *site = newer;
            }
            let is_far_behind = indexer.plan(site);
            self.state.lock().is_far_behind = is_far_behind;
            self.news.notify_all();
            let (edition, is_done) = indexer.advance(site, blobs)?;
            let mut state = self.state.lock();
            (state.edition, state.is_up_to_date) =
                (Some(edition.into()), is_done && state.waiting.is_none());
            state.is_far_behind &= !is_done;
            drop(state);
            self.news.notify_all();
            if is_done {
                *site = self.next_site();
            }
        }
    }

    /// With whether it has all of the site.
    pub(super) fn edition(&self, site: &Site, blobs: &dyn Blobs) -> (Option<Arc<Edition>>, bool) {
        let mut state = self.state.lock();
        if state.is_followed {
            self.news.wait_while_for(
                &mut state,
                |state| !(state.is_up_to_date || state.is_far_behind),
                PATIENCE,
            );
        } else if !state.is_up_to_date {
            let edition = Indexer::all_in_memory(site, blobs)
                .inspect_err(|error| tracing::warn!("pages cannot be searched: {error}"));
            (state.is_up_to_date, state.edition) = (edition.is_ok(), edition.ok().map(Arc::new));
        }
        (state.edition.clone(), state.is_up_to_date)
    }
}
