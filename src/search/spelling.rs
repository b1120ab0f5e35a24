//! Suggests another spelling for a query that found nothing.

use std::cmp::Reverse;
use std::collections::HashMap;

use tantivy::query::FuzzyTermQuery;
use tantivy::schema::IndexRecordOption;
use tantivy::{DocId, DocSet, TERMINATED, Term};

use super::documents::Documents;
use super::hits::{Reach, Scope};
use super::index::IndexView;
use super::indexer::Metadata;
use super::schema::FIELDS;
use super::shown::Deadline;
use super::words::{fold, split};
use super::{Filter, Query, Search};

// Each word and each candidate costs a search, so both are limited.
const MAX_WORDS: usize = 8;
const MAX_CANDIDATES: usize = 12;
/// Too many words are close to one that is shorter than this.
const MIN_WORD_CHARS: usize = 3;

impl<'a> Search<'a> {
    /// The query's words, with each that finds nothing replaced by a similar one that finds
    /// something.
    ///
    /// The index has the words of hidden pages too. To reveal none of them, every suggestion is
    /// tried first as the actor's own query, and must be spelled that way in text that they get.
    pub fn suggest(self, query: &Query<'a>) -> Option<String> {
        let (view, _) = self.index.view(self.site, self.blobs);
        let view = view?;
        let typed = &query.filter.words;
        let words = split(typed, false);
        if words.len() > MAX_WORDS {
            return None;
        }

        let deadline = Deadline::for_a_query(self.index);
        let mut suggestion = String::new();
        let mut copied_to = 0;
        for range in words {
            let word = &typed[range.clone()];
            // In unspaced scripts the words overlap, so part of this one may be replaced already.
            if range.start < copied_to || self.finds_anything(query, word) {
                continue;
            }
            suggestion.push_str(&typed[copied_to..range.start]);
            suggestion.push_str(&self.correct_word(&view, query, word, deadline)?);
            copied_to = range.end;
        }
        if copied_to == 0 {
            return None;
        }

        suggestion.push_str(&typed[copied_to..]);
        self.finds_anything(query, &suggestion).then_some(suggestion)
    }

    /// The closest word to `word` with which the query finds something.
    fn correct_word(
        self,
        view: &IndexView,
        query: &Query<'a>,
        word: &str,
        deadline: Deadline,
    ) -> Option<String> {
        let word = fold(word);
        if word.chars().count() < MIN_WORD_CHARS {
            return None;
        }

        let first_usable = || -> tantivy::Result<Option<String>> {
            let candidates = similar_words(view, &word)?.into_iter().take(MAX_CANDIDATES);
            for candidate in candidates.take_while(|_| !deadline.has_passed()) {
                if self.finds_anything(query, &candidate)
                    && self.is_spelling_shown(view, &candidate, deadline)?
                {
                    return Ok(Some(candidate));
                }
            }
            Ok(None)
        };
        // The results are still worth showing without a suggestion.
        first_usable().unwrap_or_else(|error| {
            tracing::warn!("the search index cannot be read: {error}");
            None
        })
    }

    /// Whether any text that the actor gets has this very `spelling`. A query for it proves too
    /// little, since a hidden word also finds the public ones that have its stem.
    fn is_spelling_shown(
        self,
        view: &IndexView,
        spelling: &str,
        deadline: Deadline,
    ) -> tantivy::Result<bool> {
        let term = Term::from_field_text(FIELDS.spellings, spelling);
        for segment in view.searcher.segment_readers() {
            let documents = view.documents_of(segment);
            let spellings = segment.inverted_index(FIELDS.spellings)?;
            let Some(mut postings) = spellings.read_postings(&term, IndexRecordOption::Basic)?
            else {
                continue;
            };
            while postings.doc() != TERMINATED && !deadline.has_passed() {
                let document = postings.doc();
                if !segment.is_deleted(document)
                    && self.shows_spelling(&documents, document, spelling)
                {
                    return Ok(true);
                }
                postings.advance();
            }
        }
        Ok(false)
    }

    fn shows_spelling(self, documents: &Documents, document: DocId, spelling: &str) -> bool {
        let path = documents.paths.get(document as usize);
        let Some(node) = path.and_then(|path| self.site.served(path)) else { return false };
        let Metadata { title, description, keywords } = Metadata::of(&node);
        let texts = match self.reach(documents, document, Scope::Published) {
            Reach::Nothing => return false,
            Reach::Everything if !self.is_stale(documents, document) => return true,
            Reach::Summary => vec![title, description],
            Reach::Shown | Reach::Everything => {
                vec![title, description, keywords, self.readable_body(&node)]
            }
        };
        let text = texts.join(" ");
        split(&text, true).into_iter().any(|range| fold(&text[range]) == spelling)
    }

    /// Whether `query` finds any page if its words are replaced by `words`.
    fn finds_anything(self, query: &Query<'a>, words: &str) -> bool {
        let filter = Filter { words: words.into(), ..query.filter.clone() };
        let query = Query { filter, parent: query.parent.clone(), sort: None, ..*query };
        self.find(&query).total() > 0
    }
}

/// The words in the index that are an edit or two from `word`: the closest first, and of equally
/// close ones, the one that is on most pages.
fn similar_words(view: &IndexView, word: &str) -> tantivy::Result<Vec<String>> {
    let max_edits = if word.chars().count() <= 4 { 1 } else { 2 };
    let term = Term::from_field_text(FIELDS.spellings, word);
    let automaton = FuzzyTermQuery::new(term, max_edits, true).automaton()?;

    let mut page_counts = HashMap::<String, u32>::new();
    for segment in view.searcher.segment_readers() {
        let spellings = segment.inverted_index(FIELDS.spellings)?;
        let mut terms = spellings.terms().search(&automaton).into_stream()?;
        while let Some((term, info)) = terms.next() {
            *page_counts.entry(String::from_utf8_lossy(term).into()).or_default() += info.doc_freq;
        }
    }

    let mut ranked: Vec<_> = page_counts
        .into_iter()
        .map(|(other, pages)| (strsim::osa_distance(&other, word), Reverse(pages), other))
        .collect();
    ranked.sort();
    Ok(ranked.into_iter().map(|(.., other)| other).collect())
}
