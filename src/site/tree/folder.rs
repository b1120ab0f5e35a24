//! One folder of `content/`, and the entries that its files give it.

use std::cmp::Ordering;
use std::sync::{Arc, OnceLock};

use imbl::OrdMap;

use super::summary::Summary;
use crate::site::path::names;
use crate::site::routing::slugs::Slugs;
use crate::site::{Attributes, BlobId, Format, Page, Problem, Rating, SitePath};

/// The name of a file or folder, or a page's stem, in Unicode NFC.
pub type Name = Arc<str>;

/// The stem under which a folder holds its index page.
pub const INDEX: &str = "";

/// A file that is served as it is.
#[derive(Clone, Debug, PartialEq)]
pub struct Asset {
    pub path: SitePath,
    pub blob: BlobId,
    /// The target, if the file is a symbolic link to an asset or a folder.
    pub link: Option<SitePath>,
}

/// One page's ratings, by their files.
pub type Ratings = OrdMap<SitePath, Arc<Result<Rating, Problem>>>;

/// What one file adds to the tree.
pub enum Entry {
    Page(Arc<Page>),
    Asset(Asset),
    /// A rating, which is filed under the name of the page that it rates.
    Rating(Result<Rating, Problem>),
    /// A copy of a page's source, which is not served, as the warning that says so.
    SourceCopy(Problem),
}

/// A page or folder directly below a folder.
pub struct Child {
    pub name: Name,
    pub is_folder: bool,
}

/// One folder of the page tree: the pages, assets and ratings in it, and its subfolders.
///
/// A folder knows nothing of what is above it, so versions of a site can share it. A change copies
/// only the folders on the way to the changed file. To see a folder together with what it inherits,
/// use a [`FolderCursor`](super::cursor::FolderCursor).
///
/// Several files can compete for one name, as `a.md` and `a.html` do, or two Unicode spellings of
/// one word. These are the name's *candidates*. All of them are stored, and the first is served.
///
/// Change a folder only through [`Folder::put`], which clears the values cached in it and removes
/// subfolders that become empty.
#[derive(Clone, Default)]
pub struct Folder {
    /// The candidates for each stem.
    pub pages: OrdMap<Name, Vec<Arc<Page>>>,
    /// The candidates for each file name.
    pub assets: OrdMap<Name, Vec<Asset>>,
    pub folders: OrdMap<Name, Arc<Folder>>,
    /// By the stem of the rated page.
    pub ratings: OrdMap<Name, Ratings>,
    /// The warning about each copy of a page's source.
    pub source_copies: OrdMap<SitePath, Problem>,
    children: OnceLock<Arc<[Child]>>,
    slugs: OnceLock<Arc<Slugs>>,
    summary: OnceLock<Arc<Summary>>,
}

/// The stem under which a folder holds a page with this file name.
pub fn stem_of(name: &str) -> Option<&str> {
    let (stem, _) = Format::split(name)?;
    Some(if names::is_index(stem) { INDEX } else { stem })
}

/// The order of pages in a list: by weight, with unweighted pages last, and then newest first.
pub fn list_order(a: &Attributes, b: &Attributes) -> Ordering {
    let weight = |attributes: &Attributes| attributes.weight.unwrap_or(f64::INFINITY);
    weight(a).total_cmp(&weight(b)).then(b.date.cmp(&a.date))
}

impl Folder {
    /// Replaces or removes the entry for `file`, which is filed at `relative_path` below this
    /// folder. Returns the old entry, if that was a page.
    pub(super) fn put(
        &mut self,
        relative_path: &str,
        file: &SitePath,
        entry: Option<Entry>,
    ) -> Option<Arc<Page>> {
        self.children.take();
        self.slugs.take();
        self.summary.take();

        let Some((name, rest)) = relative_path.split_once('/') else {
            return self.put_here(relative_path, file, entry);
        };
        let subfolder = Arc::make_mut(self.folders.entry(name.into()).or_default());
        let replaced = subfolder.put(rest, file, entry);
        if subfolder.is_empty() {
            self.folders.remove(name);
        }
        replaced
    }

    fn put_here(&mut self, name: &str, file: &SitePath, entry: Option<Entry>) -> Option<Arc<Page>> {
        // Take out everything that has this name.
        let stem = stem_of(name);
        let mut assets = self.assets.remove(name).unwrap_or_default();
        let mut pages = stem.and_then(|stem| self.pages.remove(stem)).unwrap_or_default();
        let mut ratings = stem.and_then(|stem| self.ratings.remove(stem)).unwrap_or_default();

        // Swap the file's old entry for its new one, which may be of another kind.
        ratings.remove(file);
        self.source_copies.remove(file);
        assets.retain(|asset| asset.path != *file);
        let replaced = pages.extract_if(.., |page| page.path == *file).last();
        match entry {
            Some(Entry::Page(page)) => pages.push(page),
            Some(Entry::Asset(asset)) => assets.push(asset),
            Some(Entry::Rating(rating)) => _ = ratings.insert(file.clone(), rating.into()),
            Some(Entry::SourceCopy(problem)) => {
                _ = self.source_copies.insert(file.clone(), problem)
            }
            None => {}
        }

        // Put back whatever is left, with the winning candidate first.
        if !assets.is_empty() {
            assets.sort_by(|a, b| a.path.cmp(&b.path));
            self.assets.insert(name.into(), assets);
        }
        if let Some(stem) = stem {
            if !pages.is_empty() {
                let rank = |page: &Page| (page.path.has_alternative_extension(), page.format);
                pages.sort_by(|a, b| rank(a).cmp(&rank(b)).then_with(|| a.path.cmp(&b.path)));
                self.pages.insert(stem.into(), pages);
            }
            if !ratings.is_empty() {
                self.ratings.insert(stem.into(), ratings);
            }
        }
        replaced
    }

    fn is_empty(&self) -> bool {
        self.pages.is_empty()
            && self.assets.is_empty()
            && self.folders.is_empty()
            && self.ratings.is_empty()
            && self.source_copies.is_empty()
    }

    /// Every page here that has this stem. The first is the one that is served.
    pub fn candidates(&self, stem: &str) -> &[Arc<Page>] {
        // Comparing with an empty string is slow where memcmp uses AVX-512. The index's stem sorts
        // first, so it can be found without a comparison.
        if stem.is_empty() {
            return match self.pages.get_min() {
                Some((first_stem, pages)) if first_stem.is_empty() => pages,
                _ => &[],
            };
        }
        self.pages.get(stem).map_or(&[], Vec::as_slice)
    }

    /// The first candidate for this file name. A page may have the name as its URL.
    pub fn asset(&self, name: &str) -> Option<&Asset> {
        self.assets.get(name)?.first()
    }

    /// The asset that is served under this file name, unless a page has that URL.
    pub fn served_asset(&self, name: &str) -> Option<&Asset> {
        let asset = self.asset(name)?;
        (!self.pages.contains_key(name) && !self.subfolder_is_page(name)).then_some(asset)
    }

    pub fn subfolder(&self, name: &str) -> Option<&Self> {
        self.folders.get(name).map(Arc::as_ref)
    }

    pub fn has_index(&self) -> bool {
        !self.candidates(INDEX).is_empty()
    }

    /// Whether there is a page here, or at any depth below.
    pub fn has_pages(&self) -> bool {
        self.summary().pages > 0
    }

    /// Whether the subfolder `name` is a page itself, by its index or as a generated list. It is
    /// not if it holds only assets, or only the subpages of `name.md`.
    pub fn subfolder_is_page(&self, name: &str) -> bool {
        self.subfolder(name).is_some_and(|subfolder| {
            subfolder.has_index() || (!self.pages.contains_key(name) && subfolder.has_pages())
        })
    }

    /// The pages directly below this folder's own, in [`list_order`] and then by name.
    pub fn children(&self) -> &[Child] {
        self.children.get_or_init(|| self.sorted_children())
    }

    fn sorted_children(&self) -> Arc<[Child]> {
        let no_attributes = Attributes::default();
        let attributes_of = |candidates| winning_attributes(candidates).unwrap_or(&no_attributes);

        let mut children = Vec::new();
        for (stem, candidates) in self.pages.iter().filter(|(stem, _)| &***stem != INDEX) {
            let child = Child { name: stem.clone(), is_folder: false };
            children.push((attributes_of(candidates.as_slice()), child));
        }
        for (name, subfolder) in &self.folders {
            if self.subfolder_is_page(name) {
                let child = Child { name: name.clone(), is_folder: true };
                children.push((attributes_of(subfolder.candidates(INDEX)), child));
            }
        }

        children.sort_by(|(a_attributes, a), (b_attributes, b)| {
            list_order(a_attributes, b_attributes).then(a.name.cmp(&b.name))
        });
        children.into_iter().map(|(_, child)| child).collect()
    }

    pub fn slugs(&self) -> &Slugs {
        self.slugs.get_or_init(|| Slugs::of(self).into())
    }

    pub fn summary(&self) -> &Summary {
        self.summary.get_or_init(|| Summary::of(self).into())
    }
}

/// Whether a candidate is served that has one of the usual extensions, and so need not give way.
pub(in crate::site) fn has_usual_page(candidates: &[Arc<Page>]) -> bool {
    candidates.first().is_some_and(|page| !page.path.has_alternative_extension())
}

/// The attributes of the candidate that is served.
pub(super) fn winning_attributes(candidates: &[Arc<Page>]) -> Option<&Attributes> {
    candidates.first().map(|page| &page.attributes)
}
