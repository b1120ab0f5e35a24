//! Finds pages by their place or their file.

use std::sync::Arc;

use super::folder::{INDEX, stem_of};
use super::node::Inside;
use super::{Node, Page, Restrictions, Site, SitePath, url};

impl Site {
    pub fn home(&self) -> Node<'_> {
        Inside::top(self).own_page()
    }

    /// The place that a page at `path` has, whether or not there is one.
    pub fn place_of(&self, path: &SitePath) -> Option<String> {
        let inside = url::nfc(path.in_content()?);
        let (folders, name) = inside.split_at(inside.rfind('/').map_or(0, |slash| slash + 1));
        Some(format!("{folders}{}", stem_of(name)?))
    }

    pub fn url_of(&self, place: &str) -> String {
        let is_folder = place.is_empty() || place.ends_with('/');
        let extension = if self.settings.html_urls && !is_folder { ".html" } else { "" };
        format!("/{}{extension}", url::encode(place))
    }

    /// The page that the file at `path` claims the URL of.
    pub fn node_of(&self, path: &SitePath) -> Option<Node<'_>> {
        self.node_at(&self.place_of(path)?)
    }

    pub fn node_at(&self, place: &str) -> Option<Node<'_>> {
        let (inside, stem) = self.descend(place)?;
        if stem == INDEX { Some(inside.own_page()) } else { inside.page(stem) }
    }

    /// The page in the file at `path`, even if another file has taken its URL.
    pub fn page_in(&self, path: &SitePath) -> Option<&Page> {
        let place = self.place_of(path)?;
        let (inside, stem) = self.descend(&place)?;
        inside.folder.claims(stem).iter().find(|page| page.path == *path).map(Arc::as_ref)
    }

    /// Whether any file would inherit from a page at `path`.
    pub fn has_files_below(&self, path: &SitePath) -> bool {
        let Some(place) = self.place_of(path) else { return false };
        self.descend(&place)
            .is_some_and(|(inside, stem)| stem == INDEX || inside.enter(stem).is_some())
    }

    /// What applies to a file at `path`, whether or not there is one.
    pub fn restrictions_at(&self, path: &SitePath) -> Restrictions<'_> {
        let page = path.described_page();
        let path = page.as_ref().unwrap_or(path);
        if let Some(node) = self.node_of(path) {
            return node.restrictions;
        }
        let mut inside = Inside::top(self);
        for name in url::nfc(path.in_content().unwrap_or_default()).split('/') {
            match inside.enter(name) {
                Some(next) => inside = next,
                None => return inside.restrictions().with(inside.folder.claims(name), true),
            }
        }
        inside.restrictions()
    }

    /// The folder that holds the last name in `place`, and that name.
    pub(super) fn descend<'p>(&self, place: &'p str) -> Option<(Inside<'_>, &'p str)> {
        let mut names = place.split('/');
        let last = names.next_back()?;
        Some((names.try_fold(Inside::top(self), |inside, name| inside.enter(name))?, last))
    }

    /// The real page at the end of a chain of links, and all that restricts it on the way.
    pub(super) fn follow_page_link<'s>(
        &'s self,
        mut target: &'s SitePath,
    ) -> Option<(&'s Arc<Page>, Restrictions<'s>)> {
        let mut restrictions = Restrictions::default();
        for _ in 0..super::routes::MAX_LINK_HOPS {
            let place = self.place_of(target)?;
            let (inside, stem) = self.descend(&place)?;
            let claims = inside.folder.claims(stem);
            let page = claims.first().filter(|page| page.path == *target)?;
            let above = if stem == INDEX { inside.above.clone() } else { inside.restrictions() };
            restrictions = restrictions.and(&above.with(claims, false));
            match &page.link {
                Some(next) => target = next,
                None => return Some((page, restrictions)),
            }
        }
        None
    }
}
