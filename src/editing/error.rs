//! Why an action was not done.

use std::fmt::Display;

use super::transaction::Exposed;
use crate::access::Denied;
use crate::accounts::AccountError;
use crate::site::{InvalidPath, Problem, ReadError, SitePath};
use crate::store::{CommitId, LfsError, Retry, StoreError};

/// How many files or problems one message lists.
const MAX_NAMED: usize = 20;

pub type Result<T, E = EditError> = std::result::Result<T, E>;

/// Each entry point turns these into its own kind of answer, such as an HTTP status or an FTP code.
#[derive(Debug, thiserror::Error)]
pub enum EditError {
    #[error(transparent)]
    Denied(#[from] Denied),
    #[error("{0}")]
    Invalid(String),
    #[error("there is no {0}")]
    NotFound(String),
    #[error("{0}")]
    TooLarge(String),
    #[error(
        "{0} exists already: to replace or delete it, send `base`, the commit that your edit \
         started from"
    )]
    BaseRequired(SitePath),
    #[error("the published site has changed in the same place: {}", list_first(.0, ", "))]
    Conflict(Vec<SitePath>),
    #[error(
        "the change has been added to since it was reviewed, and is now at {}: look at it again", .0.short()
    )]
    Stale(CommitId),
    /// One of the site's hooks refused it.
    #[error("this cannot be published: {0}")]
    Refused(String),
    /// The change is not in a state that allows this.
    #[error("{0}")]
    WrongState(String),
    #[error("this would break the site:\n{}", list_first(.0, "\n"))]
    Broken(Vec<Problem>),
    #[error("this would make hidden files visible, which an admin has to confirm:{0}")]
    Exposes(Exposed),
    #[error("too many pages are waiting for review: try again when some have been read")]
    QueueFull,
    #[error(transparent)]
    Store(StoreError),
    #[error(transparent)]
    Accounts(#[from] AccountError),
}

pub(super) fn list_first(items: &[impl Display], separator: &str) -> String {
    let mut names: Vec<_> = items.iter().take(MAX_NAMED).map(ToString::to_string).collect();
    if items.len() > MAX_NAMED {
        names.push(format!("and {} more", items.len() - MAX_NAMED));
    }
    names.join(separator)
}

impl EditError {
    /// Whether something in the repository is damaged.
    pub fn is_damage(&self) -> bool {
        matches!(self, Self::Store(error) if error.is_damage())
    }

    /// Whether this only stops work from being published, and leaves it fit to wait for review.
    pub fn leaves_work_reviewable(&self) -> bool {
        matches!(
            self,
            Self::Denied(_)
                | Self::Refused(_)
                | Self::Conflict(_)
                | Self::Broken(_)
                | Self::Exposes(_)
                | Self::Store(StoreError::Paused(_))
        )
    }
}

impl From<StoreError> for EditError {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::NotPushedToLfs(_)
            | StoreError::Unconvertible { .. }
            | StoreError::Lfs(
                LfsError::PointerSent | LfsError::Mismatch(_) | LfsError::Source(_),
            ) => Self::Invalid(error.to_string()),
            StoreError::Lfs(_) => Self::WrongState(error.to_string()),
            error => Self::Store(error),
        }
    }
}

impl From<InvalidPath> for EditError {
    fn from(error: InvalidPath) -> Self {
        Self::Invalid(error.to_string())
    }
}

impl From<ReadError> for EditError {
    fn from(error: ReadError) -> Self {
        match error {
            ReadError::TooLarge { .. } => Self::TooLarge(error.to_string()),
            ReadError::Failed(_) => Self::Store(error.into()),
        }
    }
}

impl Retry for EditError {
    fn store_error(&self) -> Option<&StoreError> {
        if let Self::Store(error) = self { Some(error) } else { None }
    }
}
