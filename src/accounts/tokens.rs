//! Access tokens, which programs use instead of a password.

use std::sync::Arc;

use jiff::Timestamp;
use rusqlite::params;
use serde::Serialize;
use utoipa::ToSchema;

use super::database::now;
use super::secret::{fingerprint, is_like_a_secret};
use super::users::read_user;
use super::{AccountError, Accounts, Result, random_secret};
use crate::access::User;
use crate::site::text;

/// Lets people and secret scanners tell a token from a password.
const TOKEN_PREFIX: &str = "pleach_";
const MAX_LABEL_LENGTH: usize = 100;
const SECONDS_PER_DAY: i64 = 24 * 60 * 60;

/// What can be listed about a token. The token itself is not stored.
#[derive(Serialize, ToSchema)]
pub struct Token {
    pub id: i64,
    pub user: String,
    pub label: String,
    pub created: Timestamp,
    #[schema(required = true)]
    pub expires: Option<Timestamp>,
}

impl Accounts {
    /// The user whose token this is, unless the token has expired or the user is disabled.
    pub fn by_token(&self, token: &str) -> Result<Option<Arc<User>>> {
        let query = "SELECT user FROM tokens WHERE hash = ? AND (expires IS NULL OR expires > ?)";
        self.enabled_user(query, params![fingerprint(token), now()])
    }

    /// Authenticates a client such as git, which sends a token or a password in the same field. A
    /// token identifies its own user, so `name` matters only with a password.
    pub fn by_token_or_password(&self, name: &str, secret: &str) -> Result<Option<Arc<User>>> {
        // What looks like a token is never tried as a password. Otherwise a script that still sends
        // a revoked token would keep its user locked out.
        let is_token = secret.strip_prefix(TOKEN_PREFIX).is_some_and(is_like_a_secret);
        if is_token { self.by_token(secret) } else { self.by_password(name, secret) }
    }

    /// Creates a token that lasts for `days`, or for ever. Returns its id and the token itself,
    /// which cannot be shown again because only its hash is stored.
    pub fn create_token(
        &self,
        name: &str,
        label: &str,
        days: Option<u16>,
    ) -> Result<(i64, String)> {
        if days == Some(0) {
            return Err(AccountError::Invalid("a token lasts one day at least".into()));
        }
        let token = format!("{TOKEN_PREFIX}{}", random_secret());
        let label = text::one_line(label, MAX_LABEL_LENGTH);
        let created = now();
        let expires = days.map(|days| created + i64::from(days) * SECONDS_PER_DAY);

        let database = self.database()?;
        let user = read_user(&database, name)?;
        database.execute(
            "INSERT INTO tokens VALUES (NULL, ?, ?, ?, ?, ?)",
            params![fingerprint(&token), user.name, label, created, expires],
        )?;
        Ok((database.last_insert_rowid(), token))
    }

    /// Every user's tokens, oldest first, including those that have expired.
    pub fn tokens(&self) -> Result<Vec<Token>> {
        // A time that is out of range shows as 1970, so that its token can still be listed and
        // revoked.
        let timestamp = |seconds: i64| Timestamp::from_second(seconds).unwrap_or_default();

        let database = self.database()?;
        let mut statement =
            database.prepare("SELECT id, user, label, created, expires FROM tokens ORDER BY id")?;
        let tokens = statement.query_map([], |row| {
            Ok(Token {
                id: row.get(0)?,
                user: row.get(1)?,
                label: row.get(2)?,
                created: timestamp(row.get(3)?),
                expires: row.get::<_, Option<i64>>(4)?.map(timestamp),
            })
        })?;
        Ok(tokens.collect::<rusqlite::Result<_>>()?)
    }

    pub fn revoke_token(&self, id: i64) -> Result<()> {
        let rows_deleted = self.database()?.execute("DELETE FROM tokens WHERE id = ?", [id])?;
        if rows_deleted == 0 {
            return Err(AccountError::NoToken(id));
        }
        Ok(())
    }
}
