//! The ways to prove who you are: a password, a login cookie, a token.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use rusqlite::{OptionalExtension, Params, params};
use serde::Serialize;

use super::database::now;
use super::links::{self, Purpose};
use super::secret::{fingerprint, is_like_a_secret};
use super::users::{Result, unlock, user};
use super::{AccountError, Accounts, password, random_secret};
use crate::access::User;
use crate::site::text;

pub const LOGIN_LIFETIME: SignedDuration = SignedDuration::from_hours(14 * 24);

/// Lets people and secret scanners tell a token from a password.
const TOKEN_PREFIX: &str = "pleach_";

const FAILURES_TO_LOCK: u32 = 10;
const LOCKED_FOR: SignedDuration = SignedDuration::from_hours(1);

#[derive(Serialize)]
pub struct Token {
    pub id: i64,
    pub user: String,
    pub label: String,
    pub created: Timestamp,
    pub expires: Option<Timestamp>,
}

impl Accounts {
    /// Slow by design, so not for a request thread.
    pub fn by_password(&self, name: &str, password: &str) -> Result<Option<Arc<User>>> {
        let (is_right, is_open) = self.try_password(name, password)?;
        if is_right && is_open { self.by_name(name) } else { Ok(None) }
    }

    /// The user of a login, no longer known by the cookie alone if `password` is right. A lock does
    /// not stop that, or a stranger could block an admin. Ten wrong passwords end the login instead.
    pub fn confirm_login(&self, cookie: &str, password: &str) -> Result<Option<Arc<User>>> {
        let Some(user) = self.by_login(cookie)? else { return Ok(None) };
        let (is_right, login) = (self.try_password(&user.name, password)?.0, fingerprint(cookie));
        self.change(|database| {
            database.execute(
                "UPDATE logins SET failures = iif(?, 0, failures + 1) WHERE hash = ?",
                params![is_right, login],
            )?;
            Ok(database.execute("DELETE FROM logins WHERE failures >= ?", [FAILURES_TO_LOCK])?)
        })?;
        match self.by_login(cookie)? {
            Some(user) if is_right => self.by_name(&user.name),
            unconfirmed => Ok(unconfirmed),
        }
    }

    /// Counts the try. Returns whether the password is right, and whether passwords were being taken.
    fn try_password(&self, name: &str, password: &str) -> Result<(bool, bool)> {
        let query = "SELECT password FROM users WHERE name = ? AND NOT disabled";
        let stored: Option<Option<String>> =
            self.database.lock().query_row(query, [name], |row| row.get(0)).optional()?;
        let is_right = password::verify(password, stored.clone().flatten().as_deref());
        // The lock is looked at afterwards, so that guesses made all at once count too.
        let is_open = stored.is_some()
            && self.change(|database| {
                if user(database, name)?.locked {
                    return Ok(false);
                }
                if is_right {
                    return unlock(database, name).map(|()| true);
                }
                let count =
                    "UPDATE users SET failures = failures + 1 WHERE name = ? RETURNING failures";
                if database.query_row(count, [name], |row| row.get::<_, u32>(0))?
                    >= FAILURES_TO_LOCK
                {
                    let lock = "UPDATE users SET failures = 0, locked_until = ? WHERE name = ?";
                    database.execute(lock, params![now() + LOCKED_FOR.as_secs(), name])?;
                    links::issue(database, name, Purpose::Unlock)?;
                }
                Ok(true)
            })?;
        Ok((is_right, is_open))
    }

    /// For someone who has proved who they are already.
    pub fn by_name(&self, name: &str) -> Result<Option<Arc<User>>> {
        self.enabled_user("SELECT name FROM users WHERE name = ?", [name])
    }

    pub fn by_token(&self, token: &str) -> Result<Option<Arc<User>>> {
        let query = "SELECT user FROM tokens WHERE hash = ? AND (expires IS NULL OR expires > ?)";
        self.enabled_user(query, params![fingerprint(token), now()])
    }

    /// Git's basic authentication has one field for both. A token names its own user. One that has
    /// been revoked is no guess at a password, or a script that still has it would keep that locked.
    pub fn by_token_or_password(&self, name: &str, secret: &str) -> Result<Option<Arc<User>>> {
        let is_token = secret.strip_prefix(TOKEN_PREFIX).is_some_and(is_like_a_secret);
        if is_token { self.by_token(secret) } else { self.by_password(name, secret) }
    }

    pub fn by_login(&self, cookie: &str) -> Result<Option<Arc<User>>> {
        let query = "SELECT user FROM logins WHERE hash = ? AND expires > ?";
        let user = self.enabled_user(query, params![fingerprint(cookie), now()])?;
        Ok(user.map(|user| User { by_cookie: true, ..Arc::unwrap_or_clone(user) }.into()))
    }

    fn enabled_user(&self, name_query: &str, values: impl Params) -> Result<Option<Arc<User>>> {
        let database = self.database.lock();
        let name: Option<String> =
            database.prepare_cached(name_query)?.query_row(values, |row| row.get(0)).optional()?;
        let user = name.map(|name| user(&database, &name)).transpose()?;
        Ok(user.filter(|user| !user.disabled).map(Arc::new))
    }

    /// Returns the value for the login cookie.
    pub fn log_in(&self, name: &str) -> Result<String> {
        let (cookie, database) = (random_secret(), self.database.lock());
        database.execute("DELETE FROM logins WHERE expires <= ?", [now()])?;
        let values = params![fingerprint(&cookie), name, now() + LOGIN_LIFETIME.as_secs()];
        database.execute("INSERT INTO logins VALUES (?, ?, ?, 0)", values)?;
        Ok(cookie)
    }

    pub fn log_out(&self, cookie: &str) -> Result<()> {
        self.database.lock().execute("DELETE FROM logins WHERE hash = ?", [fingerprint(cookie)])?;
        Ok(())
    }

    /// Returns its id, and the token, which cannot be had again: only its hash is kept.
    pub fn create_token(
        &self,
        name: &str,
        label: &str,
        days: Option<u16>,
    ) -> Result<(i64, String)> {
        if days == Some(0) {
            return Err(AccountError::Invalid("a token lasts one day at least".into()));
        }
        let (token, database) =
            (format!("{TOKEN_PREFIX}{}", random_secret()), self.database.lock());
        let values = params![
            fingerprint(&token),
            user(&database, name)?.name,
            text::one_line(label, 100),
            now(),
            days
        ];
        database
            .execute("INSERT INTO tokens VALUES (NULL, ?1, ?2, ?3, ?4, ?4 + ?5 * 86400)", values)?;
        Ok((database.last_insert_rowid(), token))
    }

    pub fn tokens(&self) -> Result<Vec<Token>> {
        let (database, time) =
            (self.database.lock(), |seconds| Timestamp::from_second(seconds).unwrap_or_default());
        let mut query =
            database.prepare("SELECT id, user, label, created, expires FROM tokens ORDER BY id")?;
        let tokens = query.query_map([], |row| {
            let (created, expires) = (time(row.get(3)?), row.get::<_, Option<i64>>(4)?.map(time));
            Ok(Token { id: row.get(0)?, user: row.get(1)?, label: row.get(2)?, created, expires })
        })?;
        Ok(tokens.collect::<rusqlite::Result<_>>()?)
    }

    pub fn revoke_token(&self, id: i64) -> Result<()> {
        match self.database.lock().execute("DELETE FROM tokens WHERE id = ?", [id])? {
            0 => Err(AccountError::NoToken(id)),
            _ => Ok(()),
        }
    }
}
