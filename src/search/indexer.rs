//! Writes pages into the index: only those that differ from what it has.

use std::collections::{HashMap, HashSet, VecDeque};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use imbl::ordmap::DiffItem;
use sha2::{Digest, Sha256};
use tantivy::directory::MmapDirectory;
use tantivy::index::SegmentId;
use tantivy::schema::Value;
use tantivy::{
    IndexReader, IndexWriter, ReloadPolicy, Result, SegmentReader, TantivyDocument, TantivyError,
    Term,
};

use super::index::{Edition, LAYOUT};
use super::plain;
use super::words::{Analyser, split};
use crate::site::{Blobs, Node, Site, SitePath};

/// Changed whenever the same page would be indexed differently.
const ANALYSIS: u32 = 1;
/// The least that tantivy takes.
const WRITER_BYTES: usize = 15_000_000;
/// A long build stops this often, to answer with what it has and to take in new edits.
const STINT: Duration = Duration::from_millis(600);
const FEW_PAGES: usize = 500;

pub struct Indexer {
    writer: IndexWriter,
    authorizer: IndexReader,
    paths: HashMap<SegmentId, Arc<[SitePath]>>,
    versions: HashMap<SitePath, u64>,
    /// The site that `stale` was worked out for.
    planned: Option<Site>,
    stale: VecDeque<SitePath>,
    analysers: HashMap<String, Analyser>,
}

/// The title, the description and the keywords.
fn short_texts(node: &Node<'_>) -> [String; 3] {
    let attributes = node.attributes();
    let keywords = [&attributes.search_keywords[..], &attributes.tags].concat().join(" ");
    [node.title(), attributes.description.clone().unwrap_or_default(), keywords]
}

fn version_of(node: &Node<'_>) -> u64 {
    let (look, blob) = (&node.attributes().look, node.page().map(|page| page.blob.0));
    let mut hash =
        Sha256::new_with_prefix(ANALYSIS.to_le_bytes()).chain_update(blob.unwrap_or_default());
    let others = [Some(node.lang()), look.select.as_deref(), look.strip.as_deref()]
        .map(Option::unwrap_or_default);
    short_texts(node)
        .iter()
        .map(String::as_str)
        .chain(others)
        .for_each(|text| hash.update([text.as_bytes(), b"\0"].concat()));
    hash.finalize().first_chunk().copied().map_or(0, u64::from_le_bytes)
}

/// The page and the version of each document, deleted ones too.
fn contents(segment: &SegmentReader) -> Result<Vec<(SitePath, u64)>> {
    let read = |document: Result<TantivyDocument>| {
        let document = document?;
        let path =
            document.get_first(LAYOUT.path).and_then(|path| SitePath::new(path.as_str()?).ok());
        let version = document.get_first(LAYOUT.version).and_then(|version| version.as_u64());
        path.zip(version)
            .ok_or_else(|| TantivyError::InternalError("a document has no path".into()))
    };
    segment.get_store_reader(1)?.iter(None).map(read).collect()
}

impl Indexer {
    pub fn open(folder: Option<&Path>) -> Result<Self> {
        let index = match folder {
            Some(folder) => {
                std::fs::create_dir_all(folder)?;
                tantivy::Index::open_or_create(MmapDirectory::open(folder)?, LAYOUT.schema.clone())?
            }
            None => tantivy::Index::create_in_ram(LAYOUT.schema.clone()),
        };
        if let Some(file) = index.validate_checksum()?.iter().next() {
            return Err(TantivyError::InternalError(format!("{} is damaged", file.display())));
        }
        let authorizer: IndexReader =
            index.reader_builder().reload_policy(ReloadPolicy::Manual).try_into()?;
        let (mut paths, mut versions) = (HashMap::new(), HashMap::new());
        for segment in authorizer.searcher().segment_readers() {
            let contents = contents(segment)?;
            versions.extend(
                segment.doc_ids_alive().filter_map(|doc| contents.get(doc as usize).cloned()),
            );
            paths
                .insert(segment.segment_id(), contents.into_iter().map(|(path, _)| path).collect());
        }
        let (writer, (planned, stale, analysers)) =
            (index.writer_with_num_threads(1, WRITER_BYTES)?, Default::default());
        Ok(Self { writer, authorizer, paths, versions, planned, stale, analysers })
    }

    pub fn all_in_memory(site: &Site, blobs: &dyn Blobs) -> Result<Edition> {
        let mut indexer = Self::open(None)?;
        indexer.plan(site);
        loop {
            if let (edition, true) = indexer.advance(site, blobs)? {
                return Ok(edition);
            }
        }
    }

    /// Works out what `site` needs written. True if that is a long job.
    pub fn plan(&mut self, site: &Site) -> bool {
        let last = self.planned.replace(site.clone());
        let edited =
            last.iter().flat_map(|last| last.files().diff(site.files())).map(
                |change| match change {
                    DiffItem::Add(path, _)
                    | DiffItem::Remove(path, _)
                    | DiffItem::Update { new: (path, _), .. } => path.subject(),
                },
            );
        let edited: Vec<_> = edited.collect();
        // A page can inherit its language, so a change to the outline can reach any.
        if last.is_none_or(|last| last.outline() != site.outline()) {
            let unknown = site
                .pages()
                .into_iter()
                .map(|page| &page.path)
                .filter(|path| !self.versions.contains_key(*path));
            let is_stale = |path: &&SitePath| {
                indexed(site, path).map(|node| version_of(&node))
                    != self.versions.get(*path).copied()
            };
            self.stale = self.versions.keys().chain(unknown).filter(is_stale).cloned().collect();
        }
        edited.into_iter().for_each(|path| self.stale.push_front(path));
        self.stale.len() > FEW_PAGES
    }

    /// Writes for a while, and says whether that was all.
    pub fn advance(&mut self, site: &Site, blobs: &dyn Blobs) -> Result<(Edition, bool)> {
        let (start, mut has_written) = (Instant::now(), false);
        while start.elapsed() < STINT
            && let Some(path) = self.stale.pop_front()
        {
            let node = indexed(site, &path);
            let version = node.as_ref().map(version_of);
            if version == self.versions.get(&path).copied() {
                continue;
            }
            if self.versions.remove(&path).is_some() {
                self.writer.delete_term(Term::from_field_text(LAYOUT.path, path.as_str()));
            }
            if let Some((node, version)) = node.zip(version) {
                let document = self.document(&node, &path, version, blobs);
                self.writer.add_document(document)?;
                self.versions.insert(path, version);
            }
            has_written = true;
        }
        if has_written {
            self.writer.commit()?;
        }
        if self.stale.is_empty() {
            (self.analysers, self.stale) = Default::default();
        }
        Ok((self.edition()?, self.stale.is_empty()))
    }

    fn edition(&mut self) -> Result<Edition> {
        self.authorizer.reload()?;
        let (searcher, mut paths) = (self.authorizer.searcher(), HashMap::new());
        for segment in searcher.segment_readers() {
            // The site has each path already, so the index need not have it twice.
            let shared = |(path, _): (SitePath, u64)| {
                self.planned
                    .as_ref()
                    .and_then(|site| site.files().get_key_value(&path))
                    .map_or(path, |(own, _)| own.clone())
            };
            let read =
                || Ok::<_, TantivyError>(contents(segment)?.into_iter().map(shared).collect());
            paths.insert(
                segment.segment_id(),
                self.paths.get(&segment.segment_id()).cloned().map_or_else(read, Ok)?,
            );
        }
        self.paths.clone_from(&paths);
        Ok(Edition { searcher, paths })
    }

    fn document(
        &mut self,
        node: &Node<'_>,
        path: &SitePath,
        version: u64,
        blobs: &dyn Blobs,
    ) -> TantivyDocument {
        let analyser = self
            .analysers
            .entry(node.lang().to_owned())
            .or_insert_with(|| Analyser::new(node.lang()));
        let (mut document, [title, description, keywords]) =
            (TantivyDocument::new(), short_texts(node));
        let body = node.page().map(|page| plain::text_of(page, blobs)).unwrap_or_default();
        let (mut spellings, mut seen) = (String::new(), HashSet::new());
        for (field, text) in LAYOUT.texts.into_iter().zip([&title, &description, &keywords, &body])
        {
            let mut stems = String::with_capacity(text.len());
            for word in split(text, true).into_iter().map(|range| &text[range]) {
                let forms = analyser.forms(word);
                stems.extend(forms.stems.iter().flat_map(|stem| [stem, " "]));
                if forms.folded.len() >= 3 && seen.insert(word) {
                    spellings.extend([&forms.folded, " "]);
                }
            }
            document.add_text(field, stems);
        }
        let whole: Vec<_> = split(&title, false)
            .into_iter()
            .map(|range| analyser.forms(&title[range]).folded.clone())
            .collect();
        document.add_text(LAYOUT.whole_title, whole.join(" "));
        document.add_text(LAYOUT.spellings, spellings);
        document.add_text(LAYOUT.path, path.as_str());
        document.add_u64(LAYOUT.version, version);
        document
    }
}

/// Hidden pages are indexed too. Who finds what is decided by each query.
fn indexed<'s>(site: &'s Site, path: &SitePath) -> Option<Node<'s>> {
    site.served(path).filter(|node| !node.is_through_link())
}
