//! Finds the settings of a usable repository that keep Pleach from doing all that it promises.

use crate::site::{Area, Problem};
use crate::store::repo::optional;
use crate::store::{Repo, Result};

impl Repo {
    /// What is wrong with the repository's settings at this moment, each with its remedy.
    pub fn warnings(&self) -> Vec<Problem> {
        // Nobody pushes to the temporary repository of a preview, or works in it.
        if self.folder.is_apart() {
            return Vec::new();
        }

        let unchecked = self.why_pushes_are_unchecked().map(|reason| {
            Some(format!("pushes over SSH or by path go live unchecked, because {}", reason?))
        });
        let lost_objects = self.folder.lost_alternate().map(|reason| {
            Some(format!("part of the site's history may be missing, because {}", reason?))
        });
        let findings =
            [unchecked, lost_objects, self.grafts(), self.lack_of_reflog(), self.other_work_tree()];

        let unknown = |error| Some(format!("git's settings and hooks cannot be checked: {error}"));
        let messages = findings.into_iter().filter_map(|found| found.unwrap_or_else(unknown));
        messages.map(|message| Problem::warning(&Area::Content.path(), 1, message)).collect()
    }

    /// libgit2 cannot be told to ignore grafts, as it ignores replacements.
    fn grafts(&self) -> Result<Option<String>> {
        let message = "the history that Pleach shows is not the one that it stores, because of \
                       .git/info/grafts: run `git replace --convert-graft-file` in the site folder";
        Ok(self.folder.in_git("info/grafts").exists().then(|| message.to_owned()))
    }

    fn lack_of_reflog(&self) -> Result<Option<String>> {
        let value = self.own_setting("core.logAllRefUpdates")?;
        // The value `always` is not a boolean.
        let is_off = value.is_some_and(|it| git2::Config::parse_bool(it).is_ok_and(|is_on| !is_on));
        let message = "a branch that is made in the site folder is deleted when its change is \
                       closed, because git keeps no reflog that tells it from a pushed one: run \
                       `git config core.logAllRefUpdates true` there";
        Ok(is_off.then(|| message.to_owned()))
    }

    fn other_work_tree(&self) -> Result<Option<String>> {
        let path = self.with_handle(|git| optional(git.config()?.get_path("core.worktree")))?;
        let Some(path) = path.map(|path| self.folder.git_dir().join(path)) else { return Ok(None) };
        if path.canonicalize().is_ok_and(|path| path == self.folder.root()) {
            return Ok(None);
        }
        Ok(Some(format!(
            "git works on the files in {}, and Pleach on those in the site folder: run \
             `git config --unset core.worktree` there",
            path.display()
        )))
    }
}
