//! Adds, reads, changes and removes users and their groups.

use rusqlite::{Connection, OptionalExtension, params};
use serde::Deserialize;
use utoipa::ToSchema;

use super::database::{self, now, select_strings};
use super::validation::check_name;
use super::{AccountError, Accounts, DATABASE_FILE, Result, file, ids, password};
use crate::access::{ADMINS, RemovedAccount, User};
use crate::store::SiteFolder;

/// The details of an account that is to be created.
pub struct NewUser<'a> {
    pub name: &'a str,
    /// The id of an account that this one is to stand in for. Without it, the id is a new one.
    pub id: Option<&'a str>,
    /// Empty if the user has no address.
    pub email: &'a str,
    pub groups: &'a [String],
    /// An account without a password can only use tokens.
    pub password: Option<&'a str>,
}

/// The accounts that a site has, and those that it had.
#[derive(Default)]
pub struct Roster {
    pub users: Vec<User>,
    pub removed: Vec<RemovedAccount>,
}

/// An edit to an account. Each field that is `None` stays as it is.
#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(description = "An edit to an account. What is left out stays as it is.")]
pub struct UserChange {
    pub email: Option<String>,
    pub password: Option<String>,
    pub groups: Option<Vec<String>>,
    pub disabled: Option<bool>,
    /// Only `false` is accepted, which ends a lockout.
    pub locked: Option<bool>,
}

impl Accounts {
    pub fn add_user(&self, new: &NewUser<'_>) -> Result<()> {
        self.add_user_if(new, |_| Ok(()))
    }

    /// Adds an admin, unless the site has one. If two people follow the set-up link at the same
    /// time, only one succeeds.
    pub fn add_first_admin(&self, name: &str, email: &str, password: &str) -> Result<()> {
        let groups = &[ADMINS.to_owned()];
        let new = NewUser { name, id: None, email, groups, password: Some(password) };
        self.add_user_if(&new, |database| {
            if has_admin(database)? { Err(AccountError::AlreadySetUp) } else { Ok(()) }
        })
    }

    /// `precondition` runs in the same transaction that adds the user.
    fn add_user_if(
        &self,
        new: &NewUser<'_>,
        precondition: impl FnOnce(&Connection) -> Result<()>,
    ) -> Result<()> {
        check_name("a user's", new.name)?;
        if !new.email.is_empty() {
            Self::check_email(new.email)?;
        }
        // Hashing is slow, so it is done before the database is locked.
        let hash = new.password.map(password::hash).transpose()?;

        self.atomically(|database| {
            precondition(database)?;
            let generation = match new.id {
                Some(id) => ids::claim(database, new.name, id)?,
                None => ids::next_generation(database, new.name)?,
            };

            let insert = "INSERT OR IGNORE INTO users (name, generation, email, password)
                          VALUES (?, ?, ?, ?)";
            let rows_added =
                database.execute(insert, params![new.name, generation, new.email, hash])?;
            if rows_added == 0 {
                return Err(AccountError::Taken(new.name.to_owned()));
            }
            set_groups(database, new.name, new.groups)
        })
    }

    /// Every user, in order of name, including those who are disabled.
    pub fn users(&self) -> Result<Vec<User>> {
        read_users(&*self.database()?)
    }

    /// Every account that has been removed, in order of name.
    pub fn removed_users(&self) -> Result<Vec<RemovedAccount>> {
        ids::read_removed(&*self.database()?)
    }

    /// Reads the accounts of the site in `folder`, without creating a database or upgrading one.
    pub fn roster(folder: &SiteFolder) -> Result<Roster> {
        let path = folder.private(DATABASE_FILE);
        if !file::exists_in(folder)? {
            return Ok(Roster::default());
        }
        let database = database::open_unchanged(&path)?;
        Ok(Roster { users: read_users(&database)?, removed: ids::read_removed(&database)? })
    }

    /// Whether the site has an admin who is not disabled.
    pub fn has_admin(&self) -> Result<bool> {
        has_admin(&*self.database()?)
    }

    /// The user with this name, ignoring case, even if they are disabled.
    pub fn user(&self, name: &str) -> Result<User> {
        read_user(&*self.database()?, name)
    }

    /// Applies all of `change` or none of it. Fails if it would leave the site without an admin.
    pub fn change_user(&self, name: &str, change: &UserChange) -> Result<()> {
        if let Some(email) = &change.email
            && !email.is_empty()
        {
            Self::check_email(email)?;
        }
        if change.locked == Some(true) {
            let message = "only wrong passwords lock an account: disable it instead";
            return Err(AccountError::Invalid(message.into()));
        }
        let hash = change.password.as_deref().map(password::hash).transpose()?;

        self.change_keeping_an_admin(name, |database| {
            if let Some(email) = &change.email {
                set_email(database, name, email)?;
            }
            if let Some(disabled) = change.disabled {
                set_disabled(database, name, disabled)?;
            }
            if let Some(groups) = &change.groups {
                set_groups(database, name, groups)?;
            }
            if change.locked.is_some() {
                unlock(database, name)?;
            }
            if let Some(hash) = &hash {
                set_password(database, name, hash)?;
            }
            Ok(())
        })
    }

    /// Removes the user with their tokens, logins, links and unsent mail, and returns the id that
    /// they had. Fails if they are the last admin.
    pub fn remove_user(&self, name: &str) -> Result<String> {
        self.change_keeping_an_admin(name, |database| {
            let id = ids::retire(database, name)?;
            database.execute("DELETE FROM users WHERE name = ?", [name])?;
            Ok(id)
        })
    }

    /// Runs `work` on the user called `name`, and undoes it if it took away the last admin.
    fn change_keeping_an_admin<T>(
        &self,
        name: &str,
        work: impl FnOnce(&Connection) -> Result<T>,
    ) -> Result<T> {
        self.atomically(|database| {
            let user = read_user(database, name)?;
            let had_admin = has_admin(database)?;
            let outcome = work(database)?;
            if had_admin && !has_admin(database)? {
                return Err(AccountError::LastAdmin(user.name));
            }
            Ok(outcome)
        })
    }
}

pub(super) fn read_user(database: &Connection, name: &str) -> Result<User> {
    let query = "SELECT name, email, disabled, locked_until > ?, generation
                 FROM users WHERE name = ?";
    let user = database.prepare_cached(query)?.query_row(params![now(), name], |row| {
        let name: String = row.get(0)?;
        Ok(User {
            id: ids::id_of(&name, row.get(4)?),
            name,
            email: row.get(1)?,
            disabled: row.get(2)?,
            locked: row.get(3)?,
            ..User::default()
        })
    });
    let mut user = user.optional()?.ok_or_else(|| AccountError::NoUser(name.to_owned()))?;

    let query = "SELECT group_name FROM memberships WHERE user = ? ORDER BY 1";
    user.groups = select_strings(database, query, [&user.name])?;
    Ok(user)
}

fn read_users(database: &Connection) -> Result<Vec<User>> {
    let names = select_strings(database, "SELECT name FROM users ORDER BY name", [])?;
    names.iter().map(|name| read_user(database, name)).collect()
}

fn has_admin(database: &Connection) -> Result<bool> {
    let query = "SELECT count(*) > 0 FROM memberships JOIN users ON user = name
                 WHERE group_name = ? AND NOT disabled";
    Ok(database.query_row(query, [ADMINS], |row| row.get(0))?)
}

fn set_email(database: &Connection, name: &str, email: &str) -> Result<()> {
    // Someone else may read the old address, so the links that were sent to it must stop working.
    database.execute(
        "DELETE FROM links WHERE user IN (SELECT name FROM users WHERE name = ? AND email != ?)",
        [name, email],
    )?;
    database.execute("UPDATE users SET email = ? WHERE name = ?", [email, name])?;
    Ok(())
}

/// Disabling a user also ends their logins, so that enabling them does not bring those back.
fn set_disabled(database: &Connection, name: &str, disabled: bool) -> Result<()> {
    database.execute("UPDATE users SET disabled = ? WHERE name = ?", params![disabled, name])?;
    if disabled {
        database.execute("DELETE FROM logins WHERE user = ?", [name])?;
    }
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

/// Stores a password's hash. This also ends the user's logins, links and lockout, but not their
/// tokens.
pub(super) fn set_password(database: &Connection, name: &str, hash: &str) -> Result<()> {
    database.execute("UPDATE users SET password = ? WHERE name = ?", [hash, name])?;
    database.execute("DELETE FROM logins WHERE user = ?", [name])?;
    database.execute("UPDATE links SET expires = 0 WHERE user = ?", [name])?;
    unlock(database, name)
}

/// Ends any lockout, and resets the count of wrong passwords.
pub(super) fn unlock(database: &Connection, name: &str) -> Result<()> {
    // This runs after every right password. The last condition saves a write in the usual case.
    let statement = "UPDATE users SET failures = 0, locked_until = 0
                     WHERE name = ? AND (failures OR locked_until)";
    database.execute(statement, [name])?;
    Ok(())
}
