//! Applies the exposure rule to real versions of a site, with what its history adds.

mod removals;
mod revival;
mod withhold;

use std::collections::BTreeSet;

use parking_lot::Mutex;

use self::removals::Removals;
use self::revival::Reviver;
use super::Snapshot;
use crate::access::exposure::{Comparison, Exposure, Version};
use crate::clock;
use crate::site::settings::broken::MeantToHide;
use crate::site::{Area, Blobs, FileChanges, MAX_SOURCE_BYTES, Site, SitePath, text};
use crate::store::{CommitId, Repo, Result, Store, TreeId};

/// Some changes to the files of a tree.
#[derive(Clone, Copy)]
pub struct Proposal<'a> {
    /// A repository that has the new files.
    pub repo: &'a Repo,
    pub from: TreeId,
    pub changes: &'a FileChanges,
    /// The commit that holds the work, if it was done on a branch. A guard that has been deleted
    /// since that branch began still counts for the files that it adds.
    pub head: Option<CommitId>,
}

/// Finds what a [`Proposal`] would expose.
///
/// A file can also be moved in two steps, by deleting it and adding it again, as many FTP clients
/// and every restore do. So this remembers which files have been deleted or replaced.
#[derive(Default)]
pub struct ExposureFinder {
    removals: Mutex<Removals>,
}

impl ExposureFinder {
    /// A finder that saves what it learns from a long history among the store's private files.
    pub fn cached_in(store: &Store) -> Self {
        Self { removals: Removals::cached_in(store).into() }
    }

    /// The exposures of `proposal`. `served` can be any snapshot of the published site, and the
    /// nearer it is to the proposal, the less has to be read.
    pub fn find(&self, served: &Snapshot, proposal: Proposal<'_>) -> Result<Vec<Exposure>> {
        let before = served.for_access_at(proposal.repo, proposal.from, &FileChanges::new())?;
        let after = served.for_access_at(proposal.repo, proposal.from, proposal.changes)?;
        self.find_between(&before, &after, proposal)
    }

    /// Like [`Self::find`], for a caller that has loaded the site before and after the proposal.
    pub fn find_between(
        &self,
        before: &Snapshot,
        after: &Snapshot,
        proposal: Proposal<'_>,
    ) -> Result<Vec<Exposure>> {
        let Proposal { repo, from, changes, .. } = proposal;
        let mut replaced = FileChanges::new();
        for path in changes.keys().filter(|path| decides_access_outside_content(path)) {
            replaced.insert(path.clone(), repo.entry(from, path)?);
        }
        let comparison = Comparison {
            before: before.version(),
            after: after.version(),
            changes,
            replaced: &replaced,
            blobs: repo,
            now: clock::now(),
        };
        let mut exposures = comparison.exposures();

        let exposed: BTreeSet<_> = exposures.iter().map(|exposure| &exposure.path).collect();
        let is_written =
            |path: &&SitePath| after.site.files().contains_key(*path) && !exposed.contains(path);
        let written: Vec<_> = changes.keys().filter(is_written).collect();
        let added: Vec<_> = written
            .iter()
            .copied()
            .filter(|path| !before.site.files().contains_key(*path))
            .collect();

        let tip = before.revision.commit;
        exposures.extend(self.find_returning(&comparison, proposal, tip, &written)?);
        exposures.extend(missed_by_broken_settings(after, proposal, &added)?);
        exposures.sort_by(|a, b| a.path.cmp(&b.path));
        exposures.dedup_by(|a, b| a.path == b.path);
        self.without_coincidences(exposures, &before.site, proposal, tip)
    }

    /// Reads the history ahead of time, so that the first edit need not wait for that.
    pub fn prepare(&self, repo: &Repo, tip: CommitId) -> Result<()> {
        self.removals.lock().catch_up(repo, tip)
    }

    /// Leaves out the files that have a hidden one's bytes by chance. Work on a branch cannot be a
    /// copy of something that the site got only after that work was done.
    fn without_coincidences(
        &self,
        exposures: Vec<Exposure>,
        before: &Site,
        proposal: Proposal<'_>,
        tip: CommitId,
    ) -> Result<Vec<Exposure>> {
        let Proposal { repo, changes, head, .. } = proposal;
        let Some(head) = head.filter(|_| !exposures.is_empty()) else { return Ok(exposures) };
        let fork = repo.fork_tree(tip, head)?;
        // A branch with a history of its own could have got its files from anywhere.
        if fork == TreeId::empty() {
            return Ok(exposures);
        }

        let removals = self.removals.lock();
        let mut kept = Vec::new();
        for exposure in exposures {
            let written = changes.get(&exposure.path).copied().flatten();
            let twin = exposure.source.as_ref().filter(|source| !changes.contains_key(*source));
            let mut could_be_copy = true;
            if let Some((entry, twin)) = written.zip(twin)
                && before.files().get(twin).is_some_and(|other| other.id == entry.id)
            {
                could_be_copy = false;
                let earlier_paths = removals.of_blob(entry.id).iter().map(|old| &old.path);
                for path in earlier_paths.chain([twin]) {
                    could_be_copy |= repo.entry(fork, path)?.is_some();
                }
            }
            if could_be_copy {
                kept.push(exposure);
            }
        }
        Ok(kept)
    }

    /// Judges the `written` files as if what was removed earlier were deleted by the same change.
    fn find_returning(
        &self,
        comparison: &Comparison<'_>,
        proposal: Proposal<'_>,
        tip: CommitId,
        written: &[&SitePath],
    ) -> Result<Vec<Exposure>> {
        if written.is_empty() {
            return Ok(Vec::new());
        }
        let before = comparison.before.site;
        let revival = {
            let mut removals = self.removals.lock();
            removals.catch_up(proposal.repo, tip)?;
            Reviver::new(&removals, before, tip, proposal).revive_for(written)?
        };
        if revival.returning.is_empty() {
            return Ok(Vec::new());
        }

        let site = before.with_changes(&revival.files, before.settings().clone(), proposal.repo);
        let mut changes: FileChanges =
            revival.files.keys().map(|path| (path.clone(), None)).collect();
        changes.extend(proposal.changes.clone());

        let before = Version { site: &site, ..comparison.before };
        let revived = revival.files.into_keys().collect();
        let comparison = Comparison { before, changes: &changes, ..*comparison };
        Ok(comparison.exposures_on_return(&revival.returning, &revived))
    }
}

/// The `added` files that would be hidden, by the look of it, if `site.toml` had no error.
fn missed_by_broken_settings(
    after: &Snapshot,
    proposal: Proposal<'_>,
    added: &[&SitePath],
) -> Result<Vec<Exposure>> {
    let file = Area::Settings.path();
    if added.is_empty() || !after.is_broken(&file) {
        return Ok(Vec::new());
    }
    let entry = match proposal.changes.get(&file) {
        Some(changed) => *changed,
        None => proposal.repo.entry(proposal.from, &file)?,
    };
    let Some(entry) = entry else { return Ok(Vec::new()) };

    // A file that cannot be read at all may hide anything.
    let source = proposal.repo.read(entry.id, MAX_SOURCE_BYTES).ok();
    let languages = &after.site.settings().languages;
    let guess = source.map(|source| MeantToHide::by(&text::decode_lines(&source), languages));
    let covered = added.iter().filter(|path| guess.as_ref().is_none_or(|guess| guess.covers(path)));
    Ok(covered.filter_map(|path| after.version().despite_broken_settings(path)).collect())
}

fn decides_access_outside_content(path: &SitePath) -> bool {
    matches!(path.area(), Some(Area::Settings | Area::Hooks))
}

impl Snapshot {
    /// All that decides who can read this version.
    pub fn version(&self) -> Version<'_> {
        Version { site: &self.site, hooks: &self.hooks }
    }

    /// The site with `changes` made to `tree`, fit only for deciding access. Where it can, it
    /// leaves the layouts as they are here and writes no tree, so its revision means nothing.
    fn for_access_at(&self, repo: &Repo, tree: TreeId, changes: &FileChanges) -> Result<Self> {
        let mut differences = repo.diff(self.revision.tree, tree)?;
        differences.extend(changes.clone());
        if differences.keys().any(decides_access_outside_content) {
            return self.with_tree(repo, repo.apply(tree, changes)?);
        }
        Ok(self.with_pages(repo, &differences))
    }
}
