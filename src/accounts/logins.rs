//! Authenticates users by password or by login cookie, and locks out those who guess passwords.
//!
//! The `by_…` methods return `None` for wrong credentials and for a disabled user alike.

use std::sync::Arc;

use jiff::SignedDuration;
use rusqlite::{Connection, OptionalExtension, Params, params};

use super::database::now;
use super::links::{self, LinkPurpose};
use super::secret::fingerprint;
use super::users::{read_user, unlock};
use super::{Accounts, Result, password, random_secret};
use crate::access::User;

/// How long a login lasts. Using it does not extend it.
pub const LOGIN_LIFETIME: SignedDuration = SignedDuration::from_hours(14 * 24);

/// This many wrong passwords in a row lock an account, or end the login that they were to confirm.
const MAX_FAILURES: u32 = 10;
const LOCKOUT: SignedDuration = SignedDuration::from_hours(1);

/// The result of trying a password.
#[derive(PartialEq)]
enum Attempt {
    Wrong,
    Right,
    RightButLocked,
}

impl Accounts {
    /// The user, if the password is right and the account is not locked. A wrong password counts
    /// towards a lockout. This is slow on purpose, so do not call it on a thread that serves
    /// requests.
    pub fn by_password(&self, name: &str, password: &str) -> Result<Option<Arc<User>>> {
        match self.try_password(name, password)? {
            Attempt::Right => self.by_name(name),
            Attempt::Wrong | Attempt::RightButLocked => Ok(None),
        }
    }

    /// Like [`Self::by_login`], but if `password` is right, the user is not marked
    /// [`by_cookie`](User::by_cookie).
    ///
    /// This works during a lockout, or a stranger could block an admin by guessing. To limit
    /// guesses all the same, ten wrong passwords in a row end the login.
    pub fn confirm_login(&self, cookie: &str, password: &str) -> Result<Option<Arc<User>>> {
        let Some(user) = self.by_login(cookie)? else { return Ok(None) };
        let is_right = self.try_password(&user.name, password)? != Attempt::Wrong;

        self.atomically(|database| {
            let count = "UPDATE logins SET failures = iif(?, 0, failures + 1) WHERE hash = ?";
            database.execute(count, params![is_right, fingerprint(cookie)])?;
            database.execute("DELETE FROM logins WHERE failures >= ?", [MAX_FAILURES])?;
            Ok(())
        })?;

        // The login is read again, since this attempt or a parallel one may have ended it.
        match self.by_login(cookie)? {
            Some(user) if is_right => self.by_name(&user.name),
            unconfirmed => Ok(unconfirmed),
        }
    }

    /// Verifies a password, and records the attempt unless the account is locked.
    fn try_password(&self, name: &str, password: &str) -> Result<Attempt> {
        let row = stored_hash(&*self.database()?, name)?;

        // This runs even if there is no such user, so that the time taken does not reveal that.
        let is_right = password::verify(password, row.as_ref().and_then(Option::as_deref));
        if row.is_none() {
            return Ok(Attempt::Wrong);
        }

        // The lock is checked only after the slow step. Otherwise any number of guesses sent at the
        // same time would all get past it.
        self.atomically(|database| {
            // The name may have passed to another account during the slow step.
            if stored_hash(database, name)? != row {
                return Ok(Attempt::Wrong);
            }
            if read_user(database, name)?.locked {
                return Ok(if is_right { Attempt::RightButLocked } else { Attempt::Wrong });
            }
            if is_right {
                unlock(database, name)?;
                return Ok(Attempt::Right);
            }
            record_failure(database, name)?;
            Ok(Attempt::Wrong)
        })
    }

    /// The current state of a user who has already proved who they are.
    pub fn by_name(&self, name: &str) -> Result<Option<Arc<User>>> {
        self.enabled_user("SELECT name FROM users WHERE name = ?", [name])
    }

    /// The user whose login cookie this is, marked [`by_cookie`](User::by_cookie).
    pub fn by_login(&self, cookie: &str) -> Result<Option<Arc<User>>> {
        let query = "SELECT user FROM logins WHERE hash = ? AND expires > ?";
        let user = self.enabled_user(query, params![fingerprint(cookie), now()])?;
        Ok(user.map(|user| User { by_cookie: true, ..Arc::unwrap_or_clone(user) }.into()))
    }

    /// The user whose name `name_query` selects, unless they are disabled.
    pub(super) fn enabled_user(
        &self,
        name_query: &str,
        values: impl Params,
    ) -> Result<Option<Arc<User>>> {
        let database = self.database()?;
        let name: Option<String> =
            database.prepare_cached(name_query)?.query_row(values, |row| row.get(0)).optional()?;
        let Some(name) = name else { return Ok(None) };

        let user = read_user(&database, &name)?;
        Ok(if user.disabled { None } else { Some(Arc::new(user)) })
    }

    /// Starts a login for a user who has proved who they are, and returns the value for its cookie.
    pub fn log_in(&self, name: &str) -> Result<String> {
        let cookie = random_secret();
        let expires = now() + LOGIN_LIFETIME.as_secs();

        let database = self.database()?;
        database.execute("DELETE FROM logins WHERE expires <= ?", [now()])?;
        let insert = "INSERT INTO logins VALUES (?, ?, ?, 0)";
        database.execute(insert, params![fingerprint(&cookie), name, expires])?;
        Ok(cookie)
    }

    pub fn log_out(&self, cookie: &str) -> Result<()> {
        self.database()?.execute("DELETE FROM logins WHERE hash = ?", [fingerprint(cookie)])?;
        Ok(())
    }
}

/// The outer `Option` is for the enabled user, and the inner one for the hash of their password.
fn stored_hash(database: &Connection, name: &str) -> Result<Option<Option<String>>> {
    let query = "SELECT password FROM users WHERE name = ? AND NOT disabled";
    Ok(database.query_row(query, [name], |row| row.get(0)).optional()?)
}

/// Counts a wrong password. At the limit, it locks the account and emails a link that unlocks it.
fn record_failure(database: &Connection, name: &str) -> Result<()> {
    let count = "UPDATE users SET failures = failures + 1 WHERE name = ? RETURNING failures";
    let failures: u32 = database.query_row(count, [name], |row| row.get(0))?;

    if failures >= MAX_FAILURES {
        let lock = "UPDATE users SET failures = 0, locked_until = ? WHERE name = ?";
        database.execute(lock, params![now() + LOCKOUT.as_secs(), name])?;
        links::issue(database, name, LinkPurpose::Unlock)?;
    }
    Ok(())
}
