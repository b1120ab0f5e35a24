//! The cache of rendered pages. It is only for visitors, as a user's pages depend on who they are.
//!
//! A request tries three ways to get its page, from the cheapest to the dearest:
//!
//! 1. [`Published::cached_page_at`] looks up the URL's path, with no routing and no access check.
//! 2. [`Published::cached_page`] looks up a [`PageKey`], after routing and the access check.
//! 3. [`Published::get_or_render`] renders the page, and so can block.
//!
//! The first is the hottest path in the server. It must not allocate, or wait for a render.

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
use crate::site::{Amp, BlobId, Node, Problem, Site, SitePath, TreePathBuf};

/// Used to estimate the number of entries, which tunes the cache and does not limit it.
const TYPICAL_PAGE_BYTES: u64 = 16 << 10;
const MAX_ESTIMATED_ENTRIES: u64 = 1 << 20;
const MAX_RUNTIME_PROBLEMS: usize = 200;

/// Identifies one rendering of a page for visitors.
///
/// It holds everything that the HTML depends on, with two exceptions. A change to the site's
/// outline, layouts or hooks starts a new cache. The cache's entry records whether the page read
/// the query, the search index or other files.
#[derive(Clone, PartialEq, Eq)]
pub struct PageKey {
    /// The page's tree path, or `None` for the "not found" page.
    tree_path: Option<TreePathBuf>,
    blob: Option<BlobId>,
    /// How many of the site's `publish_at` and `expire_at` times have passed.
    schedule_position: usize,
    lang: Option<String>,
    as_amp: bool,
}

impl PageKey {
    /// The key for `node`, or without one, for the "not found" page. Returns `None` if the page
    /// must not be cached: it is for a user, or its `pattern` can match any number of URLs.
    pub fn new(
        site: &Site,
        node: Option<&Node<'_>>,
        authorizer: &Authorizer,
        request: &Request,
    ) -> Option<Self> {
        if !authorizer.actor.is_visitor() || request.captures.is_some() {
            return None;
        }

        let has_amp = node.is_some_and(|node| node.attributes().head.amp == Amp::Generated);
        Some(Self {
            tree_path: node.map(|node| node.tree_path().to_buf()),
            blob: node.and_then(Node::page).map(|page| page.blob),
            schedule_position: site.schedule_position(authorizer.now),
            lang: request.lang.clone(),
            as_amp: has_amp && request.asks_for_amp(),
        })
    }

    /// The name under which the page is cached. It leaves out the blob and the schedule, so that a
    /// new version replaces the old. For the usual rendering it is just the page's URL, which lets
    /// [`Published::cached_page_at`] find it without a key.
    fn cache_name(&self, site: &Site) -> String {
        let path = self
            .tree_path
            .as_ref()
            .map(|tree_path| String::from(site.url_of(tree_path.as_path())))
            .unwrap_or_default();
        match (&self.lang, self.as_amp) {
            (None, false) => path,
            (lang, as_amp) => format!("{path}?{}&{as_amp}", lang.as_deref().unwrap_or_default()),
        }
    }

    /// The request to render the cached page for. It is built from the key alone, so that one
    /// visitor's request cannot put anything into the page that the next visitor gets.
    fn canonical_request(&self, site: &Site) -> Request {
        let path = String::from(
            site.url_of(self.tree_path.as_ref().map(TreePathBuf::as_path).unwrap_or_default()),
        );
        let query = if self.as_amp { "?amp=1" } else { "" };
        Request { lang: self.lang.clone(), ..Request::new(&(path + query)) }
    }
}

struct CacheEntry {
    key: PageKey,
    body: Body,
    /// If so, the body is right only for a request that has no query.
    reads_query: bool,
    /// If so, an edit to any page could change the body, and it is never served from the cache.
    reads_index: bool,
    /// The other files that the page read, each with its blob, or `None` if it was missing.
    included: Box<[(SitePath, Option<BlobId>)]>,
    /// The serial of the last [`Published`] in which a visitor's request for this entry's name was
    /// routed here and allowed, and the entry was fresh. It is 0 until that has happened.
    verified_serial: AtomicU64,
}

impl CacheEntry {
    fn new(key: PageKey, mut page: Rendered) -> Self {
        Self {
            key,
            body: take_body(&mut page).compressible(),
            reads_query: page.reads_query,
            reads_index: page.reads_index,
            included: page.dependencies.into(),
            verified_serial: AtomicU64::new(0),
        }
    }

    /// Whether the entry was rendered for `key`, from the files that `site` has.
    fn is_fresh(&self, key: &PageKey, site: &Site) -> bool {
        self.key == *key && self.included.iter().all(|(path, blob)| blob_at(site, path) == *blob)
    }
}

impl Weighter<String, Arc<CacheEntry>> for BySize {
    fn weight(&self, name: &String, entry: &Arc<CacheEntry>) -> u64 {
        self.weight(name, &entry.body)
    }
}

/// The rendered pages of one or more versions of the site, and the problems met in rendering them.
pub struct Pages {
    /// Allocated on first use, since a site can change many times between two visits.
    cache: OnceLock<Cache<String, Arc<CacheEntry>, BySize>>,
    max_bytes: u64,
    /// Each problem has the blob that its file had at the time, so that an edit retires it.
    runtime_problems: Mutex<BTreeMap<Problem, Option<BlobId>>>,
}

impl Published {
    /// The page for a visitor who asks for `path` with no query, without routing or an access
    /// check.
    ///
    /// That is safe because it answers only if another visitor was given this page at this path
    /// from this very version of the site, and no scheduled time has passed since.
    pub fn cached_page_at(&self, path: &str) -> Option<Body> {
        let entry = self.pages.cache().get(path)?;
        if entry.verified_serial.load(Relaxed) != self.serial {
            return None;
        }
        let position = self.snapshot.site.schedule_position(clock::now());
        (entry.key.schedule_position == position).then(|| entry.body.clone())
    }

    /// The cached page for a request that has been routed and allowed. Never renders or waits.
    pub fn cached_page(&self, key: &PageKey, request: &Request) -> Option<Body> {
        let name = key.cache_name(&self.snapshot.site);
        let entry = self.pages.cache().get(&name)?;
        self.answer_from(&entry, key, &name, request)
    }

    /// The entry's body, if it is right for `request`. This also marks the entry as verified for
    /// [`Self::cached_page_at`].
    fn answer_from(
        &self,
        entry: &CacheEntry,
        key: &PageKey,
        name: &str,
        request: &Request,
    ) -> Option<Body> {
        if !entry.is_fresh(key, &self.snapshot.site) || entry.reads_index {
            return None;
        }
        if request.path == name {
            entry.verified_serial.fetch_max(self.serial, Relaxed);
        }
        (request.query.is_empty() || !entry.reads_query).then(|| entry.body.clone())
    }

    /// Returns the cached page, or else calls `render`. Without a `key`, nothing is cached. If many
    /// requests want the same page at once, one renders it and the rest wait for that.
    pub fn get_or_render<E>(
        &self,
        key: Option<&PageKey>,
        request: &Request,
        render: impl Fn(&Request) -> Result<Rendered, E>,
    ) -> Result<Body, E> {
        let render_and_report = |request: &Request| -> Result<Rendered, E> {
            let mut page = render(request)?;
            self.pages.report(&self.snapshot, std::mem::take(&mut page.problems));
            Ok(page)
        };

        if let Some(key) = key {
            let site = &self.snapshot.site;
            let cache = self.pages.cache();
            let name = key.cache_name(site);

            cache.remove_if(&name, |entry| !entry.is_fresh(key, site));
            let entry = cache.get_or_insert_with(&name, || {
                let page = render_and_report(&key.canonical_request(site))?;
                Ok(Arc::new(CacheEntry::new(key.clone(), page)))
            })?;
            if let Some(body) = self.answer_from(&entry, key, &name, request) {
                return Ok(body);
            }
        }

        // No cached page suits this request, so it gets one of its own.
        Ok(take_body(&mut render_and_report(request)?))
    }
}

impl Pages {
    pub(super) fn new(max_bytes: u64) -> Self {
        Self { cache: OnceLock::new(), max_bytes, runtime_problems: Mutex::default() }
    }

    fn cache(&self) -> &Cache<String, Arc<CacheEntry>, BySize> {
        self.cache.get_or_init(|| {
            let entries = (self.max_bytes / TYPICAL_PAGE_BYTES).min(MAX_ESTIMATED_ENTRIES);
            Cache::with_weighter(entries as usize, self.max_bytes, BySize)
        })
    }

    /// Records problems that came up in rendering or in a hook, and logs each the first time.
    pub fn report(&self, snapshot: &Snapshot, problems: Vec<Problem>) {
        for problem in problems {
            let blob = blob_at(&snapshot.site, &problem.path);
            let mut recorded = self.runtime_problems.lock();
            if recorded.len() < MAX_RUNTIME_PROBLEMS
                && recorded.insert(problem.clone(), blob).is_none()
            {
                tracing::warn!("{problem}");
            }
        }
    }

    /// The recorded problems whose files have not changed since.
    pub(super) fn runtime_problems(&self, snapshot: &Snapshot) -> Vec<Problem> {
        let recorded = self.runtime_problems.lock();
        recorded
            .iter()
            .filter(|(problem, blob)| blob_at(&snapshot.site, &problem.path) == **blob)
            .map(|(problem, _)| problem.clone())
            .collect()
    }
}

/// Moves the page's HTML into a body. Spare capacity is freed, as the cache counts only the length.
fn take_body(page: &mut Rendered) -> Body {
    Body::new(std::mem::take(&mut page.html).into_bytes().into_boxed_slice())
}

fn blob_at(site: &Site, path: &SitePath) -> Option<BlobId> {
    site.files().get(path).map(|entry| entry.id)
}
