//! Writes pages into the search index, skipping those that it already has.

use std::collections::{HashMap, HashSet, VecDeque};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use imbl::ordmap::DiffItem;
use sha2::{Digest, Sha256};
use tantivy::directory::MmapDirectory;
use tantivy::index::SegmentId;
use tantivy::{
    IndexReader, IndexWriter, ReloadPolicy, Result, TantivyDocument, TantivyError, Term,
};

use super::documents::Documents;
use super::index::IndexView;
use super::plain;
use super::schema::FIELDS;
use super::words::{Analyser, split};
use crate::site::{Blobs, Node, Site, SitePath};

/// Raise this whenever the same page would be indexed differently. It makes every document stale.
const ANALYSIS_VERSION: u32 = 3;
/// The smallest memory budget that tantivy accepts.
const WRITER_BYTES: usize = 15_000_000;
/// A long build pauses this often, to let queries see what it has so far and to take in new edits.
const BATCH_TIME: Duration = Duration::from_millis(600);
/// With more stale pages than this, queries do not wait for the index.
const MAX_PAGES_TO_WAIT_FOR: usize = 500;
/// Shorter words are never suggested as spellings.
const MIN_SPELLING_BYTES: usize = 3;

/// Brings the index into line with a site. Call [`plan`](Self::plan) for each version of the site,
/// and then [`write_batch`](Self::write_batch) until it [`is_done`](Self::is_done).
pub(super) struct Indexer {
    writer: IndexWriter,
    reader: IndexReader,
    /// The documents of each segment. A segment never changes, so it is read once.
    segments: HashMap<SegmentId, Arc<Documents>>,
    /// The version of each page that is in the index.
    versions: HashMap<SitePath, u64>,
    /// The site for which `stale` was worked out.
    planned_site: Option<Site>,
    /// The files whose documents may have to be added, replaced or deleted.
    stale: VecDeque<SitePath>,
    /// Keyed by language.
    analysers: HashMap<String, Analyser>,
}

impl Indexer {
    /// Opens or creates the index in `folder`, or without one, in memory. Fails if it is damaged,
    /// or has the fields of another release.
    pub fn open(folder: Option<&Path>) -> Result<Self> {
        let index = match folder {
            Some(folder) => {
                std::fs::create_dir_all(folder)?;
                tantivy::Index::open_or_create(MmapDirectory::open(folder)?, FIELDS.schema.clone())?
            }
            None => tantivy::Index::create_in_ram(FIELDS.schema.clone()),
        };
        if let Some(file) = index.validate_checksum()?.iter().next() {
            return Err(TantivyError::InternalError(format!("{} is damaged", file.display())));
        }

        let reader: IndexReader =
            index.reader_builder().reload_policy(ReloadPolicy::Manual).try_into()?;
        let mut segments = HashMap::new();
        let mut versions = HashMap::new();
        for segment in reader.searcher().segment_readers() {
            let documents = Documents::read(segment, None)?;
            for id in segment.doc_ids_alive().map(|id| id as usize) {
                if let Some((path, version)) =
                    documents.paths.get(id).zip(documents.versions.get(id))
                {
                    versions.insert(path.clone(), *version);
                }
            }
            segments.insert(segment.segment_id(), Arc::new(documents));
        }

        Ok(Self {
            writer: index.writer_with_num_threads(1, WRITER_BYTES)?,
            reader,
            segments,
            versions,
            planned_site: None,
            stale: VecDeque::new(),
            analysers: HashMap::new(),
        })
    }

    /// Indexes the whole of `site` in memory.
    pub fn build_in_memory(site: &Site, blobs: &dyn Blobs) -> Result<IndexView> {
        let mut indexer = Self::open(None)?;
        indexer.plan(site);
        loop {
            let view = indexer.write_batch(site, blobs)?;
            if indexer.is_done() {
                return Ok(view);
            }
        }
    }

    /// Works out which pages have to be indexed to match `site`.
    pub fn plan(&mut self, site: &Site) {
        let previous = self.planned_site.replace(site.clone());

        // A page can inherit its language, so a change to the outline can affect any page.
        if previous
            .as_ref()
            .is_none_or(|previous| previous.outline_version() != site.outline_version())
        {
            self.stale = self.all_stale_pages(site);
        }

        // Edited files go to the front, so that an edit need not wait for a long build to finish.
        let Some(previous) = previous else { return };
        for difference in previous.files().diff(site.files()) {
            let (DiffItem::Add(path, _)
            | DiffItem::Remove(path, _)
            | DiffItem::Update { new: (path, _), .. }) = difference;
            self.stale.push_front(path.owning_page());
        }
    }

    /// Compares every page in the index or in `site` with the other.
    fn all_stale_pages(&self, site: &Site) -> VecDeque<SitePath> {
        let page_paths = site.pages().into_iter().map(|page| &page.path);
        let not_indexed = page_paths.filter(|path| !self.versions.contains_key(*path));
        let is_stale = |path: &&SitePath| {
            let version = node_to_index(site, path).map(|node| version_of(&node));
            version != self.versions.get(*path).copied()
        };
        self.versions.keys().chain(not_indexed).filter(is_stale).cloned().collect()
    }

    pub fn is_far_behind(&self) -> bool {
        self.stale.len() > MAX_PAGES_TO_WAIT_FOR
    }

    pub fn is_done(&self) -> bool {
        self.stale.is_empty()
    }

    /// Indexes stale pages for about [`BATCH_TIME`] at most, and returns the index as it then is.
    pub fn write_batch(&mut self, site: &Site, blobs: &dyn Blobs) -> Result<IndexView> {
        let start = Instant::now();
        let mut has_written = false;
        while start.elapsed() < BATCH_TIME
            && let Some(path) = self.stale.pop_front()
        {
            has_written |= self.update_page(site, path, blobs)?;
        }
        if has_written {
            self.writer.commit()?;
        }

        // The indexer is idle most of the time, so it gives back the memory that a build took.
        if self.is_done() {
            self.analysers = HashMap::new();
            self.stale = VecDeque::new();
        }
        self.view()
    }

    /// Adds, replaces or deletes one file's document. Returns false if it was up to date already.
    fn update_page(&mut self, site: &Site, path: SitePath, blobs: &dyn Blobs) -> Result<bool> {
        let node = node_to_index(site, &path);
        let version = node.as_ref().map(version_of);
        if version == self.versions.get(&path).copied() {
            return Ok(false);
        }

        if self.versions.remove(&path).is_some() {
            self.writer.delete_term(Term::from_field_text(FIELDS.path, path.as_str()));
        }
        if let (Some(node), Some(version)) = (node, version) {
            let document = self.document(&node, &path, version, blobs);
            self.writer.add_document(document)?;
            self.versions.insert(path, version);
        }
        Ok(true)
    }

    fn view(&mut self) -> Result<IndexView> {
        self.reader.reload()?;
        let searcher = self.reader.searcher();

        let mut segments = HashMap::new();
        for segment in searcher.segment_readers() {
            let documents = match self.segments.get(&segment.segment_id()) {
                Some(known) => known.clone(),
                None => Documents::read(segment, self.planned_site.as_ref())?.into(),
            };
            segments.insert(segment.segment_id(), documents);
        }

        // This also forgets the segments that have been merged away.
        self.segments.clone_from(&segments);
        Ok(IndexView { searcher, segments })
    }

    fn document(
        &mut self,
        node: &Node<'_>,
        path: &SitePath,
        version: u64,
        blobs: &dyn Blobs,
    ) -> TantivyDocument {
        let lang = node.lang();
        let analyser = self.analysers.entry(lang.to_owned()).or_insert_with(|| Analyser::new(lang));
        let Metadata { title, description, keywords } = Metadata::of(node);
        let body = node.page().map(|page| plain::read(page, blobs)).unwrap_or_default();

        let mut document = TantivyDocument::new();
        let mut spellings = String::new();
        let mut seen = HashSet::new();
        for (field, text) in
            FIELDS.texts.into_iter().zip([&title, &description, &keywords, &body.text])
        {
            let mut stems = String::with_capacity(text.len());
            for word in split(text, true).into_iter().map(|range| &text[range]) {
                let forms = analyser.forms(word);
                stems.extend(forms.stems.iter().flat_map(|stem| [stem, " "]));
                if forms.folded.len() >= MIN_SPELLING_BYTES && seen.insert(word) {
                    spellings.extend([&forms.folded, " "]);
                }
            }
            document.add_text(field, stems);
        }

        let title_words: Vec<_> = split(&title, false)
            .into_iter()
            .map(|range| analyser.forms(&title[range]).folded.clone())
            .collect();
        document.add_text(FIELDS.whole_title, title_words.join(" "));
        document.add_text(FIELDS.spellings, spellings);
        document.add_text(FIELDS.path, path.as_str());
        document.add_u64(FIELDS.version, version);
        for name in &body.components {
            document.add_text(FIELDS.components, name);
        }
        document
    }
}

/// The page to index for a file, if any. Hidden pages are indexed too, since each query checks
/// access.
fn node_to_index<'s>(site: &'s Site, path: &SitePath) -> Option<Node<'s>> {
    site.served(path).filter(|node| !node.is_through_link())
}

/// The searchable text of a page, apart from its body.
pub(super) struct Metadata {
    pub title: String,
    pub description: String,
    pub keywords: String,
}

impl Metadata {
    pub fn of(node: &Node<'_>) -> Self {
        let attributes = node.attributes();
        Self {
            title: node.title(),
            description: attributes.description.clone().unwrap_or_default(),
            keywords: [&attributes.search_keywords[..], &attributes.tags].concat().join(" "),
        }
    }
}

/// A hash of everything that a page's document is made from. The blob alone is not enough, because
/// attributes can come from defaults, from a sidecar file or from a parent.
pub(super) fn version_of(node: &Node<'_>) -> u64 {
    let mut hash = Sha256::new_with_prefix(ANALYSIS_VERSION.to_le_bytes());
    hash.update(node.page().map(|page| page.blob.0).unwrap_or_default());

    let Metadata { title, description, keywords } = Metadata::of(node);
    let look = &node.attributes().look;
    let select = look.select.as_deref().unwrap_or_default();
    let strip = look.strip.as_deref().unwrap_or_default();
    for text in [title.as_str(), &description, &keywords, node.lang(), select, strip] {
        hash.update(text);
        hash.update(b"\0");
    }
    hash.finalize().first_chunk().copied().map_or(0, u64::from_le_bytes)
}
