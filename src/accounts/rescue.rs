//! Replaces a damaged database: with that of a restored backup, or with what can be saved of it.

use std::fs;
use std::path::Path;

use rusqlite::types::Value;
use rusqlite::{Connection, OpenFlags, params_from_iter};

use super::{AccountError, Accounts, DATABASE_FILE, Result, database, file, ids, keys};
use crate::store::damage::Copies;
use crate::store::{SiteFolder, Store, StoreError};

/// The tables that say who may do what. A user without their groups could escape a rule that is
/// meant for those, so these are saved together or not at all.
const ACCOUNT_TABLES: [&str; 3] = ["users", "memberships", "removed_users"];
/// The other tables that are worth saving. Logins and links are quickly made again.
const OTHER_TABLES: [&str; 5] = ["tokens", "keys", "submitters", "announced", "outbox"];

impl Accounts {
    /// What is wrong with the database of the site in `folder`, as in "is empty". Nothing is
    /// written.
    pub fn damage_in(folder: &SiteFolder) -> Result<Option<&'static str>> {
        match Self::roster(folder) {
            Err(AccountError::Damaged(state)) => Ok(Some(state)),
            roster => roster.map(|_| None),
        }
    }

    /// Replaces the site's database with a copy of the one in `source`. Returns false if that site
    /// has none.
    pub fn replace_from(store: &Store, source: &SiteFolder) -> Result<bool> {
        if !file::exists_in(source)? {
            return Ok(false);
        }
        replace(store, |new| {
            let original = Connection::open(source.private(DATABASE_FILE))?;
            original.execute("VACUUM INTO ?", [new.to_string_lossy()])?;
            file::open_upgraded(new, store).map(drop)
        })?;
        Ok(true)
    }

    /// Replaces the site's database with a new one that has each of its tables that can be read in
    /// full. Returns how many users that has saved.
    pub fn start_again(store: &Store) -> Result<usize> {
        let mut user_count = 0;
        replace(store, |new| {
            let mut database = database::open(new, |_, _| Ok(()))?;
            if let Ok(damaged) = open_damaged(&Self::file_in(store)) {
                user_count = copy_tables(&damaged, &mut database, &ACCOUNT_TABLES).unwrap_or(0);
                for table in OTHER_TABLES {
                    // A table that cannot be read stays empty, which is the loss that was accepted.
                    let _ = copy_tables(&damaged, &mut database, &[table]);
                }
            }
            keys::load_or_create(&database)?;
            ids::retire_owners_without_accounts(&database, store)
        })?;
        Ok(user_count)
    }
}

/// Has `make` write a database at a new path, and puts that in the place of the damaged one.
fn replace(store: &Store, make: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
    let scratch = store.folder().scratch();
    let failed = |source| StoreError::Io { path: scratch.clone(), source };
    let folder = tempfile::tempdir_in(&scratch).map_err(failed)?;
    let new = folder.path().join(DATABASE_FILE);
    make(&new)?;

    let copies = Copies::new(store.folder());
    // SQLite would apply the old database's journal to the new one.
    copies.move_aside(&format!("pleach/{DATABASE_FILE}-journal"))?;
    Ok(copies.replace(&format!("pleach/{DATABASE_FILE}"), &fs::read(&new).map_err(failed)?)?)
}

fn open_damaged(path: &Path) -> rusqlite::Result<Connection> {
    let database = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
    // This makes SQLite read a file that is shorter than its header says.
    database.execute_batch("PRAGMA writable_schema = ON")?;
    Ok(database)
}

/// Copies all of the `tables` or none, and returns how many rows the first has.
fn copy_tables(from: &Connection, to: &mut Connection, tables: &[&str]) -> rusqlite::Result<usize> {
    let transaction = to.transaction()?;
    let mut counts = Vec::new();
    for table in tables {
        let mut select = from.prepare(&format!("SELECT * FROM {table}"))?;
        let width = select.column_count();
        let insert = format!("INSERT INTO {table} VALUES ({})", vec!["?"; width].join(", "));
        let rows =
            select.query_map([], |row| (0..width).map(|column| row.get(column)).collect())?;
        let rows: Vec<Vec<Value>> = rows.collect::<rusqlite::Result<_>>()?;
        for row in &rows {
            transaction.execute(&insert, params_from_iter(row))?;
        }
        counts.push(rows.len());
    }
    transaction.commit()?;
    Ok(counts.first().copied().unwrap_or(0))
}
