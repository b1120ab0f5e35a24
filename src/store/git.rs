//! Runs the git program, for what libgit2 does not do: transport, packs and maintenance.

use std::ffi::OsStr;
use std::io::{self, Read, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use super::{Result, StoreError};
use crate::site::text;

/// The prefixes of git's environment variables that are passed on. They say how to run and how to
/// connect. The others could point git at another repository.
const INHERITED_VARIABLES: [&str; 6] =
    ["GIT_CONFIG_", "GIT_EXEC_PATH", "GIT_SSH", "GIT_SSL_", "GIT_PROXY_", "GIT_ASKPASS"];

/// What every command runs with, whatever the user's and the repository's settings say.
const SETTINGS: [&str; 7] = [
    "core.fsync=all",
    // Past the threshold, git streams a file and does not hold it in memory.
    "core.bigFileThreshold=8m",
    // These two can name programs in the work tree, which a push could have put there.
    "core.hooksPath=/dev/null",
    "core.fsmonitor=",
    // A push to a mirror sends one ref to one place, and nobody is there to unlock a key.
    "push.recurseSubmodules=no",
    "push.followTags=false",
    "push.gpgSign=false",
];

/// Lets a command that needs git fail before it has begun, and not halfway through.
pub fn check_installed() -> Result<()> {
    let has_git = |path| std::env::split_paths(&path).any(|folder| folder.join("git").is_file());
    if std::env::var_os("PATH").is_none_or(has_git) { Ok(()) } else { Err(StoreError::NoGit) }
}

/// A git command on the repository in `git_dir`, whatever repository the environment names.
pub fn command<S: AsRef<OsStr>>(git_dir: &Path, args: impl IntoIterator<Item = S>) -> Command {
    let mut command = program();
    // It runs in `/`, so that the check for abandoned locks does not mistake it for a person's
    // git command in the site folder.
    command.arg("--git-dir").arg(git_dir).args(args).current_dir("/");
    command
}

/// A git command that prints nothing, on whichever repository git finds from `folder`. Git then
/// also decides whether it trusts that repository's owner.
pub fn command_in(folder: &Path, args: &[&str]) -> Command {
    let mut command = program();
    command.arg("-C").arg(folder).args(args).stdout(Stdio::null());
    command
}

/// `path` as one word of a shell's command.
pub fn shell_word(path: &Path) -> String {
    let path = path.to_string_lossy();
    if !path.is_empty() && path.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c)) {
        return path.into_owned();
    }
    format!("'{}'", path.replace('\'', r"'\''"))
}

fn program() -> Command {
    let mut command = Command::new("git");
    for (name, _) in std::env::vars_os() {
        let name = name.to_string_lossy();
        let is_inherited = INHERITED_VARIABLES.iter().any(|prefix| name.starts_with(prefix));
        if name.starts_with("GIT_") && !is_inherited {
            command.env_remove(&*name);
        }
    }

    for setting in SETTINGS {
        command.args(["-c", setting]);
    }
    // Replacements and grafts would have git check, pack and read other objects than the stored
    // ones, which are what a clone or a restored backup needs.
    command.env("GIT_NO_REPLACE_OBJECTS", "1").env("GIT_GRAFT_FILE", "").env("LC_ALL", "C");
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

    /// Has `write` produce the command's whole input, and then closes the pipe.
    pub fn send(&mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let written = self.child.stdin.take().map_or(Ok(()), |mut input| write(&mut input));
        written.map_err(|error| self.explain(error))
    }

    /// Closes the command's input and waits for it to succeed. Unless it prints very little, read
    /// its output first, or it will block.
    pub fn finish(&mut self) -> Result<()> {
        drop(self.child.stdin.take());
        let mut message = Vec::new();
        if let Some(mut stderr) = self.child.stderr.take() {
            stderr.read_to_end(&mut message).map_err(|error| self.failure(error))?;
        }

        match self.child.wait().map_err(|error| self.failure(error))? {
            status if status.success() => Ok(()),
            status if message.is_empty() => Err(self.failure(status)),
            _ => Err(self.failure(text::one_line(&String::from_utf8_lossy(&message), 500))),
        }
    }

    /// The error to report when a pipe to the command broke. Git's own message is preferred.
    pub fn explain(&mut self, error: io::Error) -> StoreError {
        drop(self.child.stdout.take());
        self.finish().err().unwrap_or_else(|| self.failure(error))
    }

    pub fn failure(&self, reason: impl ToString) -> StoreError {
        failure(self.name, reason)
    }
}

/// The error for a git command that failed for this reason.
pub fn failure(name: &str, reason: impl ToString) -> StoreError {
    StoreError::Program { command: name.to_owned(), reason: reason.to_string() }
}

impl Drop for Running {
    fn drop(&mut self) {
        // Both fail only if the command has ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
