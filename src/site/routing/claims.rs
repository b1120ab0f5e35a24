//! What pages claim across the whole site: addresses, aliases, patterns, ids and translations.
//! It holds places and no pages, so it lasts for as long as only bodies change.

use std::collections::HashMap;

use super::slug_conflicts::{SlugRequest, resolve_slug_conflicts};
use crate::site::path::names;
use crate::site::tree::cursor::FolderCursor;
use crate::site::tree::folder::Name;
use crate::site::{Format, Node, Page, Pattern, Problem, Site, url};

#[derive(Default)]
pub struct Claims {
    /// Places, by the [`key`] of the address that `url` or `home` gives them.
    pub addresses: HashMap<Name, Name>,
    /// Those addresses, by place.
    pub moved: HashMap<Name, String>,
    pub aliases: HashMap<Name, Name>,
    /// Folders that are gone, each with the place that the aliases of its pages say it has now.
    pub moved_folders: HashMap<String, String>,
    /// The most specific first.
    pub patterns: Vec<(Pattern, Name)>,
    pub ids: HashMap<String, Name>,
    pub translation_keys: HashMap<String, Vec<Name>>,
    pub problems: Vec<Problem>,
}

/// What all spellings of an address have in common.
pub fn key(address: &str) -> &str {
    let html = Format::split(address).filter(|(_, format)| format.is_html());
    let stem = html.map_or(address, |(stem, _)| stem).trim_matches('/');
    let (folder, name) = stem.rsplit_once('/').unwrap_or(("", stem));
    if names::is_index(name) { folder } else { stem }
}

impl Claims {
    /// Nothing here may ask for a URL, which would ask for these.
    pub fn of(site: &Site) -> Self {
        let mut claims = Self::default();
        let pages = site.claimants();
        for (page, node) in &pages {
            let (attributes, place) = (&page.attributes, Name::from(node.place()));
            for alias in &attributes.aliases {
                if alias.contains('?') {
                    claims.problems.push(page.warning("aliases", format!("the alias {alias} has no effect: a query is no part of a page's address")));
                }
                let alias = url::decode(alias).unwrap_or(alias.into());
                let alias = url::nfc(alias.trim_matches('/'));
                claims.add_moved_folders(site, key(&alias), place.trim_end_matches('/'));
                claims.aliases.insert(alias.into(), place.clone());
            }
            if let Some(pattern) = &attributes.placement.pattern {
                claims.patterns.push(((**pattern).clone(), place.clone()));
            }
            if let Some(key) = &attributes.placement.translation_key {
                claims.translation_keys.entry(key.clone()).or_default().push(place.clone());
            }
            if let Some(id) = &attributes.id {
                claims.add_id(site, page, id, place);
            }
        }
        claims.patterns.sort_by_key(|(pattern, _)| std::cmp::Reverse(pattern.start.len()));
        claims.add_homes(site, &pages);
        claims.add_addresses(site, &pages);
        claims
    }

    /// `a/b/c` for the page at `x/b/c` says that `a/b` is `x/b` now, and that `a` is `x`.
    fn add_moved_folders(&mut self, site: &Site, mut old: &str, mut new: &str) {
        // Assets come and go while these claims last, so only pages can count.
        let has_pages = |(inside, _): (FolderCursor<'_>, &str)| inside.folder.summary().pages > 0;
        let is_gone =
            |old: &str| !old.is_empty() && !site.descend(&format!("{old}/")).is_some_and(has_pages);
        if is_gone(old) {
            self.moved_folders.insert(old.into(), new.into());
        }
        while let Some(((old_folder, old_name), (new_folder, new_name))) =
            old.rsplit_once('/').zip(new.rsplit_once('/'))
            && old_name == new_name
            && is_gone(old_folder)
        {
            (old, new) = (old_folder, new_folder);
            self.moved_folders.entry(old.into()).or_insert_with(|| new.into());
        }
    }

    fn add_id(&mut self, site: &Site, page: &Page, id: &str, place: Name) {
        match self.ids.get(id).and_then(|place| site.node_at(place)?.page()) {
            // Translations are often copies, with the id left in.
            Some(first) if !page.is_translation => {
                self.problems.push(page.warning("id", format!("{} has the same id", first.path)));
            }
            Some(_) => {}
            None if page.is_translation && site.has_original_with_id(&place, id) => {}
            None => _ = self.ids.insert(id.to_owned(), place),
        }
    }

    /// One for the site, and one for each language's folder.
    fn add_homes(&mut self, site: &Site, pages: &[(&Page, Node<'_>)]) {
        let languages = &site.settings.languages;
        let asks = |page: &Page| {
            page.attributes.placement.home || page.attributes.placement.url.as_deref() == Some("")
        };
        let mut homes: Vec<_> = pages
            .iter()
            .filter(|(page, node)| asks(page) && !node.restrictions().disabled)
            .collect();
        // A page that asks for it takes over from an index page that merely says so.
        homes.sort_by_key(|(page, node)| (node.is_top(), &page.path));
        for (page, node) in homes {
            let lang = languages.split_place(node.place()).map(|(lang, _)| lang);
            let top = lang.map(|lang| format!("{lang}/")).unwrap_or_default();
            match self.addresses.get(key(&top)).and_then(|place| site.node_at(place)?.page()) {
                Some(first) => {
                    let message = format!("{} is the home page, and there is only one", first.path);
                    self.problems.push(page.warning("home", message));
                }
                None => self.give(node.place(), top),
            }
        }
        let Some(home) = self.addresses.get("").cloned() else { return };
        for lang in languages.all() {
            let translation = site.node_at(&format!("{lang}/{home}"));
            let translation = translation.filter(|node| node.page().is_some());
            if let Some(node) = translation.filter(|_| !self.addresses.contains_key(lang)) {
                self.give(node.place(), format!("{lang}/"));
            }
        }
    }

    fn add_addresses(&mut self, site: &Site, pages: &[(&Page, Node<'_>)]) {
        let (mut asked, mut wishes) = (Vec::new(), Vec::new());
        for (page, node) in pages {
            let url = page.attributes.placement.url.as_ref();
            let url = url.filter(|url| !url.is_empty() && !node.is_top());
            let Some(url) = url.filter(|_| !self.moved.contains_key(node.place())) else {
                continue;
            };
            let holder = site.node_near(&site.place_for(key(url)));
            let holder = holder.filter(|holder| holder.page().is_some() || holder.is_top());
            let holder =
                self.addresses.get(key(url)).cloned().or(holder.map(|it| it.place().into()));
            wishes.push(SlugRequest { from: node.place().into(), to: key(url).into(), holder });
            asked.push((page, url));
        }
        let granted = resolve_slug_conflicts(&wishes);
        for (index, (wish, (page, url))) in wishes.iter().zip(asked).enumerate() {
            if granted.get(&wish.to) == Some(&index) {
                self.give(&wish.from, url.clone());
            } else {
                let message =
                    format!("another page has the address /{url}, so this one keeps its own");
                self.problems.push(page.warning("url", message));
            }
        }
    }

    fn give(&mut self, place: &str, address: String) {
        self.addresses.insert(key(&address).into(), place.into());
        self.moved.insert(place.into(), address);
    }
}

impl Site {
    /// The pages that have a say beyond their own folder.
    pub fn claimants(&self) -> Vec<(&Page, Node<'_>)> {
        let pages = self.root.summary().claimants.iter();
        pages.filter_map(|page| Some((&**page, self.node_of(&page.path)?))).collect()
    }

    fn has_original_with_id(&self, place: &str, id: &str) -> bool {
        let original = self.node_at(self.settings.languages.original(place));
        original.is_some_and(|original| original.id() == id)
    }
}
