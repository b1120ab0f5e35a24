//! Account ids, which tell apart the accounts that have had one name.
//!
//! Owners, rules and changes are in git, where a revert, a merge or a mirror can bring back any old
//! text. Rewriting them when an account is removed would therefore not last. They stay as they are,
//! and the next account of that name gets another id: `ann`, then `ann+2`, then `ann+3`.

use rusqlite::{Connection, OptionalExtension, params};

use super::{AccountError, Result};
use crate::access::RemovedAccount;
use crate::store::Store;

/// No name has this in it, and it needs no quoting in a branch's name, YAML or a shell.
const SEPARATOR: char = '+';

/// The id of the account that is the `generation`th to have `name`, counting from 1.
pub(super) fn id_of(name: &str, generation: u32) -> String {
    if generation == 1 { name.to_owned() } else { format!("{name}{SEPARATOR}{generation}") }
}

/// The generation for a new account, which is later than that of any removed one of its name.
pub(super) fn next_generation(database: &Connection, name: &str) -> Result<u32> {
    let query = "SELECT coalesce(max(generation), 0) + 1 FROM removed_users WHERE name = ?";
    Ok(database.query_row(query, [name], |row| row.get(0))?)
}

/// The generation for a new account that is to have `id`. If a removed account had that id, it
/// stops counting as removed.
pub(super) fn claim(database: &Connection, name: &str, id: &str) -> Result<u32> {
    let generation = generation_in(id, name).ok_or_else(|| {
        let second = id_of(name, 2);
        AccountError::Invalid(format!(
            "{id:?} cannot be the id of {name}: it should be {name}, or have a number from 2 up, \
             as {second} has"
        ))
    })?;

    let delete = "DELETE FROM removed_users WHERE name = ? AND generation = ? RETURNING name";
    let earlier_name: Option<String> =
        database.query_row(delete, params![name, generation], |row| row.get(0)).optional()?;
    // A change's owner is compared exactly, so another spelling would get only part of the account.
    match earlier_name {
        Some(earlier) if earlier != name => Err(AccountError::Invalid(format!(
            "that account was called {earlier}: spell the name and the id the same way"
        ))),
        _ => Ok(generation),
    }
}

/// The inverse of [`id_of`]. It is `None` if no account called `name` could have this id.
fn generation_in(id: &str, name: &str) -> Option<u32> {
    let generation: u16 = match id.split_once(SEPARATOR) {
        Some((_, number)) => number.parse().ok()?,
        None => 1,
    };
    let generation = u32::from(generation);
    (generation > 0 && id_of(name, generation) == id).then_some(generation)
}

/// Records the id of an account that is about to be deleted, and returns it.
pub(super) fn retire(database: &Connection, name: &str) -> Result<String> {
    let insert = "INSERT OR REPLACE INTO removed_users
                  SELECT name, generation FROM users WHERE name = ? RETURNING name, generation";
    let (name, generation): (String, u32) =
        database.query_row(insert, [name], |row| Ok((row.get(0)?, row.get(1)?)))?;
    Ok(id_of(&name, generation))
}

/// Every removed account, in order of name and then of generation.
pub(super) fn read_removed(database: &Connection) -> Result<Vec<RemovedAccount>> {
    let query = "SELECT removed.name, removed.generation, users.name, users.generation
                 FROM removed_users AS removed LEFT JOIN users USING (name) ORDER BY 1, 2";
    let mut statement = database.prepare(query)?;
    let accounts = statement.query_map([], |row| {
        let successor = match row.get::<_, Option<String>>(2)? {
            Some(name) => Some(id_of(&name, row.get(3)?)),
            None => None,
        };
        Ok(RemovedAccount { id: id_of(&row.get::<_, String>(0)?, row.get(1)?), successor })
    })?;
    Ok(accounts.collect::<rusqlite::Result<_>>()?)
}

/// Works out which accounts were removed from a database of version 1, which kept no record of
/// that. Only an account can own a change, so an owner who has none must have been removed.
pub(super) fn retire_owners_without_accounts(database: &Connection, store: &Store) -> Result<()> {
    let insert = "INSERT OR IGNORE INTO removed_users
                  SELECT ?1, 1 WHERE NOT EXISTS (SELECT 1 FROM users WHERE name = ?1)";
    for changes in [store.open_changes(), store.closed_changes()] {
        match changes {
            Ok(changes) => {
                for owner in changes.into_iter().filter_map(|change| change.record.owner) {
                    database.prepare_cached(insert)?.execute([owner])?;
                }
            }
            // One damaged change must not keep everyone from logging in after an upgrade.
            Err(error) => tracing::warn!(
                "accounts that were removed before this upgrade may go unnoticed, so do not use \
                 their names again: {error}"
            ),
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_has_one_spelling_and_belongs_to_one_name() {
        for (id, generation) in [("ann", 1), ("ann+2", 2), ("ann+65535", 65535)] {
            assert_eq!(id_of("ann", generation), id);
            assert_eq!(generation_in(id, "ann"), Some(generation));
        }
        let numbers = ["ann+", "ann+0", "ann+1", "ann+02", "ann++2", "ann+-2", "ann+65536"];
        for id in ["", "bob", "bob+2", "Ann", "+2"].into_iter().chain(numbers) {
            assert_eq!(generation_in(id, "ann"), None, "{id}");
        }
    }
}
