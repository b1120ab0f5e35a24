//! Guesses, from what many documents share, which part of each is its article and which its frame.

use std::collections::{BTreeMap, HashMap};

use dom_query::{NodeId, NodeRef};
use serde::Serialize;

use crate::render::extract;

/// Of the pages.
const MOST: f64 = 0.75;
const ARTICLES: [&str; 3] = ["main", "[role=main]", "article"];
const FRAME_WORDS: [&str; 7] = ["nav", "menu", "header", "footer", "sidebar", "crumb", "banner"];

#[derive(Clone, Default, PartialEq, Serialize)]
pub struct Selectors {
    pub select: Option<String>,
    pub strip: Option<String>,
}

/// One element of one page, by one of its names.
struct Part {
    selector: String,
    /// Of the page's text that is not in links.
    share: f64,
    has_title: bool,
    /// The names of the elements around it.
    within: Vec<String>,
}

fn names(node: &NodeRef<'_>) -> Vec<String> {
    let tag = node.node_name().unwrap_or_default().to_string();
    let is_plain = |name: &&str| {
        name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c))
    };
    let (id, classes) = (node.attr_or("id", ""), node.attr_or("class", ""));
    let mut names = Vec::from_iter(Some(&*id).filter(is_plain).map(|id| format!("#{id}")));
    names.extend(
        classes.split_whitespace().filter(is_plain).take(8).map(|class| format!("{tag}.{class}")),
    );
    names.extend((&*node.attr_or("role", "") == "main").then(|| "[role=main]".to_owned()));
    names.extend(["main", "article", "nav", "header", "footer"].contains(&&*tag).then_some(tag));
    names
}

fn parts_of(html: &str) -> Option<Vec<Part>> {
    let page = extract::parse(html)?;
    page.select("script, style, a[href]").remove();
    let (body, mut letters) = (page.body()?, HashMap::<NodeId, usize>::new());
    for text in body.descendants_it().filter(NodeRef::is_text) {
        let count = text.text().trim().len();
        text.ancestors_it(None).for_each(|above| *letters.entry(above.id).or_default() += count);
    }
    let count = |node: &NodeRef<'_>| letters.get(&node.id).copied().unwrap_or(0) as f64;
    let titled: Vec<_> = page
        .select_single("h1")
        .nodes()
        .iter()
        .flat_map(|title| title.ancestors(None))
        .map(|it| it.id)
        .collect();
    let blocks =
        page.select("div, section, main, article, td, table, nav, header, footer, aside, ul");
    let mut parts = Vec::new();
    // A frame is near the top of the tree.
    for node in blocks.nodes().iter().filter(|node| node.ancestors_it(None).nth(12).is_none()) {
        for selector in names(node) {
            let share = count(node) / count(&body).max(1.0);
            let is_framing = FRAME_WORDS.iter().any(|word| selector.to_lowercase().contains(word));
            let within =
                node.ancestors_it(None).filter(|_| is_framing).flat_map(|it| names(&it)).collect();
            parts.push(Part { selector, share, has_title: titled.contains(&node.id), within });
        }
    }
    Some(parts)
}

impl Selectors {
    pub fn suggested_by(documents: impl Iterator<Item = String>) -> Self {
        let pages: Vec<_> = documents.filter_map(|html| parts_of(&html)).collect();
        let is_most = |count: usize| count >= 2 && count as f64 >= MOST * pages.len() as f64;
        let mut by_name = BTreeMap::<&str, BTreeMap<usize, Vec<&Part>>>::new();
        for (page, parts) in pages.iter().enumerate() {
            parts.iter().for_each(|part| {
                by_name.entry(&part.selector).or_default().entry(page).or_default().push(part)
            });
        }
        let articles = by_name.iter().filter_map(|(name, pages)| {
            let is_named = ARTICLES.contains(name);
            let alone = pages.values().filter(|parts| parts.len() == 1).map(|parts| parts[0].share);
            let shares: Vec<_> = alone.filter(|share| is_named || *share >= 0.5).collect();
            let mean = shares.iter().sum::<f64>() / shares.len() as f64;
            is_most(shares.len()).then_some((!is_named, mean, *name))
        });
        let select =
            articles.min_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1))).map(|(.., name)| name);
        let is_frame = |name: &str, parts: &[&Part]| {
            let is_in_article = |part: &&Part| {
                select.is_none_or(|select| part.within.iter().any(|it| it == select))
            };
            FRAME_WORDS.iter().any(|word| name.to_lowercase().contains(word))
                && parts.iter().all(|part| !part.has_title && part.share < 0.5)
                && parts.iter().any(is_in_article)
        };
        by_name.retain(|name, pages| {
            is_most(pages.values().filter(|parts| is_frame(name, parts)).count())
        });
        let strip = by_name.into_keys().take(8).collect::<Vec<_>>().join(", ");
        Self { select: select.map(Into::into), strip: Some(strip).filter(|list| !list.is_empty()) }
    }
}
