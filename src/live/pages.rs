//! Rendered pages, kept for visitors. What a member sees depends on who they are, and is never kept.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use quick_cache::Weighter;
use quick_cache::sync::Cache;

use super::body::BySize;
use super::{Body, Published, Snapshot};
use crate::access::Authorizer;
use crate::clock;
use crate::render::{Rendered, Request};
use crate::site::{Amp, BlobId, Node, Problem, Site, SitePath};

/// Only tunes the cache.
const USUAL_PAGE_BYTES: u64 = 16 << 10;
const MAX_FAULTS: usize = 200;

/// All that a visitor's page depends on, while the site's outline and layouts stand still,
/// besides the query and the pages that it includes.
#[derive(Clone, PartialEq, Eq)]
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
        authorizer: &Authorizer,
        request: &Request,
    ) -> Option<Self> {
        let has_amp = node.is_some_and(|node| node.attributes().head.amp == Amp::Generated);
        (authorizer.actor.is_visitor() && request.captures.is_none()).then(|| Self {
            place: node.map(|node| node.place().to_owned()),
            blob: node.and_then(Node::page).map(|page| page.blob),
            schedule_position: site.schedule_position(authorizer.now),
            lang: request.lang.clone(),
            as_amp: has_amp && request.asks_for_amp(),
        })
    }

    /// Its URL, if nothing else chooses it. Each name has one version in the cache.
    fn name(&self, site: &Site) -> String {
        let path = self.place.as_ref().map(|place| site.url_of(place)).unwrap_or_default();
        match (&self.lang, self.as_amp) {
            (None, false) => path,
            (lang, as_amp) => format!("{path}?{}&{as_amp}", lang.as_deref().unwrap_or_default()),
        }
    }

    /// Holds nothing that the key does not, so no visitor can choose what the next is served.
    fn request(&self, site: &Site) -> Request {
        let path = site.url_of(self.place.as_deref().unwrap_or_default());
        let query = if self.as_amp { "?amp=1" } else { "" };
        Request { lang: self.lang.clone(), ..Request::new(&(path + query)) }
    }
}

struct CacheEntry {
    key: PageKey,
    body: Body,
    reads_query: bool,
    reads_index: bool,
    included: Box<[(SitePath, Option<BlobId>)]>,
    /// The last [`Published`] in which a visitor was routed to it, allowed it, and found it true.
    checked_in: AtomicU64,
}

impl CacheEntry {
    fn is_true_of(&self, key: &PageKey, site: &Site) -> bool {
        let is_same =
            |(path, blob): &(SitePath, _)| site.files().get(path).map(|now| now.id) == *blob;
        self.key == *key && self.included.iter().all(is_same)
    }
}

impl Weighter<String, Arc<CacheEntry>> for BySize {
    fn weight(&self, name: &String, kept: &Arc<CacheEntry>) -> u64 {
        self.weight(name, &kept.body)
    }
}

pub struct Pages {
    /// Made when it is first used, since a site can change many times between two visits.
    cache: OnceLock<Cache<String, Arc<CacheEntry>, BySize>>,
    max_bytes: u64,
    /// What went wrong at run time, with the version of the file that it went wrong in.
    faults: Mutex<BTreeMap<Problem, Option<BlobId>>>,
}

impl Published {
    /// The page that a visitor gets for `path` with no query, if another has had it from this very
    /// version of the site, and nothing has been scheduled since.
    pub fn known_page(&self, path: &str) -> Option<Body> {
        let kept = self
            .pages
            .cache()
            .get(path)
            .filter(|kept| kept.checked_in.load(Relaxed) == self.serial)?;
        let position = self.snapshot.site.schedule_position(clock::now());
        (kept.key.schedule_position == position).then(|| kept.body.clone())
    }

    pub fn kept_page(&self, key: &PageKey, request: &Request) -> Option<Body> {
        let name = key.name(&self.snapshot.site);
        self.answer(&*self.pages.cache().get(&name)?, key, &name, request)
    }

    fn answer(
        &self,
        kept: &CacheEntry,
        key: &PageKey,
        name: &str,
        request: &Request,
    ) -> Option<Body> {
        if !kept.is_true_of(key, &self.snapshot.site) || kept.reads_index {
            return None;
        }
        if request.path == name {
            kept.checked_in.fetch_max(self.serial, Relaxed);
        }
        (request.query.is_empty() || !kept.reads_query).then(|| kept.body.clone())
    }

    /// Of many requests for one page at once, one renders and the rest wait.
    pub fn get_or_render<E>(
        &self,
        key: Option<&PageKey>,
        request: &Request,
        render: impl Fn(&Request) -> Result<Rendered, E>,
    ) -> Result<Body, E> {
        let render = |request: &Request| {
            let mut page = render(request)?;
            self.pages.report(&self.snapshot, std::mem::take(&mut page.problems));
            Ok((Body::new(std::mem::take(&mut page.html).into_bytes().into_boxed_slice()), page))
        };
        if let Some(key) = key {
            let (site, cache) = (&self.snapshot.site, self.pages.cache());
            let name = key.name(site);
            cache.remove_if(&name, |kept| !kept.is_true_of(key, site));
            let kept = cache.get_or_insert_with(&name, || {
                let (body, Rendered { reads_query, reads_index, included, .. }) =
                    render(&key.request(site))?;
                let (key, body, included) = (key.clone(), body.compressible(), included.into());
                Ok(CacheEntry {
                    key,
                    body,
                    reads_query,
                    reads_index,
                    included,
                    checked_in: 0.into(),
                }
                .into())
            })?;
            if let Some(body) = self.answer(&kept, key, &name, request) {
                return Ok(body);
            }
        }
        render(request).map(|(body, _)| body)
    }
}

impl Pages {
    pub(super) fn new(max_bytes: u64) -> Self {
        Self { cache: OnceLock::new(), max_bytes, faults: Mutex::default() }
    }

    fn cache(&self) -> &Cache<String, Arc<CacheEntry>, BySize> {
        let expected = (self.max_bytes / USUAL_PAGE_BYTES).min(1 << 20) as usize;
        self.cache.get_or_init(|| Cache::with_weighter(expected, self.max_bytes, BySize))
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
