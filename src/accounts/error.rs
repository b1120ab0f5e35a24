//! The ways in which an operation on accounts can fail.

use rusqlite::ErrorCode;

use crate::store::StoreError;

/// Each message is written to be shown to the person who asked.
#[derive(Debug, thiserror::Error)]
pub enum AccountError {
    #[error("{0}")]
    Invalid(String),
    #[error("there is already a user called {0}")]
    Taken(String),
    #[error("there is no user called {0:?}")]
    NoUser(String),
    #[error("there is no token {0}: `pleach token list` shows their ids")]
    NoToken(i64),
    #[error("{0} is the last administrator: add another first")]
    LastAdmin(String),
    #[error("this link has been used, or is too old")]
    DeadLink,
    #[error("this site has an administrator already")]
    AlreadySetUp,
    #[error("the accounts in .git/pleach were written by a newer Pleach: upgrade this one")]
    Newer,
    #[error("the accounts in .git/pleach cannot be read or written: {0}")]
    Database(#[source] rusqlite::Error),
    /// Holds what is wrong with the file, as in "is empty".
    #[error(
        "the file of accounts, .git/pleach/private.sqlite, {0}, so nobody can log in: \
         `pleach repair` says what to do"
    )]
    Damaged(&'static str),
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl AccountError {
    pub(super) const GARBLED: Self = Self::Damaged("is cut short or garbled");
}

impl From<rusqlite::Error> for AccountError {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) => Self::GARBLED,
            _ => Self::Database(error),
        }
    }
}

pub(super) type Result<T> = std::result::Result<T, AccountError>;
