//! Suggests a close spelling for a query that found nothing.

use std::collections::HashMap;

use tantivy::Term;
use tantivy::query::FuzzyTermQuery;

use super::index::{Edition, LAYOUT};
use super::words::{fold, split};
use super::{Filter, Query, Search};

const MAX_WORDS: usize = 8;
const MAX_TRIES: usize = 12;

/// The index's words that are near `word`: nearest first, and then commonest.
fn near(edition: &Edition, word: &str) -> tantivy::Result<Vec<String>> {
    let distance = if word.chars().count() <= 4 { 1 } else { 2 };
    let query = FuzzyTermQuery::new(Term::from_field_text(LAYOUT.spellings, word), distance, true);
    let (automaton, mut counts) = (query.automaton()?, HashMap::<String, u32>::new());
    for segment in edition.searcher.segment_readers() {
        let terms = segment.inverted_index(LAYOUT.spellings)?;
        let mut found = terms.terms().search(&automaton).into_stream()?;
        while let Some((term, about)) = found.next() {
            *counts.entry(String::from_utf8_lossy(term).into()).or_default() += about.doc_freq;
        }
    }
    let mut all: Vec<_> = counts
        .into_iter()
        .map(|(it, count)| (strsim::osa_distance(&it, word), u32::MAX - count, it))
        .collect();
    all.sort();
    Ok(all.into_iter().map(|(.., word)| word).collect())
}

impl<'a> Search<'a> {
    /// It is tried as the reader's own query would be, so it tells of nothing that they cannot find.
    pub fn suggest(self, query: &Query<'a>) -> Option<String> {
        let (typed, edition) = (&query.filter.words, self.index.edition(self.site, self.blobs).0?);
        let finds = |words: &str| {
            let filter = Filter { words: words.into(), ..query.filter.clone() };
            self.find(&Query { filter, parent: query.parent.clone(), sort: None, ..*query }).total()
                > 0
        };
        let words = split(typed, false);
        let (mut mended, mut done) = (String::new(), 0);
        for range in Some(words).filter(|words| words.len() <= MAX_WORDS)? {
            let word = &typed[range.clone()];
            if range.start >= done && !finds(word) {
                let others = Some(fold(word))
                    .filter(|it| it.chars().count() >= 3)
                    .and_then(|it| near(&edition, &it).ok())?;
                let other = others.into_iter().take(MAX_TRIES).find(|other| finds(other))?;
                mended.extend([&typed[done..range.start], &other]);
                done = range.end;
            }
        }
        Some(mended + &typed[done..]).filter(|mended| done > 0 && finds(mended))
    }
}
