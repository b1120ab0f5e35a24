//! Opens the private database and brings its schema up to date. Also has helpers for queries.

use std::path::Path;
use std::time::Duration;

use rusqlite::{Connection, Params, TransactionBehavior};

use super::{AccountError, Result};
use crate::clock;

/// Step N takes the schema from version N to N + 1. Never edit a step that has been released.
const MIGRATIONS: [&str; 1] = [include_str!("schema-1.sql")];

/// How long to wait for another process. The server and the commands share the file.
const BUSY_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) fn open(path: &Path) -> Result<Connection> {
    let mut database = Connection::open(path)?;
    database.busy_timeout(BUSY_TIMEOUT)?;
    database.execute_batch("PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON")?;
    migrate(&mut database, &MIGRATIONS)?;
    Ok(database)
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

/// Applies the steps that the database has not had yet. If one fails, none is applied.
fn migrate(database: &mut Connection, steps: &[&str]) -> Result<()> {
    let remaining_steps = |database: &Connection| {
        let version: u32 = database.pragma_query_value(None, "user_version", |row| row.get(0))?;
        steps.get(version as usize..).ok_or(AccountError::Newer)
    };
    if remaining_steps(database)?.is_empty() {
        return Ok(());
    }

    // The version is read again under the write lock, in case another process has just migrated.
    let transaction = database.transaction_with_behavior(TransactionBehavior::Immediate)?;
    for step in remaining_steps(&transaction)? {
        transaction.execute_batch(step)?;
    }
    transaction.pragma_update(None, "user_version", steps.len() as u32)?;
    Ok(transaction.commit()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn later_steps_keep_the_data_and_one_that_fails_changes_nothing() {
        let mut database = Connection::open_in_memory().unwrap();
        let first = MIGRATIONS[0];
        let add_column = "ALTER TABLE keys ADD COLUMN note TEXT DEFAULT 'new'";
        migrate(&mut database, &[first]).unwrap();
        database.execute("INSERT INTO keys VALUES ('a', 'b')", []).unwrap();

        migrate(&mut database, &[first, add_column, "NOT SQL"]).unwrap_err();
        migrate(&mut database, &[first, add_column]).unwrap();

        let row: String =
            database.query_row("SELECT secret || note FROM keys", [], |row| row.get(0)).unwrap();
        assert_eq!(row, "bnew");
        assert!(matches!(migrate(&mut database, &[first]), Err(AccountError::Newer)));
    }
}
