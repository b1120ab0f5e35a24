//! Limits a search to the text that a page shows to the actor, where that may not be all of it.
//!
//! A component, a layout or a hook can withhold text from some readers. The index has that text all
//! the same, so it need not follow the templates, and a member can find what members are shown. A
//! match in such a page counts only if the page has the words when it is rendered for the actor.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;
use std::time::{Duration, Instant};

use tantivy::DocId;

use super::documents::Documents;
use super::indexer::Metadata;
use super::memo::Audience;
use super::words::{Analyser, Words, split};
use super::{Index, Search, plain};
use crate::site::{BlobId, Node, ReadError, Site, SitePath};

/// How long one query may spend on rendering pages. Its work is kept for the next.
const MAX_RENDER_TIME: Duration = Duration::from_secs(2);

/// What a search needs from rendering, which is a layer above it.
pub trait Presenter {
    /// Whether any reader could be shown less than all the text of `node`, which calls these
    /// `components`. It must be quick, so it does not render, and it says yes when in doubt.
    fn may_withhold(&self, node: &Node<'_>, components: &[String]) -> bool;

    /// Renders `node` for the actor, and returns the part of its own text that they get.
    fn shown_text(&self, node: &Node<'_>) -> Result<ShownText, ReadError>;
}

/// The result of [`Presenter::shown_text`].
#[derive(Default)]
pub struct ShownText {
    pub text: String,
    /// Whether the page lacks a link, an embed or another value that is in its body's markup.
    pub lacks_values: bool,
    /// The other files that the result depends on. One without an id was looked for and not found.
    pub dependencies: Vec<(SitePath, Option<BlobId>)>,
}

/// The words by which one audience can find one page.
pub(super) struct ShownWords {
    /// The sorted hashes of their stems, or `None` if the page withholds no word.
    stems: Option<Box<[u64]>>,
    /// See [`ShownText::lacks_values`].
    lacks_values: bool,
    /// The files that this was worked out from.
    files: Vec<(SitePath, Option<BlobId>)>,
}

impl ShownWords {
    /// Roughly how much memory this takes in a cache.
    pub fn bytes(&self) -> usize {
        let stems = self.stems.as_deref().unwrap_or_default();
        128 + size_of_val(stems) + size_of_val(&*self.files)
    }

    fn is_fresh_in(&self, site: &Site) -> bool {
        self.files.iter().all(|(path, blob)| site.files().get(path).map(|file| file.id) == *blob)
    }
}

/// The time after which a query renders no more pages.
#[derive(Clone, Copy)]
pub(super) struct Deadline(Option<Instant>);

impl Deadline {
    /// A command, such as a static build, has no second try, so it takes as long as it needs.
    pub fn for_a_query(index: &Index) -> Self {
        Self(index.is_served().then(|| Instant::now() + MAX_RENDER_TIME))
    }

    pub fn has_passed(self) -> bool {
        self.0.is_some_and(|deadline| Instant::now() > deadline)
    }
}

impl Search<'_> {
    /// The text of the page's body, less what is withheld from the actor.
    pub(super) fn readable_body(self, node: &Node<'_>) -> String {
        let Some(page) = node.page().filter(|_| self.is_open(node)) else { return String::new() };
        let written = plain::read(page, self.blobs);
        let has_all_words = |shown: Arc<ShownWords>| shown.stems.is_none();
        if !self.presenter.may_withhold(node, &written.components)
            || self.shown_words(node, Deadline(None)).is_some_and(has_all_words)
        {
            return written.text;
        }
        self.shown_text(node).unwrap_or_default().text
    }

    /// Whether the actor gets all the text, links and embeds of `node`, which they may read. The
    /// answer is cached.
    pub fn shows_everything(self, node: &Node<'_>) -> bool {
        self.shown_words(node, Deadline(None))
            .is_some_and(|shown| shown.stems.is_none() && !shown.lacks_values)
    }

    /// Whether the actor is shown all of `words` in a page whose document has them. Returns `None`
    /// if there is no time left to find out, or the page cannot be read.
    pub(super) fn shows_words(
        self,
        documents: &Documents,
        document: DocId,
        words: &Words,
        deadline: Deadline,
    ) -> Option<bool> {
        let node = self.site.served(&documents.paths[document as usize])?;
        let shown = self.shown_words(&node, deadline)?;
        let Some(stems) = &shown.stems else { return Some(!self.is_stale(documents, document)) };

        let is_shown = |stem: &String| stems.binary_search(&hash_of(stem)).is_ok();
        Some(words.forms.iter().all(|word| word.stems.iter().any(is_shown)))
    }

    fn shown_words(self, node: &Node<'_>, deadline: Deadline) -> Option<Arc<ShownWords>> {
        let audience = Audience::of(self.site, self.authorizer);
        let key = audience.map(|audience| (audience, node.tree_path().to_buf()));
        let cached = key.as_ref().and_then(|key| self.memo.shown_words.get(key));
        if let Some(cached) = cached.filter(|cached| cached.is_fresh_in(self.site)) {
            return Some(cached);
        }
        if deadline.has_passed() {
            return None;
        }

        let page = node.page()?;
        let ShownText { text, lacks_values, dependencies: mut files } = self.shown_text(node)?;
        files.push((page.path.clone(), Some(page.blob)));
        let written = plain::read(page, self.blobs).text;
        let is_everything = without_spaces(&text).eq(without_spaces(&written));
        let stems = (!is_everything).then(|| stems_of(node, &text));

        let shown = Arc::new(ShownWords { stems, lacks_values, files });
        if let Some(key) = key {
            self.memo.shown_words.insert(key, shown.clone());
        }
        Some(shown)
    }

    /// One damaged page must not stop the search of all the others, so a failure is only logged.
    fn shown_text(self, node: &Node<'_>) -> Option<ShownText> {
        match self.presenter.shown_text(node) {
            Ok(shown) => Some(shown),
            Err(error) => {
                tracing::warn!(
                    "the text of {} is left out of the search: {error}",
                    node.tree_path()
                );
                None
            }
        }
    }
}

fn without_spaces(text: &str) -> impl Iterator<Item = char> {
    text.chars().filter(|c| !c.is_whitespace())
}

/// The sorted hashes of the stems in `body` and in the page's searchable attributes.
fn stems_of(node: &Node<'_>, body: &str) -> Box<[u64]> {
    let Metadata { title, description, keywords } = Metadata::of(node);
    let mut analyser = Analyser::new(node.lang());
    let mut stems = Vec::new();
    for text in [title.as_str(), &description, &keywords, body] {
        for range in split(text, true) {
            stems.extend(analyser.forms(&text[range]).stems.iter().map(|stem| hash_of(stem)));
        }
    }
    stems.sort_unstable();
    stems.dedup();
    stems.into()
}

fn hash_of(stem: &str) -> u64 {
    let mut hasher = DefaultHasher::new();
    stem.hash(&mut hasher);
    hasher.finish()
}
