//! Why the store could not do something.

use std::io;
use std::path::{Path, PathBuf};

use git2::{ErrorClass, ErrorCode};

use super::{BranchName, LfsError, RefName};
use crate::site::{ReadError, SitePath};

const SEE_REPAIR: &str = "`pleach repair` says where, and mends what it can";

pub type Result<T, E = StoreError> = std::result::Result<T, E>;

/// A failure of git or of the disk, or a state of the repository that a person has to fix. Each
/// message is fit to show.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("{}: {source}", path.display())]
    Io { path: PathBuf, source: io::Error },
    #[error("the repository cannot be read or written: {}", .0.message())]
    Git(#[source] git2::Error),
    /// Something that git stores is empty or garbled.
    #[error("the repository is damaged ({0}): {SEE_REPAIR}")]
    Damaged(String),
    /// That is damage too, except in a partial clone.
    #[error("the repository is damaged ({0}): {SEE_REPAIR}")]
    MissingObject(String),
    /// The git program failed, as opposed to libgit2.
    #[error("git {command} failed: {reason}")]
    Program { command: String, reason: String },
    #[error(
        "Pleach needs the git program, and it is not on the PATH: install it, \
         as with `apt install git`"
    )]
    NoGit,
    #[error(transparent)]
    Read(#[from] ReadError),
    #[error(transparent)]
    Lfs(#[from] LfsError),
    #[error(
        "{0} is in Git LFS, and its object has not arrived: run `git lfs install` and \
         `git lfs push --all origin`, and push again"
    )]
    NotPushedToLfs(SitePath),
    /// A ref was not where it had last been seen. [`Store::write`](super::Store::write) retries.
    #[error("{0} was moved by someone else meanwhile")]
    Moved(RefName),
    /// Git would convert this file between the disk and the repository, in a way that Pleach
    /// cannot.
    #[error("{path}: {reason}")]
    Unconvertible { path: SitePath, reason: String },
    #[error("git's setting {0} has a value that git does not accept: correct it with `git config`")]
    GitSetting(String),
    #[error("the published branch can only be moved by publishing")]
    Unapproved,
    #[error("the published branch, {0}, does not exist: create it, or name another with --branch")]
    NoBranch(BranchName),
    #[error("no branch is checked out: switch to the one to publish, or name it with --branch")]
    Detached,
    #[error("{0:?} cannot be the name of a branch")]
    BranchName(String),
    /// The reason says what is wrong with the folder's repository, and ends with the remedy.
    #[error("{} cannot be used as a site, because {reason}", root.display())]
    Unusable { root: PathBuf, reason: String },
    /// A person is using git in the site folder.
    #[error("publishing is paused, because {0}")]
    Paused(String),
    #[error("this site is already being served, at {0}")]
    AlreadyServed(String),
    #[error("the record {0} was written by a newer Pleach, or is damaged")]
    Record(RefName),
    #[error("the repository cannot be purged, because {0}")]
    CannotPurge(String),
    #[error("these commits would bring back {0}, which was purged: start from a new clone")]
    Purged(SitePath),
    #[error(
        "this partial clone cannot fetch the old versions that it left out ({0}). If its remote \
         has moved, name any full copy with `git remote set-url origin URL` in the site's folder"
    )]
    LeftOut(String),
    #[error("the site's files cannot be watched: {0}")]
    Watch(#[from] notify::Error),
}

impl From<git2::Error> for StoreError {
    fn from(error: git2::Error) -> Self {
        let message = error.message();
        let is_damage = match error.class() {
            ErrorClass::Odb if error.code() == ErrorCode::NotFound => {
                return Self::MissingObject(message.to_owned());
            }
            ErrorClass::Odb | ErrorClass::Zlib | ErrorClass::Object => true,
            ErrorClass::Index => error.code() != ErrorCode::Locked,
            // libgit2 has no code for these, and uses both classes for bad input too.
            ErrorClass::Reference => message.contains("corrupt"),
            ErrorClass::Tree => message.contains("invalid object") || message.contains("parse"),
            _ => false,
        };
        if is_damage { Self::Damaged(message.to_owned()) } else { Self::Git(error) }
    }
}

/// Turns damage into the default value, for a reader that can do without what is damaged. The
/// repository has noted it, so it is reported all the same.
pub fn unless_damaged<T: Default>(outcome: Result<T>) -> Result<T> {
    outcome.or_else(|error| if error.is_damage() { Ok(T::default()) } else { Err(error) })
}

impl StoreError {
    pub fn is_damage(&self) -> bool {
        match self {
            Self::Read(ReadError::Failed(cause)) => {
                cause.downcast_ref::<Self>().is_some_and(Self::is_damage)
            }
            _ => matches!(self, Self::Damaged(_) | Self::MissingObject(_)),
        }
    }

    pub fn is_disk_full(&self) -> bool {
        // libgit2 and the git program pass the cause on as text only.
        let text = self.to_string();
        text.contains("No space left on device") || text.contains("quota exceeded")
    }
}

/// Adds the path to an I/O error, whose own message does not name the file.
pub trait At<T> {
    fn at(self, path: &Path) -> Result<T>;
}

impl<T, E: Into<io::Error>> At<T> for Result<T, E> {
    fn at(self, path: &Path) -> Result<T> {
        self.map_err(|source| StoreError::Io { path: path.to_owned(), source: source.into() })
    }
}
