//! Opens or makes the repository, and settles which branch is published.

use std::sync::Once;

use git2::{ObjectType, Repository, RepositoryInitOptions};

use super::{BranchName, Repo, optional};
use crate::store::error::At;
use crate::store::{PageRules, Result, SiteFolder, StoreError};

const DEFAULT_BRANCH: &str = "main";
const BRANCH_SETTING: &str = "pleach.branch";

impl Repo {
    pub(in crate::store) fn open_or_init(
        folder: &SiteFolder,
        branch: Option<&str>,
        rules: &'static dyn PageRules,
    ) -> Result<Self> {
        configure_libgit2();
        if folder.git_dir().is_file() {
            return Err(StoreError::LinkedRepository(folder.root().to_owned()));
        }
        // A crash can leave a `.git` without its HEAD, and making it again is harmless.
        if !folder.in_git("HEAD").exists() {
            let branch = BranchName::try_from(branch.unwrap_or(DEFAULT_BRANCH).to_owned())?;
            let mut options = RepositoryInitOptions::new();
            options.initial_head(branch.as_str()).external_template(false);
            Repository::init_opts(folder.root(), &options)?;
        }
        Ok(Self::at(folder, rules))
    }

    /// A new repository outside the site's folder, which leaves no trace in it.
    pub(in crate::store) fn init_apart(
        folder: &SiteFolder,
        rules: &'static dyn PageRules,
    ) -> Result<Self> {
        configure_libgit2();
        Repository::init_bare(folder.git_dir())?;
        Ok(Self::at(folder, rules))
    }

    /// The published branch: `wanted`, else the recorded one, else the one checked out.
    pub(in crate::store) fn settle_published_branch(
        &self,
        wanted: Option<&str>,
    ) -> Result<BranchName> {
        let recorded = self.setting(BRANCH_SETTING)?;
        let checked_out = self.checked_out_branch()?;
        let branch = match wanted.map(str::to_owned).or(recorded.clone()) {
            Some(name) => BranchName::try_from(name)?,
            None => checked_out.clone().ok_or(StoreError::Detached)?,
        };
        if checked_out.as_ref() != Some(&branch) && self.target(&branch.reference())?.is_none() {
            return Err(StoreError::NoBranch(branch));
        }
        if recorded.is_none() {
            self.folder.exclude_litter().at(&self.folder.git_dir())?;
        }
        if recorded.as_deref() != Some(branch.as_str()) {
            // Git would refuse a push over SSH to the branch that is checked out. Pleach brings
            // the work tree along itself.
            self.set_setting("receive.denyCurrentBranch", "ignore")?;
            self.set_setting(BRANCH_SETTING, branch.as_str())?;
        }
        Ok(branch)
    }

    /// A git setting, from any of the files that git reads.
    pub(in crate::store) fn setting(&self, name: &str) -> Result<Option<String>> {
        self.with(|git| optional(git.config()?.get_string(name)))
    }

    pub(in crate::store) fn set_setting(&self, name: &str, value: &str) -> Result<()> {
        self.with(|git| {
            Ok(git.config()?.open_level(git2::ConfigLevel::Local)?.set_str(name, value)?)
        })
    }
}

#[expect(
    unsafe_code,
    reason = "libgit2's options are global, and git2 has no safe way to set these"
)]
fn configure_libgit2() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        // Git itself does not hash what it reads either. This call also starts libgit2.
        git2::opts::strict_hash_verification(false);
        // SAFETY: every repository is opened after this, so no other thread is in libgit2. The
        // fsync option takes one int.
        let outcomes = unsafe {
            let fsync = libgit2_sys::GIT_OPT_ENABLE_FSYNC_GITDIR as libc::c_int;
            [
                libgit2_sys::git_libgit2_opts(fsync, 1 as libc::c_int) == 0,
                // Or a large folder would be parsed again for every file looked up in it.
                git2::opts::set_cache_object_limit(ObjectType::Tree, 8 << 20).is_ok(),
                git2::opts::set_cache_max_size(24 << 20).is_ok(),
            ]
        };
        assert_eq!(outcomes, [true; 3], "the bundled libgit2 has these options");
    });
}
