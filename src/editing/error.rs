//! Why an action was not done.

use std::fmt::Display;

use crate::access::Denied;
use crate::accounts::AccountError;
use crate::site::{InvalidPath, Problem, ReadError, SitePath};
use crate::store::{CommitId, Retry, StoreError};

const MAX_NAMED: usize = 20;

pub type Result<T, E = EditError> = std::result::Result<T, E>;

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
    #[error("the published site has changed in the same place: {}", name_some(.0, ", "))]
    Conflict(Vec<SitePath>),
    #[error(
        "the change has been added to since it was reviewed, and is now at {}: look at it again", .0.short()
    )]
    Stale(CommitId),
    /// By one of the site's hooks.
    #[error("this cannot be published: {0}")]
    Refused(String),
    /// The change is not in a state that allows this.
    #[error("{0}")]
    WrongState(String),
    #[error("this would break the site:\n{}", name_some(.0, "\n"))]
    Broken(Vec<Problem>),
    #[error("too many pages are waiting for review: try again when some have been read")]
    QueueFull,
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Accounts(#[from] AccountError),
}

fn name_some(items: &[impl Display], separator: &str) -> String {
    let rest = (items.len() > MAX_NAMED).then(|| format!("and {} more", items.len() - MAX_NAMED));
    items
        .iter()
        .take(MAX_NAMED)
        .map(ToString::to_string)
        .chain(rest)
        .collect::<Vec<_>>()
        .join(separator)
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
    fn is_lost_race(&self) -> bool {
        matches!(self, Self::Store(error) if error.is_lost_race())
    }
}
