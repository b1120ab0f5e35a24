//! Finds pages by their place, their file or their id.

use std::sync::Arc;

use super::cursor::FolderCursor;
use super::folder::{INDEX, stem_of};
use crate::site::{Format, Item, Node, Page, Restrictions, Site, SitePath, url};

impl Site {
    /// The top of the tree, which is the home page unless another page has `home`.
    pub fn root(&self) -> Node<'_> {
        FolderCursor::top(self).own_page()
    }

    /// Where a translation at `path` is kept: `fr/a/b.md` for `content/a/b.fr.md`.
    pub(super) fn translated_path(&self, path: &SitePath) -> Option<String> {
        let (stem, _) = Format::split(path.in_content()?)?;
        let (original, lang) = self.settings.languages.split_stem(stem)?;
        Some(format!("{lang}/{}{}", url::nfc(original), &path.in_content()?[stem.len()..]))
    }

    /// The place that a page at `path` has, whether or not there is one.
    pub fn place_of(&self, path: &SitePath) -> Option<String> {
        let inside = self.translated_path(path).map_or(url::nfc(path.in_content()?), Into::into);
        let (folders, name) = inside.split_at(inside.rfind('/').map_or(0, |slash| slash + 1));
        Some(format!("{folders}{}", stem_of(name)?))
    }

    /// The path of the URL for `place`, unescaped and without its opening slash.
    pub(in crate::site) fn address_of(&self, place: &str) -> String {
        let is_folder = place.is_empty() || place.ends_with('/');
        let extension = if self.settings.html_urls && !is_folder { ".html" } else { "" };
        self.claims()
            .moved
            .get(place)
            .cloned()
            .unwrap_or_else(|| self.with_slugs(place) + extension)
    }

    pub fn url_of(&self, place: &str) -> String {
        format!("/{}", url::encode(&self.address_of(place)))
    }

    /// The page that the file at `path` claims the URL of.
    pub fn node_of(&self, path: &SitePath) -> Option<Node<'_>> {
        self.node_at(&self.place_of(path)?)
    }

    pub fn node_at(&self, place: &str) -> Option<Node<'_>> {
        let (inside, stem) = self.descend(place)?;
        if stem == INDEX { Some(inside.own_page()) } else { inside.page(stem) }
    }

    /// The page at `place`, with or without its closing slash.
    pub fn node_near(&self, place: &str) -> Option<Node<'_>> {
        let (inside, name) = self.descend(place.trim_end_matches('/'))?;
        match name {
            INDEX => Some(inside.own_page()),
            name if place.ends_with('/') => inside.folder_page(name).or_else(|| inside.page(name)),
            name => inside.child(name),
        }
    }

    /// A page whose path is its id keeps that, whatever other pages say.
    pub fn node_with_id(&self, id: &str) -> Option<Node<'_>> {
        let place =
            |stem: &str| if stem == "index" { String::new() } else { url::nfc(stem).into() };
        let translated = self.settings.languages.split_stem(id);
        let translated = translated.map(|(stem, lang)| format!("{lang}/{}", place(stem)));
        let by_place = translated.into_iter().chain([place(id)]);
        let by_place =
            by_place.filter_map(|place| self.node_near(&place)).find(|node| node.id() == id);
        by_place.or_else(|| self.node_at(self.claims().ids.get(id)?))
    }

    /// The page that a layout or an attribute names, by its URL or its id.
    pub fn page_named(&self, name: &str) -> Option<Node<'_>> {
        match name {
            _ if name.is_empty() || url::is_elsewhere(name) => None,
            _ if name.starts_with('/') => self.page_at(name),
            _ => self.node_with_id(name).or_else(|| self.page_at(&format!("/{name}"))),
        }
    }

    /// As a parent, `/` is the top of the tree, whichever page is shown there.
    pub fn parent_named(&self, name: &str) -> Option<Node<'_>> {
        let place = name.trim_start_matches('/');
        if self.settings.languages.original(place).is_empty() {
            return self.node_at(place);
        }
        self.page_named(name)
    }

    /// The page in the file at `path`, even if another file has taken its URL.
    pub fn page_in(&self, path: &SitePath) -> Option<&Page> {
        let place = self.place_of(path)?;
        let (inside, stem) = self.descend(&place)?;
        inside.folder.claims(stem).iter().find(|page| page.path == *path).map(Arc::as_ref)
    }

    /// Whether any file would inherit from a page at `path`, as its translations and ratings do.
    pub fn has_files_below(&self, path: &SitePath) -> bool {
        let Some(place) = self.place_of(path) else { return false };
        let languages = &self.settings.languages;
        let is_held = |place: &str| {
            self.descend(place).is_some_and(|(inside, stem)| {
                let others = inside.folder.claims(stem).iter().any(|page| page.path != *path);
                stem == INDEX
                    || inside.enter(stem).is_some()
                    || inside.folder.ratings.contains_key(stem)
                    || others && languages.split_place(place).is_some()
            })
        };
        let shared = languages.original(&place);
        if shared != place && self.node_at(shared).is_some_and(|it| it.page().is_some()) {
            return is_held(&place);
        }
        is_held(shared) || languages.all().any(|lang| is_held(&format!("{lang}/{shared}")))
    }

    /// What applies to a file at `path`, whether or not there is one.
    pub fn restrictions_at(&self, path: &SitePath) -> Restrictions<'_> {
        let path = path.subject();
        if let Some(node) = self.node_of(&path).filter(|node| node.page().is_some()) {
            return node.restrictions;
        }
        let place = self.place_of(&path);
        let inside = url::nfc(path.in_content().unwrap_or_default());
        let mut restrictions = self.restrictions_inside(&inside);
        if let Some(place) = place.filter(|_| self.translated_path(&path).is_some()) {
            restrictions =
                self.restrictions_inside(&place).and(&self.restrictions_of_original(&place));
        } else if self.settings.languages.split_place(&inside).is_some() {
            restrictions = restrictions.and(&self.restrictions_above_original(&inside));
            restrictions = self
                .place_of(&path)
                .into_iter()
                .fold(restrictions, |all, place| all.and(&self.restrictions_of_original(&place)));
        }
        restrictions.zones.extend(self.settings.default_zones(Item::File(&path)));
        restrictions
    }

    /// What the translation at `place` shares with its original, or would if there were one. That is
    /// the page with no language in its path, or else the version in the earliest language.
    pub(super) fn restrictions_of_original(&self, place: &str) -> Restrictions<'_> {
        let languages = &self.settings.languages;
        let (own, shared) = languages.split_place(place).unwrap_or((languages.first(), place));
        let of_page = |place: &str| {
            let (inside, stem) = self.descend(place)?;
            (!inside.folder.claims(stem).is_empty()).then(|| inside.restrictions_of(stem))
        };
        let mut earlier = languages.all().take_while(|lang| *lang != own);
        of_page(shared)
            .or_else(|| earlier.find_map(|lang| of_page(&format!("{lang}/{shared}"))))
            .unwrap_or_else(|| self.restrictions_above_original(place))
    }

    /// What would be handed down to `place` outside its language's folder, and in the first one's.
    pub(super) fn restrictions_above_original(&self, place: &str) -> Restrictions<'_> {
        let languages = &self.settings.languages;
        let (own, shared) = languages.split_place(place).unwrap_or((languages.first(), place));
        let first = (own != languages.first()).then(|| format!("{}/{shared}", languages.first()));
        let in_first = first.map(|place| self.restrictions_inside(&place)).unwrap_or_default();
        self.restrictions_inside(shared).and(&in_first)
    }

    /// What the folders and pages above `path` hand down to it.
    pub(super) fn restrictions_inside(&self, path: &str) -> Restrictions<'_> {
        let mut inside = FolderCursor::top(self);
        for name in path.split('/') {
            match inside.enter(name) {
                Some(next) => inside = next,
                None => return inside.restrictions().with(inside.folder.claims(name), true),
            }
        }
        inside.restrictions()
    }

    /// The folder that holds the last name in `place`, and that name.
    pub(in crate::site) fn descend<'p>(
        &self,
        place: &'p str,
    ) -> Option<(FolderCursor<'_>, &'p str)> {
        let mut names = place.split('/');
        let last = names.next_back()?;
        Some((names.try_fold(FolderCursor::top(self), |inside, name| inside.enter(name))?, last))
    }

    /// The real page at the end of a chain of links, and all that restricts it on the way.
    pub(super) fn follow_page_link<'s>(
        &'s self,
        mut target: &'s SitePath,
    ) -> Option<(&'s Arc<Page>, Restrictions<'s>)> {
        let mut restrictions = Restrictions::default();
        for _ in 0..crate::site::routing::routes::MAX_LINK_HOPS {
            let place = self.place_of(target)?;
            let (inside, stem) = self.descend(&place)?;
            let page = inside.folder.claims(stem).first().filter(|page| page.path == *target)?;
            restrictions = restrictions.and(&inside.restrictions_of(stem));
            match &page.link {
                Some(next) => target = next,
                None => return Some((page, restrictions)),
            }
        }
        None
    }
}
