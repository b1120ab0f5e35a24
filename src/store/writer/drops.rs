//! Files that people put on disk: served as soon as they are whole, and committed afterwards.

use std::collections::BTreeSet;
use std::time::Duration;

use super::{LOCK_TIMEOUT, Writer, reflog};
use crate::site::{Area, Problem, SitePath};
use crate::store::disk::{Scan, UncommittedPages};
use crate::store::{
    Author, CommitId, Result, Revision, Store, StoreError, StoreEvent, TreeId, locks,
};

pub(super) fn dropper() -> Author {
    Author::new("File drop", "drop@pleach.invalid")
}

pub(in crate::store) fn everything() -> BTreeSet<SitePath> {
    Area::ALL.map(Area::path).into()
}

/// Ends the serving of pages that are not stored, however the attempt to store them ends.
struct Early<'s>(&'s Store);

impl Drop for Early<'_> {
    fn drop(&mut self) {
        let _ = self
            .0
            .listener
            .get()
            .map(|listener| listener(StoreEvent::Uncommitted(UncommittedPages::default())));
    }
}

impl Writer<'_> {
    /// Catches up with all that happened while no server ran: edits, pushes or a crash. The
    /// site is served afterwards even if that fails, unless it has no commit at all.
    pub fn catch_up(&mut self) -> Result<()> {
        self.recover()?;
        self.make_first_commit()?;
        match self.commit_drops(&everything()) {
            Err(error @ StoreError::Moved(_)) => return Err(error),
            Err(_) => self.announce()?,
            Ok(()) => {}
        }
        self.review_branches()
    }

    /// Clears away the locks that a crash left.
    pub fn recover(&mut self) -> Result<()> {
        self.state.disk.learn_from_index()?;
        self.store.index.mend()?;
        locks::remove_all_abandoned(&self.store.folder)
    }

    /// Gives a new repository its published branch, from the files on disk.
    pub fn make_first_commit(&mut self) -> Result<()> {
        if self.repo.target(&self.store.branch.reference())?.is_some() {
            return Ok(());
        }
        self.take_work_tree(LOCK_TIMEOUT)?;
        let files = self.look(TreeId::empty(), &everything(), &|_| false)?.changes;
        let tree = self.repo.apply(TreeId::empty(), &files)?;
        let commit = self.repo.commit(tree, &[], &dropper(), "Start the site")?;
        self.move_branch(None, commit, reflog::DROP)?;
        self.update_index(files);
        self.set_checked_out(commit)
    }

    /// Gives a new repository, in an empty folder, its published branch and its files.
    pub fn begin_at(&mut self, commit: CommitId) -> Result<()> {
        // Or after a crash, the files that are not there yet would pass for deleted.
        self.set_checked_out(self.repo.commit(
            TreeId::empty(),
            &[],
            &Author::pleach(),
            "Nothing yet",
        )?)?;
        self.move_branch(None, commit, "clone")?;
        self.settle(&BTreeSet::new(), LOCK_TIMEOUT)
    }

    /// Commits what differs on disk at `paths`, as one commit.
    pub(in crate::store) fn commit_drops(&mut self, paths: &BTreeSet<SitePath>) -> Result<()> {
        self.settle(paths, Duration::ZERO)
            .inspect_err(|_| self.state.later.extend(paths.iter().cloned()))
    }

    /// Like [`Self::commit_drops`], but only serves them while someone is preparing a commit.
    pub(in crate::store) fn commit_drops_unless_staged(
        &mut self,
        paths: &BTreeSet<SitePath>,
    ) -> Result<()> {
        // If it cannot be told, the commit will meet the same failure and report it.
        if !self.is_commit_being_prepared().unwrap_or(false) {
            return self.commit_drops(paths);
        }
        self.state.later.extend(paths.iter().cloned());
        self.settle(&BTreeSet::new(), Duration::ZERO)?;
        self.serve_drops(paths)
    }

    fn is_commit_being_prepared(&self) -> Result<bool> {
        let tip = self.store.tip()?;
        let is_current = self.checked_out()? == Some(tip) && self.store.pause_reason()?.is_none();
        Ok(is_current && self.store.index.has_staged_files(self.repo.tree_of(tip)?)?)
    }

    /// Commits the files that are being served from the disk.
    pub fn commit_served(&mut self) -> Result<CommitId> {
        let served: Vec<_> = self.state.overlay.keys().cloned().collect();
        self.commit_disk_changes(&served)
    }

    /// Brings the work tree and the open changes up to date with refs that git has moved.
    pub fn follow_refs(&mut self) -> Result<()> {
        self.commit_disk_changes([])?;
        self.review_branches()
    }

    /// Serves new versions of the files at `paths` that are served already. Returns those that
    /// are still being written.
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
        self.serve(&rewritten, true)
    }

    /// Serves what is at `paths` now, new files and deletions included.
    pub(in crate::store) fn serve_drops(&mut self, paths: &BTreeSet<SitePath>) -> Result<()> {
        self.serve(paths, false).map(drop)
    }

    fn serve(
        &mut self,
        paths: &BTreeSet<SitePath>,
        are_rewritten: bool,
    ) -> Result<BTreeSet<SitePath>> {
        let store = self.store;
        let undisturbed =
            || Ok::<_, StoreError>(!store.index.is_taken() && store.pause_reason()?.is_none());
        // Anything less simple waits for its commit, which can merge.
        let checked_out = self.checked_out()?;
        let simple = |served: &Revision| Some(served.commit) == checked_out;
        let Some(served) = self.state.announced.filter(simple).filter(|_| !paths.is_empty()) else {
            return Ok(BTreeSet::new());
        };
        if !undisturbed()? {
            return Ok(BTreeSet::new());
        }
        let _early = Early(store);
        let uncommitted = if are_rewritten {
            self.state.disk.uncommitted(self.repo, served.tree, paths)?
        } else {
            UncommittedPages::default()
        };
        if !uncommitted.pages.is_empty() && undisturbed()? {
            store
                .listener
                .get()
                .map(|listener| listener(StoreEvent::Uncommitted(uncommitted)))
                .transpose()?;
        }
        let mut look = self.look(served.tree, paths, &|_| false)?;
        look.changes.retain(|_, entry| entry.is_some() || !are_rewritten);
        if !look.changes.is_empty() && undisturbed()? {
            self.state.overlay.append(&mut look.changes);
            self.announce()?;
        }
        Ok(look.busy)
    }

    /// Looks at the disk, and keeps what is wrong with it for the status.
    pub(super) fn look(
        &mut self,
        tree: TreeId,
        paths: &BTreeSet<SitePath>,
        wanted: &dyn Fn(&SitePath) -> bool,
    ) -> Result<Scan> {
        let mut look = self.state.disk.look(self.repo, tree, paths, wanted)?;
        for area in [Area::Settings, Area::Content].map(Area::path) {
            // More likely an accident or a swap half done than anyone's wish. Losing site.toml
            // would also open a closed site.
            let on_disk = area.on_disk(self.store.folder.root());
            let vanished = if area.area() == Some(Area::Settings) {
                !on_disk.exists()
            } else {
                !on_disk.is_dir() || on_disk.is_symlink()
            };
            if vanished
                && look.changes.extract_if(.., |path, _| path.starts_with(&area)).count() > 0
            {
                let message = "this has gone from the disk, and its last version is still \
                               served. To remove it, commit that with git";
                look.problems.push(Problem::warning(&area, 1, message));
            }
        }
        let problems = &mut self.state.troubles.files;
        let before: BTreeSet<_> =
            problems.extract_if(.., |problem| is_covered(&problem.path, paths)).collect();
        for problem in look.problems.iter().filter(|problem| !before.contains(problem)) {
            tracing::warn!("{problem}");
        }
        problems.extend(look.problems.iter().cloned());
        Ok(look)
    }

    /// The paths that should be looked at again soon, and whether to try again regardless.
    pub(in crate::store) fn take_unfinished(&mut self) -> (BTreeSet<SitePath>, bool) {
        (std::mem::take(&mut self.state.later), self.state.troubles.halt.is_some())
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
        let (site, path) = (tempfile::tempdir().unwrap(), SitePath::new("content/a.md").unwrap());
        let file = path.on_disk(site.path());
        fs::create_dir(site.path().join("content")).unwrap();
        fs::write(&file, "First").unwrap();
        let store = Store::open(site.path(), None).unwrap();
        let ((glances, shown), rewritten) = (mpsc::channel(), file.clone());
        store.listen(move |news| {
            if let StoreEvent::Uncommitted(uncommitted) = news
                && !uncommitted.pages.is_empty()
            {
                fs::write(&rewritten, "The third").unwrap();
                glances.send(uncommitted).unwrap();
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
