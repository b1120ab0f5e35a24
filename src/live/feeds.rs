//! The sitemap, the feed and `robots.txt` of one snapshot, as a visitor has them.

use std::collections::HashMap;

use parking_lot::Mutex;

use super::{Body, Live, Published};
use crate::access::Actor;
use crate::render::Feed;
use crate::store::Result;

/// They hold for one position in the site's schedule.
#[derive(Default)]
pub(super) struct Feeds(Mutex<(usize, HashMap<Feed, Body>)>);

impl Live {
    /// `None` for a part that the sitemap does not have.
    pub fn feed(&self, published: &Published, feed: Feed) -> Result<Option<Body>> {
        // Asking for parts that are not there must not walk the whole site each time.
        if let Feed::Sitemap(Some(part)) = feed {
            let index = self.feed(published, Feed::Sitemap(None))?;
            let text = index.as_ref().and_then(|index| str::from_utf8(&index.bytes).ok());
            if !text.is_some_and(|text| text.contains(&format!("?part={part}<"))) {
                return Ok(None);
            }
        }
        let (snapshot, mut feeds) = (&published.snapshot, published.feeds.0.lock());
        let visitor = snapshot.authorizer(Actor::Visitor);
        let position = snapshot.site.schedule_position(visitor.now);
        if feeds.0 != position {
            *feeds = (position, HashMap::new());
        }
        if !feeds.1.contains_key(&feed) {
            let mut dates = self.dates.lock();
            if feed != Feed::Robots {
                dates.catch_up(&self.repo, snapshot.revision.commit)?;
            }
            let text =
                snapshot.renderer(&self.repo, &visitor).feed(feed, &|path| dates.of(path))?;
            feeds.1.extend(text.map(|text| (feed, Body::new(text).compressible())));
        }
        Ok(feeds.1.get(&feed).cloned())
    }
}
