//! Finds the files that have the same bytes, or the same name, wherever they are.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Arc, OnceLock};

use imbl::OrdSet;

use crate::site::{BlobId, FileChanges, FileEntry, Site, SitePath};

/// A site's files, by a key that each has.
///
/// Serving pages never needs this, so it is made on first use. From then on, each version of the
/// site gets it from the one before, at the cost of the change alone.
#[derive(Clone)]
struct Index<K> {
    key_of: fn(&SitePath, &FileEntry) -> K,
    /// No file has the path `None`, which sorts first and so marks where a search begins.
    sorted: Arc<OnceLock<Sorted<K>>>,
}

type Sorted<K> = OrdSet<(K, Option<SitePath>)>;

impl<K: Copy + Ord> Index<K> {
    fn by(key_of: fn(&SitePath, &FileEntry) -> K) -> Self {
        Self { key_of, sorted: Arc::default() }
    }

    fn item(&self, path: &SitePath, entry: &FileEntry) -> (K, Option<SitePath>) {
        ((self.key_of)(path, entry), Some(path.clone()))
    }

    /// What this index of `site` becomes after `changes`.
    fn after(&self, site: &Site, changes: &FileChanges) -> Self {
        let Some(mut sorted) = self.sorted.get().cloned() else { return Self::by(self.key_of) };
        for (path, entry) in changes.iter().filter(|(path, _)| path.in_content().is_some()) {
            if let Some(old) = site.files.get(path) {
                sorted.remove(&self.item(path, old));
            }
            if let Some(new) = entry {
                sorted.insert(self.item(path, new));
            }
        }
        Self { key_of: self.key_of, sorted: Arc::new(sorted.into()) }
    }

    fn files<'s>(&'s self, site: &Site, key: K) -> impl Iterator<Item = &'s SitePath> + use<'s, K> {
        let sort = || site.files.iter().map(|(path, entry)| self.item(path, entry)).collect();
        let from_key = self.sorted.get_or_init(sort).range((key, None)..);
        from_key.take_while(move |(other, _)| *other == key).filter_map(|(_, path)| path.as_ref())
    }
}

#[derive(Clone)]
pub(super) struct Indexes {
    by_blob: Index<BlobId>,
    /// Names are hashed, to save memory.
    by_name: Index<u64>,
}

impl Default for Indexes {
    fn default() -> Self {
        Self {
            by_blob: Index::by(|_, entry| entry.id),
            by_name: Index::by(|path, _| name_hash(path)),
        }
    }
}

impl Indexes {
    /// What the indexes of `site` become after `changes`.
    pub(super) fn after(site: &Site, changes: &FileChanges) -> Self {
        let Self { by_blob, by_name } = &site.indexes;
        if changes.keys().all(|path| path.in_content().is_none()) {
            return site.indexes.clone();
        }
        Self { by_blob: by_blob.after(site, changes), by_name: by_name.after(site, changes) }
    }
}

fn name_hash(path: &SitePath) -> u64 {
    let mut hasher = DefaultHasher::new();
    path.known_as().hash(&mut hasher);
    hasher.finish()
}

impl SitePath {
    /// The name that a person would know the file by. For a page, that has no extension, and an
    /// index has the name of its folder.
    pub fn known_as(&self) -> String {
        self.children_dir().as_ref().unwrap_or(self).name().to_owned()
    }
}

impl Site {
    /// The files in `content/` that have these bytes, in the order of their paths.
    pub fn files_with_blob(&self, blob: BlobId) -> impl Iterator<Item = &SitePath> {
        self.indexes.by_blob.files(self, blob)
    }

    /// The files in `content/` that are [known](SitePath::known_as) by the same name as `path`.
    pub fn namesakes<'s>(
        &'s self,
        path: &SitePath,
    ) -> impl Iterator<Item = &'s SitePath> + use<'s> {
        self.indexes.by_name.files(self, name_hash(path))
    }
}

#[cfg(test)]
mod tests {
    use crate::site::{Site, SitePath};
    use crate::testing::{MemoryBlobs, path, site_with};

    fn holding<'s>(site: &'s Site, text: &str) -> Vec<&'s str> {
        let blob = MemoryBlobs::default().add(&[("a", text)])["a"].unwrap().id;
        site.files_with_blob(blob).map(SitePath::as_str).collect()
    }

    #[test]
    fn each_version_finds_its_own_files() {
        let first = site_with("", &[("content/a.png", "1"), ("content/b.png", "1")]);
        assert_eq!(holding(&first, "1"), ["content/a.png", "content/b.png"]);

        let mut blobs = MemoryBlobs::default();
        let mut changes = blobs.add(&[("content/b.png", "2"), ("content/c.png", "1")]);
        changes.insert(path("content/a.png"), None);
        let second = first.with_changes(&changes, first.settings().clone(), &blobs);

        assert_eq!(holding(&second, "1"), ["content/c.png"]);
        assert_eq!(holding(&second, "2"), ["content/b.png"]);
        assert_eq!(holding(&first, "1"), ["content/a.png", "content/b.png"]);
    }

    #[test]
    fn a_page_is_named_without_its_extension_and_an_index_by_its_folder() {
        let names =
            ["content/a/index.md", "content/a.png", "content/b/a.html", "content/b/index.md"];
        let site = site_with("", &names.map(|name| (name, "")));
        let namesakes: Vec<_> =
            site.namesakes(&path("content/c/a.md")).map(SitePath::as_str).collect();
        assert_eq!(namesakes, ["content/a/index.md", "content/b/a.html"]);
    }
}
