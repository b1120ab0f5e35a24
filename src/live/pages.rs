//! Rendered pages, kept for visitors. What a member sees depends on who they are, and is never kept.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use quick_cache::Weighter;
use quick_cache::sync::Cache;

use super::body::BySize;
use super::{Body, Snapshot};
use crate::access::Reader;
use crate::render::{Rendered, Request};
use crate::site::{Amp, BlobId, Node, Problem, Site, SitePath};

const CACHE_BYTES: u64 = 128 << 20;
const EXPECTED_PAGES: usize = 8192;
const MAX_FAULTS: usize = 200;

/// All that a visitor's page depends on, while the site's outline and layouts stand still,
/// besides the query and the pages that it includes.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct PageKey {
    /// `None` for "not found".
    place: Option<String>,
    blob: Option<BlobId>,
    schedule_position: usize,
    lang: Option<String>,
    as_amp: bool,
}

impl PageKey {
    /// `None` for what is not kept. Without a `node`, the key is for "not found".
    pub fn new(
        site: &Site,
        node: Option<&Node<'_>>,
        reader: &Reader,
        request: &Request,
    ) -> Option<Self> {
        let has_amp = node.is_some_and(|node| node.attributes().head.amp == Amp::Generated);
        (reader.actor.is_visitor() && request.captures.is_none()).then(|| Self {
            place: node.map(|node| node.place().to_owned()),
            blob: node.and_then(Node::page).map(|page| page.blob),
            schedule_position: site.schedule_position(reader.now),
            lang: request.lang.clone(),
            as_amp: has_amp && request.asks_for_amp(),
        })
    }

    /// Holds nothing that the key does not, so no visitor can choose what the next is served.
    fn request(&self, site: &Site) -> Request {
        let path = site.url_of(self.place.as_deref().unwrap_or_default());
        let query = if self.as_amp { "?amp=1" } else { "" };
        Request { lang: self.lang.clone(), ..Request::new(&(path + query)) }
    }
}

#[derive(Clone)]
struct Kept {
    body: Body,
    reads_query: bool,
    reads_index: bool,
    included: Arc<[(SitePath, Option<BlobId>)]>,
}

impl Kept {
    fn is_true_of(&self, site: &Site) -> bool {
        self.included.iter().all(|(path, blob)| site.files().get(path).map(|now| now.id) == *blob)
    }

    fn answering(self, site: &Site, request: &Request) -> Option<Body> {
        (self.is_true_of(site)
            && !self.reads_index
            && (request.query.is_empty() || !self.reads_query))
            .then_some(self.body)
    }
}

impl Weighter<PageKey, Kept> for BySize {
    fn weight(&self, key: &PageKey, kept: &Kept) -> u64 {
        self.weight(key, &kept.body)
    }
}

pub struct Pages {
    cache: Cache<PageKey, Kept, BySize>,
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
    pub fn get(&self, key: &PageKey, site: &Site, request: &Request) -> Option<Body> {
        self.cache.get(key)?.answering(site, request)
    }

    /// Of many requests for one page at once, one renders and the rest wait.
    pub fn get_or_render<E>(
        &self,
        key: Option<&PageKey>,
        snapshot: &Snapshot,
        request: &Request,
        render: impl Fn(&Request) -> Result<Rendered, E>,
    ) -> Result<Body, E> {
        let render = |request: &Request| {
            let Rendered { html, problems, reads_query, reads_index, included } = render(request)?;
            self.report(snapshot, problems);
            let body = Body::new(html.into_bytes().into_boxed_slice());
            Ok(Kept { body, reads_query, reads_index, included: included.into() })
        };
        let site = &snapshot.site;
        if let Some(key) = key {
            self.cache.remove_if(key, |kept| !kept.is_true_of(site));
            let kept = self.cache.get_or_insert_with(key, || render(&key.request(site)))?;
            if let Some(body) = kept.answering(site, request) {
                return Ok(body);
            }
        }
        render(request).map(|kept| kept.body)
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
