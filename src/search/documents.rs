//! What the index stores about each of its documents, besides their words.

use std::collections::HashMap;

use tantivy::schema::Value;
use tantivy::{DocId, Result, SegmentReader, TantivyDocument, TantivyError};

use super::schema::FIELDS;
use crate::site::{Site, SitePath};

/// Every document in a segment, including deleted ones, so that a document's id is its position.
#[derive(Default)]
pub(super) struct Documents {
    pub paths: Vec<SitePath>,
    pub versions: Vec<u64>,
    /// Few pages have any.
    components: HashMap<DocId, Vec<String>>,
}

impl Documents {
    /// Where `site` has the same path, its copy is shared, so that paths are not in memory twice.
    pub fn read(segment: &SegmentReader, site: Option<&Site>) -> Result<Self> {
        let mut documents = Self::default();
        let store = segment.get_store_reader(1)?;
        for (id, document) in (0..).zip(store.iter::<TantivyDocument>(None)) {
            let document = document?;
            let path =
                document.get_first(FIELDS.path).and_then(|path| SitePath::new(path.as_str()?).ok());
            let version = document.get_first(FIELDS.version).and_then(|version| version.as_u64());
            let (Some(path), Some(version)) = (path, version) else {
                return Err(TantivyError::InternalError("a document has no path".into()));
            };

            let shared = site.and_then(|site| site.files().get_key_value(&path));
            documents.paths.push(shared.map_or(path, |(shared, _)| shared.clone()));
            documents.versions.push(version);
            for name in document.get_all(FIELDS.components).filter_map(|name| name.as_str()) {
                documents.components.entry(id).or_default().push(name.to_owned());
            }
        }
        Ok(documents)
    }

    /// The names of the components that could enclose a part of a document's text.
    pub fn components(&self, document: DocId) -> &[String] {
        self.components.get(&document).map_or(&[], Vec::as_slice)
    }
}
