//! Runs a query, and keeps of its hits those that the reader may know of.

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use quick_cache::sync::Cache;
use tantivy::index::SegmentId;
use tantivy::query::{BoostQuery, ConstScoreQuery, EnableScoring, Query, TermQuery, Weight};
use tantivy::schema::IndexRecordOption;
use tantivy::{DocId, Score, Searcher, SegmentReader, Term};

use super::index::{Edition, LAYOUT};
use super::words::{Forms, Words};
use super::{Search, Tags, is_searched};
use crate::access::{Actor, Authorizer, Visibility};
use crate::site::{Site, SitePath};

/// Of the title, the description, the keywords and the body.
const WEIGHTS: [Score; 4] = [12.0, 5.0, 2.5, 1.0];
/// A page whose whole title is the query comes before any other.
const WHOLE_TITLE: Score = 10_000.0;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Seeker {
    Authorizer,
    /// Finds the pages whose sources they may read, drafts too.
    Editor,
}

/// How much of a page may be searched.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    None = 1,
    /// The title and the description.
    Brief,
    Whole,
}

/// A person's name and groups, and the position in the site's schedule.
type Who = (Option<(String, Vec<String>)>, usize);

/// What people may see, kept for as long as a site's outline and rules stand still.
pub struct Memo {
    /// A [`Reach`] for each document, or 0 until it is first a hit.
    reaches: Cache<(Who, Seeker, SegmentId), Arc<[AtomicU8]>>,
    tags: Cache<Who, Arc<Tags>>,
}

impl Default for Memo {
    fn default() -> Self {
        Self { reaches: Cache::new(512), tags: Cache::new(32) }
    }
}

/// `None` for a reader whose answers hold for nobody else.
fn who(site: &Site, authorizer: &Authorizer) -> Option<Who> {
    let person = match &authorizer.actor {
        _ if authorizer.visitor_if_previewing().is_some() => return None,
        Actor::Operator => return None,
        Actor::Visitor => None,
        Actor::User(user) => Some((user.name.clone(), user.groups.clone())),
    };
    Some((person, site.schedule_position(authorizer.now)))
}

fn remembered<K: Eq + std::hash::Hash + Clone, V: Clone>(
    cache: &Cache<K, V>,
    key: Option<K>,
    make: impl FnOnce() -> V,
) -> V {
    match key {
        Some(key) => cache
            .get_or_insert_with(&key, || Ok::<_, std::convert::Infallible>(make()))
            .unwrap_or_else(|never| match never {}),
        None => make(),
    }
}

impl Memo {
    pub(super) fn tags(
        &self,
        site: &Site,
        authorizer: &Authorizer,
        find: impl FnOnce() -> Tags,
    ) -> Arc<Tags> {
        remembered(&self.tags, who(site, authorizer), || find().into())
    }
}

#[derive(Default)]
pub struct Hits {
    /// Each with its segment and its document.
    scores: Vec<(Score, u32, u32)>,
    paths: Vec<Arc<[SitePath]>>,
}

impl Hits {
    pub fn len(&self) -> usize {
        self.scores.len()
    }

    fn path(&self, (_, segment, document): &(Score, u32, u32)) -> &SitePath {
        &self.paths[*segment as usize][*document as usize]
    }

    pub fn paths(&self) -> impl Iterator<Item = &SitePath> {
        self.scores.iter().map(|hit| self.path(hit))
    }

    pub fn best(mut self, offset: usize, limit: usize) -> Vec<SitePath> {
        let (mut scores, end) = (std::mem::take(&mut self.scores), offset.saturating_add(limit));
        // Many tie, and comparing their paths is slow, so those that cannot be wanted go first.
        if end < scores.len() {
            let (_, &mut (least, ..), _) =
                scores.select_nth_unstable_by(end, |a, b| b.0.total_cmp(&a.0));
            scores.retain(|(score, ..)| *score >= least);
        }
        let order = |a: &(Score, u32, u32), b: &(Score, u32, u32)| {
            b.0.total_cmp(&a.0).then_with(|| self.path(a).cmp(self.path(b)))
        };
        crate::site::part_of(scores, offset, limit, order)
            .iter()
            .map(|hit| self.path(hit).clone())
            .collect()
    }
}

/// A query whose words must each be in one of the first few fields.
struct Scoring {
    /// Where each word can be.
    words: Vec<Vec<Box<dyn Weight>>>,
    whole_title: Box<dyn Weight>,
}

impl Scoring {
    fn of(words: &Words, fields: usize, searcher: &Searcher) -> tantivy::Result<Self> {
        let scoring = EnableScoring::enabled_from_searcher(searcher);
        let term = |field, text: &str| {
            Box::new(TermQuery::new(
                Term::from_field_text(field, text),
                IndexRecordOption::WithFreqs,
            ))
        };
        let places = |word: &Forms| {
            let fields = LAYOUT.texts.into_iter().zip(WEIGHTS).take(fields);
            let terms = fields.flat_map(|(field, weight)| {
                word.stems.iter().map(move |stem| (field, weight, stem))
            });
            terms
                .map(|(field, weight, stem)| {
                    BoostQuery::new(term(field, stem), weight).weight(scoring)
                })
                .collect()
        };
        let whole: Vec<_> = words.all.iter().map(|word| &*word.folded).collect();
        let whole_title =
            ConstScoreQuery::new(term(LAYOUT.whole_title, &whole.join(" ")), WHOLE_TITLE)
                .weight(scoring)?;
        Ok(Self {
            words: words.all.iter().map(places).collect::<tantivy::Result<_>>()?,
            whole_title,
        })
    }

    /// Every hit has to be seen, to be counted for this reader. Adding up one list at a time is then
    /// several times quicker than tantivy's own intersection of unions.
    fn for_each(
        &self,
        segment: &SegmentReader,
        mut found: impl FnMut(DocId, Score),
    ) -> tantivy::Result<()> {
        // How many of the words each document has had so far, and its score.
        let mut tallies = vec![(0_u32, 0.0); segment.max_doc() as usize];
        for (before, places) in (0..).zip(&self.words) {
            let mut has_any = false;
            for place in places {
                place.for_each(segment, &mut |document, score| {
                    if let Some(tally) =
                        tallies.get_mut(document as usize).filter(|tally| tally.0 >= before)
                    {
                        (*tally, has_any) = ((before + 1, tally.1 + score), true);
                    }
                })?;
            }
            if !has_any {
                return Ok(());
            }
        }
        self.whole_title.for_each(segment, &mut |document, score| {
            tallies.get_mut(document as usize).into_iter().for_each(|tally| tally.1 += score)
        })?;
        let hits = (0..).zip(tallies).filter(|(_, (words, _))| *words as usize == self.words.len());
        hits.for_each(|(document, (_, score))| found(document, score));
        Ok(())
    }
}

impl Search<'_> {
    /// With whether the index has all of the site.
    pub(super) fn hits(self, words: &Words, seeker: Seeker) -> (Hits, bool) {
        let (edition, is_complete) = self.index.edition(self.site, self.blobs);
        let Some(edition) = edition.filter(|_| !words.all.is_empty()) else {
            return (Hits::default(), is_complete);
        };
        match self.hits_in(&edition, words, seeker) {
            Ok(hits) => (hits, is_complete),
            Err(error) => {
                tracing::warn!("the search index cannot be read: {error}");
                (Hits::default(), false)
            }
        }
    }

    fn hits_in(self, edition: &Edition, words: &Words, seeker: Seeker) -> tantivy::Result<Hits> {
        let (searcher, who) = (&edition.searcher, who(self.site, self.authorizer));
        let segments = searcher.segment_readers();
        let paths: Vec<_> = segments
            .iter()
            .map(|it| edition.paths.get(&it.segment_id()).cloned().unwrap_or_default())
            .collect();
        let mut scores = Vec::new();
        for (wanted, fields) in [(Reach::Whole, 4), (Reach::Brief, 2)] {
            let (scoring, mut has_others) = (Scoring::of(words, fields, searcher)?, false);
            for (number, (segment, paths)) in (0..).zip(segments.iter().zip(&paths)) {
                let key = who.clone().map(|who| (who, seeker, segment.segment_id()));
                let reaches = remembered(&self.memo.reaches, key, || {
                    paths.iter().map(|_| AtomicU8::new(0)).collect()
                });
                scoring.for_each(segment, |document, score| {
                    let Some(known) =
                        reaches.get(document as usize).filter(|_| !segment.is_deleted(document))
                    else {
                        return;
                    };
                    if known.load(Relaxed) == 0 {
                        known.store(self.reach(&paths[document as usize], seeker) as u8, Relaxed);
                    }
                    has_others |= known.load(Relaxed) == Reach::Brief as u8;
                    if known.load(Relaxed) == wanted as u8 {
                        scores.push((score, number, document));
                    }
                })?;
            }
            if !has_others {
                break;
            }
        }
        Ok(Hits { scores, paths })
    }

    fn reach(self, path: &SitePath, seeker: Seeker) -> Reach {
        match (self.site.served(path), seeker) {
            (Some(_), Seeker::Editor) if self.authorizer.may_read_source(path).is_ok() => {
                Reach::Whole
            }
            (Some(node), Seeker::Authorizer)
                if is_searched(&node) && self.authorizer.is_listed(&node, None) =>
            {
                match self.authorizer.visibility_of(&node) {
                    Visibility::Open => Reach::Whole,
                    _ => Reach::Brief,
                }
            }
            _ => Reach::None,
        }
    }
}
