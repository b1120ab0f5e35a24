//! Refuses the repositories that Pleach cannot use, each with its remedy.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use git2::{Config, ErrorClass, Repository};

use super::{DEFAULT_BRANCH, configure_libgit2};
use crate::store::error::At;
use crate::store::git::{self, Running, shell_word};
use crate::store::repo::optional;
use crate::store::{Result, SiteFolder, StoreError};

const SEE_REPAIR: &str = "`pleach repair` says what is damaged";

impl SiteFolder {
    /// Fails unless a new site can be written into this folder, which is empty but for a `.git`.
    pub fn check_can_start(&self) -> Result<()> {
        if !self.has_repository()? {
            return self.refuse_if_tracked_by_parent();
        }

        // The pages that are not on disk would count as deleted.
        if optional(self.open_usable()?.revparse_single("HEAD:content"))?.is_some() {
            let root = shell_word(self.root());
            return Err(self.unusable(format!(
                "its repository has a content/ that is not checked out: run \
                 `git -C {root} config core.bare false && git -C {root} reset --hard`"
            )));
        }
        Ok(())
    }

    /// Fails if the folder is a bare repository. Call it for a folder that turned out to be no
    /// site.
    pub fn refuse_if_bare(&self) -> Result<()> {
        if !["HEAD", "objects", "refs"].iter().all(|name| self.root().join(name).exists()) {
            return Ok(());
        }
        Err(self.unusable(format!(
            "it is a bare repository, and a site needs its files on disk. To serve it from a new \
             folder and keep the two in step, run `pleach serve my-site --mirror {}`",
            shell_word(self.root())
        )))
    }

    /// Whether there is a repository, usable or not. A crash can leave a `.git` with neither HEAD
    /// nor history, which does not count, since making it again is harmless.
    pub(in crate::store) fn has_repository(&self) -> Result<bool> {
        if self.git_dir().is_file() {
            return Ok(true);
        }
        for name in ["HEAD", "packed-refs", "logs"] {
            // Opening the repository gives the remedy for a folder that cannot be entered.
            if self.in_git(name).try_exists().unwrap_or(true) {
                return Ok(true);
            }
        }

        let branches = self.in_git("refs/heads");
        match fs::read_dir(&branches) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(false),
            entries => Ok(entries.at(&branches)?.next().is_some()),
        }
    }

    /// Opens the folder's repository, if Pleach can use it.
    pub(in crate::store) fn open_usable(&self) -> Result<Repository> {
        configure_libgit2();
        if self.git_dir().is_file() {
            let root = shell_word(self.root());
            return Err(self.unusable(format!(
                "it is a linked work tree or a submodule, and a site needs a .git folder of its \
                 own. To preview it, run `pleach serve --read-only {root}`. To publish what is \
                 committed, run `git clone {root} my-site`, and serve my-site"
            )));
        }
        self.check_format(&self.read_config()?)?;
        self.check_owner()?;

        let git = Repository::open(self.git_dir()).map_err(|error| self.explain(error))?;
        // A repository that has copied the objects since does not need the other one.
        if let Some(reason) = self.lost_alternate()?
            && git.head().and_then(|head| head.peel_to_tree()).is_err()
        {
            return Err(self.unusable(reason));
        }
        Ok(git)
    }

    /// Fails if a repository further up tracks this folder's `content/`. A second repository here
    /// would take in every edit, and the first would never hear of them.
    pub(super) fn refuse_if_tracked_by_parent(&self) -> Result<()> {
        let mut above = self.root().ancestors().skip(1);
        let Some(parent) = above.find(|folder| folder.join(".git").exists()) else { return Ok(()) };

        let mut list = git::command_in(self.root(), &["ls-files", "--error-unmatch", "content"]);
        match Running::start("ls-files", &mut list).and_then(|mut git| git.finish()) {
            Ok(()) => {}
            Err(error) if error.to_string().contains("did not match any file") => return Ok(()),
            // That repository may be someone else's, which is no reason to refuse a site.
            Err(error) => {
                let parent = parent.display();
                tracing::warn!("whether {parent} tracks this site is not known: {error}");
                return Ok(());
            }
        }

        let root = shell_word(self.root());
        Err(self.unusable(format!(
            "the repository in {} tracks its content/, and would not get what is published here. \
             To preview it, run `pleach serve --read-only {root}`. To publish it with a history \
             of its own, copy it out of that repository, or run `git init {root}` first",
            parent.display()
        )))
    }

    /// If a folder that this repository borrows objects from is gone, says which, and what to do.
    pub(super) fn lost_alternate(&self) -> Result<Option<String>> {
        let path = self.in_git("objects/info/alternates");
        let list = match fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            list => list.at(&path)?,
        };

        let objects = self.in_git("objects");
        let list = String::from_utf8_lossy(&list);
        let mut folders = list.lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
        Ok(folders.find(|folder| !objects.join(folder).is_dir()).map(|folder| {
            format!(
                "its repository borrows objects from {folder}, which is not there: put that \
                 folder back, or correct its line in .git/objects/info/alternates"
            )
        }))
    }

    /// Words libgit2's failure to open or to create the repository.
    pub(super) fn explain(&self, error: git2::Error) -> StoreError {
        let message = error.message();
        let unknown_format = |what: &str| {
            format!(
                "its repository uses {what}, which Pleach does not know. With a git that does, \
                 run `git clone --no-local {} my-site`, and serve my-site",
                shell_word(self.root())
            )
        };

        // libgit2 tells these cases apart in its text only.
        self.unusable(if let Some(name) = message.strip_prefix("unsupported extension name ") {
            unknown_format(name)
        } else if message.starts_with("unsupported repository version") {
            unknown_format("a newer version of git's format")
        } else if error.class() == ErrorClass::Config {
            let cause = message.trim_start_matches("failed to parse config file: ");
            format!("git's settings have a mistake: {cause}. Correct it in an editor")
        } else if error.class() == ErrorClass::Os {
            format!("its .git cannot be made or opened: {message}. Let this user write to it")
        } else {
            format!("its .git is not a whole repository ({message}): {SEE_REPAIR}")
        })
    }

    /// The repository's own settings.
    fn read_config(&self) -> Result<Config> {
        let path = self.in_git("config");
        // libgit2 takes a file that it may not read for an empty one.
        match File::open(&path) {
            Err(error) if error.kind() == ErrorKind::PermissionDenied => {
                Err(self.unusable(format!(
                    "this user may not read its .git/config. Run Pleach as the site's owner, or \
                     take the site over with `{}`",
                    self.command_to_take_over()
                )))
            }
            _ => Config::open(&path).map_err(|error| self.explain(error)),
        }
    }

    fn check_format(&self, config: &Config) -> Result<()> {
        let root = shell_word(self.root());
        let other_than = |name: &str, usual: &str| {
            optional(config.get_string(name)).map(|value| value.filter(|value| value != usual))
        };

        if let Some(hash) = other_than("extensions.objectFormat", "sha1")? {
            // A repository that keeps its refs in tables has a placeholder in HEAD.
            let head = fs::read_to_string(self.in_git("HEAD")).unwrap_or_default();
            let branch = head.trim().strip_prefix("ref: refs/heads/");
            let branch = branch.filter(|name| !name.starts_with('.')).unwrap_or(DEFAULT_BRANCH);
            return Err(self.unusable(format!(
                "its repository names objects by {hash}, and Pleach reads only sha1. To convert \
                 its history, run `git init --object-format=sha1 -b {} my-site && git -C {root} \
                 fast-export --all --signed-tags=strip --reencode=no | git -C my-site fast-import \
                 && git -C my-site reset --hard`, and serve my-site",
                shell_word(Path::new(branch))
            )));
        }
        if let Some(storage) = other_than("extensions.refStorage", "files")? {
            return Err(self.unusable(format!(
                "its repository keeps its refs as {storage}, and Pleach reads only files. To \
                 convert it, run `git clone --ref-format=files {root} my-site`, and serve my-site"
            )));
        }
        Ok(())
    }

    /// Whoever owns a repository can make git run programs. So Pleach uses another user's only if
    /// git would, which is when `safe.directory` names it.
    fn check_owner(&self) -> Result<()> {
        let user = current_user();
        let mut foreign: Vec<PathBuf> = Vec::new();
        for folder in [self.root().to_owned(), self.git_dir()] {
            if fs::metadata(&folder).at(&folder)?.uid() != user {
                foreign.push(folder);
            }
        }

        // Work in the site folder needs that folder named, and a push by path needs its `.git`.
        // Either one shows that the owner is trusted.
        let mut outcome = Ok(());
        for folder in foreign {
            let mut ask = git::command_in(&folder, &["rev-parse", "--git-dir"]);
            // Git must not answer for a repository further up.
            ask.env("GIT_CEILING_DIRECTORIES", self.root().parent().unwrap_or(self.root()));
            match Running::start("rev-parse", &mut ask)?.finish() {
                Ok(()) => return Ok(()),
                Err(error) => outcome = outcome.and(Err(error)),
            }
        }

        outcome.map_err(|error| {
            let message = error.to_string();
            if !["dubious ownership", "unsafe repository"].iter().any(|it| message.contains(it)) {
                return error;
            }
            self.unusable(format!(
                "it belongs to another user. Run Pleach as that user, or take the site over with \
                 `{}`. If you trust them, you can instead run \
                 `git config --global --add safe.directory {}`",
                self.command_to_take_over(),
                shell_word(self.root())
            ))
        })
    }

    fn command_to_take_over(&self) -> String {
        format!("sudo chown -R {} {}", current_user(), shell_word(self.root()))
    }

    fn unusable(&self, reason: String) -> StoreError {
        StoreError::Unusable { root: self.root().to_owned(), reason }
    }
}

/// Asks the C library, as git does, so that both agree under a wrapper such as fakeroot.
#[expect(unsafe_code, reason = "rustix would ask the kernel directly")]
fn current_user() -> u32 {
    // SAFETY: it takes no arguments and cannot fail.
    unsafe { libc::geteuid() }
}
