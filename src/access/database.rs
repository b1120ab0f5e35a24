//! Opens the private database, and brings its schema up to date.

use std::path::Path;
use std::time::Duration;

use rusqlite::{Connection, TransactionBehavior};

use super::AccountError;

/// Step N takes the schema from version N to N + 1. A released step is never edited.
const MIGRATIONS: [&str; 1] = [include_str!("schema-1.sql")];

pub fn open(path: &Path) -> Result<Connection, AccountError> {
    let mut database = Connection::open(path)?;
    // The server and commands share the file.
    database.busy_timeout(Duration::from_secs(10))?;
    database.execute_batch("PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON")?;
    if steps_left(&database)?.is_empty() {
        return Ok(database);
    }
    let migration = database.transaction_with_behavior(TransactionBehavior::Immediate)?;
    for step in steps_left(&migration)? {
        migration.execute_batch(step)?;
    }
    migration.pragma_update(None, "user_version", MIGRATIONS.len() as u32)?;
    migration.commit()?;
    Ok(database)
}

fn steps_left(database: &Connection) -> Result<&'static [&'static str], AccountError> {
    let version: u32 = database.pragma_query_value(None, "user_version", |row| row.get(0))?;
    MIGRATIONS.get(version as usize..).ok_or(AccountError::Newer)
}
