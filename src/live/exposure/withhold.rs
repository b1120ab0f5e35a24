//! Splits changes that cannot be refused, such as drops, into those that are safe to publish and
//! those that must wait for an admin.

use std::collections::BTreeSet;

use super::{ExposureFinder, Proposal};
use crate::access::exposure::Exposure;
use crate::clock;
use crate::live::Snapshot;
use crate::site::{FileChanges, Site, SitePath};
use crate::store::{Repo, Result, TreeId, Verdict};

/// Withholding one file can leave another exposed. If that still goes on after this many rounds,
/// all of the changes are withheld.
const MAX_ROUNDS: usize = 8;

impl ExposureFinder {
    /// Finds which of the `changes` to the tree `from` have to be left out, so that the rest expose
    /// nothing. `served` is as for [`Self::find`].
    pub fn vet(
        &self,
        served: &Snapshot,
        repo: &Repo,
        from: TreeId,
        changes: &FileChanges,
    ) -> Result<Verdict> {
        let before = served.for_access_at(repo, from, &FileChanges::new())?;
        let meant = served.for_access_at(repo, from, changes)?;
        let proposal = Proposal { repo, from, changes, head: None };

        let mut exposures = self.find_between(&before, &meant, proposal)?;
        let mut verdict = Verdict::default();
        if exposures.is_empty() {
            return Ok(verdict);
        }
        for Exposure { path, readers, reason, .. } in &exposures {
            verdict.exposed.push((path.clone(), format!("to {readers}, because {reason}")));
        }

        let mut rest = changes.clone();
        let mut unwanted = involved_in(&exposures, &before.site, changes);
        for _ in 0..MAX_ROUNDS {
            rest.retain(|path, _| {
                !unwanted.contains(path) && !unwanted.contains(&path.owning_page())
            });
            let after = served.for_access_at(repo, from, &rest)?;
            exposures =
                self.find_between(&before, &after, Proposal { changes: &rest, ..proposal })?;
            unwanted = involved_in(&exposures, &before.site, changes);

            // What has been left out may be the guard of a new file.
            let lacks_its_guard = |path: &&SitePath| {
                after.site.serves_file(path)
                    && after.version().shows_more_than(meant.version(), path, clock::now())
            };
            unwanted.extend(rest.keys().filter(lacks_its_guard).cloned());
            if unwanted.is_empty() {
                break;
            }
        }
        if !unwanted.is_empty() {
            rest.clear();
        }

        verdict.withheld =
            changes.keys().filter(|path| !rest.contains_key(*path)).cloned().collect();
        Ok(verdict)
    }
}

/// The files whose changes bring about the `exposures`, with those that belong with them.
fn involved_in(exposures: &[Exposure], before: &Site, changes: &FileChanges) -> BTreeSet<SitePath> {
    let mut paths = BTreeSet::new();
    let mut new_folders = BTreeSet::new();
    let mut old_folders = BTreeSet::new();
    for exposure in exposures {
        // A file that stays where it is can be edited all the same, once its guard stays too.
        if let Some(cause) = &exposure.cause {
            paths.insert(cause.clone());
            continue;
        }

        paths.insert(exposure.path.clone());
        let is_new =
            |folder: &SitePath| before.files_with_prefix(&format!("{folder}/")).next().is_none();
        let new_folder = exposure.path.ancestors().take_while(is_new).last();
        if let Some(source) =
            exposure.source.as_ref().filter(|source| changes.get(*source) == Some(&None))
        {
            paths.insert(source.clone());
            old_folders.extend(
                new_folder.as_ref().and_then(|new| counterpart(new, &exposure.path, source)),
            );
        }
        new_folders.extend(new_folder);
    }

    // A folder that has been renamed stays whole on both sides, with any file that was added to it.
    for (path, entry) in changes {
        let folders = if entry.is_some() { &new_folders } else { &old_folders };
        if path.ancestors().any(|folder| folders.contains(&folder)) {
            paths.insert(path.clone());
        }
    }
    paths
}

/// The folder that is to `source` as `folder` is to `file`, if the file kept its path inside it.
fn counterpart(folder: &SitePath, file: &SitePath, source: &SitePath) -> Option<SitePath> {
    let inside = file.as_str().strip_prefix(folder.as_str())?;
    SitePath::new(source.as_str().strip_suffix(inside)?)
        .ok()
        .filter(|old| old.in_content().is_some())
}
