//! Single-use links, which reach a person by mail or by an admin's hand.

use jiff::SignedDuration;
use rusqlite::{Connection, OptionalExtension, params};

use super::database::now;
use super::outbox::{self, Email};
use super::secret::fingerprint;
use super::users::Result;
use super::{AccountError, Accounts, password, random_secret};

const BETWEEN_RESETS: SignedDuration = SignedDuration::from_mins(15);

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Reset,
    Invitation,
    Unlock,
}

impl Purpose {
    pub fn name(self) -> &'static str {
        match self {
            Self::Reset => "reset",
            Self::Invitation => "invitation",
            Self::Unlock => "unlock",
        }
    }

    fn lifetime(self) -> SignedDuration {
        SignedDuration::from_hours(if self == Self::Invitation { 7 * 24 } else { 1 })
    }
}

/// Makes a link in place of the user's last of its kind, mails it, and returns its path.
pub(super) fn issue(database: &Connection, name: &str, purpose: Purpose) -> Result<String> {
    let (secret, user) = (random_secret(), super::users::user(database, name)?);
    let values = params![
        user.name,
        purpose.name(),
        fingerprint(&secret),
        now(),
        purpose.lifetime().as_secs()
    ];
    database.execute("INSERT OR REPLACE INTO links VALUES (?1, ?2, ?3, ?4, ?4 + ?5)", values)?;
    let link = format!("/_/{}?token={secret}", purpose.name());
    let facts = serde_json::json!({ "name": user.name, "link": link });
    outbox::add(database, &Email { to: user.email, kind: purpose.name().to_owned(), facts })?;
    Ok(link)
}

impl Accounts {
    pub fn invite(&self, name: &str) -> Result<String> {
        if self.user(name)?.disabled {
            return Err(AccountError::Invalid(format!(
                "the account {name} is disabled: enable it first"
            )));
        }
        self.change(|database| issue(database, name, Purpose::Invitation))
    }

    /// `who` is a name or an address. The outcome is the same whether or not anyone has it.
    pub fn ask_for_reset(&self, who: &str) -> Result<()> {
        self.change(|database| {
            let mut query = database.prepare(
                "SELECT name FROM users
                 WHERE (name = ?1 OR email = ?1 COLLATE NOCASE) AND email != '' AND NOT disabled AND name NOT IN
                     (SELECT user FROM links WHERE purpose = 'reset' AND created > ?2)",
            )?;
            let names = query.query_map(params![who, now() - BETWEEN_RESETS.as_secs()], |row| row.get(0))?;
            names.collect::<rusqlite::Result<Vec<String>>>()?.iter().try_for_each(|name| issue(database, name, Purpose::Reset).map(drop))
        })
    }

    /// Whose link it is, if it still works.
    pub fn link_holder(&self, purpose: Purpose, secret: &str) -> Result<String> {
        holder(&self.database.lock(), purpose, secret)
    }

    /// Unlocks the account, and unless that is all the link is for, sets its password.
    pub fn use_link(&self, purpose: Purpose, secret: &str, new_password: &str) -> Result<String> {
        // A stranger's guess costs no hashing.
        self.link_holder(purpose, secret)?;
        let hash =
            (purpose != Purpose::Unlock).then(|| password::hash(new_password)).transpose()?;
        self.change(|database| {
            let name = holder(database, purpose, secret)?;
            // The row stays, since it says when the last one was sent.
            database
                .execute("UPDATE links SET expires = 0 WHERE hash = ?", [fingerprint(secret)])?;
            super::users::unlock(database, &name)?;
            hash.map(|hash| super::users::set_password(database, &name, &hash)).transpose()?;
            Ok(name)
        })
    }
}

fn holder(database: &Connection, purpose: Purpose, secret: &str) -> Result<String> {
    let query = "SELECT name FROM links JOIN users ON user = name
                 WHERE hash = ? AND purpose = ? AND expires > ? AND NOT disabled";
    let name = database
        .query_row(query, params![fingerprint(secret), purpose.name(), now()], |row| row.get(0))
        .optional()?;
    name.ok_or(AccountError::DeadLink)
}
