//! The page tree, as programs see it.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::SystemTime;

use crate::access::{Authorizer, Visibility};
use crate::site::{Kind, Site, url};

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

#[derive(Debug, Default)]
struct Entries {
    /// Each before those below it.
    all: Vec<Entry>,
    by_id: HashMap<String, usize>,
    by_url: HashMap<String, usize>,
}

/// A site's pages in their order: by weight, then date, then name. A subset is a tree too.
#[derive(Clone, Debug)]
pub struct Tree {
    entries: Arc<Entries>,
    /// `None` for a page that is not in this subset.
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
        let (mut entries, mut depths) = (Entries::default(), Vec::new());
        let nodes: Vec<_> = authorizer.walk(site.root()).map(|(node, _)| node).collect();
        let indexes: HashMap<_, _> =
            nodes.iter().enumerate().map(|(index, node)| (node.place(), index)).collect();
        for (index, node) in nodes.iter().enumerate() {
            let known = |place: &str| indexes.get(place).copied();
            let parent = node.ancestors().iter().rev().find_map(|above| known(above.place()));
            depths.push(Some(
                parent.and_then(|parent| depths[parent]).map_or(0, |depth: usize| depth + 1),
            ));
            let open = Some(node.attributes())
                .filter(|_| authorizer.visibility_of(node) == Visibility::Open);
            entries.by_id.entry(node.id().into()).or_insert(index);
            entries.by_url.insert(key(&node.url()), index);
            entries.all.push(Entry {
                id: node.id().into(),
                url: node.url(),
                title: node.title(),
                description: node.attributes().description.clone(),
                lang: node.lang().into(),
                kind: node.kind(),
                date: open.and_then(|open| open.date?.try_into().ok()),
                tags: open.map(|open| open.tags.clone()).unwrap_or_default(),
                parent,
                children: node.children().filter_map(|child| known(child.place())).collect(),
            });
        }
        Self { entries: entries.into(), depths }
    }

    /// The top page. `None` if the tree is empty.
    pub fn root(&self) -> Option<Page<'_>> {
        self.walk().next()
    }

    /// The page whose `id` this is.
    pub fn by_id(&self, id: &str) -> Option<Page<'_>> {
        self.page(*self.entries.by_id.get(id)?)
    }

    /// The page with this canonical URL, whose escapes are optional.
    pub fn by_url(&self, url: &str) -> Option<Page<'_>> {
        self.page(*self.entries.by_url.get(&key(url))?)
    }

    /// Every page once, each before those below it.
    pub fn walk(&self) -> impl Iterator<Item = Page<'_>> {
        (0..self.depths.len()).filter_map(|index| self.page(index))
    }

    /// The page with this id, and all below it. Empty if there is no such page.
    #[must_use]
    pub fn branch(&self, id: &str) -> Self {
        let top = self.by_id(id).map(|top| top.index);
        self.subset(|page, above| if Some(page.index) == top { Some(0) } else { Some(above? + 1) })
    }

    /// The pages at most `depth` levels below the top.
    #[must_use]
    pub fn to_depth(&self, depth: usize) -> Self {
        self.filter(|page| page.depth() <= depth)
    }

    /// Without the pages that `keep` refuses, and all below those.
    #[must_use]
    pub fn filter(&self, mut keep: impl FnMut(Page<'_>) -> bool) -> Self {
        self.subset(|page, above| {
            ((above.is_some() || page.depth() == 0) && keep(page)).then(|| page.depth())
        })
    }

    /// `depth_of` is given each page, with the new depth of its parent if that was kept.
    fn subset(&self, mut depth_of: impl FnMut(Page<'_>, Option<usize>) -> Option<usize>) -> Self {
        let mut depths = vec![None; self.depths.len()];
        for page in self.walk() {
            depths[page.index] =
                depth_of(page, page.entry().parent.and_then(|parent| depths[parent]));
        }
        Self { entries: self.entries.clone(), depths }
    }

    fn page(&self, index: usize) -> Option<Page<'_>> {
        self.depths[index].map(|_| Page { tree: self, index })
    }
}

fn key(url: &str) -> String {
    url::nfc(&url::decode(url).unwrap_or(url.into())).into()
}

impl<'t> Page<'t> {
    fn entry(self) -> &'t Entry {
        &self.tree.entries.all[self.index]
    }

    /// Its `id` attribute, else its file's path below `content/` without the extension.
    pub fn id(self) -> &'t str {
        &self.entry().id
    }

    /// Its canonical URL, as a path with escapes.
    pub fn url(self) -> &'t str {
        &self.entry().url
    }

    /// Its `title` attribute, else its first heading, else its file's name.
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

    /// Its part in the tree.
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

    /// How far it is below the top of its tree, which is at 0.
    pub fn depth(self) -> usize {
        self.tree.depths[self.index].unwrap_or_default()
    }

    /// The page that its file is below.
    pub fn parent(self) -> Option<Self> {
        self.tree.page(self.entry().parent?)
    }

    /// In order, with the pages that name this one in `parents`.
    pub fn children(self) -> impl Iterator<Item = Self> {
        self.entry().children.iter().filter_map(move |child| self.tree.page(*child))
    }
}

impl std::fmt::Debug for Page<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Page").field(&self.url()).finish()
    }
}
