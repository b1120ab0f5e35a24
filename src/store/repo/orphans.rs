//! Keeps a merge from separating files from their page.
//!
//! An orphan is a file that one side has added to a page's bundle while the other side has moved
//! or deleted that page. Left where it is, it would lose the page's zone, schedule or draft state.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::{Repo, TreeId};
use crate::site::{Area, FileChanges, SitePath};
use crate::store::{BundleRules, Result};

/// Each orphan, with the path that it should move to if its page has moved.
type Orphans = BTreeMap<SitePath, Option<SitePath>>;

/// Finds the orphans in a merge of two sets of changes to `base`.
pub(super) struct OrphanFinder<'r> {
    repo: &'r Repo,
    base: TreeId,
    bundles: Box<dyn BundleRules>,
}

impl Repo {
    /// The rules for bundles under the settings in `tree`.
    pub(in crate::store) fn bundle_rules(&self, tree: TreeId) -> Result<Box<dyn BundleRules>> {
        let settings = match self.entry(tree, &Area::Settings.path())? {
            Some(entry) => self.bytes_within(entry, self.rules.max_source_bytes())?,
            None => None,
        };
        Ok(self.rules.bundle_rules(settings.as_deref()))
    }
}

impl<'r> OrphanFinder<'r> {
    pub(super) fn new(repo: &'r Repo, base: TreeId) -> Result<Self> {
        Ok(Self { repo, base, bundles: repo.bundle_rules(base)? })
    }

    /// Whether either side has orphans.
    pub(super) fn finds_any(&self, ours: TreeId, theirs: &FileChanges) -> Result<bool> {
        if !self.could_find_any(ours, theirs)? {
            return Ok(false);
        }
        let ours = self.repo.diff(self.base, ours)?;
        Ok(!self.find(&ours, theirs)?.is_empty() || !self.find(theirs, &ours)?.is_empty())
    }

    /// A quick test that rules out most merges without comparing all of `ours` with the base.
    fn could_find_any(&self, ours: TreeId, theirs: &FileChanges) -> Result<bool> {
        for (path, entry) in theirs {
            let is_suspect = if entry.is_none() {
                self.repo.rules.children_dir(path).is_some()
            } else if self.bundles.can_belong_elsewhere(path) {
                true
            } else if let Some(folder) = self.bundles.enclosing_bundles(path).first() {
                !self.repo.is_folder(ours, folder)?
            } else {
                false
            };
            if is_suspect {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Moves the orphans in `adders` to where `movers` have put their pages, and adds those paths
    /// to `before`. Returns the orphans that have nowhere to go.
    pub(super) fn reunite(
        &self,
        before: &mut FileChanges,
        movers: &FileChanges,
        adders: &mut FileChanges,
    ) -> Result<BTreeSet<SitePath>> {
        let mut remaining = BTreeSet::new();
        for (orphan, destination) in self.find(movers, adders)? {
            if let Some(destination) = destination
                && !adders.contains_key(&destination)
                && self.repo.entry(self.base, &destination)?.is_none()
            {
                before.insert(destination.clone(), None);
                let entry = adders.remove(&orphan).flatten();
                adders.insert(destination, entry);
            } else {
                remaining.insert(orphan);
            }
        }
        Ok(remaining)
    }

    /// The files that `adders` have added to pages which `movers` have moved or deleted.
    fn find(&self, movers: &FileChanges, adders: &FileChanges) -> Result<Orphans> {
        let removed_pages = self.removed_pages(movers, adders);
        let mut added_by_bundle: BTreeMap<SitePath, Vec<&SitePath>> = BTreeMap::new();
        for path in written(adders).filter(|path| !movers.contains_key(*path)) {
            let mut folders = self.bundles.enclosing_bundles(path).into_iter();
            if let Some(folder) = folders.find(|folder| removed_pages.contains_key(folder))
                && self.repo.entry(self.base, path)?.is_none()
            {
                added_by_bundle.entry(folder).or_default().push(path);
            }
        }

        let mut orphans = Orphans::new();
        if added_by_bundle.is_empty() {
            return Ok(orphans);
        }

        let moves = self.repo.find_moves(self.base, movers)?;
        let folders_in_use = self.folders_written_to(movers);
        for (folder, files) in added_by_bundle {
            let page = removed_pages[&folder];
            let new_folder = moves.get(page).and_then(|new| self.bundles.bundle_folder(new));
            let bundle_stays = match &new_folder {
                // The page has only changed its form, as from `a.md` to `a/index.md`.
                Some(new_folder) => *new_folder == folder,
                None => folders_in_use.contains(&folder),
            };
            let adds_own_page =
                files.iter().any(|file| self.bundles.bundle_folder(file).as_ref() == Some(&folder));
            if bundle_stays || adds_own_page || self.leaves_files_below(page, &folder, movers)? {
                continue;
            }

            for file in files {
                let destination =
                    new_folder.as_ref().and_then(|to| self.bundles.destination(file, &folder, to));
                orphans.insert(file.clone(), destination);
            }
        }
        Ok(orphans)
    }

    /// The pages that `movers` have removed from their paths, by bundle folder. A page that both
    /// sides have removed is left out, since neither side counted on it.
    fn removed_pages<'c>(
        &self,
        movers: &'c FileChanges,
        adders: &FileChanges,
    ) -> BTreeMap<SitePath, &'c SitePath> {
        movers
            .iter()
            .filter(|(path, entry)| entry.is_none() && adders.get(*path) != Some(&None))
            .filter_map(|(path, _)| Some((self.bundles.bundle_folder(path)?, path)))
            .collect()
    }

    /// The folders in which `changes` write a file, and the bundle folders of the pages written.
    fn folders_written_to(&self, changes: &FileChanges) -> HashSet<SitePath> {
        written(changes)
            .flat_map(|path| self.bundles.bundle_folder(path).into_iter().chain(path.ancestors()))
            .collect()
    }

    /// Whether `movers` removed `page` alone, and left some of the files that were below it.
    fn leaves_files_below(
        &self,
        page: &SitePath,
        bundle_folder: &SitePath,
        movers: &FileChanges,
    ) -> Result<bool> {
        let children_dir = self.repo.rules.children_dir(page);
        let files =
            self.repo.files_at(self.base, children_dir.as_ref().unwrap_or(bundle_folder))?;
        Ok(files.keys().any(|file| movers.get(file) != Some(&None)))
    }
}

/// The paths that `changes` add or modify.
fn written(changes: &FileChanges) -> impl Iterator<Item = &SitePath> {
    changes.iter().filter(|(_, entry)| entry.is_some()).map(|(path, _)| path)
}
