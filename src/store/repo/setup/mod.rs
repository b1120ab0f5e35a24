//! Opens or creates the repository, and decides which branch is published.

mod usable;
mod warnings;

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Once;

use git2::{Config, ConfigLevel, ObjectType, Repository, RepositoryInitOptions};

use super::{BranchName, Repo, optional};
use crate::store::error::At;
use crate::store::{PageRules, Result, SiteFolder, StoreError, durable, locks};

const DEFAULT_BRANCH: &str = "main";
pub(in crate::store) const BRANCH_SETTING: &str = "pleach.branch";
/// Where the site folder is, if its `.git` is a symbolic link and so does not lead back there.
const ROOT_SETTING: &str = "pleach.root";
/// The extensions of git's format that Pleach can work with, and that libgit2 refuses by default.
/// `refstorage` is among them for its value `files`.
const EXTENSIONS: [&str; 3] = ["noop-v1", "partialclone", "refstorage"];

impl Repo {
    /// Opens the repository in the site folder. If there is none, it is created on `branch`.
    pub(in crate::store) fn open_or_init(
        folder: &SiteFolder,
        branch: Option<&str>,
        rules: &'static dyn PageRules,
    ) -> Result<Self> {
        configure_libgit2();
        if !folder.has_repository()? {
            folder.refuse_if_tracked_by_parent()?;
            let branch = BranchName::try_from(branch.unwrap_or(DEFAULT_BRANCH).to_owned())?;
            let mut options = RepositoryInitOptions::new();
            options.initial_head(branch.as_str()).external_template(false);
            Repository::init_opts(folder.root(), &options)
                .map_err(|error| folder.explain(error))?;
        }
        Self::open(folder, rules)
    }

    /// Opens the repository that the site folder has, or says why Pleach cannot use it.
    pub(in crate::store) fn open(
        folder: &SiteFolder,
        rules: &'static dyn PageRules,
    ) -> Result<Self> {
        folder.open_usable()?;
        Ok(Self::new(folder, rules))
    }

    /// The repository in the site folder as it is, which may be too damaged to open.
    pub(in crate::store) fn for_inspection(
        folder: &SiteFolder,
        rules: &'static dyn PageRules,
    ) -> Self {
        configure_libgit2();
        Self::new(folder, rules)
    }

    /// The published branch, if one has been chosen.
    pub(in crate::store) fn recorded_branch(&self) -> Result<Option<BranchName>> {
        self.setting(BRANCH_SETTING)?.map(BranchName::try_from).transpose()
    }

    /// Creates a repository outside the site folder, and leaves that folder untouched.
    pub(in crate::store) fn init_apart(
        folder: &SiteFolder,
        rules: &'static dyn PageRules,
    ) -> Result<Self> {
        configure_libgit2();
        Repository::init_bare(folder.git_dir()).map_err(|error| folder.explain(error))?;
        Ok(Self::new(folder, rules))
    }

    /// Returns the branch to publish, and records it for the next start. It is `wanted` if that
    /// is given, or else the one recorded earlier, or else the one that is checked out.
    pub(in crate::store) fn choose_published_branch(
        &self,
        wanted: Option<&str>,
    ) -> Result<BranchName> {
        let recorded = self.setting(BRANCH_SETTING)?;
        let checked_out = self.checked_out_branch()?;
        let branch = match wanted.map(str::to_owned).or(recorded.clone()) {
            Some(name) => BranchName::try_from(name)?,
            None => checked_out.clone().ok_or(StoreError::Detached)?,
        };
        // The branch that is checked out has no ref until its first commit.
        if checked_out.as_ref() != Some(&branch) && self.target(&branch.reference())?.is_none() {
            return Err(StoreError::NoBranch(branch));
        }

        let is_first_start = recorded.is_none();
        if is_first_start {
            self.folder.exclude_junk_files().at(&self.folder.git_dir())?;
        }
        if recorded.as_deref() != Some(branch.as_str()) {
            // By default git refuses a push over SSH to the branch that is checked out. It is
            // safe here, because Pleach updates the work tree itself.
            self.set_setting("receive.denyCurrentBranch", "ignore")?;
            self.set_setting(BRANCH_SETTING, branch.as_str())?;
        }
        Ok(branch)
    }

    /// The folder of the site whose repository is in `git_dir`, which is where git runs the hooks
    /// of a push. A hook may be shared with repositories that are not sites.
    pub fn root_of(git_dir: &Path) -> Result<PathBuf> {
        configure_libgit2();
        // A push to a linked work tree moves the branches of the main one.
        let pointer = git_dir.join("commondir");
        let git_dir = match fs::read_to_string(&pointer) {
            Err(error) if error.kind() == ErrorKind::NotFound => git_dir.to_owned(),
            common_dir => git_dir.join(common_dir.at(&pointer)?.trim_end()),
        };
        let git_dir = git_dir.canonicalize().at(&git_dir)?;

        let config = Config::open(&git_dir.join("config"))?;
        let is_site = optional(config.get_string(BRANCH_SETTING))?.is_some();
        let recorded = optional(config.get_path(ROOT_SETTING))?;
        let mut roots = git_dir.parent().map(Path::to_owned).into_iter().chain(recorded);
        match roots.find(|root| root.join(".git").canonicalize().is_ok_and(|it| it == git_dir)) {
            Some(root) if is_site => Ok(root),
            _ => {
                let reason = "Pleach has never served it from this place".to_owned();
                Err(StoreError::Unusable { root: git_dir, reason })
            }
        }
    }

    /// Records what [`Self::root_of`] needs.
    pub(in crate::store) fn record_root(&self) -> Result<()> {
        if !self.folder.git_dir().is_symlink() {
            return Ok(());
        }
        self.set_setting(ROOT_SETTING, &self.folder.root().to_string_lossy())
    }

    /// A git setting from this repository's own configuration.
    pub(in crate::store) fn own_setting(&self, name: &str) -> Result<Option<String>> {
        self.with_handle(|git| {
            optional(git.config()?.open_level(ConfigLevel::Local)?.get_string(name))
        })
    }

    /// A git setting, from any of the files that git reads.
    pub(in crate::store) fn setting(&self, name: &str) -> Result<Option<String>> {
        self.with_handle(|git| optional(git.config()?.get_string(name)))
    }

    /// Writes a git setting to this repository's own configuration.
    pub(in crate::store) fn set_setting(&self, name: &str, value: &str) -> Result<()> {
        let path = self.folder.in_git("config");
        let path = path.canonicalize().unwrap_or(path);
        let lock = path.with_added_extension("lock");
        locks::remove_if_abandoned(&self.folder, &lock)?;

        // libgit2 does not sync the file before it renames it, so a power cut could empty it. So
        // the change is made in a copy, which is also git's lock.
        let mut copy = File::create_new(&lock).at(&lock)?;
        let outcome = set_in_copy(&path, &lock, &mut copy, (name, value));
        if outcome.is_err() {
            // If this fails too, the next start removes the lock.
            let _ = fs::remove_file(&lock);
        }
        outcome.and_then(|()| durable::sync(path.parent().unwrap_or(&path)))
    }
}

/// Fills `copy`, which is at `lock`, from the settings at `path`, changes one, and puts it there.
fn set_in_copy(path: &Path, lock: &Path, copy: &mut File, setting: (&str, &str)) -> Result<()> {
    let mut permissions = copy.metadata().at(lock)?.permissions();
    if path.exists() {
        permissions = fs::metadata(path).at(path)?.permissions();
        io::copy(&mut File::open(path).at(path)?, copy).at(lock)?;
    }

    // This is libgit2's lock on the copy, so if it is there, a crash has left it.
    let _ = fs::remove_file(lock.with_added_extension("lock"));
    Config::open(lock)?.set_str(setting.0, setting.1)?;
    fs::set_permissions(lock, permissions).at(lock)?;
    durable::sync(lock)?;
    fs::rename(lock, path).at(path)
}

#[expect(
    unsafe_code,
    reason = "libgit2's options are global, and git2 has no safe way to set these"
)]
fn configure_libgit2() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        // Like git itself, do not hash every object that is read. This call also starts libgit2.
        git2::opts::strict_hash_verification(false);
        // SAFETY: every repository is opened after this, so no other thread is in libgit2. The
        // fsync option takes one int.
        let outcomes = unsafe {
            let fsync = libgit2_sys::GIT_OPT_ENABLE_FSYNC_GITDIR as libc::c_int;
            [
                libgit2_sys::git_libgit2_opts(fsync, 1 as libc::c_int) == 0,
                // With the default limit, a large folder is parsed again for every lookup in it.
                git2::opts::set_cache_object_limit(ObjectType::Tree, 8 << 20).is_ok(),
                git2::opts::set_cache_max_size(24 << 20).is_ok(),
                git2::opts::set_extensions(&EXTENSIONS).is_ok(),
                // libgit2 knows only some forms of `safe.directory`, so `usable` asks git instead.
                git2::opts::set_verify_owner_validation(false).is_ok(),
            ]
        };
        assert_eq!(outcomes, [true; 5], "the bundled libgit2 has these options");
    });
}
