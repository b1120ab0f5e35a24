//! Settles what pages claim across the whole site: addresses, aliases, patterns and ids.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::slug_conflicts::{SlugRequest, resolve_slug_conflicts};
use crate::site::path::names;
use crate::site::path::tree_path::{TreePath, TreePathBuf};
use crate::site::{Node, Page, Pattern, Problem, Site, url};

/// An index of the names that pages take by their attributes, and not by where their files are.
///
/// Such a name cannot be found by walking down the tree, so all of them are gathered here. A
/// [`Site`] does that when it first needs one. Where two pages claim an address or an id, one gets
/// it and the other gets a warning.
///
/// The index holds tree paths and no pages, so it stays valid for as long as only pages' bodies and
/// assets change.
#[derive(Default)]
pub struct Claims {
    /// The address that `url` or `home` gives a page.
    custom_addresses: HashMap<TreePathBuf, String>,
    /// The page that has each of those addresses, by the address's [`address_key`].
    address_owners: HashMap<String, TreePathBuf>,
    /// The page that each alias leads to. An alias is an address with no trailing slash.
    pub(super) aliases: HashMap<String, TreePathBuf>,
    /// Where each vanished folder has gone, judging by the aliases of the pages that were in it.
    /// Neither the old address nor the new tree path has a trailing slash.
    pub(super) moved_folders: HashMap<String, TreePathBuf>,
    /// Each pattern with its page, the most specific first.
    pub(super) patterns: Vec<(Pattern, TreePathBuf)>,
    /// The page that has each `id`.
    pub ids: HashMap<String, TreePathBuf>,
    /// The pages that share each `translation_key`.
    pub translation_keys: HashMap<String, Vec<TreePathBuf>>,
    pub problems: Vec<Problem>,
}

/// What all spellings of an address have in common: `a` for `a`, `a/`, `a.html` and `a/index.html`.
pub fn address_key(address: &str) -> &str {
    let stem = names::html_stem(address).unwrap_or(address).trim_matches('/');
    let (folder, name) = stem.rsplit_once('/').unwrap_or(("", stem));
    if names::is_index(name) { folder } else { stem }
}

impl Claims {
    /// Nothing that this calls may ask for a URL. URLs depend on the claims, so it would wait for
    /// itself.
    pub fn of(site: &Site) -> Self {
        let mut claims = Self::default();
        let mut claimants = site.claimants();
        // The first to ask for a name gets it, so the pages that give way ask last.
        claimants.sort_by_key(|(page, _)| page.path.has_alternative_extension());

        for (page, node) in &claimants {
            let tree_path = node.tree_path();
            let placement = &page.attributes.placement;
            for alias in &page.attributes.aliases {
                claims.add_alias(site, page, tree_path, alias);
            }
            if let Some(pattern) = &placement.pattern {
                claims.patterns.push(((**pattern).clone(), tree_path.to_buf()));
            }
            if let Some(key) = &placement.translation_key {
                claims.translation_keys.entry(key.clone()).or_default().push(tree_path.to_buf());
            }
            if let Some(id) = &page.attributes.id {
                claims.add_id(site, page, tree_path, id);
            }
        }
        claims.patterns.sort_by_key(|(pattern, _)| Reverse(pattern.literal_prefix.len()));

        // Home pages come first, because `home` overrules a page's `url`.
        claims.add_homes(site, &claimants);
        claims.add_translated_homes(site);
        claims.add_urls(site, &claimants);
        for (page, node) in &claimants {
            if page.path.has_alternative_extension() && !node.is_top() {
                claims.give_way(site, page, node.tree_path());
            }
        }
        claims
    }

    /// The address that `url` or `home` gives the page at `tree_path`.
    pub fn custom_address(&self, tree_path: TreePath<'_>) -> Option<&str> {
        self.custom_addresses.get(tree_path.as_str()).map(String::as_str)
    }

    /// The page that `url` or `home` puts at `address`, or at another spelling of it.
    pub(super) fn owner_of(&self, address: &str) -> Option<TreePath<'_>> {
        self.address_owners.get(address_key(address)).map(TreePathBuf::as_path)
    }

    fn grant(&mut self, tree_path: TreePath<'_>, address: String) {
        self.address_owners.insert(address_key(&address).into(), tree_path.to_buf());
        self.custom_addresses.insert(tree_path.to_buf(), address);
    }

    fn add_alias(&mut self, site: &Site, page: &Page, tree_path: TreePath<'_>, alias: &str) {
        if alias.contains('?') {
            let message =
                format!("the alias {alias} has no effect: a query is no part of a page's address");
            self.problems.push(page.warning("aliases", message));
        }

        let decoded = url::decode(alias).unwrap_or(alias.into());
        let address = url::nfc(decoded.trim_matches('/'));
        if page.path.has_alternative_extension() && self.aliases.contains_key(&*address) {
            return;
        }
        self.add_moved_folders(site, address_key(&address), tree_path.without_slash());
        self.aliases.insert(address.into(), tree_path.to_buf());
    }

    /// Infers from one alias which folders have moved. If the page at `x/b/c` was once at `a/b/c`,
    /// then the folder `a/b/c` has become `x/b/c`, `a/b` has become `x/b`, and `a` has become `x`.
    fn add_moved_folders(&mut self, site: &Site, mut old: &str, mut new: TreePath<'_>) {
        if site.has_vacated_folder(old) {
            self.moved_folders.insert(old.into(), new.to_buf());
        }
        while let Some((old_parent, old_name)) = old.rsplit_once('/')
            && let Some(new_parent) = new.parent()
            && !new_parent.is_root()
            && old_name == new.name()
            && site.has_vacated_folder(old_parent)
        {
            old = old_parent;
            new = new_parent.without_slash();
            self.moved_folders.entry(old.into()).or_insert_with(|| new.to_buf());
        }
    }

    fn add_id(&mut self, site: &Site, page: &Page, tree_path: TreePath<'_>, id: &str) {
        // A translation often starts as a copy of its original, with the id left in. That is not
        // worth a warning, and the id stays with the original.
        let owner = self.ids.get(id).and_then(|owner| site.node_at(owner.as_path())?.page());
        if let Some(owner) = owner {
            if !page.is_translation {
                self.problems.push(page.warning("id", format!("{} has the same id", owner.path)));
            }
        } else if !(page.is_translation && site.has_original_with_id(tree_path, id)) {
            self.ids.insert(id.to_owned(), tree_path.to_buf());
        }
    }

    /// Picks one home page for the site, and one for each language's folder.
    fn add_homes(&mut self, site: &Site, claimants: &[(&Page, Node<'_>)]) {
        let asks_to_be_home = |page: &Page| {
            let placement = &page.attributes.placement;
            placement.home || placement.url.as_deref() == Some("")
        };
        let mut homes: Vec<_> = claimants
            .iter()
            .filter(|(page, node)| asks_to_be_home(page) && !node.restrictions().disabled)
            .collect();
        // An index page that says `home` only states the default, so any other page wins over it.
        homes.sort_by_key(|(page, node)| {
            (page.path.has_alternative_extension(), node.is_top(), &page.path)
        });

        for (page, node) in homes {
            let address = match node.tree_path().split_language(&site.settings.languages) {
                Some((lang, _)) => format!("{lang}/"),
                None => String::new(),
            };
            let home = self.owner_of(&address).and_then(|owner| site.node_at(owner)?.page());
            match home.or_else(|| site.index_that_stays_home(&address, page)) {
                Some(home) => {
                    let message = format!("{} is the home page, and there is only one", home.path);
                    self.problems.push(page.warning("home", message));
                }
                None => self.grant(node.tree_path(), address),
            }
        }
    }

    /// Gives each language that has no home page of its own the translation of the site's.
    fn add_translated_homes(&mut self, site: &Site) {
        let Some(home) = self.owner_of("").map(TreePath::to_buf) else { return };
        for lang in site.settings.languages.all() {
            if !self.address_owners.contains_key(lang)
                && let Some(node) = site.node_at(home.as_path().in_language(lang).as_path())
                && let Some(page) = node.page()
                && site.index_that_stays_home(&format!("{lang}/"), page).is_none()
            {
                self.grant(node.tree_path(), format!("{lang}/"));
            }
        }
    }

    /// Gives each page the address in its `url`, unless another page has that address.
    fn add_urls(&mut self, site: &Site, claimants: &[(&Page, Node<'_>)]) {
        let mut requests = Vec::new();
        let mut requesters = Vec::new();
        for (page, node) in claimants {
            let Some(address) = &page.attributes.placement.url else { continue };
            let tree_path = node.tree_path();
            let is_home = node.is_top() || self.custom_address(tree_path).is_some();
            if address.is_empty() || is_home {
                continue;
            }
            requests.push(SlugRequest {
                from: tree_path.as_str().into(),
                to: address_key(address).into(),
                holder: self.holder_of(site, address, page).map(|holder| holder.as_str().into()),
            });
            requesters.push((page, tree_path, address));
        }

        let granted = resolve_slug_conflicts(&requests);
        for (index, (page, tree_path, address)) in requesters.into_iter().enumerate() {
            if granted.get(address_key(address)) == Some(&index) {
                self.grant(tree_path, address.clone());
            } else {
                let message =
                    format!("another page has the address /{address}, so this one keeps its own");
                self.problems.push(page.warning("url", message));
            }
        }
    }

    /// The page that has `address` before any `url` is granted, as a home page or by its file.
    /// A generated list does not hold on to its address, unless it is a top. Nor does a page that
    /// gives way to the `requester`.
    fn holder_of(&self, site: &Site, address: &str, requester: &Page) -> Option<TreePathBuf> {
        if let Some(home) = self.owner_of(address) {
            return Some(home.to_buf());
        }
        let tree_path = site.tree_path_for(address_key(address))?;
        let mut node = site.node_near(tree_path.as_path())?;
        let gives_way = node.page().is_some_and(|page| page.path.has_alternative_extension());
        if gives_way && !node.is_top() && !requester.path.has_alternative_extension() {
            node = site.node_at(tree_path.as_path().to_folder().as_path())?;
            site.usual_page_at(node.tree_path())?;
        }

        // Even if `a.md` moves away, `a/` is not free while `a/index.md` is served there.
        if address.ends_with('/')
            && node.attributes().placement.url.is_some()
            && let Some(index) = site.node_near(tree_path.as_path().to_folder().as_path())
            && index.page().is_some()
            && self.custom_address(index.tree_path()).is_none()
        {
            return Some(index.tree_path);
        }
        (node.page().is_some() || node.is_top()).then_some(node.tree_path)
    }

    /// If a page with a usual extension has any spelling of the address of `page`, as its own or as
    /// an alias, leaves the address to that page. `page` then gets one with its extension in it.
    fn give_way(&mut self, site: &Site, page: &Page, tree_path: TreePath<'_>) {
        let own_address = site.with_slugs(tree_path);
        let custom_address = self.custom_address(tree_path);
        let key = address_key(custom_address.unwrap_or(&own_address)).to_owned();

        let is_top = |address: &str| site.settings.languages.original(address).is_empty();
        if custom_address.is_some_and(is_top) {
            return;
        }

        let mut rivals = Vec::from_iter(self.address_owners.get(&key).cloned());
        // A custom address has been checked against the files when it was granted.
        if custom_address.is_none()
            && let Some(by_file) = site.tree_path_for(&key)
        {
            rivals.extend([by_file.as_path().to_folder(), by_file]);
        }
        for ending in ["", ".html", ".htm", "/index.html"] {
            rivals.extend(self.aliases.get(&format!("{key}{ending}")).cloned());
        }
        let with_page = |rival: TreePathBuf| Some((site.usual_page_at(rival.as_path())?, rival));
        let Some((rival_page, rival)) = rivals.into_iter().find_map(with_page) else { return };

        let index = if tree_path.is_folder() { "index" } else { "" };
        let extension = page.path.name().rsplit('.').next().unwrap_or_default();
        let address = format!("{own_address}{index}.{extension}");
        let message = format!(
            "/{key} leads to {}, so this page is at /{address}: give it another name or `url`",
            rival_page.path
        );
        self.problems.push(Problem::warning(&page.path, 1, message));

        self.address_owners.insert(key, rival);
        self.address_owners.entry(address.clone()).or_insert_with(|| tree_path.to_buf());
        self.custom_addresses.insert(tree_path.to_buf(), address);
    }
}

impl Site {
    /// The pages whose attributes have an effect outside their own folder, or that may have to give
    /// way to another, each with its node.
    pub fn claimants(&self) -> Vec<(&Page, Node<'_>)> {
        let pages = self.root.summary().claimants.iter();
        pages.filter_map(|page| Some((&**page, self.node_of(&page.path)?))).collect()
    }

    /// The page at `tree_path`, unless it is one of those that give way.
    fn usual_page_at(&self, tree_path: TreePath<'_>) -> Option<&Page> {
        let (cursor, stem) = self.descend(tree_path)?;
        let page = cursor.folder.candidates(stem).first()?;
        (!page.path.has_alternative_extension()).then_some(&**page)
    }

    /// The index of the top at `address`, if `page` must leave that address to it.
    fn index_that_stays_home(&self, address: &str, page: &Page) -> Option<&Page> {
        self.usual_page_at(TreePath::new(address)?)
            .filter(|_| page.path.has_alternative_extension())
    }

    /// Whether no page is left in the folder at `address`. Assets cannot count, because they come
    /// and go without the claims being gathered again.
    fn has_vacated_folder(&self, address: &str) -> bool {
        if address.is_empty() {
            return false;
        }
        let folder = TreePathBuf::new(format!("{address}/"));
        let cursor = folder.as_ref().and_then(|folder| self.descend(folder.as_path()));
        cursor.is_none_or(|(cursor, _)| !cursor.folder.has_pages())
    }

    fn has_original_with_id(&self, translation: TreePath<'_>, id: &str) -> bool {
        let original = self.node_at(translation.without_language(&self.settings.languages));
        original.is_some_and(|original| original.id() == id)
    }
}
