//! Opens the private database and brings its schema up to date. Also has helpers for queries.

use std::path::Path;
use std::time::Duration;

use rusqlite::{Connection, Params, TransactionBehavior};

use super::{AccountError, Result, random_secret};
use crate::clock;

/// Step N takes the schema from version N to N + 1. Never edit a step that has been released.
const MIGRATIONS: [&str; 2] = [include_str!("schema-1.sql"), include_str!("schema-2.sql")];

/// How long to wait for another process. The server and the commands share the file.
const BUSY_TIMEOUT: Duration = Duration::from_secs(10);

/// Opens the database, and upgrades it if need be. `finish_upgrade` is then given the version that
/// it had, and runs in the same transaction, for what SQL alone cannot do.
pub(super) fn open(
    path: &Path,
    finish_upgrade: impl FnOnce(&Connection, usize) -> Result<()>,
) -> Result<Connection> {
    let mut database = connect(path)?;
    migrate(&mut database, &MIGRATIONS, finish_upgrade)?;
    Ok(database)
}

/// Opens the database for reading. If its schema is old, a copy in memory is upgraded instead,
/// since the release that serves the site may be the one that wrote it.
pub(super) fn open_unchanged(path: &Path) -> Result<Connection> {
    let database = connect(path)?;
    if remaining_steps(&database, &MIGRATIONS)?.is_empty() {
        return Ok(database);
    }

    // Connections that give the same name share a database of this kind.
    let in_memory = format!("file:/{}?vfs=memdb", random_secret());
    let mut copy = Connection::open(&in_memory)?;
    database.execute("VACUUM INTO ?", [&in_memory])?;
    migrate(&mut copy, &MIGRATIONS, |_, _| Ok(()))?;
    Ok(copy)
}

fn connect(path: &Path) -> Result<Connection> {
    let database = Connection::open(path)?;
    database.busy_timeout(BUSY_TIMEOUT)?;
    database.execute_batch("PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON")?;
    // Without this the journal's removal is not synced, and a power cut undoes the last write.
    database.execute_batch("PRAGMA synchronous = EXTRA")?;

    let verdict: String = database.query_row("PRAGMA quick_check(1)", [], |row| row.get(0))?;
    if verdict == "ok" { Ok(database) } else { Err(AccountError::GARBLED) }
}

/// The current time as the database stores it, in Unix seconds. Queries take it as a parameter,
/// because SQLite's own `unixepoch()` would not follow the clock that tests can move.
pub(super) fn now() -> i64 {
    clock::now().as_second()
}

/// Runs a query that selects one column of text.
pub(super) fn select_strings(
    database: &Connection,
    query: &str,
    values: impl Params,
) -> Result<Vec<String>> {
    let mut statement = database.prepare_cached(query)?;
    let rows = statement.query_map(values, |row| row.get(0))?;
    Ok(rows.collect::<rusqlite::Result<_>>()?)
}

fn remaining_steps<'s>(database: &Connection, steps: &'s [&'s str]) -> Result<&'s [&'s str]> {
    let version: u32 = database.pragma_query_value(None, "user_version", |row| row.get(0))?;
    steps.get(version as usize..).ok_or(AccountError::Newer)
}

/// Applies the steps that the database has not had yet, and then `finish`. If one fails, none is
/// applied.
fn migrate(
    database: &mut Connection,
    steps: &[&str],
    finish: impl FnOnce(&Connection, usize) -> Result<()>,
) -> Result<()> {
    if remaining_steps(database, steps)?.is_empty() {
        return Ok(());
    }

    // The version is read again under the write lock, in case another process has just migrated.
    let transaction = database.transaction_with_behavior(TransactionBehavior::Immediate)?;
    let remaining = remaining_steps(&transaction, steps)?;
    for step in remaining {
        transaction.execute_batch(step)?;
    }
    finish(&transaction, steps.len() - remaining.len())?;
    transaction.pragma_update(None, "user_version", steps.len() as u32)?;
    Ok(transaction.commit()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn apply(database: &mut Connection, steps: &[&str]) -> Result<()> {
        migrate(database, steps, |_, _| Ok(()))
    }

    #[test]
    fn version_2_ties_waiting_mail_to_the_one_account_that_has_its_address() {
        let mut database = Connection::open_in_memory().unwrap();
        apply(&mut database, &MIGRATIONS[..1]).unwrap();
        let rows = "
            INSERT INTO users (name, email) VALUES ('ann', 'a@x'), ('bo', 'b@x'), ('cy', 'b@x');
            INSERT INTO outbox (recipient, kind, facts)
            VALUES ('a@x', 'review', '{}'), ('a@x', 'accepted', '{}'), ('b@x', 'reset', '{}')";
        database.execute_batch(rows).unwrap();

        apply(&mut database, &MIGRATIONS).unwrap();

        let query = "SELECT coalesce(user, '') FROM outbox ORDER BY id";
        assert_eq!(select_strings(&database, query, []).unwrap(), ["ann", "", ""]);
    }

    #[test]
    fn an_old_database_can_be_read_without_being_upgraded() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut old = connect(file.path()).unwrap();
        apply(&mut old, &MIGRATIONS[..1]).unwrap();
        old.execute("INSERT INTO users (name, email) VALUES ('ann', '')", []).unwrap();
        let bytes = std::fs::read(file.path()).unwrap();

        let copy = open_unchanged(file.path()).unwrap();

        let query = "SELECT name || generation FROM users";
        assert_eq!(select_strings(&copy, query, []).unwrap(), ["ann1"]);
        assert_eq!(std::fs::read(file.path()).unwrap(), bytes);
    }

    #[test]
    fn later_steps_keep_the_data_and_one_that_fails_changes_nothing() {
        let mut database = Connection::open_in_memory().unwrap();
        let first = MIGRATIONS[0];
        let add_column = "ALTER TABLE keys ADD COLUMN note TEXT DEFAULT 'new'";
        apply(&mut database, &[first]).unwrap();
        database.execute("INSERT INTO keys VALUES ('a', 'b')", []).unwrap();

        apply(&mut database, &[first, add_column, "NOT SQL"]).unwrap_err();
        apply(&mut database, &[first, add_column]).unwrap();

        let row: String =
            database.query_row("SELECT secret || note FROM keys", [], |row| row.get(0)).unwrap();
        assert_eq!(row, "bnew");
        assert!(matches!(apply(&mut database, &[first]), Err(AccountError::Newer)));
    }
}
