//! Users and their groups, and the other private details that stay out of git.

use parking_lot::Mutex;
use rusqlite::{Connection, OptionalExtension, TransactionBehavior, params};
use serde::Deserialize;

use super::secret::fingerprint;
use super::{database, password, random_secret};
use crate::access::{ADMINS, BUILT_IN_GROUPS, User};
use crate::store::{ChangeId, SiteFolder, Store};

const DATABASE: &str = "private.sqlite";
const MAX_NAME_CHARS: usize = 64;
const MAX_EMAIL_BYTES: usize = 254;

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
    Database(#[from] rusqlite::Error),
}

pub(super) type Result<T> = std::result::Result<T, AccountError>;

pub struct NewUser<'a> {
    pub name: &'a str,
    pub email: &'a str,
    pub groups: &'a [String],
    /// Without one, the account can only use tokens.
    pub password: Option<&'a str>,
}

/// What is left out stays as it is.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct UserChange {
    pub email: Option<String>,
    pub password: Option<String>,
    pub groups: Option<Vec<String>>,
    pub disabled: Option<bool>,
    /// It can only be made false.
    pub locked: Option<bool>,
}

pub struct Accounts {
    pub(super) database: Mutex<Connection>,
    preview_key: String,
}

impl Accounts {
    pub fn open(store: &Store) -> Result<Self> {
        let database = database::open(&store.private(DATABASE))?;
        database.execute("INSERT OR IGNORE INTO keys VALUES ('preview', ?)", [random_secret()])?;
        let preview_key =
            database.query_row("SELECT secret FROM keys WHERE name = 'preview'", [], |row| {
                row.get(0)
            })?;
        Ok(Self { database: database.into(), preview_key })
    }

    /// Writes all of the database as it is at one moment, to a file that does not exist yet.
    pub fn copy_to(&self, file: &std::path::Path) -> Result<()> {
        Ok(self.database.lock().execute("VACUUM INTO ?", [file.to_string_lossy()]).map(drop)?)
    }

    /// Where a site keeps them.
    pub fn file_in(store: &Store) -> std::path::PathBuf {
        store.private(DATABASE)
    }

    pub fn add_user(&self, new: &NewUser<'_>) -> Result<()> {
        self.add_user_if(new, |_| Ok(()))
    }

    /// Of two people who follow the set-up link at once, only one succeeds.
    pub fn add_first_admin(&self, name: &str, email: &str, password: &str) -> Result<()> {
        let new = NewUser { name, email, groups: &[ADMINS.to_owned()], password: Some(password) };
        self.add_user_if(&new, |database| {
            if admins(database)? == 0 { Ok(()) } else { Err(AccountError::AlreadySetUp) }
        })
    }

    fn add_user_if(
        &self,
        new: &NewUser<'_>,
        allowed: impl FnOnce(&Connection) -> Result<()>,
    ) -> Result<()> {
        check_name("a user's", new.name)?;
        if !new.email.is_empty() {
            Self::check_email(new.email)?;
        }
        let hash = new.password.map(password::hash).transpose()?;
        self.change(|database| {
            allowed(database)?;
            if database.execute(
                "INSERT OR IGNORE INTO users (name, email, password) VALUES (?, ?, ?)",
                params![new.name, new.email, hash],
            )? == 0
            {
                return Err(AccountError::Taken(new.name.to_owned()));
            }
            set_groups(database, new.name, new.groups)
        })
    }

    pub fn is_built_in_group(name: &str) -> bool {
        BUILT_IN_GROUPS.iter().any(|(group, ..)| group.eq_ignore_ascii_case(name))
    }

    pub fn check_email(email: &str) -> Result<()> {
        let plain = email.len() <= MAX_EMAIL_BYTES
            && !email.contains(|c: char| c.is_whitespace() || c.is_control() || "<>,".contains(c));
        match email.parse::<lettre::Address>() {
            Ok(_) if plain => Ok(()),
            _ => Err(AccountError::Invalid("an e-mail address looks like name@example.org".into())),
        }
    }

    pub fn users(&self) -> Result<Vec<User>> {
        users(&self.database.lock())
    }

    /// Makes no database, where a folder has none.
    pub fn users_if_any(folder: &SiteFolder) -> Result<Vec<User>> {
        let path = folder.private(DATABASE);
        if path.exists() { users(&database::open(&path)?) } else { Ok(Vec::new()) }
    }

    pub fn has_admin(&self) -> Result<bool> {
        Ok(admins(&self.database.lock())? > 0)
    }

    pub fn user(&self, name: &str) -> Result<User> {
        user(&self.database.lock(), name)
    }

    pub fn change_user(&self, name: &str, change: &UserChange) -> Result<()> {
        change
            .email
            .as_deref()
            .filter(|email| !email.is_empty())
            .map(Self::check_email)
            .transpose()?;
        if change.locked == Some(true) {
            return Err(AccountError::Invalid(
                "only wrong passwords lock an account: disable it instead".into(),
            ));
        }
        let hash = change.password.as_deref().map(password::hash).transpose()?;
        self.change_keeping_an_admin(name, |database| {
            if let Some(email) = &change.email {
                // A link that went to the old address is no longer theirs alone.
                database.execute("DELETE FROM links WHERE user IN (SELECT name FROM users WHERE name = ? AND email != ?)", [name, email])?;
                database.execute("UPDATE users SET email = ? WHERE name = ?", [email, name])?;
            }
            if let Some(disabled) = change.disabled {
                database.execute("UPDATE users SET disabled = ? WHERE name = ?", params![disabled, name])?;
                database.execute("DELETE FROM logins WHERE user = ? AND ?", params![name, disabled])?;
            }
            change.groups.as_ref().map(|groups| set_groups(database, name, groups)).transpose()?;
            change.locked.map(|_| unlock(database, name)).transpose()?;
            hash.map(|hash| set_password(database, name, &hash)).transpose().map(drop)
        })
    }

    pub fn remove_user(&self, name: &str) -> Result<()> {
        self.change_keeping_an_admin(name, |database| {
            Ok(database.execute("DELETE FROM users WHERE name = ?", [name]).map(drop)?)
        })
    }

    fn change_keeping_an_admin(
        &self,
        name: &str,
        work: impl FnOnce(&Connection) -> Result<()>,
    ) -> Result<()> {
        self.change(|database| {
            let (user, had_admin) = (user(database, name)?, admins(database)? > 0);
            work(database)?;
            if had_admin && admins(database)? == 0 {
                Err(AccountError::LastAdmin(user.name))
            } else {
                Ok(())
            }
        })
    }

    /// Does all of `work`, or none of it.
    pub(super) fn change<T>(&self, work: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        let mut database = self.database.lock();
        let transaction = database.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let outcome = work(&transaction)?;
        transaction.commit()?;
        Ok(outcome)
    }

    /// Proves that this server vouched for `text`.
    pub fn sign(&self, text: &str) -> String {
        fingerprint(&format!("{}seal{}", self.preview_key, fingerprint(text)))[..32].to_owned()
    }

    /// The part of a preview's address that cannot be guessed from the change's id.
    pub fn preview_secret(&self, change: &ChangeId) -> String {
        // The input has one length and the hash is cut short, so it cannot be extended.
        fingerprint(&format!("{}{change}", self.preview_key))[..24].to_owned()
    }
}

pub(super) fn user(database: &Connection, name: &str) -> Result<User> {
    let mut query = database.prepare_cached(
        "SELECT name, email, disabled, locked_until > ? FROM users WHERE name = ?",
    )?;
    let found = query
        .query_row(params![database::now(), name], |row| {
            Ok((row.get(0)?, row.get(1)?, row.get(2)?, row.get(3)?))
        })
        .optional()?;
    let (name, email, disabled, locked) =
        found.ok_or_else(|| AccountError::NoUser(name.to_owned()))?;
    let mut query =
        database.prepare_cached("SELECT group_name FROM memberships WHERE user = ? ORDER BY 1")?;
    let groups = query.query_map([&name], |row| row.get(0))?.collect::<rusqlite::Result<_>>()?;
    Ok(User { name, email, groups, disabled, locked, by_cookie: false })
}

fn users(database: &Connection) -> Result<Vec<User>> {
    let mut query = database.prepare("SELECT name FROM users ORDER BY name")?;
    let names =
        query.query_map([], |row| row.get(0))?.collect::<rusqlite::Result<Vec<String>>>()?;
    names.iter().map(|name| user(database, name)).collect()
}

/// Ends the user's logins and links too.
pub(super) fn set_password(database: &Connection, name: &str, hash: &str) -> Result<()> {
    database.execute("UPDATE users SET password = ? WHERE name = ?", [hash, name])?;
    database.execute("DELETE FROM logins WHERE user = ?", [name])?;
    database.execute("UPDATE links SET expires = 0 WHERE user = ?", [name])?;
    unlock(database, name)
}

pub(super) fn unlock(database: &Connection, name: &str) -> Result<()> {
    database.execute("UPDATE users SET failures = 0, locked_until = 0 WHERE name = ? AND (failures OR locked_until)", [name])?;
    Ok(())
}

fn set_groups(database: &Connection, name: &str, groups: &[String]) -> Result<()> {
    database.execute("DELETE FROM memberships WHERE user = ?", [name])?;
    for group in groups {
        check_name("a group's", group)?;
        database.execute("INSERT OR IGNORE INTO memberships VALUES (?, ?)", [name, group])?;
    }
    Ok(())
}

fn admins(database: &Connection) -> Result<u32> {
    let query = "SELECT count(*) FROM memberships JOIN users ON user = name WHERE group_name = ? \
                 AND NOT disabled";
    Ok(database.query_row(query, [ADMINS], |row| row.get(0))?)
}

/// A name goes into branches, URLs and basic authentication as it is.
fn check_name(whose: &str, name: &str) -> Result<()> {
    let plain = name.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c));
    let fits_git = !(name.contains("..") || name.ends_with('.') || name.ends_with(".lock"));
    if plain
        && fits_git
        && name.len() <= MAX_NAME_CHARS
        && name.starts_with(|c: char| c.is_ascii_alphanumeric())
    {
        return Ok(());
    }
    Err(AccountError::Invalid(format!(
        "{whose} name is up to 64 letters (a to z), digits, hyphens, underscores and single \
         dots, and starts with a letter or digit"
    )))
}
