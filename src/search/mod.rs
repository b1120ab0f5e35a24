//! Finds pages by their words and by their attributes.
//!
//! Words are looked up in a full-text [`Index`], which has every page. Attributes are read from the
//! site itself. Either way, a [`Search`] returns only what its actor may see.

mod documents;
mod filter;
mod hits;
mod index;
mod indexer;
mod memo;
mod plain;
mod schema;
mod scoring;
mod shown;
mod snippet;
mod spelling;
mod tags;
mod values;
mod words;

use std::cmp::Ordering;
use std::collections::HashSet;

pub use self::filter::Filter;
use self::hits::{Hits, Scope};
pub use self::index::Index;
pub use self::memo::Memo;
pub use self::plain::of_html as text_of_html;
pub use self::shown::{Presenter, ShownText};
use self::words::Words;
use crate::access::{Authorizer, Visibility};
use crate::site::{Blobs, Node, Page, Site, SitePath};

/// A query with this depth includes everything below its parent.
pub const ANY_DEPTH: usize = 64;

/// Searches one version of the site on behalf of one actor. A renderer makes one.
#[derive(Clone, Copy)]
pub struct Search<'a> {
    pub site: &'a Site,
    pub blobs: &'a dyn Blobs,
    pub authorizer: &'a Authorizer,
    pub index: &'a Index,
    pub memo: &'a Memo,
    pub presenter: &'a dyn Presenter,
}

/// Which pages to find, and in what order. Both searches and the lists in templates are queries.
pub struct Query<'a> {
    pub filter: Filter,
    /// Only the pages at most `depth` levels below this one are found.
    pub parent: Node<'a>,
    pub depth: usize,
    /// `None` finds pages in any language.
    pub lang: Option<&'a str>,
    /// The name of the field to sort by, with a leading `-` to reverse the order. Without one, the
    /// best match comes first if there are words, and otherwise the tree's order holds.
    pub sort: Option<String>,
    /// Whether to leave out pages that have `search = false` even if the filter has no words.
    pub is_search: bool,
    pub limit: usize,
}

impl Query<'_> {
    fn covers_whole_site(&self) -> bool {
        self.parent.tree_path().is_root() && self.depth >= ANY_DEPTH
    }

    fn accepts_language_of(&self, node: &Node<'_>) -> bool {
        self.lang.is_none_or(|lang| node.site_lang() == lang)
    }

    /// Whether the words alone decide which pages are found and in what order.
    fn is_only_words(&self) -> bool {
        self.covers_whole_site()
            && self.lang.is_none()
            && self.filter.is_only_words()
            && self.sort.is_none()
    }
}

/// The pages that a query found.
pub struct Matches<'a> {
    site: &'a Site,
    results: Results<'a>,
    /// False if pages may be missing because the index is still being built, or because there
    /// was no time to render all those that may withhold text.
    pub is_complete: bool,
}

enum Results<'a> {
    /// Hits that have not been sorted or looked up in the tree. That is done only for the few that
    /// are shown, which keeps a search for a common word fast.
    Hits(Hits),
    Nodes(Vec<Node<'a>>),
}

impl<'a> Matches<'a> {
    pub fn total(&self) -> usize {
        match &self.results {
            Results::Hits(hits) => hits.len(),
            Results::Nodes(nodes) => nodes.len(),
        }
    }

    /// At most `limit` of the pages, in order, after skipping the first `offset`.
    pub fn range(self, offset: usize, limit: usize) -> Vec<Node<'a>> {
        match self.results {
            Results::Hits(hits) => {
                hits.best(offset, limit).iter().filter_map(|path| self.site.node_of(path)).collect()
            }
            Results::Nodes(nodes) => nodes.into_iter().skip(offset).take(limit).collect(),
        }
    }
}

impl<'a> Search<'a> {
    /// A query that searches the whole site, in every language.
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

    /// Runs a query. It uses the index only if the filter has words.
    pub fn find(self, query: &Query<'a>) -> Matches<'a> {
        if query.filter.words.trim().is_empty() {
            let results = self.sort_and_limit(self.find_in_tree(query), query);
            return Matches { site: self.site, results, is_complete: true };
        }

        let hits = self.hits(&self.parse_words(&query.filter.words), Scope::Published);
        let is_complete = hits.is_complete;
        let results = if query.is_only_words() && query.limit >= hits.len() {
            Results::Hits(hits)
        } else {
            self.sort_and_limit(self.filter_hits(hits, query), query)
        };
        Matches { site: self.site, results, is_complete }
    }

    /// The pages that match a query with no words, in the tree's order.
    fn find_in_tree(self, query: &Query<'a>) -> Vec<Node<'a>> {
        // A list leaves out its parent. But a search of the whole site, or a list of all the pages
        // with some tag, should be able to find the home page too.
        let parent = &query.parent;
        let is_tag_list = || query.filter.asks_for_a_tag() && query.accepts_language_of(parent);
        let includes_parent = query.covers_whole_site()
            && (query.is_search || is_tag_list())
            && self.authorizer.can_see(parent);

        let descendants = self.authorizer.listed_descendants(parent, query.lang, query.depth);
        let candidates = includes_parent.then(|| parent.clone()).into_iter().chain(descendants);
        let matches = candidates.filter(|node| {
            (!query.is_search || is_searchable(node)) && self.passes(&query.filter, node)
        });

        // Unless the pages are to be sorted, the walk can stop as soon as it has enough.
        let needed = if query.sort.is_some() { usize::MAX } else { query.limit };
        matches.take(needed).collect()
    }

    /// The hits that also match the rest of the query, best first.
    fn filter_hits(self, hits: Hits, query: &Query<'a>) -> Vec<Node<'a>> {
        let paths = hits.best(0, usize::MAX);
        let mut nodes: Vec<_> = paths
            .iter()
            .filter_map(|path| self.site.node_of(path))
            .filter(|node| query.accepts_language_of(node))
            .collect();

        if !query.covers_whole_site() {
            let descendants =
                self.authorizer.listed_descendants(&query.parent, query.lang, query.depth);
            let tree_paths: HashSet<_> =
                descendants.map(|node| node.tree_path().to_buf()).collect();
            nodes.retain(|node| tree_paths.contains(node.tree_path().as_str()));
        }
        nodes.retain(|node| self.passes(&query.filter, node));
        nodes
    }

    fn sort_and_limit(self, mut nodes: Vec<Node<'a>>, query: &Query<'a>) -> Results<'a> {
        if let Some(sort) = &query.sort {
            nodes = self.sorted(nodes, sort);
        }
        nodes.truncate(query.limit);
        Results::Nodes(nodes)
    }

    /// Sorts by a field, in reverse if its name starts with `-`. Pages that lack the field come
    /// last in both directions.
    fn sorted(self, nodes: Vec<Node<'a>>, sort: &str) -> Vec<Node<'a>> {
        let reversed_name = sort.trim().strip_prefix('-');
        let is_reversed = reversed_name.is_some();
        let field = values::field_named(reversed_name.unwrap_or(sort));

        let mut keyed: Vec<_> = nodes
            .into_iter()
            .map(|node| (values::sort_key(&node, &field, &|| self.is_open(&node)), node))
            .collect();
        keyed.sort_by(|(a, _), (b, _)| match (a, b) {
            (Some(a), Some(b)) => {
                let order = a.partial_cmp(b).unwrap_or(Ordering::Equal);
                if is_reversed { order.reverse() } else { order }
            }
            (Some(_), None) => Ordering::Less,
            (None, Some(_)) => Ordering::Greater,
            (None, None) => Ordering::Equal,
        });
        keyed.into_iter().map(|(_, node)| node).collect()
    }

    /// The files of the pages that have all of `words` and whose sources the actor may read, drafts
    /// included. Also returns whether the index covers every page yet.
    pub fn find_sources(self, words: &str) -> (HashSet<SitePath>, bool) {
        let hits = self.hits(&self.parse_words(words), Scope::Sources);
        (hits.paths().cloned().collect(), hits.is_complete)
    }

    /// Whether a page's title and text have all of `words`. This reads the page instead of asking
    /// the index, so it works for a page that is not published. It makes no access check.
    pub fn has_words(self, page: &Page, words: &str) -> bool {
        let title = page.attributes.title.as_deref().unwrap_or_default();
        let text = format!("{title} {}", plain::read(page, self.blobs).text);
        self.parse_words(words).are_all_in(&text)
    }

    fn parse_words(self, text: &str) -> Words {
        Words::new(text, self.site.languages_in_use())
    }

    fn passes(self, filter: &Filter, node: &Node<'_>) -> bool {
        filter.passes(node, &|| self.is_open(node))
    }

    fn is_open(self, node: &Node<'_>) -> bool {
        self.authorizer.visibility_of(node) == Visibility::Open
    }
}

/// Whether a page can appear in search results at all, whoever is searching.
fn is_searchable(node: &Node<'_>) -> bool {
    node.page().is_some()
        && !node.attributes().out_of_search
        && !node.is_404_page()
        && node.redirect().is_none()
        && !node.is_through_link()
}
