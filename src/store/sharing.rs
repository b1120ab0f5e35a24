//! Gives new files the permissions that `core.sharedRepository` asks for.
//!
//! The git program does that itself, and libgit2 does not. Pleach's private folder is left alone.

use std::fs::{self, Metadata, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::time::{Duration, SystemTime};

use walkdir::WalkDir;

use super::{Repo, Result, StoreError};

const SETTING: &str = "core.sharedRepository";
/// File times can be this far behind the clock.
const CLOCK_MARGIN: Duration = Duration::from_secs(2);

/// Who shares the repository.
#[derive(Clone, Copy, PartialEq)]
pub enum Sharing {
    /// The umask decides.
    Unset,
    /// Files get these permissions, besides those that the umask gives.
    AtLeast(u32),
    Exactly(u32),
}

impl Repo {
    pub fn sharing(&self) -> Result<Sharing> {
        const GROUP: Sharing = Sharing::AtLeast(0o660);
        const EVERYBODY: Sharing = Sharing::AtLeast(0o664);
        if self.folder().is_apart() {
            return Ok(Sharing::Unset);
        }
        let config = self.config()?;
        let Some(value) = config.text(SETTING)? else { return Ok(Sharing::Unset) };

        Ok(match (value.as_str(), u32::from_str_radix(&value, 8)) {
            ("umask", _) | (_, Ok(0)) => Sharing::Unset,
            ("group", _) | (_, Ok(1)) => GROUP,
            ("all" | "world" | "everybody", _) | (_, Ok(2)) => EVERYBODY,
            (_, Ok(mode)) if mode & 0o600 == 0o600 => Sharing::Exactly(mode & 0o666),
            (_, Ok(_)) => return Err(StoreError::GitSetting(SETTING.into())),
            _ if config.is_on(SETTING)? => GROUP,
            _ => Sharing::Unset,
        })
    }

    /// Shares the objects, refs and reflogs in each folder that has changed after `since`.
    pub(super) fn share_files_since(&self, since: SystemTime) -> Result<()> {
        let sharing = self.sharing()?;
        if sharing == Sharing::Unset {
            return Ok(());
        }

        for name in ["config", "packed-refs"] {
            sharing.apply(&self.folder().in_git(name));
        }
        for (top, depth) in [("objects", 1), ("refs", usize::MAX), ("logs", usize::MAX)] {
            // Git removes empty folders at any time, so a failure to list one is normal.
            let entries = WalkDir::new(self.folder().in_git(top)).max_depth(depth).into_iter();
            for folder in entries.flatten().filter(|entry| entry.file_type().is_dir()) {
                let modified = folder.metadata().ok().and_then(|it| it.modified().ok());
                if modified.is_none_or(|modified| modified + CLOCK_MARGIN >= since) {
                    let with_children = WalkDir::new(folder.path()).max_depth(1).into_iter();
                    with_children.flatten().for_each(|entry| sharing.apply(entry.path()));
                }
            }
        }
        Ok(())
    }
}

impl Sharing {
    /// Sets the permissions of a file or a folder. It stays usable for Pleach if that fails.
    pub fn apply(self, path: &Path) {
        // Only its owner may change a file's permissions, and git has set those of other users.
        let is_normal =
            |kind: ErrorKind| matches!(kind, ErrorKind::NotFound | ErrorKind::PermissionDenied);
        if self != Self::Unset
            && let Err(error) = self.try_apply(path)
            && !is_normal(error.kind())
        {
            tracing::warn!("{} cannot be shared: {error}", path.display());
        }
    }

    fn try_apply(self, path: &Path) -> io::Result<()> {
        let metadata = fs::symlink_metadata(path)?;
        let mode = self.mode_for(&metadata);
        if metadata.is_symlink() || mode == metadata.permissions().mode() {
            return Ok(());
        }
        fs::set_permissions(path, Permissions::from_mode(mode))
    }

    fn mode_for(self, metadata: &Metadata) -> u32 {
        let old = metadata.permissions().mode();
        let (kept, mut added) = match self {
            Self::Unset => return old,
            Self::AtLeast(mode) => (old, mode),
            Self::Exactly(mode) => (old & !0o777, mode),
        };

        // An object stays read-only, and whoever may read a program or a folder may run or enter
        // it.
        if old & 0o200 == 0 {
            added &= !0o222;
        }
        if old & 0o100 != 0 {
            added |= (added & 0o444) >> 2;
        }
        let new = kept | added;
        // With the set-group-id bit, the files in a folder get its group.
        if metadata.is_dir() && new & 0o060 != 0 { new | 0o2000 } else { new }
    }
}
