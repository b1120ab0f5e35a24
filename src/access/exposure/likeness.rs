//! Recognises a text that has been edited, by the pairs of words that it has kept.

use std::collections::{HashMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};

use crate::site::{BlobId, Blobs, SitePath, body_of, text};

/// A larger file is recognised only by its bytes, its id, its name or its title.
const MAX_TEXT_BYTES: u64 = 2 << 20;
/// A pair of words that more files than this have is boilerplate, and leads to none of them. That
/// keeps the cost of a search in proportion to the length of the text.
const MAX_FILES_FOR_A_PAIR: usize = 16;
/// How many of the files that share the most rare pairs are compared in full.
const SHORTLIST: usize = 4;

/// The hashes of all pairs of neighbouring words in a text.
#[derive(Default)]
pub(super) struct Fingerprint(HashSet<u64>);

impl Fingerprint {
    /// It is empty for a file that is not text, is too large or cannot be read. Such a file is like
    /// no other.
    pub fn of(blobs: &dyn Blobs, path: &SitePath, blob: BlobId) -> Self {
        match (blobs.read(blob, MAX_TEXT_BYTES), path.format()) {
            (Ok(bytes), Some(format)) => {
                Self::of_text(&body_of(&bytes, format).0, format.is_html())
            }
            (Ok(bytes), None) if text::decode(&bytes).is_text() => {
                Self::of_text(&text::decode(&bytes).text, false)
            }
            _ => Self::default(),
        }
    }

    fn of_text(text: &str, is_html: bool) -> Self {
        // Tags are left out, since the documents of one site have most of them in common.
        let mut prose = Vec::new();
        for (position, piece) in text.split('<').enumerate() {
            let after_tag = piece.split_once('>').filter(|_| is_html && position > 0);
            prose.push(after_tag.map_or(piece, |(_, rest)| rest));
        }
        let words = prose.iter().flat_map(|piece| piece.split(|c: char| !c.is_alphanumeric()));

        let mut pairs = HashSet::new();
        let mut previous = "";
        for word in words.filter(|word| !word.is_empty()) {
            let mut hasher = DefaultHasher::new();
            (previous, word).hash(&mut hasher);
            pairs.insert(hasher.finish());
            previous = word;
        }
        Self(pairs)
    }

    /// A number that two texts share if they have the same words. An empty text has none.
    pub fn digest(&self) -> Option<u64> {
        self.0.iter().copied().reduce(u64::wrapping_add)
    }

    fn shared_with(&self, other: &Self) -> usize {
        self.0.intersection(&other.0).count()
    }
}

/// Some files' texts, which can be searched for the one that a new text comes from.
#[derive(Default)]
pub(super) struct Lookalikes<'a> {
    files: Vec<(&'a SitePath, Fingerprint)>,
    /// The positions in `files` of those that have each pair of words.
    by_pair: HashMap<u64, Vec<usize>>,
}

impl<'a> Lookalikes<'a> {
    pub fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    pub fn add(&mut self, path: &'a SitePath, fingerprint: Fingerprint) {
        for pair in &fingerprint.0 {
            self.by_pair.entry(*pair).or_default().push(self.files.len());
        }
        self.files.push((path, fingerprint));
    }

    /// The file that has most in common with the `new` text at `path`, if that is at least
    /// `percent` of the shorter of the two, and more than the path's `old` text has.
    pub fn closest(
        &self,
        path: &SitePath,
        new: &Fingerprint,
        old: Option<&Fingerprint>,
        percent: usize,
    ) -> Option<&'a SitePath> {
        let mut hits: HashMap<usize, usize> = HashMap::new();
        let holders = new.0.iter().filter_map(|pair| self.by_pair.get(pair));
        for position in holders.filter(|files| files.len() <= MAX_FILES_FOR_A_PAIR).flatten() {
            *hits.entry(*position).or_default() += 1;
        }
        let mut ranked: Vec<_> =
            hits.into_iter().map(|(position, count)| (count, position)).collect();
        ranked.sort_unstable();

        let to_beat = old.map_or(0, |old| new.shared_with(old));
        let mut candidates = Vec::new();
        for (_, position) in ranked.into_iter().rev().take(SHORTLIST) {
            let (file, fingerprint) = &self.files[position];
            let shared = new.shared_with(fingerprint);
            if shared > to_beat && 100 * shared >= percent * new.0.len().min(fingerprint.0.len()) {
                candidates.push((shared, file.name() == path.name(), *file));
            }
        }
        candidates.into_iter().max().map(|(_, _, file)| file)
    }
}
