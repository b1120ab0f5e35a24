//! Guesses, from what many documents share, which part of each is its article and which parts are
//! its frame: the menus, headers and footers around the article.

use std::collections::{BTreeMap, HashMap};

use dom_query::{NodeId, NodeRef};
use serde::Serialize;
use utoipa::ToSchema;

use crate::render::extract;

/// A selector is suggested only if it suits this share of the documents.
const MIN_SHARE_OF_DOCUMENTS: f64 = 0.75;
/// An element with this share of a document's text may be its article, and is not its frame.
const ARTICLE_SHARE_OF_TEXT: f64 = 0.5;
/// These say that they are the article, however little text they have.
const ARTICLE_SELECTORS: [&str; 3] = ["main", "[role=main]", "article"];
const FRAME_WORDS: [&str; 7] = ["nav", "menu", "header", "footer", "sidebar", "crumb", "banner"];
/// The elements that are considered, and those of them whose tag alone says what they are.
const BLOCKS: &str = "div, section, main, article, td, table, nav, header, footer, aside, ul";
const LANDMARK_TAGS: [&str; 5] = ["main", "article", "nav", "header", "footer"];
/// The article and the frame are near the top of a document's tree.
const MAX_ANCESTORS: usize = 12;
const MAX_CLASSES: usize = 8;
const MAX_STRIP_SELECTORS: usize = 8;

/// The CSS selectors that turn a complete document into content for a layout.
#[derive(Clone, Default, PartialEq, Serialize, ToSchema)]
pub struct Selectors {
    /// Matches the part to keep.
    pub select: Option<String>,
    /// Matches the parts to remove.
    pub strip: Option<String>,
}

/// One element of one document, under one of the selectors that match it.
struct Part {
    selector: String,
    /// Its share of the document's text, not counting the text of links.
    share_of_text: f64,
    /// Whether the document's first `<h1>` is inside it.
    has_title: bool,
    /// The selectors of the elements around it, if its own selector has a word of a frame.
    ancestors: Vec<String>,
}

/// The parts that one selector matches, by the index of their document.
type Matches<'p> = BTreeMap<usize, Vec<&'p Part>>;

/// The parts of all the documents, by selector.
struct Survey<'p> {
    document_count: usize,
    by_selector: BTreeMap<&'p str, Matches<'p>>,
}

/// A selector that may be the article's.
struct Candidate<'p> {
    selector: &'p str,
    /// Whether it is one of the [`ARTICLE_SELECTORS`].
    is_explicit: bool,
    mean_share_of_text: f64,
}

impl Selectors {
    /// The selectors that suit most of `documents`. Either may be `None`.
    pub fn suggested_by(documents: impl Iterator<Item = String>) -> Self {
        let documents: Vec<_> = documents.filter_map(|html| parts_of(&html)).collect();
        let survey = Survey::of(&documents);
        let article = survey.article();
        let frame = survey.frame(article);
        Self {
            select: article.map(Into::into),
            strip: (!frame.is_empty()).then(|| frame.join(", ")),
        }
    }
}

impl<'p> Survey<'p> {
    fn of(documents: &'p [Vec<Part>]) -> Self {
        let mut by_selector = BTreeMap::<&str, Matches<'_>>::new();
        for (index, parts) in documents.iter().enumerate() {
            for part in parts {
                by_selector.entry(&part.selector).or_default().entry(index).or_default().push(part);
            }
        }
        Self { document_count: documents.len(), by_selector }
    }

    fn is_most_documents(&self, count: usize) -> bool {
        count >= 2 && count as f64 >= MIN_SHARE_OF_DOCUMENTS * self.document_count as f64
    }

    /// The selector of the article. An explicit one is preferred, and then the one with the least
    /// text, since that leaves out the most of the frame.
    fn article(&self) -> Option<&'p str> {
        let candidates = self
            .by_selector
            .iter()
            .filter_map(|(selector, matches)| self.article_candidate(selector, matches));
        let best = candidates.min_by(|a, b| {
            let by_explicitness = b.is_explicit.cmp(&a.is_explicit);
            by_explicitness.then(a.mean_share_of_text.total_cmp(&b.mean_share_of_text))
        });
        best.map(|candidate| candidate.selector)
    }

    /// A selector is a candidate if, in most documents, it matches one element that may be the
    /// article, and no other element.
    fn article_candidate(&self, selector: &'p str, matches: &Matches<'_>) -> Option<Candidate<'p>> {
        let is_explicit = ARTICLE_SELECTORS.contains(&selector);
        let mut shares = Vec::new();
        for parts in matches.values() {
            if let [part] = parts.as_slice()
                && (is_explicit || part.share_of_text >= ARTICLE_SHARE_OF_TEXT)
            {
                shares.push(part.share_of_text);
            }
        }
        if !self.is_most_documents(shares.len()) {
            return None;
        }
        let mean_share_of_text = shares.iter().sum::<f64>() / shares.len() as f64;
        Some(Candidate { selector, is_explicit, mean_share_of_text })
    }

    /// The selectors of the parts of the frame that selecting `article` would not leave out.
    fn frame(&self, article: Option<&str>) -> Vec<&'p str> {
        let is_in_article = |part: &Part| {
            article.is_none_or(|article| part.ancestors.iter().any(|ancestor| ancestor == article))
        };
        let is_frame = |parts: &[&Part]| {
            parts.iter().all(|part| !part.has_title && part.share_of_text < ARTICLE_SHARE_OF_TEXT)
                && parts.iter().any(|part| is_in_article(part))
        };

        let mut selectors = Vec::new();
        for (selector, matches) in &self.by_selector {
            if has_frame_word(selector)
                && self.is_most_documents(matches.values().filter(|parts| is_frame(parts)).count())
            {
                selectors.push(*selector);
            }
        }
        selectors.truncate(MAX_STRIP_SELECTORS);
        selectors
    }
}

/// Returns `None` if the document cannot be parsed or has no body.
fn parts_of(html: &str) -> Option<Vec<Part>> {
    let document = extract::parse(html)?;
    // The text of links is not counted, so that a long menu does not pass for the article.
    document.select("script, style, a[href]").remove();
    let body = document.body()?;

    let text_lengths = text_lengths(&body);
    let length_of = |node: &NodeRef<'_>| text_lengths.get(&node.id).copied().unwrap_or(0) as f64;
    let title = document.select_single("h1");
    let around_title: Vec<_> =
        title.nodes().iter().flat_map(|h1| h1.ancestors(None)).map(|node| node.id).collect();

    let mut parts = Vec::new();
    for node in document.select(BLOCKS).nodes() {
        if node.ancestors_it(None).nth(MAX_ANCESTORS).is_some() {
            continue;
        }
        let share_of_text = length_of(node) / length_of(&body).max(1.0);
        let has_title = around_title.contains(&node.id);
        for selector in selectors_of(node) {
            let ancestors = if has_frame_word(&selector) {
                node.ancestors_it(None).flat_map(|ancestor| selectors_of(&ancestor)).collect()
            } else {
                Vec::new()
            };
            parts.push(Part { selector, share_of_text, has_title, ancestors });
        }
    }
    Some(parts)
}

/// How many bytes of the body's text are inside each element.
fn text_lengths(body: &NodeRef<'_>) -> HashMap<NodeId, usize> {
    let mut lengths = HashMap::new();
    for text in body.descendants_it().filter(NodeRef::is_text) {
        let length = text.text().trim().len();
        for ancestor in text.ancestors_it(None) {
            *lengths.entry(ancestor.id).or_default() += length;
        }
    }
    lengths
}

/// The simple selectors that match `node`: by its id, its classes, its role and its tag.
fn selectors_of(node: &NodeRef<'_>) -> Vec<String> {
    let tag = node.node_name().unwrap_or_default().to_string();
    let mut selectors = Vec::new();

    let id = node.attr_or("id", "");
    if is_plain_name(&id) {
        selectors.push(format!("#{id}"));
    }
    let classes = node.attr_or("class", "");
    for class in classes.split_whitespace().filter(|class| is_plain_name(class)).take(MAX_CLASSES) {
        selectors.push(format!("{tag}.{class}"));
    }
    if &*node.attr_or("role", "") == "main" {
        selectors.push("[role=main]".to_owned());
    }
    if LANDMARK_TAGS.contains(&tag.as_str()) {
        selectors.push(tag);
    }
    selectors
}

/// Whether an id or a class can go into a selector without escaping.
fn is_plain_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c))
}

fn has_frame_word(selector: &str) -> bool {
    let selector = selector.to_lowercase();
    FRAME_WORDS.iter().any(|word| selector.contains(word))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_narrowest_article_is_selected_and_the_frame_inside_it_is_stripped() {
        let document = "<div id=page><div id=menu>Menu</div><div id=text>\
            <ul class=crumbs><li>Home</ul><h1>Title</h1><p>The words of the article</div></div>";
        let suggested = Selectors::suggested_by(std::iter::repeat_n(document.to_owned(), 2));
        assert_eq!(suggested.select.as_deref(), Some("#text"));
        assert_eq!(suggested.strip.as_deref(), Some("ul.crumbs"));
    }
}
