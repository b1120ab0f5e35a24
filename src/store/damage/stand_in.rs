//! Gives the published branch another commit when its own cannot be read, so that the site is
//! served.

use std::collections::BTreeSet;

use super::Inspection;
use super::walk::Walk;
use crate::store::writer::reflog;
use crate::store::{Author, BranchName, CHECKED_OUT_REF, CommitId, RefName, Result, TreeId};

const MESSAGE: &str = "Stand in for a damaged commit

The newest commit of this branch could not be read. This one has the files that were last
written to the site's folder.";

impl Inspection<'_> {
    pub(super) fn check_tip(&mut self, walk: &Walk) -> Result<()> {
        let Some(branch) = self.branch()? else { return Ok(()) };
        let Some(tip) = self.repo.target(&branch.reference())? else { return Ok(()) };
        if !self.is_mending() || walk.has_trees_of(tip) {
            return Ok(());
        }
        let what = format!("the newest commit of the branch {branch}, {tip}, cannot be read");
        let earlier = self.newest_readable(&branch, tip);

        // A commit that never reached the work tree was never served, so going back hides nothing.
        if let Some(on_disk) = self.whole_commit_on_disk()? {
            let is_later =
                |commit: &CommitId| self.repo.contains(*commit, on_disk).unwrap_or(false);
            let commit = earlier.filter(is_later).unwrap_or(on_disk);
            let how = format!("going back to {}. Push that commit again", commit.short());
            return self.mend(what, &how, |this| this.replace_tip(&branch, tip, commit));
        }

        // With another branch checked out, the index says nothing about this one.
        if self.repo.checked_out_branch()?.as_ref() != Some(&branch) {
            return Ok(());
        }
        let Some(tree) = self.store_trees_of_index()? else { return Ok(()) };
        let how = "committing the files that were last written to the site's folder. If a clone \
                   has that commit, pull there and push";
        self.mend(what, how, |this| {
            let commit = this.commit_index(tree, earlier)?;
            // The index can also have staged work. With the work tree recorded at the earlier
            // commit, the writer vets the new one as it does any that it has not made.
            let checked_out = RefName(CHECKED_OUT_REF.into());
            let recorded = this.repo.target(&checked_out)?;
            this.repo.move_ref(&checked_out, recorded, Some(earlier.unwrap_or(commit)), "")?;
            this.replace_tip(&branch, tip, commit)
        })
    }

    /// Commits the files that the index lists, and not simply those on disk. The disk may also have
    /// drops that would make hidden files visible.
    fn commit_index(&self, tree: TreeId, parent: Option<CommitId>) -> Result<CommitId> {
        self.repo.close_handles();
        let mut paths = BTreeSet::new();
        for (path, entry) in self.repo.diff(TreeId::empty(), tree)? {
            if let Some(entry) = entry
                && !self.repo.has_blob(entry.id)?
            {
                paths.insert(path);
            }
        }
        self.store_files(&paths)?;
        self.repo.commit(tree, parent.as_slice(), &Author::pleach(), MESSAGE)
    }

    fn replace_tip(&self, branch: &BranchName, tip: CommitId, commit: CommitId) -> Result<()> {
        let name = branch.reference();
        self.copies.note(name.as_str(), &format!("{tip}\n"))?;
        // The message is not one of the writer's, which would say that the commit has been vetted.
        self.repo.move_ref(&name, Some(tip), Some(commit), "repair")?;
        self.forget_logged_damage()
    }

    /// The commit that the work tree reflects, if that can be read, and so is not the damaged one.
    fn whole_commit_on_disk(&self) -> Result<Option<CommitId>> {
        let recorded = self.repo.target(&RefName(CHECKED_OUT_REF.into()))?;
        // A commit that is made in the site's folder moves the files and the index, but not that
        // ref.
        Ok(recorded.filter(|commit| self.has_trees(*commit) && self.index_matches(*commit)))
    }

    /// The last commit at which the branch has been, and whose files can be listed.
    fn newest_readable(&self, branch: &BranchName, tip: CommitId) -> Option<CommitId> {
        let parent = self.repo.info(tip).ok().and_then(|tip| tip.parents.first().copied());
        let mut earlier =
            parent.into_iter().chain(reflog::positions(self.folder, &branch.reference()));
        earlier.find(|commit| self.has_trees(*commit))
    }

    fn has_trees(&self, commit: CommitId) -> bool {
        self.repo.tree_of(commit).and_then(|tree| self.repo.diff(TreeId::empty(), tree)).is_ok()
    }
}
