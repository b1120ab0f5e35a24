//! Runs the git program, for what libgit2 does not do: transport, packs and upkeep.

use std::ffi::OsStr;
use std::io::{self, Read};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use super::{Result, StoreError};
use crate::site::text;

/// The variables that say how to run and to connect, and not where a repository is.
const KEPT: [&str; 6] =
    ["GIT_CONFIG_", "GIT_EXEC_PATH", "GIT_SSH", "GIT_SSL_", "GIT_PROXY_", "GIT_ASKPASS"];

/// So that a command fails before it has begun, and not halfway.
pub fn check_installed() -> Result<()> {
    let has_git = |path| std::env::split_paths(&path).any(|folder| folder.join("git").is_file());
    if std::env::var_os("PATH").is_none_or(has_git) { Ok(()) } else { Err(StoreError::NoGit) }
}

/// A git command on the repository in `git_dir`, whatever repository the environment names.
pub fn command<S: AsRef<OsStr>>(git_dir: &Path, args: impl IntoIterator<Item = S>) -> Command {
    let mut command = Command::new("git");
    for (name, _) in std::env::vars_os() {
        let name = name.to_string_lossy();
        if name.starts_with("GIT_") && !KEPT.iter().any(|kept| name.starts_with(kept)) {
            command.env_remove(&*name);
        }
    }
    // Past the threshold, git streams a file and does not hold it in memory.
    for setting in ["core.fsync=all", "core.bigFileThreshold=8m"] {
        command.args(["-c", setting]);
    }
    // From `/`, it is not mistaken for a person who works in the site folder.
    command.arg("--git-dir").arg(git_dir).args(args).current_dir("/").env("LC_ALL", "C");
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

/// A running git command. It is killed if it is dropped unfinished.
pub struct Running {
    name: &'static str,
    pub child: Child,
}

impl Running {
    pub fn start(name: &'static str, command: &mut Command) -> Result<Self> {
        let child = command.spawn().map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => StoreError::NoGit,
            _ => failure(name, error),
        })?;
        Ok(Self { name, child })
    }

    /// Closes the command's input and waits. For commands that print little, or whose output
    /// has been read.
    pub fn finish(&mut self) -> Result<()> {
        drop(self.child.stdin.take());
        let mut complaint = Vec::new();
        if let Some(mut stderr) = self.child.stderr.take() {
            stderr.read_to_end(&mut complaint).map_err(|error| self.failure(error))?;
        }
        match self.child.wait().map_err(|error| self.failure(error))? {
            status if status.success() => Ok(()),
            status if complaint.is_empty() => Err(self.failure(status)),
            _ => Err(self.failure(text::one_line(&String::from_utf8_lossy(&complaint), 500))),
        }
    }

    /// What to report when a pipe to the command broke: its own complaint, if it has one.
    pub fn explain(&mut self, error: io::Error) -> StoreError {
        drop(self.child.stdout.take());
        self.finish().err().unwrap_or_else(|| self.failure(error))
    }

    fn failure(&self, reason: impl ToString) -> StoreError {
        failure(self.name, reason)
    }
}

fn failure(name: &str, reason: impl ToString) -> StoreError {
    StoreError::Program { command: name.to_owned(), reason: reason.to_string() }
}

impl Drop for Running {
    fn drop(&mut self) {
        // Both fail only if the command has ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
