//! What the store has to ask about pages, since it knows only files.

use crate::site::{Problem, SitePath};

/// Answers questions about pages for merges and for scans of the disk.
///
/// Every repository is opened with one. Each answer depends on its arguments alone, because a
/// merge works on versions of the site that are never loaded.
pub trait PageRules: Sync {
    /// The size of the largest page or settings file that is worth reading.
    fn max_source_bytes(&self) -> u64;

    /// Whether a file of this name can be the source of a page.
    fn has_page_extension(&self, path: &SitePath) -> bool;

    /// The folder for what is below the page at `path`. `None` if that is no page's path.
    fn children_dir(&self, path: &SitePath) -> Option<SitePath>;

    /// The id that a page keeps when it moves. `None` if its attributes cannot be read.
    fn page_id(&self, path: &SitePath, source: &[u8]) -> Option<String>;

    /// The title that the page's own file gives it.
    fn title(&self, path: &SitePath, source: &[u8]) -> Option<String>;

    /// The rules for bundles in a site that has this `site.toml`, or none.
    fn bundle_rules(&self, settings: Option<&[u8]>) -> Box<dyn BundleRules>;

    /// Why a file that was dropped on disk must not be published yet, if there is a reason.
    /// `previous` reads the version that it replaces.
    fn reason_to_hold_back(
        &self,
        path: &SitePath,
        bytes: &[u8],
        previous: &dyn Fn() -> Option<Vec<u8>>,
    ) -> Option<Problem>;

    /// Whether a file that begins with these bytes has been encrypted by a git filter.
    fn is_encrypted(&self, start: &[u8]) -> bool;

    /// Whether a file that cannot be published as it is seems meant to hide something.
    fn may_be_guard(&self, path: &SitePath, bytes: &[u8]) -> bool;
}

/// Says which files belong to which pages. A page's bundle is named by its bundle folder, the
/// folder for what is below that page, whether or not that folder exists.
pub trait BundleRules {
    /// The bundle folder of the page at `page`. `None` if that is no page's path.
    fn bundle_folder(&self, page: &SitePath) -> Option<SitePath>;

    /// The bundle folders of the pages that `file` would belong to, nearest first.
    fn enclosing_bundles(&self, file: &SitePath) -> Vec<SitePath>;

    /// The bundle folder that a page or an attribute file at `path` could hide.
    fn guarded_folder(&self, path: &SitePath) -> Option<SitePath>;

    /// The bundle folders whose pages could hide `file`.
    fn guarding_folders(&self, file: &SitePath) -> Vec<SitePath>;

    /// Where `file` goes when its bundle folder moves `from` one path `to` another.
    fn destination(&self, file: &SitePath, from: &SitePath, to: &SitePath) -> Option<SitePath>;

    /// Whether `file` can belong to a page in another part of the tree, as a file in a
    /// language's folder does.
    fn can_belong_elsewhere(&self, file: &SitePath) -> bool;
}
