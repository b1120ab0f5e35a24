//! Rendered pages, kept for visitors. What a member sees depends on who they are, and is never kept.

use std::collections::BTreeMap;

use parking_lot::Mutex;
use quick_cache::sync::Cache;

use super::body::BySize;
use super::{Body, Snapshot};
use crate::access::Reader;
use crate::render::Rendered;
use crate::site::{BlobId, Node, Problem, Site};

const CACHE_BYTES: u64 = 128 << 20;
const EXPECTED_PAGES: usize = 8192;
const MAX_FAULTS: usize = 200;

/// All that a visitor's page depends on, while the site's outline and layouts stand still.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct PageKey {
    /// `None` for "not found".
    place: Option<String>,
    blob: Option<BlobId>,
    schedule_position: usize,
}

impl PageKey {
    /// `None` unless the reader is a visitor. Without a `node`, the key is for "not found".
    pub fn new(site: &Site, node: Option<&Node<'_>>, reader: &Reader) -> Option<Self> {
        let blob = |node: &Node<'_>| node.page().map(|page| page.blob);
        reader.actor.is_visitor().then(|| Self {
            place: node.map(|node| node.place().to_owned()),
            blob: node.map_or_else(|| blob(&site.node_at("404")?), blob),
            schedule_position: site.schedule_position(reader.now),
        })
    }
}

pub struct Pages {
    cache: Cache<PageKey, Body, BySize>,
    /// What went wrong at run time, with the version of the file that it went wrong in.
    faults: Mutex<BTreeMap<Problem, Option<BlobId>>>,
}

impl Default for Pages {
    fn default() -> Self {
        Self {
            cache: Cache::with_weighter(EXPECTED_PAGES, CACHE_BYTES, BySize),
            faults: Mutex::default(),
        }
    }
}

impl Pages {
    pub fn get(&self, key: &PageKey) -> Option<Body> {
        self.cache.get(key)
    }

    /// Of many requests for one page at once, one renders and the rest wait.
    pub fn get_or_render<E>(
        &self,
        key: Option<&PageKey>,
        snapshot: &Snapshot,
        render: impl FnOnce() -> Result<Rendered, E>,
    ) -> Result<Body, E> {
        let render = || {
            let rendered = render()?;
            self.report(snapshot, rendered.problems);
            Ok(Body::new(rendered.html.into_bytes().into_boxed_slice()))
        };
        match key {
            Some(key) => self.cache.get_or_insert_with(key, render),
            None => render(),
        }
    }

    pub fn report(&self, snapshot: &Snapshot, problems: Vec<Problem>) {
        for problem in problems {
            let (mut faults, version) = (self.faults.lock(), version_of(snapshot, &problem));
            if faults.len() < MAX_FAULTS && faults.insert(problem.clone(), version).is_none() {
                tracing::warn!("{problem}");
            }
        }
    }

    pub(super) fn faults(&self, snapshot: &Snapshot) -> Vec<Problem> {
        let faults = self.faults.lock();
        let current =
            faults.iter().filter(|(problem, version)| version_of(snapshot, problem) == **version);
        current.map(|(problem, _)| problem.clone()).collect()
    }
}

fn version_of(snapshot: &Snapshot, problem: &Problem) -> Option<BlobId> {
    snapshot.site.files().get(&problem.path).map(|entry| entry.id)
}
