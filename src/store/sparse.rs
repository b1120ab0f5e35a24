//! Which files a sparse checkout keeps on disk.

use gix_ignore::glob::pattern::Case;

use super::patterns::{self, PatternList};
use super::{Repo, Result};
use crate::site::SitePath;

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
}

impl SparseCheckout {
    /// A file that no pattern matches goes by the nearest folder that one does.
    pub fn leaves_out(&self, path: &SitePath) -> bool {
        let of_folder = |folder: SitePath| self.patterns.verdict(folder.as_str(), true, self.case);
        let own = self.patterns.verdict(path.as_str(), false, self.case);
        own.or_else(|| path.ancestors().find_map(of_folder)) != Some(true)
    }
}
