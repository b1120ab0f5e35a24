//! Caches access decisions for searches, where one common word can match every page of the site.

use std::convert::Infallible;
use std::hash::Hash;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use quick_cache::Weighter;
use quick_cache::sync::Cache;
use tantivy::index::SegmentId;

use super::hits::{Reach, Scope};
use super::shown::ShownWords;
use super::tags::Tags;
use crate::access::{Actor, Authorizer};
use crate::site::{Site, TreePathBuf};

const MAX_SHOWN_WORDS_BYTES: u64 = 64 << 20;
/// This tunes the cache of shown words, and does not limit it.
const ESTIMATED_SHOWN_PAGES: usize = 10_000;

/// Remembers what each actor may find. It is valid until the site's outline, rules, layouts or
/// hooks change, and then the snapshot starts a new one.
pub struct Memo {
    reaches: Cache<(Audience, Scope, SegmentId), Arc<[CachedReach]>>,
    tags: Cache<Audience, Arc<Tags>>,
    /// Only for the pages that may withhold text. An entry knows if a page's body has changed.
    pub(super) shown_words: Cache<(Audience, TreePathBuf), Arc<ShownWords>, ByBytes>,
}

#[derive(Clone)]
pub(super) struct ByBytes;

impl<K> Weighter<K, Arc<ShownWords>> for ByBytes {
    fn weight(&self, _: &K, words: &Arc<ShownWords>) -> u64 {
        words.bytes() as u64
    }
}

impl Default for Memo {
    fn default() -> Self {
        Self {
            reaches: Cache::new(512),
            tags: Cache::new(32),
            shown_words: Cache::with_weighter(
                ESTIMATED_SHOWN_PAGES,
                MAX_SHOWN_WORDS_BYTES,
                ByBytes,
            ),
        }
    }
}

impl Memo {
    /// One slot for each of a segment's `documents`, shared by all the searches of one audience.
    pub(super) fn reaches(
        &self,
        audience: Option<&Audience>,
        scope: Scope,
        segment: SegmentId,
        documents: usize,
    ) -> Arc<[CachedReach]> {
        let key = audience.map(|audience| (audience.clone(), scope, segment));
        get_or_make(&self.reaches, key, || (0..documents).map(|_| CachedReach::default()).collect())
    }

    /// The tags that the actor sees. `count` is called if they are not cached.
    pub(super) fn tags(
        &self,
        site: &Site,
        authorizer: &Authorizer,
        count: impl FnOnce() -> Tags,
    ) -> Arc<Tags> {
        get_or_make(&self.tags, Audience::of(site, authorizer), || count().into())
    }
}

/// Everything besides the site that access decisions depend on.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Audience {
    /// `None` for a visitor.
    user: Option<String>,
    groups: Vec<String>,
    schedule_position: usize,
}

impl Audience {
    /// Returns `None` for a preview and for the command line, whose answers must not be shared.
    pub fn of(site: &Site, authorizer: &Authorizer) -> Option<Self> {
        let is_preview = authorizer.visitor_if_previewing().is_some();
        if is_preview {
            return None;
        }

        let groups = match &authorizer.actor {
            Actor::Operator => return None,
            Actor::Visitor => Vec::new(),
            Actor::User(user) => user.groups.clone(),
        };
        Some(Self {
            user: authorizer.actor.account().map(str::to_owned),
            groups,
            schedule_position: site.schedule_position(authorizer.now),
        })
    }
}

/// One document's [`Reach`], which is decided when it is first a hit. Zero means not yet decided.
#[derive(Default)]
pub(super) struct CachedReach(AtomicU8);

impl CachedReach {
    /// If two searches both decide, they come to the same answer, so this needs no lock.
    pub fn get_or_decide(&self, decide: impl FnOnce() -> Reach) -> Reach {
        let stored = self.0.load(Relaxed);
        if let Some(reach) = Reach::ALL.into_iter().find(|reach| *reach as u8 == stored) {
            return reach;
        }
        let reach = decide();
        self.0.store(reach as u8, Relaxed);
        reach
    }
}

/// Without a `key`, the value is made and not cached.
fn get_or_make<K: Eq + Hash + Clone, V: Clone>(
    cache: &Cache<K, V>,
    key: Option<K>,
    make: impl FnOnce() -> V,
) -> V {
    let Some(key) = key else { return make() };
    let Ok(value) = cache.get_or_insert_with(&key, || Ok::<_, Infallible>(make()));
    value
}
