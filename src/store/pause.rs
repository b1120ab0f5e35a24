//! Notices when a person is working with git in the site folder.

use std::path::Path;

use super::{Result, Store};

/// Files that git keeps while a command waits for its user, each with that command.
const IN_PROGRESS_FILES: [(&str, &str); 6] = [
    ("MERGE_HEAD", "merge"),
    ("rebase-merge", "rebase"),
    ("rebase-apply", "rebase"),
    ("CHERRY_PICK_HEAD", "cherry-pick"),
    ("REVERT_HEAD", "revert"),
    ("BISECT_LOG", "bisect"),
];

/// The git command that is waiting for its user in the work tree that has this `git_dir`.
pub(super) fn command_in_progress(git_dir: &Path) -> Option<&'static str> {
    let found = IN_PROGRESS_FILES.into_iter().find(|(file, _)| git_dir.join(file).exists());
    found.map(|(_, command)| command)
}

impl Store {
    /// If the files on disk are someone's work in progress and not the published site, says why.
    /// The text completes the sentence "publishing is paused, because".
    pub(super) fn pause_reason(&self) -> Result<Option<String>> {
        if let Some(command) = command_in_progress(&self.folder.git_dir()) {
            return Ok(Some(format!(
                "a git {command} is in progress in the site folder: finish or abort it"
            )));
        }

        let published = &self.branch;
        let checked_out = self.repo.checked_out_branch()?;
        if checked_out.as_ref() != Some(published) {
            let other = match checked_out {
                Some(branch) => format!("the branch {branch}"),
                None => "a commit on no branch".to_owned(),
            };
            return Ok(Some(format!(
                "{other} is checked out in the site folder: run `git switch {published}` there"
            )));
        }

        let reason = "git has unresolved conflicts in the site folder: see `git status` there";
        Ok(self.index.has_conflicts()?.then(|| reason.to_owned()))
    }
}
