//! Which files a sparse checkout keeps on disk.

use std::collections::BTreeMap;

use gix_ignore::glob::pattern::Case;

use super::disk::Stamp;
use super::patterns::{self, PatternList};
use super::repo::{blob_id, mode_of};
use super::{Repo, Result, index};
use crate::site::{FileEntry, SitePath};

/// The patterns of a sparse checkout. Those of cone mode are a subset of the others, and mean the
/// same.
pub struct SparseCheckout {
    patterns: PatternList,
    case: Case,
}

impl Repo {
    /// `None` if the work tree is meant to have every file.
    pub(super) fn sparse_checkout(&self) -> Result<Option<SparseCheckout>> {
        if self.folder().is_apart() {
            return Ok(None);
        }
        let config = self.config()?;
        if !config.is_on("core.sparseCheckout")? {
            return Ok(None);
        }

        let case = patterns::case_of(&config)?;
        let file = patterns::read_in_git(&config.info_file("sparse-checkout"))?;
        Ok(file.map(|bytes| SparseCheckout { patterns: PatternList::parse(Some(bytes)), case }))
    }

    /// For a temporary repository, the files that the site's own keeps off the disk. They are part
    /// of the site all the same, so this makes their blobs readable here.
    pub(super) fn borrow_files_left_out(&self) -> Result<BTreeMap<SitePath, FileEntry>> {
        let root = self.folder().root();
        let mut files = BTreeMap::new();
        if !self.folder().is_apart() || !root.join(".git/info/sparse-checkout").exists() {
            return Ok(files);
        }
        let Some(index) = self.borrow_index()? else { return Ok(files) };

        let marks = index::marks_in(&index);
        for indexed in index.iter() {
            if let Ok(path) = SitePath::from_bytes(&indexed.path)
                && marks.get(&path).is_some_and(|mark| mark.skips_work_tree)
                && let Some(mode) = mode_of(indexed.mode)
                && matches!(Stamp::at(&path.on_disk(root)), Ok(None))
            {
                files.insert(path, FileEntry { id: blob_id(indexed.id), mode });
            }
        }
        Ok(files)
    }
}

impl SparseCheckout {
    /// A file that no pattern matches goes by the nearest folder that one does.
    pub fn leaves_out(&self, path: &SitePath) -> bool {
        let of_folder = |folder: SitePath| self.patterns.verdict(folder.as_str(), true, self.case);
        let own = self.patterns.verdict(path.as_str(), false, self.case);
        own.or_else(|| path.ancestors().find_map(of_folder)) != Some(true)
    }
}
