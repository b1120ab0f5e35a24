//! The git hooks through which a push over SSH or a local path reaches Pleach.

use std::fs;
use std::io::ErrorKind;
use std::path::{Component, Path, PathBuf};

use git2::{ConfigLevel, ErrorCode};
use rustix::fs::Access;

use crate::store::error::At;
use crate::store::git::shell_word;
use crate::store::{Repo, Result, Store, durable};

const TEMPLATE: &str = include_str!("git-hook.sh");
/// The hook that can refuse a push.
const PRE_RECEIVE: &str = "pre-receive";
const HOOKS: [&str; 2] = [PRE_RECEIVE, "post-receive"];
const HOOKS_PATH_SETTING: &str = "core.hooksPath";
const PUSH_OPTIONS_SETTING: &str = "receive.advertisePushOptions";

/// What git needs to receive a push as Pleach does. The repository's own settings are left as
/// they are, and those that a user has for all of their repositories give way.
const SETTINGS: [(&str, &str); 5] = [
    // Without this, git refuses `push -o expose` before any hook sees it.
    (PUSH_OPTIONS_SETTING, "true"),
    ("receive.advertiseAtomic", "true"),
    // Pleach repacks at its own times, and spares the objects that it is using.
    ("receive.autoGC", "false"),
    // The reflog tells a push from a commit that was made in the site folder.
    ("core.logAllRefUpdates", "true"),
    // By default git reports success before a small push is safely on disk.
    ("core.fsync", "committed"),
];

/// Where `core.hooksPath` has git look for the hooks of a push.
struct HooksPath {
    folder: PathBuf,
    /// Whether the folder is inside `.git`. Any other may be tracked, or serve other repositories.
    is_private: bool,
    /// The flag with which `git config` overrules the setting.
    scope: &'static str,
}

impl Store {
    /// Makes git's hooks run `program`. A hook that Pleach did not write is left as it is.
    pub fn install_git_hooks(&self, program: &Path) -> Result<()> {
        // `.git/hooks` always gets them, so that removing `core.hooksPath` takes effect at once.
        install_in(&self.folder.in_git("hooks"), program)?;
        if let Some(HooksPath { folder, is_private: true, .. }) = self.repo.hooks_path()? {
            install_in(&folder, program)?;
        }

        for (name, value) in SETTINGS {
            if self.repo.own_setting(name)?.is_none() {
                self.repo.set_setting(name, value)?;
            }
        }
        self.repo.record_root()
    }

    /// The repository as a `pre-receive` hook should see it, with the objects being pushed.
    pub fn repo_in_hook(&self) -> Repo {
        let objects = match std::env::var_os("GIT_QUARANTINE_PATH") {
            Some(quarantine) => quarantine.into(),
            None => self.folder.in_git("objects"),
        };
        self.repo.with_quarantine(&objects)
    }
}

impl Repo {
    /// If git would take a push without asking Pleach, says why, and what to do.
    pub(in crate::store) fn why_pushes_are_unchecked(&self) -> Result<Option<String>> {
        let own_folder = self.folder().in_git("hooks");
        let hooks_path = self.hooks_path()?;
        let hook = hooks_path.as_ref().map_or(&own_folder, |path| &path.folder).join(PRE_RECEIVE);
        let script = match fs::read(&hook) {
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
            {
                None
            }
            script => Some(script.at(&hook)?),
        };

        let call = format!("git-hook {PRE_RECEIVE}");
        let calls_pleach =
            script.as_ref().is_some_and(|script| String::from_utf8_lossy(script).contains(&call));
        let name = shell_word(&hook);
        if calls_pleach {
            let can_run = rustix::fs::access(&hook, Access::EXEC_OK).is_ok();
            return Ok(
                (!can_run).then(|| format!("git cannot run its hook: run `chmod +x {name}`"))
            );
        }

        if let Some(HooksPath { folder, is_private: false, scope }) = hooks_path {
            return Ok(Some(format!(
                "{HOOKS_PATH_SETTING} is {}: run `git config {scope} {HOOKS_PATH_SETTING} {}` in \
                 the site folder, or have {name} pass its input to `pleach {call}`",
                folder.display(),
                shell_word(&own_folder)
            )));
        }
        if script.is_some() {
            return Ok(Some(format!(
                "{name} is not Pleach's: have it pass its input to `pleach {call}`, or remove it \
                 and start the server again"
            )));
        }
        // A replica has no hooks, and nor has a site that has yet to be served.
        let was_installed = self.own_setting(PUSH_OPTIONS_SETTING)?.is_some();
        Ok(was_installed.then(|| format!("{name} is missing: start the server again to write it")))
    }

    fn hooks_path(&self) -> Result<Option<HooksPath>> {
        let git_dir = self.folder().git_dir();
        self.with_handle(|git| {
            let config = git.config()?;
            let level = match config.get_entry(HOOKS_PATH_SETTING) {
                Err(error) if error.code() == ErrorCode::NotFound => return Ok(None),
                entry => entry?.level(),
            };
            let scope = if level == ConfigLevel::Worktree { "--worktree" } else { "--local" };

            // For a push, a relative path such as husky's starts in `.git` and not in the work
            // tree. Git puts a slash after the path, so an empty one is the file system's root.
            let path = config.get_path(HOOKS_PATH_SETTING)?;
            let folder = if path.as_os_str().is_empty() { "/".into() } else { git_dir.join(path) };
            let is_private = folder.starts_with(&git_dir)
                && !folder.components().any(|part| part == Component::ParentDir);
            Ok(Some(HooksPath { folder, is_private, scope }))
        })
    }
}

fn install_in(folder: &Path, program: &Path) -> Result<()> {
    fs::create_dir_all(folder).at(folder)?;
    for name in HOOKS {
        let path = folder.join(name);
        let script = TEMPLATE.replace("@HOOK@", name).replace("@PROGRAM@", &shell_word(program));
        let can_run = rustix::fs::access(&path, Access::EXEC_OK).is_ok();
        // A hook that cannot be read as text is someone else's.
        let is_outdated = fs::read_to_string(&path)
            .is_ok_and(|old| is_written_by_pleach(&old) && !(old == script && can_run));
        if path.symlink_metadata().is_err() || is_outdated {
            durable::replace(&path, script.as_bytes(), 0o755)?;
            folder.parent().map_or(Ok(()), durable::sync)?;
        }
    }
    Ok(())
}

/// The first two lines are what marks a hook as Pleach's. One that is empty, or stops in the middle
/// of those, has been cut off. A first line alone is how a person turns the hook off.
fn is_written_by_pleach(script: &str) -> bool {
    let heading: String = TEMPLATE.split_inclusive('\n').take(2).collect();
    script.starts_with(&heading) || heading.starts_with(script) && script.trim_end() != "#!/bin/sh"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hook_that_was_cut_off_is_still_pleachs() {
        for length in [0, 4, 30, 120, TEMPLATE.len()] {
            assert!(is_written_by_pleach(&TEMPLATE[..length]), "{length}");
        }
        for own in ["#!/bin/sh\n", "#!/bin/sh\nexec pleach git-hook pre-receive\n"] {
            assert!(!is_written_by_pleach(own), "{own}");
        }
    }
}
