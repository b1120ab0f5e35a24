//! Which page or asset a URL means.

use super::claims::key;
use crate::site::path::names;
use crate::site::tree::cursor::FolderCursor;
use crate::site::{BlobId, Fields, Format, Item, Node, Restrictions, Site, SitePath, url};

pub(in crate::site) const MAX_LINK_HOPS: usize = 8;

pub enum Route<'s> {
    Page(Node<'s>),
    /// Another spelling of this page's URL, or an old one.
    Redirect(Node<'s>),
    Asset(AssetRoute<'s>),
    Missing,
}

pub struct AssetRoute<'s> {
    pub path: &'s SitePath,
    pub blob: BlobId,
    pub restrictions: Restrictions<'s>,
}

impl Site {
    /// `path` is a URL's path as it was sent, escapes and all. It is only ever looked up in the
    /// tree, so no spelling of it can reach the disk.
    pub fn route(&self, path: &str) -> Route<'_> {
        let Some(address) = address_in(path) else { return Route::Missing };
        let place = self.place_for(&address);
        let is_canonical = |node: &Node<'_>| self.address_of(node.place()) == address;
        let found = match self.find(&place, MAX_LINK_HOPS) {
            Some(Route::Page(node))
                if node.page().is_some() && !node.is_top() && is_canonical(&node) =>
            {
                return Route::Page(node);
            }
            Some(Route::Asset(asset)) => return Route::Asset(asset),
            by_file => {
                let claimed = self.claims().addresses.get(key(&address));
                claimed.and_then(|place| self.node_at(place)).map(Route::Page).or(by_file)
            }
        };
        let found = found.or_else(|| self.find_alias(&address));
        // `a.fr.html` had that address before it became a translation.
        let by_name = || {
            SitePath::new(&format!("content/{address}"))
                .ok()
                .filter(|path| path.format().is_some_and(Format::is_html))
        };
        let found = found.or_else(|| self.served(&by_name()?).map(Route::Page));
        let found = found.or_else(|| self.find_left_behind(&address, &place));
        match found.or_else(|| self.find_in_moved_folder(&address)) {
            Some(Route::Page(node)) if !is_canonical(&node) => Route::Redirect(node),
            found => found.unwrap_or(Route::Missing),
        }
    }

    /// The `pattern` pages that match a URL, the most specific first, each with its captures.
    pub fn matches(&self, path: &str) -> impl Iterator<Item = (Node<'_>, Fields)> {
        let address = address_in(path).filter(|address| !address.starts_with("_/"));
        self.claims().patterns.iter().filter_map(move |(pattern, place)| {
            let captures = pattern.captures(address.as_ref()?)?;
            Some((self.node_at(place)?, captures))
        })
    }

    /// The page that a URL shows or redirects to.
    pub fn page_at(&self, path: &str) -> Option<Node<'_>> {
        match self.route(path) {
            Route::Page(node) | Route::Redirect(node) => Some(node),
            Route::Asset(_) | Route::Missing => None,
        }
    }

    /// An asset, by a relative link from a page whose URL is not where its file is.
    fn find_left_behind(&self, address: &str, place: &str) -> Option<Route<'_>> {
        let moved = address.rmatch_indices('/').map(|(at, _)| address.split_at(at + 1));
        let moved =
            moved.chain([("", address)]).take(MAX_LINK_HOPS).filter_map(|(folder, rest)| {
                let page = self.claims().addresses.get(key(folder))?;
                Some(format!("{}{rest}", &page[..page.rfind('/').map_or(0, |slash| slash + 1)]))
            });
        moved.chain([place.to_owned()]).find_map(|place| {
            [&*place, self.settings.languages.original(&place)].into_iter().find_map(|place| {
                self.find(place, MAX_LINK_HOPS).filter(|found| matches!(found, Route::Asset(_)))
            })
        })
    }

    /// What has no alias of its own: a generated list, an asset, or a page that a merge took along.
    fn find_in_moved_folder(&self, address: &str) -> Option<Route<'_>> {
        let ends = [address.len()].into_iter().chain(address.rmatch_indices('/').map(|(at, _)| at));
        let new = ends.take(64).find_map(|end| {
            Some(format!(
                "{}{}",
                self.claims().moved_folders.get(&address[..end])?,
                &address[end..]
            ))
        })?;
        self.find(&new, MAX_LINK_HOPS)
    }

    fn find(&self, place: &str, hops: usize) -> Option<Route<'_>> {
        let mut inside = FolderCursor::top(self);
        let mut rest = place;
        while let Some((name, after)) = rest.split_once('/') {
            if after.is_empty() {
                let node = inside.folder_page(name).or_else(|| inside.page(name));
                return node.map(Route::Page).or_else(|| self.follow(&inside, name, "/", hops));
            }
            match inside.enter(name) {
                Some(next) => (inside, rest) = (next, after),
                None => return self.follow(&inside, name, &rest[name.len()..], hops),
            }
        }
        if rest.is_empty() {
            return Some(Route::Page(inside.own_page()));
        }
        self.find_in(&inside, rest, hops)
    }

    fn find_in<'s>(
        &'s self,
        inside: &FolderCursor<'s>,
        name: &str,
        hops: usize,
    ) -> Option<Route<'s>> {
        if let Some(node) = inside.child(name) {
            return Some(Route::Page(node));
        }
        if let Some(asset) = inside.folder.assets.get(name).and_then(|claims| claims.first()) {
            if asset.link.is_some() {
                return self.follow(inside, name, "", hops);
            }
            let mut restrictions = inside.restrictions_of_assets();
            restrictions.zones.extend(self.settings.default_zones(Item::File(&asset.path)));
            return Some(Route::Asset(AssetRoute {
                path: &asset.path,
                blob: asset.blob,
                restrictions,
            }));
        }
        let html = Format::split(name).filter(|(_, format)| format.is_html());
        let stem = html.map_or(name, |(stem, _)| stem);
        if names::is_index(stem) {
            let is_page = inside.prefix.is_empty() || inside.folder.summary().pages > 0;
            return is_page.then(|| Route::Page(inside.own_page()));
        }
        inside.page(stem).map(Route::Page)
    }

    /// Looks for `tail` beyond the symbolic link `name`. What is found keeps the link's URL, so
    /// that its relative links work as they would on a plain web server.
    fn follow<'s>(
        &'s self,
        inside: &FolderCursor<'s>,
        name: &str,
        tail: &str,
        hops: usize,
    ) -> Option<Route<'s>> {
        let target = inside.folder.assets.get(name)?.first()?.link.as_ref()?;
        let target = url::nfc(target.in_content()?);
        let here = inside.restrictions();
        match self.find(&format!("{target}{tail}"), hops.checked_sub(1)?)? {
            Route::Asset(asset) => Some(Route::Asset(AssetRoute {
                restrictions: here.and(&asset.restrictions),
                ..asset
            })),
            Route::Page(mut node) => {
                node.place =
                    format!("{}{name}{}", inside.prefix, node.place.strip_prefix(&*target)?);
                node.restrictions = here.and(&node.restrictions);
                // A generated list has no file to say whose rules apply to it.
                node.through_link = node.page().is_some();
                Some(Route::Page(node))
            }
            Route::Redirect(_) | Route::Missing => None,
        }
    }

    fn find_alias(&self, place: &str) -> Option<Route<'_>> {
        let aliases = &self.claims().aliases;
        let place = place.trim_end_matches('/');
        let stem =
            Format::split(place).filter(|(_, format)| format.is_html()).map(|(stem, _)| stem);
        self.node_at(aliases.get(place).or_else(|| aliases.get(stem?))?).map(Route::Redirect)
    }
}

/// A URL's path, unescaped and without its opening slash.
fn address_in(path: &str) -> Option<String> {
    Some(url::nfc(url::decode(path)?.strip_prefix('/')?).into())
}
