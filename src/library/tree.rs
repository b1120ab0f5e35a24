//! The page tree as the library presents it: plain data, which does not borrow from the site.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::SystemTime;

use crate::access::{Authorizer, Visibility};
use crate::site::{Kind, Node, Site, url};

/// The data of one page. `parent` and `children` are indexes into [`Entries::pages`].
#[derive(Debug)]
struct Entry {
    id: String,
    url: String,
    title: String,
    description: Option<String>,
    lang: String,
    kind: Kind,
    date: Option<SystemTime>,
    tags: Vec<String>,
    parent: Option<usize>,
    children: Vec<usize>,
}

impl Entry {
    /// `indexes` has the index of every listed page, by its tree path.
    fn new(node: &Node<'_>, authorizer: &Authorizer, indexes: &HashMap<&str, usize>) -> Self {
        let index_of = |node: &Node<'_>| indexes.get(node.tree_path().as_str()).copied();
        let attributes = node.attributes();
        let mut entry = Self {
            id: node.id().into(),
            url: node.url().into(),
            title: node.title(),
            description: attributes.description.clone(),
            lang: node.lang().into(),
            kind: node.kind(),
            date: None,
            tags: Vec::new(),
            // A rule can hide a page's parent, and then the nearest listed ancestor takes its
            // place.
            parent: node.ancestors().iter().rev().find_map(index_of),
            children: node.children().filter_map(|child| index_of(&child)).collect(),
        };

        if authorizer.visibility_of(node) == Visibility::Open {
            entry.date = attributes.date.and_then(|date| date.try_into().ok());
            entry.tags.clone_from(&attributes.tags);
        }
        entry
    }
}

/// Every page of the full tree. All of its subsets share this.
#[derive(Debug, Default)]
struct Entries {
    /// Each page comes before its descendants.
    pages: Vec<Entry>,
    by_id: HashMap<String, usize>,
    /// Keyed by [`url_key`].
    by_url: HashMap<String, usize>,
}

/// A site's pages, with siblings in the site's order: by weight, then date, then name.
///
/// [`Site::tree`](super::Site::tree) makes one. [`branch`](Self::branch),
/// [`to_depth`](Self::to_depth) and [`filter`](Self::filter) each give a subset, which is a tree
/// too.
#[derive(Clone, Debug)]
pub struct Tree {
    entries: Arc<Entries>,
    /// The depth of each entry in this tree, or `None` if this subset leaves it out.
    depths: Vec<Option<usize>>,
}

/// One page of a [`Tree`].
#[derive(Clone, Copy)]
pub struct Page<'t> {
    tree: &'t Tree,
    index: usize,
}

impl Tree {
    pub(super) fn of(site: &Site, authorizer: &Authorizer) -> Self {
        let nodes: Vec<_> = authorizer.walk(site.root()).map(|(node, _)| node).collect();
        let indexes: HashMap<_, _> = nodes
            .iter()
            .enumerate()
            .map(|(index, node)| (node.tree_path().as_str(), index))
            .collect();

        let mut entries = Entries::default();
        let mut depths: Vec<Option<usize>> = Vec::new();
        for (index, node) in nodes.iter().enumerate() {
            let entry = Entry::new(node, authorizer, &indexes);
            let parent_depth = entry.parent.and_then(|parent| depths[parent]);
            depths.push(Some(parent_depth.map_or(0, |depth| depth + 1)));

            // If several pages have the same id, the first is the one that it finds.
            entries.by_id.entry(entry.id.clone()).or_insert(index);
            entries.by_url.insert(url_key(&entry.url), index);
            entries.pages.push(entry);
        }
        Self { entries: entries.into(), depths }
    }

    /// The top page, or `None` if the tree is empty.
    pub fn root(&self) -> Option<Page<'_>> {
        self.walk().next()
    }

    /// The page that has this [`id`](Page::id).
    pub fn by_id(&self, id: &str) -> Option<Page<'_>> {
        self.page(*self.entries.by_id.get(id)?)
    }

    /// The page with this canonical URL, which can be given with or without percent escapes.
    pub fn by_url(&self, url: &str) -> Option<Page<'_>> {
        self.page(*self.entries.by_url.get(&url_key(url))?)
    }

    /// Every page once, each before its descendants.
    pub fn walk(&self) -> impl Iterator<Item = Page<'_>> {
        (0..self.depths.len()).filter_map(|index| self.page(index))
    }

    /// The page with this id and its descendants. The tree is empty if there is no such page.
    #[must_use]
    pub fn branch(&self, id: &str) -> Self {
        let top = self.by_id(id).map(|top| top.index);
        self.subset(|page, parent_depth| {
            if Some(page.index) == top { Some(0) } else { parent_depth.map(|depth| depth + 1) }
        })
    }

    /// The pages at most `depth` levels below the top.
    #[must_use]
    pub fn to_depth(&self, depth: usize) -> Self {
        self.filter(|page| page.depth() <= depth)
    }

    /// Leaves out each page for which `keep` returns false, together with its descendants.
    #[must_use]
    pub fn filter(&self, mut keep: impl FnMut(Page<'_>) -> bool) -> Self {
        self.subset(|page, parent_depth| {
            let is_reachable = parent_depth.is_some() || page.depth() == 0;
            (is_reachable && keep(page)).then(|| page.depth())
        })
    }

    /// Builds a subset from the top down. `new_depth` is given each page, and its parent's depth in
    /// the subset if the parent is in it. It returns the page's depth, or `None` to leave it out.
    fn subset(&self, mut new_depth: impl FnMut(Page<'_>, Option<usize>) -> Option<usize>) -> Self {
        let mut depths = vec![None; self.depths.len()];
        for page in self.walk() {
            let parent_depth = page.entry().parent.and_then(|parent| depths[parent]);
            depths[page.index] = new_depth(page, parent_depth);
        }
        Self { entries: self.entries.clone(), depths }
    }

    fn page(&self, index: usize) -> Option<Page<'_>> {
        self.depths[index].map(|_| Page { tree: self, index })
    }
}

/// The form in which URLs are compared: without escapes, and with accents composed.
fn url_key(url: &str) -> String {
    url::nfc(&url::decode(url).unwrap_or(url.into())).into()
}

impl<'t> Page<'t> {
    fn entry(self) -> &'t Entry {
        &self.tree.entries.pages[self.index]
    }

    /// Its `id` attribute, or if it has none, its file's path below `content/` without the
    /// extension.
    pub fn id(self) -> &'t str {
        &self.entry().id
    }

    /// Its canonical URL, as a path with escapes.
    pub fn url(self) -> &'t str {
        &self.entry().url
    }

    /// Its `title` attribute. If it has none, this is its first heading, or failing that its file's
    /// name.
    pub fn title(self) -> &'t str {
        &self.entry().title
    }

    /// Its `description` attribute.
    pub fn description(self) -> Option<&'t str> {
        self.entry().description.as_deref()
    }

    /// Its language, which may be inherited.
    pub fn lang(self) -> &'t str {
        &self.entry().lang
    }

    /// What kind of page it is, such as a category or a subpage.
    pub fn kind(self) -> Kind {
        self.entry().kind
    }

    /// Its `date` attribute, if a visitor may read the page.
    pub fn date(self) -> Option<SystemTime> {
        self.entry().date
    }

    /// Its `tags` attribute, if a visitor may read the page.
    pub fn tags(self) -> &'t [String] {
        &self.entry().tags
    }

    /// How many levels it is below the top of its tree. The top page has depth 0.
    pub fn depth(self) -> usize {
        self.tree.depths[self.index].unwrap_or_default()
    }

    /// The page above it, going by where its file is. `None` if this tree does not have that page.
    pub fn parent(self) -> Option<Self> {
        self.tree.page(self.entry().parent?)
    }

    /// Its children in order, including the pages that name it in their `parents` attribute.
    pub fn children(self) -> impl Iterator<Item = Self> {
        self.entry().children.iter().filter_map(move |child| self.tree.page(*child))
    }
}

impl std::fmt::Debug for Page<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Page").field(&self.url()).finish()
    }
}
