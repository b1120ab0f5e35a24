//! Caches the sitemap, the feed and `robots.txt` of one snapshot. They show what a visitor may see.

use std::collections::HashMap;

use parking_lot::Mutex;

use super::{Body, Live, Published};
use crate::access::Actor;
use crate::render::Feed;
use crate::store::Result;

/// The lock is held while a feed is rendered, so that a crowd of crawlers renders it only once.
pub(super) type Feeds = Mutex<FeedCache>;

#[derive(Default)]
pub(super) struct FeedCache {
    /// The position in the site's schedule for which the bodies were rendered.
    schedule_position: usize,
    bodies: HashMap<Feed, Body>,
}

impl Live {
    /// Renders a feed, unless it is cached. Returns `None` for a part that the sitemap does not
    /// have.
    pub fn feed(&self, published: &Published, feed: Feed) -> Result<Option<Body>> {
        // A missing part is not cached, so each request for one would walk the whole site. The
        // sitemap's index is cached, and lists the parts that exist.
        if let Feed::Sitemap(Some(part)) = feed {
            let index = self.feed(published, Feed::Sitemap(None))?;
            let text = index.as_ref().and_then(|index| str::from_utf8(&index.bytes).ok());
            if !text.is_some_and(|text| text.contains(&format!("?part={part}<"))) {
                return Ok(None);
            }
        }

        let snapshot = &published.snapshot;
        let mut cache = published.feeds.lock();
        let visitor = snapshot.authorizer(Actor::Visitor);
        let schedule_position = snapshot.site.schedule_position(visitor.now);
        if cache.schedule_position != schedule_position {
            *cache = FeedCache { schedule_position, bodies: HashMap::new() };
        }
        if let Some(body) = cache.bodies.get(&feed) {
            return Ok(Some(body.clone()));
        }

        // Finding the dates means reading the history, which `robots.txt` has no need of.
        let mut dates = self.dates.lock();
        if feed != Feed::Robots {
            dates.catch_up(&self.repo, snapshot.revision.commit)?;
        }
        let renderer = snapshot.renderer(&self.repo, &visitor);
        let Some(text) = renderer.feed(feed, &|path| dates.of(path))? else { return Ok(None) };

        let body = Body::new(text).compressible();
        cache.bodies.insert(feed, body.clone());
        Ok(Some(body))
    }
}
