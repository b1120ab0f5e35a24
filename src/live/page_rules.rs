//! Answers the store's questions about pages, and opens stores that use these answers.

use std::path::Path;

use crate::site::source::encrypted::is_encrypted;
use crate::site::tree::bundle::BundlePaths;
use crate::site::{
    Languages, MAX_SOURCE_BYTES, Problem, Settings, SitePath, mentions_guard, new_conflict_markers,
    patch, text, title_in, values,
};
use crate::store::damage::{self, Damage, Request};
use crate::store::{BundleRules, PageRules, Result, Revision, Scratch, SiteFolder, Store};

struct SitePageRules;

impl PageRules for SitePageRules {
    fn max_source_bytes(&self) -> u64 {
        MAX_SOURCE_BYTES
    }

    fn has_page_extension(&self, path: &SitePath) -> bool {
        path.format().is_some()
    }

    fn children_dir(&self, path: &SitePath) -> Option<SitePath> {
        path.children_dir()
    }

    /// A page's id comes from its path, unless its front matter has one. When Pleach moves a
    /// page, it writes the old id there.
    fn page_id(&self, path: &SitePath, source: &[u8]) -> Option<String> {
        let attributes = patch::front_matter(source, path.format()?)?;
        let written = patch::value_of(&attributes, "id").and_then(|id| values::text(&id).ok());
        written.or_else(|| Some(path.children_dir()?.in_content().unwrap_or("index").to_owned()))
    }

    fn title(&self, path: &SitePath, source: &[u8]) -> Option<String> {
        title_in(path, source)
    }

    fn bundle_rules(&self, settings: Option<&[u8]>) -> Box<dyn BundleRules> {
        // Loading the site reports broken settings. They must not stop the merge that fixes them.
        let settings = settings.and_then(|source| Settings::parse(source).ok());
        Box::new(SiteBundleRules(settings.map(|settings| settings.languages).unwrap_or_default()))
    }

    fn reason_to_hold_back(
        &self,
        path: &SitePath,
        bytes: &[u8],
        previous: &dyn Fn() -> Option<Vec<u8>>,
    ) -> Option<Problem> {
        new_conflict_markers(path, bytes, previous)
    }

    fn is_encrypted(&self, start: &[u8]) -> bool {
        is_encrypted(start)
    }

    fn may_be_guard(&self, path: &SitePath, bytes: &[u8]) -> bool {
        path.in_content().is_none()
            || is_encrypted(bytes)
            || mentions_guard(&text::decode_lines(bytes))
    }
}

struct SiteBundleRules(Languages);

impl BundleRules for SiteBundleRules {
    fn bundle_folder(&self, page: &SitePath) -> Option<SitePath> {
        BundlePaths::new(&self.0).bundle_folder(page)
    }

    fn enclosing_bundles(&self, file: &SitePath) -> Vec<SitePath> {
        BundlePaths::new(&self.0).enclosing_bundles(file)
    }

    fn guarded_folder(&self, path: &SitePath) -> Option<SitePath> {
        BundlePaths::new(&self.0).guarded_folder(path)
    }

    fn guarding_folders(&self, file: &SitePath) -> Vec<SitePath> {
        BundlePaths::new(&self.0).guarding_folders(file)
    }

    fn destination(&self, file: &SitePath, from: &SitePath, to: &SitePath) -> Option<SitePath> {
        BundlePaths::new(&self.0).destination(file, from, to)
    }

    fn can_belong_elsewhere(&self, file: &SitePath) -> bool {
        BundlePaths::new(&self.0).is_in_language_folder(file)
    }
}

impl Store {
    /// [`Store::open_with`] the rules for Pleach's pages.
    pub fn open(root: &Path, branch: Option<&str>) -> Result<Self> {
        Self::open_with(root, branch, &SitePageRules)
    }

    /// [`Store::open_apart_with`] the rules for Pleach's pages.
    pub fn open_apart(root: &Path, git_dir: &Path) -> Result<Self> {
        Self::open_apart_with(root, git_dir, &SitePageRules)
    }
}

impl Request<'_> {
    /// Runs [`damage::inspect_with`] the rules for Pleach's pages.
    pub fn inspect(self) -> Result<Vec<Damage>> {
        damage::inspect_with(self, &SitePageRules)
    }
}

impl Scratch {
    /// [`Scratch::from_folder`] with the rules for Pleach's pages.
    pub fn of(root: &Path) -> Result<Self> {
        Self::from_folder(root, &SitePageRules)
    }

    /// [`Scratch::on_top_of`] with the rules for Pleach's pages.
    pub fn over(folder: &SiteFolder, revision: Revision) -> Result<Self> {
        Self::on_top_of(folder, revision, &SitePageRules)
    }
}
