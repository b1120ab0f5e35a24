//! Finding pages: by their words, from an index that follows the site, and by their attributes.

mod filter;
mod hits;
mod index;
mod indexer;
mod plain;
mod snippet;
mod spelling;
mod values;
mod words;

use std::cmp::Ordering;
use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

pub use self::filter::Filter;
pub use self::hits::Memo;
use self::hits::{Hits, Seeker};
pub use self::index::Index;
use self::words::Words;
use crate::access::{Authorizer, Visibility};
use crate::site::{Blobs, Node, Page, Site, SitePath};

/// A list this deep has everything below its parent.
pub const ANY_DEPTH: usize = 64;

/// One site, as one reader can search it.
#[derive(Clone, Copy)]
pub struct Search<'a> {
    pub site: &'a Site,
    pub blobs: &'a dyn Blobs,
    pub authorizer: &'a Authorizer,
    pub index: &'a Index,
    pub memo: &'a Memo,
}

pub struct Query<'a> {
    pub filter: Filter,
    pub parent: Node<'a>,
    pub depth: usize,
    /// `None` for pages in any language.
    pub lang: Option<&'a str>,
    /// A field's name, after `-` for the other way. Otherwise the best match, or the tree's order.
    pub sort: Option<String>,
    /// Whether `search = false` applies even where no words are given.
    pub is_search: bool,
    pub limit: usize,
}

pub struct Matches<'a> {
    site: &'a Site,
    found: Found<'a>,
    /// False while the index is still being built.
    pub is_complete: bool,
}

enum Found<'a> {
    Ranked(Hits),
    Listed(Vec<Node<'a>>),
}

/// By the form that tags are compared in: a spelling of each, and how many pages have it.
pub type Tags = BTreeMap<String, (String, usize)>;

impl<'a> Matches<'a> {
    pub fn total(&self) -> usize {
        match &self.found {
            Found::Ranked(hits) => hits.len(),
            Found::Listed(nodes) => nodes.len(),
        }
    }

    pub fn part(self, offset: usize, limit: usize) -> Vec<Node<'a>> {
        match self.found {
            Found::Ranked(hits) => {
                hits.best(offset, limit).iter().filter_map(|path| self.site.node_of(path)).collect()
            }
            Found::Listed(nodes) => nodes.into_iter().skip(offset).take(limit).collect(),
        }
    }
}

impl<'a> Search<'a> {
    /// A query for the whole site.
    pub fn everywhere(self, filter: Filter) -> Query<'a> {
        Query {
            filter,
            parent: self.site.root(),
            depth: ANY_DEPTH,
            lang: None,
            sort: None,
            is_search: true,
            limit: usize::MAX,
        }
    }

    pub fn find(self, query: &Query<'a>) -> Matches<'a> {
        let Query { filter, parent, depth, lang, .. } = query;
        let is_everywhere = parent.place().is_empty() && *depth >= ANY_DEPTH;
        let below = || self.authorizer.below(parent, *lang, *depth);
        let passes = |node: &Node<'_>| filter.passes(node, &|| self.is_open(node));
        let (mut nodes, mut is_complete): (Vec<_>, _) = (Vec::new(), true);
        if filter.words.trim().is_empty() {
            let is_tagged = |home: &Node<'_>| {
                filter.asks_for_a_tag() && lang.is_none_or(|lang| home.site_lang() == lang)
            };
            let home = Some(parent.clone()).filter(|home| {
                is_everywhere
                    && (query.is_search || is_tagged(home))
                    && self.authorizer.can_see(home)
            });
            let all = home
                .into_iter()
                .chain(below())
                .filter(|node| (!query.is_search || is_searched(node)) && passes(node));
            nodes.extend(all.take(if query.sort.is_some() { usize::MAX } else { query.limit }));
        } else {
            let hits;
            (hits, is_complete) = self.hits(&self.words(&filter.words), Seeker::Authorizer);
            if is_everywhere
                && lang.is_none()
                && filter.is_only_words()
                && query.sort.is_none()
                && query.limit >= hits.len()
            {
                return Matches { site: self.site, found: Found::Ranked(hits), is_complete };
            }
            let within = (!is_everywhere)
                .then(|| below().map(|node| node.place().to_owned()).collect::<HashSet<_>>());
            let is_within = |node: &Node<'_>| {
                lang.is_none_or(|lang| node.site_lang() == lang)
                    && within.as_ref().is_none_or(|it| it.contains(node.place()))
            };
            let all = hits.best(0, usize::MAX);
            nodes.extend(
                all.iter()
                    .filter_map(|path| self.site.node_of(path))
                    .filter(|it| is_within(it) && passes(it)),
            );
        }
        if let Some(sort) = &query.sort {
            nodes = self.sorted(nodes, sort);
        }
        nodes.truncate(query.limit);
        Matches { site: self.site, found: Found::Listed(nodes), is_complete }
    }

    /// The files with these words whose sources the reader may read, hidden or not.
    pub fn find_sources(self, words: &str) -> (HashSet<SitePath>, bool) {
        let (hits, is_complete) = self.hits(&self.words(words), Seeker::Editor);
        (hits.paths().cloned().collect(), is_complete)
    }

    /// Whether a page has all of these words, without asking the index.
    pub fn has_words(self, page: &Page, words: &str) -> bool {
        let text = format!(
            "{} {}",
            page.attributes.title.as_deref().unwrap_or_default(),
            plain::text_of(page, self.blobs)
        );
        self.words(words).are_all_in(&text)
    }

    /// The tags of the pages that the reader may read.
    pub fn tags(self) -> Arc<Tags> {
        self.memo.tags(self.site, self.authorizer, || {
            let mut tags = Tags::new();
            let tagged =
                self.site.pages().into_iter().filter(|page| !page.attributes.tags.is_empty());
            let mut nodes: Vec<_> =
                tagged.filter_map(|page| self.site.served(&page.path)).collect();
            nodes.retain(|node| {
                self.is_open(node) && self.authorizer.is_listed(node, None) && !node.is_404_page()
            });
            nodes.sort_by(|a, b| a.place().cmp(b.place()));
            for tag in nodes.iter().flat_map(|node| &node.attributes().tags) {
                tags.entry(words::fold(tag)).or_insert_with(|| (tag.clone(), 0)).1 += 1;
            }
            tags
        })
    }

    /// How the site spells a tag, if any page that the reader may read has it.
    pub fn tag(self, name: &str) -> Option<String> {
        self.tags().get(&words::fold(name)).map(|(name, _)| name.clone())
    }

    fn words(self, text: &str) -> Words {
        Words::new(text, self.site.languages_in_use())
    }

    fn is_open(self, node: &Node<'_>) -> bool {
        self.authorizer.visibility_of(node) == Visibility::Open
    }

    /// Pages without the field come last, either way.
    fn sorted(self, nodes: Vec<Node<'a>>, sort: &str) -> Vec<Node<'a>> {
        let (field, is_reversed) =
            sort.trim().strip_prefix('-').map_or((sort, false), |field| (field, true));
        let field = values::field_named(field);
        let mut keyed: Vec<_> = nodes
            .into_iter()
            .map(|it| (values::sort_key(&it, &field, &|| self.is_open(&it)), it))
            .collect();
        keyed.sort_by(|(a, _), (b, _)| match (a, b) {
            (Some(a), Some(b)) => if is_reversed { b.partial_cmp(a) } else { a.partial_cmp(b) }
                .unwrap_or(Ordering::Equal),
            _ => b.is_some().cmp(&a.is_some()),
        });
        keyed.into_iter().map(|(_, node)| node).collect()
    }
}

fn is_searched(node: &Node<'_>) -> bool {
    let attributes = node.attributes();
    node.page().is_some()
        && !(attributes.out_of_search
            || node.is_404_page()
            || node.redirect().is_some()
            || node.is_through_link())
}
