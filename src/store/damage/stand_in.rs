//! Gives the published branch a new commit when its own cannot be read, so that the site is served.
//!
//! The new commit has the files that git's index lists, and not simply those on disk. The index has
//! what was last published, while the disk may also have drops that would make hidden files visible.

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
        // With another branch checked out, the index says nothing about this one.
        if !self.is_mending()
            || walk.has_trees_of(tip)
            || self.repo.checked_out_branch()?.as_ref() != Some(&branch)
        {
            return Ok(());
        }
        let Some(tree) = self.store_trees_of_index()? else { return Ok(()) };

        let what = format!("the newest commit of the branch {branch}, {tip}, cannot be read");
        let how = "committing the files that were last written to the site's folder. If a clone \
                   has that commit, pull there and push";
        self.mend(what, how, |this| {
            this.repo.close_handles();
            let mut paths = BTreeSet::new();
            for (path, entry) in this.repo.diff(TreeId::empty(), tree)? {
                if let Some(entry) = entry
                    && !this.repo.has_blob(entry.id)?
                {
                    paths.insert(path);
                }
            }
            this.store_files(&paths)?;

            let parent = this.newest_readable(&branch, tip);
            let commit = this.repo.commit(tree, parent.as_slice(), &Author::pleach(), MESSAGE)?;
            let checked_out = RefName(CHECKED_OUT_REF.into());
            this.copies.note(branch.reference().as_str(), &format!("{tip}\n"))?;
            this.repo.move_ref(&checked_out, this.repo.target(&checked_out)?, Some(commit), "")?;
            this.repo.move_ref(
                &branch.reference(),
                Some(tip),
                Some(commit),
                &reflog::message("repair"),
            )?;
            this.forget_logged_damage()
        })
    }

    /// The last commit at which the branch has been, and whose files can be listed.
    fn newest_readable(&self, branch: &BranchName, tip: CommitId) -> Option<CommitId> {
        let parent = self.repo.info(tip).ok().and_then(|tip| tip.parents.first().copied());
        let mut earlier = parent.into_iter().chain(reflog::positions(self.folder, branch));
        earlier.find(|commit| *commit != tip && self.repo.info(*commit).is_ok())
    }
}
