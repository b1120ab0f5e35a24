//! Chooses the removed files that bear on a change, so that they can be put back for a comparison.
//!
//! Those are the files that had the same bytes, the same path or the same name as one that is
//! written, and the guards that were in force for them.

use std::collections::HashMap;

use super::Proposal;
use super::removals::{Removal, Removals};
use crate::site::tree::bundle::BundlePaths;
use crate::site::{BlobId, Blobs, FileChanges, FileEntry, Site, SitePath};
use crate::store::{CommitId, Result, TreeId};

/// Removed files to put back, and the written files that they bear on.
#[derive(Default)]
pub(super) struct Revival<'p> {
    pub files: FileChanges,
    pub returning: Vec<&'p SitePath>,
}

/// One search of the [`Removals`].
pub(super) struct Reviver<'a> {
    removals: &'a Removals,
    /// The site that the proposal is made to, and the published commit.
    before: &'a Site,
    tip: CommitId,
    proposal: Proposal<'a>,
    /// Answers that many files share.
    folder_ends: HashMap<SitePath, Option<u64>>,
    starting_tree: Option<TreeId>,
}

impl<'a> Reviver<'a> {
    pub fn new(
        removals: &'a Removals,
        before: &'a Site,
        tip: CommitId,
        proposal: Proposal<'a>,
    ) -> Self {
        Self { removals, before, tip, proposal, folder_ends: HashMap::new(), starting_tree: None }
    }

    pub fn revive_for<'p>(mut self, written: &[&'p SitePath]) -> Result<Revival<'p>> {
        let mut revival = Revival::default();
        for path in written {
            let Some(entry) = self.proposal.changes[*path] else { continue };
            let mut removed = Vec::new();
            for earlier in self.earlier_selves(path, entry.id) {
                removed.push(earlier);
                // A guard that had gone before the file did had stopped hiding it.
                removed.extend(
                    self.lost_guards(&earlier.path).filter(|guard| guard.step >= earlier.step),
                );
            }
            if self.is_missing(path) {
                for guard in self.lost_guards(path) {
                    if self.went_with_its_folder(guard) || self.was_there_at_start(guard)? {
                        removed.push(guard);
                    }
                }
            }

            if !removed.is_empty() {
                revival.returning.push(path);
            }
            // Where two versions of one path are wanted, the one with the same bytes stays.
            for Removal { path, blob, .. } in removed {
                revival.files.entry(path.clone()).or_insert(Some(FileEntry::plain(*blob)));
            }
        }
        Ok(revival)
    }

    fn is_missing(&self, path: &SitePath) -> bool {
        !self.before.files().contains_key(path)
    }

    /// What the file that is written at `path` may have been before.
    fn earlier_selves(&self, path: &SitePath, blob: BlobId) -> Vec<&'a Removal> {
        // Only the last place at which these bytes could be read says who has been able to.
        let ids = self.proposal.repo.equivalents(blob);
        let last_place = |id: &BlobId| {
            self.removals.of_blob(*id).iter().rfind(|old| old.path.has_servable_name())
        };
        let same_bytes = ids.iter().filter_map(last_place).max_by_key(|old| old.step);
        if !self.is_missing(path) {
            return Vec::from_iter(same_bytes.filter(|old| old.path != *path));
        }

        let by_name =
            [self.removals.at(path), self.removals.of_namesake(path)].into_iter().flatten();
        let other_versions =
            by_name.filter(|old| !ids.contains(&old.blob) && self.is_missing(&old.path));
        same_bytes.into_iter().chain(other_versions).collect()
    }

    /// The deleted pages and attribute files that could have guarded `file`, and are still missing.
    fn lost_guards(&self, file: &SitePath) -> impl Iterator<Item = &'a Removal> + use<'a> {
        let Self { removals, before, .. } = *self;
        let folders = BundlePaths::new(&before.settings().languages).guarding_folders(file);
        let guards = folders.into_iter().flat_map(move |folder| removals.of_guards(&folder));
        guards.filter(move |guard| !before.files().contains_key(&guard.path))
    }

    /// Whether the guard's folder has gone, and was guarded to the last. A file that arrives there
    /// was probably on its way before the folder went.
    fn went_with_its_folder(&mut self, guard: &Removal) -> bool {
        let page = guard.path.described_page().unwrap_or_else(|| guard.path.clone());
        let Some(folder) = page.children_dir() else { return false };

        let Self { removals, before, .. } = *self;
        let end = self.folder_ends.entry(folder).or_insert_with_key(|folder| {
            let has_gone = before.files_with_prefix(&format!("{folder}/")).next().is_none();
            if has_gone { removals.last_inside(folder) } else { None }
        });
        end.is_some_and(|end| guard.step >= end)
    }

    /// Whether the site had the guard when the proposal's branch began.
    fn was_there_at_start(&mut self, guard: &Removal) -> Result<bool> {
        let Proposal { repo, head: Some(head), .. } = self.proposal else { return Ok(false) };
        let tree = match self.starting_tree {
            Some(tree) => tree,
            None => *self.starting_tree.insert(repo.starting_tree(self.tip, head)?),
        };
        Ok(repo.entry(tree, &guard.path)?.is_some())
    }
}
