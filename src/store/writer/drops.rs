//! Drops, which are files that people put on disk. Each is served as soon as it is whole, and
//! committed afterwards.

use std::collections::BTreeSet;
use std::time::Duration;

use super::{LOCK_TIMEOUT, Writer, reflog};
use crate::site::{Area, FileChanges, Problem, SitePath};
use crate::store::disk::{Scan, UncommittedPages};
use crate::store::{Author, CommitId, Result, Store, StoreError, StoreEvent, TreeId, locks};

/// The author of commits of dropped files, since the disk does not say who put them there.
pub(super) fn drop_author() -> Author {
    Author::new("File drop", "drop@pleach.invalid")
}

/// The top-level files and folders that Pleach follows. Scanning these scans the whole site.
pub(in crate::store) fn site_areas() -> BTreeSet<SitePath> {
    Area::ALL.map(Area::path).into()
}

/// Which changes on disk to serve ahead of their commit.
#[derive(Clone, Copy, PartialEq)]
enum Serve {
    /// New versions of files that are being served. Deletions wait.
    Rewrites,
    Everything,
}

/// When it is dropped, this tells the listener to stop serving [`UncommittedPages`], whether or
/// not they have been stored.
struct UncommittedGuard<'s>(&'s Store);

impl Drop for UncommittedGuard<'_> {
    fn drop(&mut self) {
        if let Err(error) = self.0.notify(StoreEvent::Uncommitted(UncommittedPages::default())) {
            tracing::warn!("pages that were not stored may still be served: {error}");
        }
    }
}

impl Writer<'_> {
    /// Catches up with all that happened while no server ran: edits, pushes or a crash. The
    /// site is served afterwards even if the disk cannot be followed, provided it has a commit.
    pub fn catch_up(&mut self) -> Result<()> {
        self.check_for_interruption();
        self.recover()?;
        self.make_first_commit()?;
        match self.commit_drops(&site_areas()) {
            Err(error @ StoreError::Moved(_)) => return Err(error),
            // The failure is in the store's status, and the watcher tries again.
            Err(_) => self.announce()?,
            Ok(()) => {}
        }
        self.sync_records()
    }

    /// Prepares for a start: learns which files are unchanged, and clears the locks of a crash.
    pub fn recover(&mut self) -> Result<()> {
        self.state.disk.learn_from_index()?;
        self.store.index.recover()?;
        locks::remove_all_abandoned(&self.store.folder)
    }

    /// Gives a new repository its published branch, from the files on disk.
    pub fn make_first_commit(&mut self) -> Result<()> {
        if self.repo.target(&self.store.branch.reference())?.is_some() {
            return Ok(());
        }

        self.lock_work_tree(LOCK_TIMEOUT)?;
        let files = self.scan(TreeId::empty(), &site_areas(), &|_| false)?.changes;
        self.store.folder.sync_changes(&files)?;
        let tree = self.repo.apply(TreeId::empty(), &files)?;
        let commit = self.repo.commit(tree, &[], &drop_author(), "Start the site")?;

        self.move_branch(None, commit, reflog::COMMIT_DROPS)?;
        self.update_index(files);
        self.set_checked_out(commit)
    }

    /// Starts the published branch of a new repository at `commit`, and writes its files into the
    /// empty site folder.
    pub fn start_at(&mut self, commit: CommitId) -> Result<()> {
        // Record first that the work tree is empty. Otherwise, after a crash, the files that had
        // not been written yet would look as if someone had deleted them.
        let empty = self.repo.commit(TreeId::empty(), &[], &Author::pleach(), "Nothing yet")?;
        self.set_checked_out(empty)?;

        self.move_branch(None, commit, "clone")?;
        self.reconcile_and_announce(&BTreeSet::new(), LOCK_TIMEOUT)
    }

    /// Commits what differs on disk at `paths`, as one commit. If that fails, the paths are
    /// scanned again later.
    pub(in crate::store) fn commit_drops(&mut self, paths: &BTreeSet<SitePath>) -> Result<()> {
        self.reconcile_and_announce(paths, Duration::ZERO)
            .inspect_err(|_| self.state.to_rescan.extend(paths.iter().cloned()))
    }

    /// Like [`Self::commit_drops`], but while someone has files staged for a commit of their own,
    /// the drops are only served.
    pub(in crate::store) fn commit_drops_unless_staged(
        &mut self,
        paths: &BTreeSet<SitePath>,
    ) -> Result<()> {
        // If this check fails, the commit will meet the same failure and report it.
        if !self.is_commit_being_prepared().unwrap_or(false) {
            return self.commit_drops(paths);
        }

        self.state.to_rescan.extend(paths.iter().cloned());
        self.reconcile_and_announce(&BTreeSet::new(), Duration::ZERO)?;
        self.serve_drops(paths)
    }

    fn is_commit_being_prepared(&self) -> Result<bool> {
        let tip = self.store.tip()?;
        let is_current = self.checked_out()? == Some(tip) && self.store.pause_reason()?.is_none();
        Ok(is_current && self.store.index.has_staged_files(self.repo.tree_of(tip)?)?)
    }

    /// Commits the drops that are being served ahead of their commit, and returns the new tip.
    pub fn commit_served(&mut self) -> Result<CommitId> {
        let served: Vec<_> = self.state.overlay.keys().cloned().collect();
        self.commit_disk_changes(&served)
    }

    /// Brings the work tree and the open changes up to date with refs that git has moved.
    pub fn follow_refs(&mut self) -> Result<()> {
        self.commit_disk_changes([])?;
        self.sync_records()
    }

    /// Serves the new versions of those files at `paths` that are being served already. Returns
    /// the ones that are still being written.
    pub(in crate::store) fn serve_rewritten(
        &mut self,
        paths: BTreeSet<SitePath>,
    ) -> Result<BTreeSet<SitePath>> {
        let Some(served) = self.state.announced else { return Ok(BTreeSet::new()) };
        let mut rewritten = BTreeSet::new();
        for path in paths {
            if self.repo.entry(served.tree, &path)?.is_some() {
                rewritten.insert(path);
            }
        }
        self.serve(&rewritten, Serve::Rewrites)
    }

    /// Serves whatever is at `paths`, including new files and deletions.
    pub(in crate::store) fn serve_drops(&mut self, paths: &BTreeSet<SitePath>) -> Result<()> {
        self.serve(paths, Serve::Everything).map(drop)
    }

    /// Adds the drops at `paths` to the overlay. Returns the files that are still being written.
    fn serve(&mut self, paths: &BTreeSet<SitePath>, scope: Serve) -> Result<BTreeSet<SitePath>> {
        let checked_out = self.checked_out()?;
        let Some(served) = self.state.announced else { return Ok(BTreeSet::new()) };
        // If the work tree is behind the branch, drops wait for their commit, which can merge.
        if checked_out != Some(served.commit) || paths.is_empty() || self.is_git_at_work()? {
            return Ok(BTreeSet::new());
        }

        // Storing a file waits for the disk, so pages are served from memory in the meantime.
        let _guard = UncommittedGuard(self.store);
        if scope == Serve::Rewrites {
            self.state.disk.marks = self.store.index.marks()?;
            let uncommitted = self.state.disk.uncommitted(self.repo, served.tree, paths)?;
            if !uncommitted.pages.is_empty() && !self.is_git_at_work()? {
                self.store.notify(StoreEvent::Uncommitted(uncommitted))?;
            }
        }

        // A new file may belong with drops that are withheld.
        let mut paths = paths.clone();
        if scope == Serve::Everything
            && let Some(withheld) = self.withheld_drops()?
        {
            paths.extend(withheld.files.into_keys());
        }

        let mut scan = self.scan(served.tree, &paths, &|_| false)?;
        if scope == Serve::Rewrites {
            scan.changes.retain(|_, entry| entry.is_some());
        }
        if !scan.changes.is_empty() && !self.is_git_at_work()? {
            self.add_to_overlay(served.commit, scan.changes)?;
            self.announce()?;
        }
        Ok(scan.busy)
    }

    /// Adds `drops` to what is served on top of the commit `base`, except for what would make
    /// hidden files visible. Committing the drops reports those, since by then they have lasted.
    fn add_to_overlay(&mut self, base: CommitId, drops: FileChanges) -> Result<()> {
        let mut overlay = self.state.overlay.clone();
        overlay.extend(drops);
        let verdict = self.store.vet(base, &overlay)?;
        overlay.retain(|path, _| !verdict.withheld.contains(path));
        self.state.overlay = overlay;
        Ok(())
    }

    /// Whether the files on disk may be the doing of a git command. One can start at any moment,
    /// so this is asked again after each read of the disk.
    fn is_git_at_work(&self) -> Result<bool> {
        Ok(self.store.index.is_locked_by_others() || self.store.pause_reason()?.is_some())
    }

    /// Scans the disk at `paths`, and keeps the problems that it finds for the store's status.
    pub(super) fn scan(
        &mut self,
        tree: TreeId,
        paths: &BTreeSet<SitePath>,
        include_ignored: &dyn Fn(&SitePath) -> bool,
    ) -> Result<Scan> {
        if paths.is_empty() {
            return Ok(Scan::default());
        }
        let paths = &(paths | &self.state.waiting);
        self.state.disk.marks = self.store.index.marks()?;
        let mut scan = self.state.disk.scan(self.repo, tree, paths, include_ignored)?;
        self.state.waiting.clone_from(&scan.waiting);
        self.keep_vanished_areas(&mut scan);

        let problems = &mut self.state.status.problems;
        let reported: BTreeSet<_> =
            problems.extract_if(.., |problem| is_covered(&problem.path, paths)).collect();
        for problem in scan.problems.iter().filter(|problem| !reported.contains(problem)) {
            tracing::warn!("{problem}");
        }
        problems.extend(scan.problems.iter().cloned());
        Ok(scan)
    }

    /// Turns the loss of `site.toml` or of all of `content/` from a deletion into a problem. It is
    /// more likely an accident or a half-finished swap, and losing `site.toml` would make a
    /// private site public.
    fn keep_vanished_areas(&self, scan: &mut Scan) {
        for area in [Area::Settings, Area::Content] {
            let top = area.path();
            let disk_path = top.on_disk(self.store.folder.root());
            let has_vanished = if area == Area::Settings {
                !disk_path.exists()
            } else {
                !disk_path.is_dir() || disk_path.is_symlink()
            };

            if has_vanished && scan.changes.keys().any(|path| path.starts_with(&top)) {
                scan.changes.retain(|path, _| !path.starts_with(&top));
                let message = "this has gone from the disk, and its last version is still \
                               served. To remove it, commit that with git";
                scan.problems.push(Problem::warning(&top, 1, message));
            }
        }
    }

    /// Hands the watcher the paths that should be scanned again soon.
    pub(in crate::store) fn take_paths_to_rescan(&mut self) -> BTreeSet<SitePath> {
        std::mem::take(&mut self.state.to_rescan)
    }

    /// Whether the last attempt to follow the disk failed.
    pub(in crate::store) fn is_halted(&self) -> bool {
        self.state.status.halt_reason.is_some()
    }
}

/// Whether `path` is one of `paths`, or below one.
pub(super) fn is_covered(path: &SitePath, paths: &BTreeSet<SitePath>) -> bool {
    paths.contains(path) || path.ancestors().any(|folder| paths.contains(&folder))
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::sync::mpsc;

    use super::*;

    #[test]
    fn a_page_that_was_shown_and_never_stored_is_readable_while_it_is_held() {
        let site = tempfile::tempdir().unwrap();
        let path = SitePath::new("content/a.md").unwrap();
        let file = path.on_disk(site.path());
        fs::create_dir(site.path().join("content")).unwrap();
        fs::write(&file, "First").unwrap();
        let store = Store::open(site.path(), None).unwrap();
        let (sender, shown) = mpsc::channel();
        let rewritten = file.clone();
        store.listen(move |event| {
            if let StoreEvent::Uncommitted(uncommitted) = event
                && !uncommitted.pages.is_empty()
            {
                fs::write(&rewritten, "The third").unwrap();
                sender.send(uncommitted).unwrap();
            }
            Ok(())
        });
        store.write(|writer| writer.catch_up()).unwrap();
        fs::write(&file, "Second").unwrap();
        store.write(|writer| writer.serve_rewritten([path.clone()].into())).unwrap();

        let uncommitted = shown.try_recv().unwrap();
        let id = uncommitted.pages[&path].unwrap().id;
        assert_eq!(store.repo.bytes(id).unwrap(), b"Second");
        drop(uncommitted);
        assert!(store.repo.bytes(id).is_err());
    }
}
