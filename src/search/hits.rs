//! Looks words up in the index, and keeps only the hits that the actor may know of.

use std::sync::Arc;

use tantivy::{DocId, Score};

use super::documents::Documents;
use super::index::IndexView;
use super::indexer::version_of;
use super::memo::Audience;
use super::schema::{SUMMARY_FIELDS, TEXT_FIELDS};
use super::scoring::Scoring;
use super::shown::Deadline;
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
    /// The attributes, and as much of the body as the page shows when it is rendered for them.
    Shown,
    Everything,
}

impl Reach {
    pub const ALL: [Self; 4] = [Self::Nothing, Self::Summary, Self::Shown, Self::Everything];
}

struct Hit {
    score: Score,
    /// An index into [`Hits::segments`].
    segment: u32,
    document: DocId,
}

/// The pages that have all the words of a query, in no particular order.
#[derive(Default)]
pub(super) struct Hits {
    hits: Vec<Hit>,
    /// The documents of each segment of the index.
    segments: Vec<Arc<Documents>>,
    /// Whether the index covered every page, and there was time to check every match.
    pub is_complete: bool,
}

impl Hits {
    pub fn len(&self) -> usize {
        self.hits.len()
    }

    fn path(&self, hit: &Hit) -> &SitePath {
        &self.segments[hit.segment as usize].paths[hit.document as usize]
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

        match self.hits_in(&view, is_complete, words, scope) {
            Ok(hits) => hits,
            // A damaged index must not fail the page that has the search on it.
            Err(error) => {
                tracing::warn!("the search index cannot be read: {error}");
                Hits { is_complete: false, ..no_hits }
            }
        }
    }

    fn hits_in(
        self,
        view: &IndexView,
        is_up_to_date: bool,
        words: &Words,
        scope: Scope,
    ) -> tantivy::Result<Hits> {
        let audience = Audience::of(self.site, self.authorizer);
        let readers = view.searcher.segment_readers();
        let segments: Vec<_> = readers.iter().map(|reader| view.documents_of(reader)).collect();
        let deadline = Deadline::for_a_query(self.index);
        let may_be_stale = !is_up_to_date && scope == Scope::Published;
        let mut is_complete = is_up_to_date;

        // The first pass looks in every field, and keeps the pages that the actor may read. If it
        // met any of which they may see only the summary, a second pass looks in just those fields.
        let mut hits = Vec::new();
        for (wanted, fields) in [(Reach::Everything, TEXT_FIELDS), (Reach::Summary, SUMMARY_FIELDS)]
        {
            let scoring = Scoring::new(words, fields, &view.searcher)?;
            let mut met_summary = false;

            for (number, (reader, documents)) in (0..).zip(readers.iter().zip(&segments)) {
                let count = documents.paths.len();
                let reaches =
                    self.memo.reaches(audience.as_ref(), scope, reader.segment_id(), count);
                scoring.for_each_match(reader, |document, score| {
                    let Some(cached) = reaches.get(document as usize) else { return };
                    if reader.is_deleted(document) {
                        return;
                    }
                    let mut reach = cached.get_or_decide(|| self.reach(documents, document, scope));
                    met_summary |= reach == Reach::Summary;

                    // An earlier version of a page may have words that were never public.
                    if may_be_stale
                        && reach == Reach::Everything
                        && self.is_stale(documents, document)
                    {
                        reach = Reach::Shown;
                    }
                    let is_hit = if reach == Reach::Shown && wanted == Reach::Everything {
                        let shows_words = self.shows_words(documents, document, words, deadline);
                        is_complete &= shows_words.is_some();
                        shows_words == Some(true)
                    } else {
                        reach == wanted
                    };
                    if is_hit {
                        hits.push(Hit { score, segment: number, document });
                    }
                })?;
            }
            if !met_summary {
                break;
            }
        }
        Ok(Hits { hits, segments, is_complete })
    }

    pub(super) fn reach(self, documents: &Documents, document: DocId, scope: Scope) -> Reach {
        let path = &documents.paths[document as usize];
        // The index can lag behind the site, so the page may be gone.
        let Some(node) = self.site.served(path) else { return Reach::Nothing };
        match scope {
            Scope::Sources if self.authorizer.may_read_source(path).is_ok() => Reach::Everything,
            Scope::Published if is_searchable(&node) && self.authorizer.is_listed(&node, None) => {
                let components = documents.components(document);
                match self.authorizer.visibility_of(&node) {
                    Visibility::Open if self.presenter.may_withhold(&node, components) => {
                        Reach::Shown
                    }
                    Visibility::Open => Reach::Everything,
                    Visibility::Overview | Visibility::Zoned => Reach::Summary,
                    Visibility::Hidden => Reach::Nothing,
                }
            }
            Scope::Sources | Scope::Published => Reach::Nothing,
        }
    }

    /// Whether a document was made from another version of its page than the site has.
    pub(super) fn is_stale(self, documents: &Documents, document: DocId) -> bool {
        let node = self.site.served(&documents.paths[document as usize]);
        node.is_none_or(|node| version_of(&node) != documents.versions[document as usize])
    }
}
