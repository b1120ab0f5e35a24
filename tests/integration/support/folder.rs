//! Folders of files, and the commands that are run on them.

use std::fs;
use std::io::Write;
use std::ops::Deref;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;

use tempfile::TempDir;

use super::{neighbours, spawn, wait_until};

pub const PASSWORD: &str = "correct horse";

/// A site's folder or a clone of it, inside a temporary home directory that lives as long as any
/// folder in it does.
#[derive(Clone)]
pub struct Folder {
    home: Arc<TempDir>,
    pub root: PathBuf,
}

/// The outcome of a command that has finished.
pub struct CommandOutput {
    pub succeeded: bool,
    pub stdout: String,
    pub stderr: String,
}

impl CommandOutput {
    /// Runs `command` to its end, with `input` on its standard input.
    pub fn of(command: &mut Command, input: &str) -> Self {
        let spawned =
            spawn(command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()));
        let mut child = spawned.unwrap_or_else(|error| {
            panic!("{command:?}: {error}; tests/run installs what the tests need")
        });
        // A command that fails early does not read its input.
        let _ = child.stdin.take().unwrap().write_all(input.as_bytes());

        let output = child.wait_with_output().unwrap();
        Self {
            succeeded: output.status.success(),
            stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }

    /// Asserts that the command succeeded, and returns its output.
    #[track_caller]
    pub fn ok(self) -> String {
        assert!(self.succeeded, "the command failed:\n{}{}", self.stdout, self.stderr);
        self.stdout.trim_end().to_owned()
    }

    /// Asserts that the command failed, and returns its error output.
    #[track_caller]
    pub fn refused(self) -> String {
        assert!(!self.succeeded, "the command should have failed:\n{}{}", self.stdout, self.stderr);
        self.stderr
    }
}

impl Folder {
    /// Another folder in the same home. It is not created.
    pub fn beside(&self, name: &str) -> Self {
        Self { home: self.home.clone(), root: self.home.path().join(name) }
    }

    pub fn home(&self) -> &Path {
        self.home.path()
    }

    /// The absolute path, for use as an argument.
    pub fn name(&self) -> &str {
        self.root.to_str().unwrap()
    }

    pub fn path(&self, path: &str) -> PathBuf {
        self.root.join(path)
    }

    pub fn write(&self, path: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(path).parent().unwrap()).unwrap();
        neighbours::write(&self.path(path), bytes.as_ref()).unwrap();
    }

    pub fn write_script(&self, path: &str, script: &str) {
        self.write(path, script);
        fs::set_permissions(self.path(path), fs::Permissions::from_mode(0o755)).unwrap();
    }

    #[track_caller]
    pub fn read(&self, path: &str) -> String {
        fs::read_to_string(self.path(path)).unwrap()
    }

    pub fn remove(&self, path: &str) {
        fs::remove_file(self.path(path)).or_else(|_| fs::remove_dir_all(self.path(path))).unwrap();
    }

    pub fn rename(&self, from: &str, to: &str) {
        fs::rename(self.path(from), self.path(to)).unwrap();
    }

    /// A command to run in this folder, isolated from the environment and settings of the real
    /// user.
    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command
            .env_clear()
            .env("PATH", std::env::var_os("PATH").unwrap())
            .env("HOME", self.home())
            .env("LC_ALL", "C.UTF-8");
        command
            .env("GIT_CONFIG_NOSYSTEM", "1")
            .env("GIT_TERMINAL_PROMPT", "0")
            .env("GIT_EDITOR", "true");
        // Without this, `git status` would write the index.
        command.env("GIT_OPTIONAL_LOCKS", "0");
        command.env("PLEACH_CLOCK", self.clock_file());
        command.current_dir(if self.root.is_dir() { &self.root } else { self.home() });
        command
    }

    /// Runs a Python script in the home directory, with an interpreter that has openpyxl.
    pub fn python(&self, script: &str) -> String {
        let has_openpyxl = |python: &&str| {
            let mut command = self.command(python);
            spawn(command.args(["-c", "import openpyxl"]).stderr(Stdio::null()))
                .and_then(|mut child| child.wait())
                .is_ok_and(|status| status.success())
        };
        let python = ["/usr/bin/python3", "python3"]
            .into_iter()
            .find(has_openpyxl)
            .expect("tests/run installs openpyxl");
        CommandOutput::of(self.command(python).current_dir(self.home()).arg("-"), script).ok()
    }

    /// Writes each file, given as its path and its text.
    pub fn filled(self, files: &[(&str, &str)]) -> Self {
        files.iter().for_each(|(path, text)| self.write(path, text));
        self
    }

    pub fn try_git(&self, args: &[&str]) -> CommandOutput {
        CommandOutput::of(self.command("git").args(args), "")
    }

    /// Runs git and asserts that it succeeds. Like a person, it retries if Pleach has locked the
    /// index.
    #[track_caller]
    pub fn git(&self, args: &[&str]) -> String {
        super::wait_for("the index is free", || {
            Some(self.try_git(args)).filter(|ran| !ran.stderr.contains("index.lock"))
        })
        .ok()
    }

    #[track_caller]
    pub fn commit(&self, path: &str, text: &str) {
        self.write(path, text);
        self.git(&["add", "--all"]);
        self.git(&["commit", "-m", &format!("Write {path}")]);
    }

    /// Pushes to `origin`, and returns the messages that git shows.
    #[track_caller]
    pub fn push(&self, refspec: &str) -> String {
        let ran = self.try_git(&["push", "origin", refspec]);
        assert!(ran.succeeded, "the push failed:\n{}", ran.stderr);
        ran.stderr
    }

    pub fn head(&self) -> String {
        self.git(&["rev-parse", "main"])
    }

    /// The file as the published branch has it.
    pub fn committed(&self, path: &str) -> Option<String> {
        Some(self.try_git(&["show", &format!("main:{path}")]))
            .filter(|ran| ran.succeeded)
            .map(|ran| ran.stdout)
    }

    pub fn commit_count(&self) -> usize {
        self.git(&["rev-list", "--count", "main"]).parse().unwrap()
    }

    /// Waits until everything on disk is committed, and git's index has been updated to match.
    #[track_caller]
    pub fn wait_until_clean(&self) {
        wait_until("git status is clean", || {
            self.git(&["status", "--porcelain"]).is_empty()
                && !self.path(".git/index.lock").exists()
        });
    }
}

/// A [`Folder`] that Pleach can serve and run its commands on.
#[derive(Clone)]
pub struct Site(Folder);

impl Deref for Site {
    type Target = Folder;

    fn deref(&self) -> &Folder {
        &self.0
    }
}

impl Site {
    /// A folder that does not exist yet, so that serving it writes the starter site.
    pub fn missing() -> Self {
        let mut home = TempDir::new().unwrap();
        // Keeping the folder lets you look into a failure.
        home.disable_cleanup(std::env::var_os("PLEACH_TEST_KEEP").is_some());
        let home = Arc::new(home);

        let settings = "[user]\nname = Tester\nemail = tester@example.org\n\
                        [init]\ndefaultBranch = main\n\
                        [pull]\nrebase = false\n";
        fs::write(home.path().join(".gitconfig"), settings).unwrap();
        Self(Folder { root: home.path().join("site"), home })
    }

    /// A site with these files, each given as its path and its text.
    pub fn with(files: &[(&str, &str)]) -> Self {
        let site = Self::missing();
        fs::create_dir_all(site.path("content")).unwrap();
        files.iter().for_each(|(path, text)| site.write(path, text));
        site
    }

    /// A site with these pages and other files. A page is given as its path below `content/` and
    /// the TOML of its attributes, and gets the body "Text of PATH."
    pub fn of_pages(pages: &[(&str, &str)], others: &[(&str, &str)]) -> Self {
        let site = Self::with(others);
        for (path, attributes) in pages {
            site.write(
                &format!("content/{path}"),
                super::with_attributes(attributes, &format!("Text of {path}.\n")),
            );
        }
        site
    }

    /// Another site, which does not exist yet, in the same home.
    pub fn sibling(&self, name: &str) -> Self {
        Self(self.beside(name))
    }

    pub fn binary(&self) -> Command {
        self.command(env!("CARGO_BIN_EXE_pleach"))
    }

    /// The binary, with `faults.c` preloaded.
    pub fn binary_with_faults(&self) -> Command {
        let library = self.home().join("faults.so");
        CommandOutput::of(
            self.command("cc")
                .args(["-shared", "-fPIC", "-Wall", "-Werror", "-x", "c", "-", "-o"])
                .arg(&library),
            include_str!("faults.c"),
        )
        .ok();
        let mut command = self.binary();
        command.env("LD_PRELOAD", library);
        command
    }

    /// A new site with the same files on disk, and no history.
    pub fn fresh_copy(&self) -> Self {
        let copy = Self::missing();
        CommandOutput::of(
            self.command("rsync").args(["-a", "--exclude=/.git", "./", copy.name()]),
            "",
        )
        .ok();
        copy
    }

    /// Runs a `pleach` command on this site, with [`PASSWORD`] on its standard input.
    pub fn pleach(&self, args: &[&str]) -> CommandOutput {
        CommandOutput::of(self.binary().args(args).args(["--site", self.name()]), PASSWORD)
    }

    /// Waits until everything on disk is committed, and confirms whatever that exposes. Drops that
    /// cannot be confirmed, because they have errors too, are undone.
    #[track_caller]
    pub fn confirm_drops(&self) {
        wait_until("every drop is committed", || {
            let branches = self.git(&["branch", "--list", "drop/*"]);
            for id in branches.lines().filter_map(|branch| branch.rsplit(['-', '/']).next()) {
                // This also fails if the server has closed the change meanwhile.
                let merge = self.pleach(&["changes", "merge", id, "--expose"]);
                println!("Confirming {id}: {}{}", merge.stdout, merge.stderr);
                if merge.stderr.contains("this would break the site") {
                    self.git(&["restore", "."]);
                    self.git(&["clean", "-fd"]);
                }
            }
            self.git(&["status", "--porcelain"]).is_empty()
        });
        self.wait_until_clean();
    }

    /// Imports and publishes the file or folder called `name` that is beside the site.
    pub fn import(&self, name: &str, flags: &[&str]) -> CommandOutput {
        self.pleach(&[&["import", self.beside(name).name(), "--publish"], flags].concat())
    }

    /// Adds a user with [`PASSWORD`], and returns a token of theirs.
    pub fn add_user(&self, name: &str, group: &str) -> String {
        self.pleach(&[
            "user",
            "add",
            name,
            "--email",
            &format!("{name}@example.org"),
            "--group",
            group,
            "--password-stdin",
        ])
        .ok();
        self.pleach(&["token", "create", name]).ok()
    }
}
