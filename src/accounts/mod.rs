//! Users, logins, tokens and unsent email: the private data, which is in SQLite and not in git.

mod database;
mod error;
mod file;
mod ids;
mod keys;
mod links;
mod logins;
mod outbox;
mod password;
mod rescue;
mod secret;
mod submitters;
#[cfg(test)]
mod tests;
mod tokens;
mod users;
mod validation;

use std::path::{Path, PathBuf};

use parking_lot::MappedMutexGuard;
use rusqlite::{Connection, TransactionBehavior};

pub use self::error::AccountError;
use self::error::Result;
use self::file::DatabaseFile;
pub use self::links::LinkPurpose;
pub use self::logins::LOGIN_LIFETIME;
pub use self::outbox::{Email, QueuedEmail};
pub use self::secret::{random_secret, same_secret};
pub use self::tokens::Token;
pub use self::users::{NewUser, Roster, UserChange};
use crate::store::Store;

const DATABASE_FILE: &str = "private.sqlite";

/// A site's private database, `.git/pleach/private.sqlite`, which no clone or mirror includes.
///
/// The server opens one and shares it among its threads, and each command opens its own. No account
/// is cached, so when a command disables a user or revokes a token, that holds from the server's
/// next request. Passwords, tokens, login cookies and links are stored as hashes, except that a
/// link can be read in its email for as long as that waits in the outbox.
///
/// `Accounts` proves who someone is. It never decides what they may do, so ask an
/// [`Authorizer`](crate::access::Authorizer) before changing an account on someone's behalf.
///
/// Any method can block on the database. Those that hash or verify a password are slow on purpose.
pub struct Accounts {
    file: DatabaseFile,
}

impl Accounts {
    /// Opens the site's database. It is created or upgraded if need be.
    pub fn open(store: &Store) -> Result<Self> {
        let file = DatabaseFile::at(Self::file_in(store));
        file.open_for(store)?;
        Ok(Self { file })
    }

    /// Like [`Self::open`], but a database that cannot be read is only logged. Each method then
    /// fails until the file has been mended, so nobody can log in, and public pages are served.
    pub fn open_or_lock_out(store: &Store) -> Result<Self> {
        let file = DatabaseFile::at(Self::file_in(store));
        match file.open_for(store) {
            Err(error @ (AccountError::Damaged(_) | AccountError::Database(_))) => {
                tracing::error!("{error}");
            }
            opened => opened?,
        }
        Ok(Self { file })
    }

    fn database(&self) -> Result<MappedMutexGuard<'_, Connection>> {
        self.file.connection()
    }

    /// The path of the site's database file.
    pub fn file_in(store: &Store) -> PathBuf {
        store.private(DATABASE_FILE)
    }

    /// Writes a consistent copy of the whole database to `file`, which must not exist yet.
    pub fn copy_to(&self, file: &Path) -> Result<()> {
        self.database()?.execute("VACUUM INTO ?", [file.to_string_lossy()])?;
        Ok(())
    }

    /// Runs `work` in a database transaction, which is rolled back if `work` fails.
    fn atomically<T>(&self, work: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        let mut database = self.database()?;
        let transaction = database.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let outcome = work(&transaction)?;
        transaction.commit()?;
        Ok(outcome)
    }
}
