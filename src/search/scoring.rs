//! Finds the documents that have all the words of a query, and scores them.

use tantivy::query::{BoostQuery, ConstScoreQuery, EnableScoring, Query, TermQuery, Weight};
use tantivy::schema::{Field, IndexRecordOption};
use tantivy::{DocId, Score, Searcher, SegmentReader, Term};

use super::schema::{FIELDS, TEXT_FIELDS};
use super::words::Words;

/// How much a word counts in the title, the description, the keywords and the body.
const BOOSTS: [Score; TEXT_FIELDS] = [12.0, 5.0, 2.5, 1.0];
/// Added if the query is a page's whole title, which puts that page before any other.
const WHOLE_TITLE_BONUS: Score = 10_000.0;

/// A query that is ready to run on each segment. A `Weight` is tantivy's prepared form of a query.
pub(super) struct Scoring {
    /// For each word, its alternatives: each of its stems in each field. One of them must match.
    words: Vec<Vec<Box<dyn Weight>>>,
    whole_title: Box<dyn Weight>,
}

/// One document's progress through the words of a query.
#[derive(Clone, Default)]
struct Tally {
    words_matched: u32,
    score: Score,
}

impl Scoring {
    /// Prepares to look for `words` in the first `field_count` of the text fields.
    pub fn new(words: &Words, field_count: usize, searcher: &Searcher) -> tantivy::Result<Self> {
        let scoring = EnableScoring::enabled_from_searcher(searcher);

        let mut word_weights = Vec::new();
        for word in &words.forms {
            let mut alternatives = Vec::new();
            for (field, boost) in FIELDS.texts.into_iter().zip(BOOSTS).take(field_count) {
                for stem in &word.stems {
                    let query = BoostQuery::new(term_query(field, stem), boost);
                    alternatives.push(query.weight(scoring)?);
                }
            }
            word_weights.push(alternatives);
        }

        let folded: Vec<_> = words.forms.iter().map(|word| word.folded.as_str()).collect();
        let title_query = term_query(FIELDS.whole_title, &folded.join(" "));
        let whole_title = ConstScoreQuery::new(title_query, WHOLE_TITLE_BONUS).weight(scoring)?;
        Ok(Self { words: word_weights, whole_title })
    }

    /// Calls `on_match` for each document that has every word, including deleted documents.
    ///
    /// Every match has to be visited, in order to count those that the actor may see. For that,
    /// adding up one posting list at a time is several times quicker than tantivy's own
    /// intersection of unions.
    pub fn for_each_match(
        &self,
        segment: &SegmentReader,
        mut on_match: impl FnMut(DocId, Score),
    ) -> tantivy::Result<()> {
        let mut tallies = vec![Tally::default(); segment.max_doc() as usize];

        for (earlier_words, alternatives) in (0..).zip(&self.words) {
            let mut has_candidates = false;
            for alternative in alternatives {
                alternative.for_each(segment, &mut |document, score| {
                    // A document is still a candidate only if it had all the earlier words.
                    if let Some(tally) = tallies.get_mut(document as usize)
                        && tally.words_matched >= earlier_words
                    {
                        tally.words_matched = earlier_words + 1;
                        tally.score += score;
                        has_candidates = true;
                    }
                })?;
            }
            if !has_candidates {
                return Ok(());
            }
        }

        self.whole_title.for_each(segment, &mut |document, bonus| {
            if let Some(tally) = tallies.get_mut(document as usize) {
                tally.score += bonus;
            }
        })?;

        for (document, tally) in (0..).zip(tallies) {
            if tally.words_matched as usize == self.words.len() {
                on_match(document, tally.score);
            }
        }
        Ok(())
    }
}

fn term_query(field: Field, text: &str) -> Box<TermQuery> {
    Box::new(TermQuery::new(Term::from_field_text(field, text), IndexRecordOption::WithFreqs))
}
