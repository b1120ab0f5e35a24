//! The files that go wherever a page goes, and what a link leads to.

use std::ops::Bound;

use jiff::Timestamp;

use super::folder::Folder;
use crate::site::path::names;
use crate::site::{Format, Node, Page, Route, Site, SitePath, url};

impl Site {
    /// The files whose paths begin with `start`.
    pub fn files_from<'s>(&'s self, start: &str) -> impl Iterator<Item = &'s SitePath> + use<'s> {
        let (after, start) = (
            self.files().range::<_, str>((Bound::Included(start), Bound::Unbounded)),
            start.to_owned(),
        );
        after.map(|(path, _)| path).take_while(move |path| path.as_str().starts_with(&start))
    }

    /// The page's own file, its translations, and the attribute files and ratings of each.
    pub fn sidecar_files(&self, page: &SitePath) -> Vec<SitePath> {
        let Some((stem, _)) = Format::split(page.as_str()) else { return Vec::new() };
        let is_its = |file: &&SitePath| {
            let subject = file.subject();
            let own = Format::split(subject.as_str()).map(|(own, _)| own);
            let original = own
                .and_then(|own| self.settings.languages.split_stem(own))
                .map(|(original, _)| original);
            [own, original].contains(&Some(stem))
                && (subject != **file || self.page_in(file).is_some())
        };
        self.files_from(&format!("{stem}.")).filter(is_its).cloned().collect()
    }

    /// The same page or folder in each language's folder, each with that language.
    pub fn translations_in_folders(&self, path: &SitePath) -> Vec<(&str, SitePath)> {
        let languages = &self.settings.languages;
        let is_page = self.page_in(path).is_some();
        let place = if is_page { self.place_of(path) } else { path.in_content().map(Into::into) };
        let place = place.unwrap_or_default();
        let place = place.trim_end_matches('/');
        if place.is_empty() || languages.split_place(&format!("{place}/")).is_some() {
            return Vec::new();
        }
        let twin = |lang| {
            let page = self.node_near(&format!("{lang}/{place}")).and_then(|node| node.page());
            let folder = format!("content/{lang}/{place}");
            let twin = match page.filter(|page| is_page && !page.is_translation) {
                Some(page) => page.path.clone(),
                None => self
                    .files_from(&format!("{folder}/"))
                    .next()
                    .and(SitePath::new(&folder).ok())?,
            };
            Some((lang, twin))
        };
        languages.all().filter_map(twin).collect()
    }

    /// Its [companions](Self::sidecar_files) and its [twins](Self::translations_in_folders).
    pub fn in_every_language(&self, page: &SitePath) -> Vec<SitePath> {
        let translations_in_folders =
            self.translations_in_folders(page).into_iter().map(|(_, twin)| twin);
        self.sidecar_files(page).into_iter().chain(translations_in_folders).collect()
    }

    /// Whether the page in this file takes its place, and its zones, from another.
    pub fn has_original(&self, page: &SitePath) -> bool {
        let is_twin = |node: Node<'_>| {
            node.is_in_language_folder()
                && !node.is_top()
                && node.original().is_some_and(|original| original.page().is_some())
        };
        self.page_in(page).is_some_and(|it| it.is_translation)
            || self.served(page).is_some_and(is_twin)
    }

    /// The folder that `typed` means. If there is none of that name, it is read as a URL.
    pub fn folder_meant(&self, typed: &SitePath) -> SitePath {
        let address =
            typed.in_content().filter(|_| self.files_from(&format!("{typed}/")).next().is_none());
        let place = address.map(|address| self.place_for(&url::nfc(address)));
        place
            .and_then(|place| SitePath::new(&format!("content/{place}")).ok())
            .unwrap_or(typed.clone())
    }

    /// What the URLs of the files in `folder` begin with, unescaped and with no slash at either end.
    pub fn address_of_folder(&self, folder: &SitePath) -> String {
        self.with_slugs(folder.in_content().unwrap_or_default())
    }

    /// The folder that is the page's own. A translation has none, nor has the top of the site.
    pub fn folder_of(&self, page: &SitePath) -> Option<SitePath> {
        let (stem, _) =
            Format::split(page.as_str()).filter(|_| self.translated_path(page).is_none())?;
        if names::is_index(Format::split(page.name())?.0) {
            return page.parent().filter(|folder| folder.in_content().is_some());
        }
        let rival = self.node_at(&format!("{}/", self.place_of(page)?));
        SitePath::new(stem).ok().filter(|_| rival.is_none_or(|rival| rival.page().is_none()))
    }

    /// A file's folder, its name, and what follows that name if it is a page: `.md`, or `/index.md`.
    pub fn parts_of(&self, path: &SitePath) -> Option<(SitePath, String, String)> {
        let named = if self.page_in(path).is_some() { path.children_dir()? } else { path.clone() };
        let ending = path.as_str()[named.as_str().len()..].to_owned();
        Some((named.parent()?, named.name().to_owned(), ending))
    }

    /// Where new pictures for a page belong, so that they move with it and share its zones.
    pub fn assets_folder(&self, page: &SitePath) -> Option<SitePath> {
        let (stem, _) = Format::split(page.name())?;
        let stem = self.settings.languages.split_stem(stem).map_or(stem, |(original, _)| original);
        if names::is_index(stem) { page.parent() } else { page.parent()?.join(stem).ok() }
    }

    /// The page in the file at `path`, unless another file has taken its URL.
    pub fn served(&self, path: &SitePath) -> Option<Node<'_>> {
        self.node_of(path).filter(|node| node.page().is_some_and(|page| page.path == *path))
    }

    /// The page whose file was at `path`, and has moved.
    pub fn moved_from(&self, path: &SitePath) -> Option<Node<'_>> {
        let place = self.place_of(path).filter(|_| !self.files().contains_key(path))?;
        let node = self.page_at(&self.url_of(&place))?;
        (node.page().is_some() && node.place() != place).then_some(node)
    }

    /// Every language that a page can be in.
    pub fn languages_in_use(&self) -> Vec<String> {
        let languages = &self.settings.languages;
        let named = self.root.summary().langs.iter().map(String::as_str);
        let all: std::collections::BTreeSet<_> =
            named.chain(languages.all()).chain([languages.first()]).collect();
        all.into_iter().map(str::to_owned).collect()
    }

    /// The page in a file, or the generated list of a folder.
    pub fn node_for(&self, path: &SitePath) -> Option<Node<'_>> {
        match path.in_content() {
            _ if self.files().contains_key(path) => self.node_of(path),
            Some(folder) => self.node_near(&format!("{}/", url::nfc(folder))),
            None => (path.as_str() == "content").then(|| self.root()),
        }
    }

    /// The file that `link` leads to from the page at the URL `from`, or the folder of a list.
    pub fn target_of(&self, from: &str, link: &str) -> Option<SitePath> {
        match self.route(url::split_tail(&url::resolve(from, link)).0) {
            Route::Page(node) | Route::Redirect(node) => node.source(),
            Route::Asset(asset) => Some(asset.path.clone()),
            Route::Missing => None,
        }
    }

    /// Where a page, a list or an asset is served.
    pub fn url_for(&self, path: &SitePath) -> Option<String> {
        if self.files().contains_key(path) && self.page_in(path).is_none() {
            return Some(format!(
                "/{}",
                url::encode(&self.with_slugs(&url::nfc(path.in_content()?)))
            ));
        }
        self.node_for(path).map(|node| node.url())
    }

    /// Every page that has a file, in no order.
    pub fn pages(&self) -> Vec<&Page> {
        self.pages_in(|_| true)
    }

    /// The pages that are yet to appear or to expire, each with when, soonest first.
    pub fn scheduled(&self, now: Timestamp) -> Vec<(Timestamp, &Page)> {
        let pages = self
            .pages_in(|folder| folder.summary().schedule.last().is_some_and(|last| *last > now));
        let next = |page: &Page| {
            [page.attributes.publish_at, page.attributes.expire_at]
                .into_iter()
                .flatten()
                .find(|time| *time > now)
        };
        let mut all: Vec<_> = pages
            .into_iter()
            .filter(|page| !page.attributes.disabled)
            .filter_map(|page| Some((next(page)?, page)))
            .collect();
        all.sort_by_key(|(time, page)| (*time, &page.path));
        all
    }

    fn pages_in(&self, is_wanted: impl Fn(&Folder) -> bool) -> Vec<&Page> {
        let (mut pages, mut folders) = (Vec::new(), vec![&*self.root]);
        while let Some(folder) = folders.pop() {
            pages.extend(folder.pages.values().flatten().map(|page| &**page));
            folders.extend(
                folder.folders.values().map(|below| &**below).filter(|below| is_wanted(below)),
            );
        }
        pages
    }
}

impl Node<'_> {
    /// Its file, or the folder that it lists.
    pub fn source(&self) -> Option<SitePath> {
        self.page().map(|page| page.path.clone()).or_else(|| self.children_folder())
    }
}
