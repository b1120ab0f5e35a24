//! Makes dropped files wait for a guard that is on disk but cannot be published yet, because it is
//! still being written, cannot be read, or has conflict markers.

use std::collections::{BTreeSet, HashMap};

use super::Scan;
use crate::site::{Area, Problem, SitePath};
use crate::store::{Repo, Result, TreeId};

/// Takes out of `scan` the files that one of the `unready` files could hide, and counts them as
/// busy, so that they are scanned again.
pub(super) fn wait_for_guards(
    repo: &Repo,
    tree: TreeId,
    scan: &mut Scan,
    unready: BTreeSet<SitePath>,
) -> Result<()> {
    if unready.is_empty() {
        return Ok(());
    }
    let bundles = repo.bundle_rules(tree)?;
    let mut guards = HashMap::new();
    for path in unready {
        let is_settings = path.area() == Some(Area::Settings);
        let folder =
            if is_settings { Some(Area::Content.path()) } else { bundles.guarded_folder(&path) };
        if let Some(folder) = folder {
            scan.waiting.insert(path.clone());
            guards.insert(folder, path);
        }
    }

    let mut waiting = Vec::new();
    let written = scan.changes.iter().filter(|(_, entry)| entry.is_some());
    for (path, _) in written.filter(|(path, _)| path.area() == Some(Area::Content)) {
        let folders = bundles.guarding_folders(path);
        for guard in folders.iter().filter_map(|folder| guards.get(folder)) {
            // An edit of a published page need not wait for an edit of a published guard.
            if repo.entry(tree, path)?.is_none() || repo.entry(tree, guard)?.is_none() {
                waiting.push((path.clone(), guard));
                break;
            }
        }
    }

    let awaited: BTreeSet<_> = waiting.iter().map(|(_, guard)| *guard).collect();
    for guard in awaited {
        let message = "new files that this could hide are not published until it is";
        scan.problems.push(Problem::warning(guard, 1, message));
    }
    for (path, _) in waiting {
        scan.changes.remove(&path);
        scan.waiting.insert(path.clone());
        scan.busy.insert(path);
    }
    Ok(())
}
