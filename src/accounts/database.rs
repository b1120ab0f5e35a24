//! Opens the private database, and brings its schema up to date.

use std::path::Path;
use std::time::Duration;

use rusqlite::{Connection, TransactionBehavior};

use super::AccountError;
use crate::clock;

/// Step N takes the schema from version N to N + 1. A released step is never edited.
const MIGRATIONS: [&str; 1] = [include_str!("schema-1.sql")];

pub fn open(path: &Path) -> Result<Connection, AccountError> {
    let mut database = Connection::open(path)?;
    // The server and commands share the file.
    database.busy_timeout(Duration::from_secs(10))?;
    database.execute_batch("PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON")?;
    migrate(&mut database, &MIGRATIONS)?;
    Ok(database)
}

/// The current time as the database stores it, in Unix seconds. Queries take it as a parameter,
/// because SQLite's own `unixepoch()` would not follow the clock that tests can move.
pub fn now() -> i64 {
    clock::now().as_second()
}

/// All the steps that are left, or none of them.
fn migrate(database: &mut Connection, steps: &[&str]) -> Result<(), AccountError> {
    let steps_left = |database: &Connection| {
        let version: u32 = database.pragma_query_value(None, "user_version", |row| row.get(0))?;
        steps.get(version as usize..).ok_or(AccountError::Newer)
    };
    if steps_left(database)?.is_empty() {
        return Ok(());
    }
    let migration = database.transaction_with_behavior(TransactionBehavior::Immediate)?;
    for step in steps_left(&migration)? {
        migration.execute_batch(step)?;
    }
    migration.pragma_update(None, "user_version", steps.len() as u32)?;
    Ok(migration.commit()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn later_steps_keep_the_data_and_one_that_fails_changes_nothing() {
        let (mut database, first) = (Connection::open_in_memory().unwrap(), MIGRATIONS[0]);
        let column = "ALTER TABLE keys ADD COLUMN note TEXT DEFAULT 'new'";
        migrate(&mut database, &[first]).unwrap();
        database.execute("INSERT INTO keys VALUES ('a', 'b')", []).unwrap();
        migrate(&mut database, &[first, column, "NOT SQL"]).unwrap_err();
        migrate(&mut database, &[first, column]).unwrap();
        let row: String =
            database.query_row("SELECT secret || note FROM keys", [], |row| row.get(0)).unwrap();
        assert_eq!(row, "bnew");
        assert!(matches!(migrate(&mut database, &[first]), Err(AccountError::Newer)));
    }
}
