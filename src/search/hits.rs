//! Looks words up in the index, and keeps only the hits that the actor may know of.

use std::sync::Arc;

use tantivy::{DocId, Score};

use super::index::IndexView;
use super::memo::Audience;
use super::schema::{SUMMARY_FIELDS, TEXT_FIELDS};
use super::scoring::Scoring;
use super::words::Words;
use super::{Search, is_searchable};
use crate::access::Visibility;
use crate::site::{SitePath, sorted_slice};

/// Which pages a search is among.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Scope {
    /// The pages that the actor can see on the site.
    Published,
    /// The pages whose sources the actor may read, drafts included.
    Sources,
}

/// How much of one page an actor's words may be matched against. A match in text that they may not
/// read would reveal that text, word by word.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reach {
    // The memo uses zero for a reach that has not been decided.
    Nothing = 1,
    /// The title and the description.
    Summary,
    Everything,
}

impl Reach {
    pub const ALL: [Self; 3] = [Self::Nothing, Self::Summary, Self::Everything];
}

struct Hit {
    score: Score,
    /// An index into [`Hits::segment_paths`].
    segment: u32,
    document: DocId,
}

/// The pages that have all the words of a query, in no particular order.
#[derive(Default)]
pub(super) struct Hits {
    hits: Vec<Hit>,
    /// For each segment of the index, the file of each document.
    segment_paths: Vec<Arc<[SitePath]>>,
    /// Whether the index covered every page.
    pub is_complete: bool,
}

impl Hits {
    pub fn len(&self) -> usize {
        self.hits.len()
    }

    fn path(&self, hit: &Hit) -> &SitePath {
        &self.segment_paths[hit.segment as usize][hit.document as usize]
    }

    pub fn paths(&self) -> impl Iterator<Item = &SitePath> {
        self.hits.iter().map(|hit| self.path(hit))
    }

    /// At most `limit` files, after the first `offset`, in order of score and then of path.
    pub fn best(mut self, offset: usize, limit: usize) -> Vec<SitePath> {
        let mut hits = std::mem::take(&mut self.hits);
        let by_score = |a: &Hit, b: &Hit| b.score.total_cmp(&a.score);

        // Many hits have equal scores, and comparing their paths is slow. So the hits whose scores
        // are too low to be wanted are discarded first.
        let end = offset.saturating_add(limit);
        if end < hits.len() {
            let (_, first_unwanted, _) = hits.select_nth_unstable_by(end, by_score);
            let lowest_score = first_unwanted.score;
            hits.retain(|hit| hit.score >= lowest_score);
        }

        let order = |a: &Hit, b: &Hit| by_score(a, b).then_with(|| self.path(a).cmp(self.path(b)));
        sorted_slice(hits, offset, limit, order).iter().map(|hit| self.path(hit).clone()).collect()
    }
}

impl Search<'_> {
    /// Finds the pages in `scope` that have all of `words`.
    pub(super) fn hits(self, words: &Words, scope: Scope) -> Hits {
        let (view, is_complete) = self.index.view(self.site, self.blobs);
        let no_hits = Hits { is_complete, ..Hits::default() };
        let Some(view) = view else { return no_hits };
        if words.forms.is_empty() {
            return no_hits;
        }

        match self.hits_in(&view, words, scope) {
            Ok(hits) => Hits { is_complete, ..hits },
            // A damaged index must not fail the page that has the search on it.
            Err(error) => {
                tracing::warn!("the search index cannot be read: {error}");
                Hits { is_complete: false, ..no_hits }
            }
        }
    }

    fn hits_in(self, view: &IndexView, words: &Words, scope: Scope) -> tantivy::Result<Hits> {
        let audience = Audience::of(self.site, self.authorizer);
        let segments = view.searcher.segment_readers();
        let segment_paths: Vec<_> = segments
            .iter()
            .map(|segment| view.paths.get(&segment.segment_id()).cloned().unwrap_or_default())
            .collect();

        // The first pass looks in every field, and keeps the pages that the actor may read. If it
        // met any of which they may see only the summary, a second pass looks in just those fields.
        let mut hits = Vec::new();
        for (wanted, fields) in [(Reach::Everything, TEXT_FIELDS), (Reach::Summary, SUMMARY_FIELDS)]
        {
            let scoring = Scoring::new(words, fields, &view.searcher)?;
            let mut met_summary = false;

            for (number, (segment, paths)) in (0..).zip(segments.iter().zip(&segment_paths)) {
                let reaches =
                    self.memo.reaches(audience.as_ref(), scope, segment.segment_id(), paths.len());
                scoring.for_each_match(segment, |document, score| {
                    let Some(cached) = reaches.get(document as usize) else { return };
                    if segment.is_deleted(document) {
                        return;
                    }
                    let reach =
                        cached.get_or_decide(|| self.reach(&paths[document as usize], scope));
                    met_summary |= reach == Reach::Summary;
                    if reach == wanted {
                        hits.push(Hit { score, segment: number, document });
                    }
                })?;
            }
            if !met_summary {
                break;
            }
        }
        Ok(Hits { hits, segment_paths, ..Hits::default() })
    }

    fn reach(self, path: &SitePath, scope: Scope) -> Reach {
        // The index can lag behind the site, so the page may be gone.
        let Some(node) = self.site.served(path) else { return Reach::Nothing };
        match scope {
            Scope::Sources if self.authorizer.may_read_source(path).is_ok() => Reach::Everything,
            Scope::Published if is_searchable(&node) && self.authorizer.is_listed(&node, None) => {
                match self.authorizer.visibility_of(&node) {
                    Visibility::Open => Reach::Everything,
                    Visibility::Overview | Visibility::Zoned => Reach::Summary,
                    Visibility::Hidden => Reach::Nothing,
                }
            }
            Scope::Sources | Scope::Published => Reach::Nothing,
        }
    }
}
