//! The git settings that say how files are read from the work tree and written to it.

use std::path::PathBuf;

use git2::{Config, ConfigLevel, ErrorCode, Repository};

use super::{Repo, Result, StoreError};

/// Git's settings at one moment, from all the files that git reads.
pub struct GitConfig {
    values: Config,
    /// The repository's folder, which has the files in `info/`.
    git_dir: PathBuf,
}

impl Repo {
    /// The settings for the site's folder. A temporary repository takes them from the site's own,
    /// so that `check` and a preview see the files that a server would.
    pub(super) fn config(&self) -> Result<GitConfig> {
        let own_git_dir = self.folder().root().join(".git");
        // A preview also works beside a repository that Pleach cannot open.
        if self.folder().is_apart()
            && let Ok(own) = Repository::open(&own_git_dir)
        {
            return Ok(GitConfig { values: own.config()?.snapshot()?, git_dir: own.path().into() });
        }

        let values = self.with_handle(|git| {
            let mut live = git.config()?;
            let values = live.snapshot()?;
            // `git sparse-checkout` starts this file, and libgit2 looks for it only when it opens.
            let has_own_file = values.get_bool("extensions.worktreeConfig").is_ok_and(|on| on);
            if !has_own_file || live.open_level(ConfigLevel::Worktree).is_ok() {
                return Ok(values);
            }
            live.add_file(&self.folder().in_git("config.worktree"), ConfigLevel::Worktree, false)?;
            Ok(live.snapshot()?)
        })?;
        Ok(GitConfig { values, git_dir: self.folder().git_dir() })
    }
}

impl GitConfig {
    pub fn text(&self, name: &str) -> Result<Option<String>> {
        match self.values.get_bytes(name) {
            Err(error) if error.code() == ErrorCode::NotFound => Ok(None),
            value => Ok(Some(String::from_utf8_lossy(value?).into_owned())),
        }
    }

    /// The name of each setting.
    pub fn names(&self) -> Result<Vec<String>> {
        let mut names = Vec::new();
        self.values.entries(None)?.for_each(|entry| {
            names.push(String::from_utf8_lossy(entry.name_bytes()).into_owned());
        })?;
        Ok(names)
    }

    /// A setting that is true or false, in any of git's spellings.
    pub fn flag(&self, name: &str) -> Result<Option<bool>> {
        match self.values.get_bool(name) {
            Ok(value) => Ok(Some(value)),
            Err(error) if error.code() == ErrorCode::NotFound => Ok(None),
            Err(_) => Err(StoreError::GitSetting(name.to_owned())),
        }
    }

    /// Whether a setting that is off by default is on.
    pub fn is_on(&self, name: &str) -> Result<bool> {
        Ok(self.flag(name)? == Some(true))
    }

    /// The file in `.git/info/` that has this name.
    pub fn info_file(&self, name: &str) -> PathBuf {
        self.git_dir.join("info").join(name)
    }

    /// The file that `setting` names, or else the user's file called `name`.
    pub fn user_file(&self, setting: &str, name: &str) -> Result<Option<PathBuf>> {
        match self.values.get_path(setting) {
            Err(error) if error.code() == ErrorCode::NotFound => {}
            // A relative path starts at the top of the work tree.
            path => return Ok(Some(self.git_dir.with_file_name("").join(path?))),
        }

        let variable = |name| std::env::var_os(name).filter(|it| !it.is_empty()).map(PathBuf::from);
        let folder =
            variable("XDG_CONFIG_HOME").or_else(|| Some(variable("HOME")?.join(".config")));
        Ok(folder.map(|folder| folder.join("git").join(name)))
    }
}
