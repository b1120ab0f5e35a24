//! Notices when a person is working with git in the site folder.

use super::{Result, Store};

/// Files that git keeps while a command waits for its user.
const UNFINISHED: [(&str, &str); 6] = [
    ("MERGE_HEAD", "merge"),
    ("rebase-merge", "rebase"),
    ("rebase-apply", "rebase"),
    ("CHERRY_PICK_HEAD", "cherry-pick"),
    ("REVERT_HEAD", "revert"),
    ("BISECT_LOG", "bisect"),
];

impl Store {
    /// Why the files on disk are not the published site just now, if they are not. The reason
    /// completes "paused, because".
    pub(super) fn pause_reason(&self) -> Result<Option<String>> {
        if let Some((_, what)) =
            UNFINISHED.iter().find(|(file, _)| self.folder.in_git(file).exists())
        {
            return Ok(Some(format!(
                "a git {what} is in progress in the site folder: finish or abort it"
            )));
        }
        let published = &self.branch;
        let other = match self.repo.checked_out_branch()? {
            Some(branch) if branch == *published => None,
            Some(branch) => Some(format!("the branch {branch}")),
            None => Some("a commit on no branch".to_owned()),
        };
        if let Some(other) = other {
            return Ok(Some(format!(
                "{other} is checked out in the site folder: run `git switch {published}` there"
            )));
        }
        let reason = "git has unresolved conflicts in the site folder: see `git status` there";
        Ok(self.index.has_conflicts()?.then(|| reason.to_owned()))
    }
}
