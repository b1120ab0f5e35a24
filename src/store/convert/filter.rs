//! The `filter` attribute, which names a program that git runs on a file.
//!
//! Pleach runs none. Attributes arrive by push, so a pusher could otherwise choose which of the
//! machine's filters runs, and on what. Running one would also be of little use: the site is served
//! from what git stores, which for git-crypt is the encrypted file.

use crate::store::Result;
use crate::store::config::GitConfig;

/// Parts of the names that git-crypt, transcrypt, git-agecrypt, SOPS and Strongbox use.
const ENCRYPTING: [&str; 3] = ["crypt", "sops", "strongbox"];

#[derive(Clone, PartialEq)]
pub(super) enum Filter {
    Lfs,
    /// Git is set up to run it, so the disk has other bytes than the repository.
    External(String),
    /// One that encrypts, in a clone that has not been unlocked. Git would store a new file there
    /// as plain text.
    Locked(String),
}

impl Filter {
    /// `None` if git would pass the file through, because no such filter is set up.
    pub(super) fn named(name: &str, config: &GitConfig) -> Result<Option<Self>> {
        if name == "lfs" {
            return Ok(Some(Self::Lfs));
        }

        let mut is_set_up = config.is_on(&format!("filter.{name}.required"))?;
        for command in ["clean", "smudge", "process"] {
            let command = config.text(&format!("filter.{name}.{command}"))?;
            is_set_up |= command.is_some_and(|command| !command.is_empty());
        }
        if is_set_up {
            return Ok(Some(Self::External(name.to_owned())));
        }

        Ok(is_encrypting(name).then(|| Self::Locked(name.to_owned())))
    }

    pub(super) fn encrypts(&self) -> bool {
        matches!(self, Self::External(name) | Self::Locked(name) if is_encrypting(name))
    }
}

impl GitConfig {
    /// Whether git is set up to decrypt files, so that the disk may have their plain text.
    pub fn decrypts_files(&self) -> Result<bool> {
        let names = self.names()?;
        Ok(names.iter().filter_map(|name| name.strip_prefix("filter.")).any(is_encrypting))
    }
}

fn is_encrypting(name: &str) -> bool {
    let lower_case = name.to_ascii_lowercase();
    ENCRYPTING.iter().any(|part| lower_case.contains(part))
}
