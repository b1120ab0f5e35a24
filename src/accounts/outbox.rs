//! Mail that has yet to be sent. It is kept with the accounts, so that it outlives a restart.

use std::time::Duration;

use rusqlite::{Connection, params};
use serde_json::Value;

use super::Accounts;
use super::database::now;
use super::users::Result;
use crate::store::ChangeId;

pub struct Email {
    /// If it is empty, nothing is sent.
    pub to: String,
    /// Names the template.
    pub kind: String,
    pub facts: Value,
}

pub struct Queued {
    pub id: i64,
    pub letter: Email,
    pub attempts: u32,
}

pub(super) fn add(database: &Connection, letter: &Email) -> Result<()> {
    let statement = "INSERT INTO outbox (recipient, kind, facts) SELECT ?1, ?2, ?3 WHERE ?1 != ''";
    database.execute(statement, [&letter.to, &letter.kind, &letter.facts.to_string()])?;
    Ok(())
}

impl Accounts {
    pub fn emails_due(&self) -> Result<Vec<Queued>> {
        let database = self.database.lock();
        let mut query = database.prepare_cached(
            "SELECT id, recipient, kind, facts, attempts FROM outbox WHERE due <= ? ORDER BY id",
        )?;
        let rows = query.query_map([now()], |row| {
            let facts = serde_json::from_str(&row.get::<_, String>(3)?).unwrap_or_default();
            Ok(Queued {
                id: row.get(0)?,
                letter: Email { to: row.get(1)?, kind: row.get(2)?, facts },
                attempts: row.get(4)?,
            })
        })?;
        Ok(rows.collect::<rusqlite::Result<_>>()?)
    }

    /// With no `retry_in`, the letter is done with.
    pub fn finish_attempt(&self, id: i64, retry_in: Option<Duration>) -> Result<()> {
        let database = self.database.lock();
        match retry_in {
            Some(wait) => database.execute(
                "UPDATE outbox SET attempts = attempts + 1, due = ? WHERE id = ?",
                params![now() + wait.as_secs() as i64, id],
            )?,
            None => database.execute("DELETE FROM outbox WHERE id = ?", [id])?,
        };
        Ok(())
    }

    /// The changes that reviewers have been told of, and that were open when last seen.
    pub fn announced_changes(&self) -> Result<Vec<ChangeId>> {
        self.change_ids("SELECT change FROM announced")
    }

    pub fn unanswered_submissions(&self) -> Result<Vec<ChangeId>> {
        self.change_ids("SELECT change FROM submitters WHERE NOT answered")
    }

    fn change_ids(&self, query: &str) -> Result<Vec<ChangeId>> {
        let database = self.database.lock();
        let mut query = database.prepare_cached(query)?;
        let ids =
            query.query_map([], |row| row.get(0))?.collect::<rusqlite::Result<Vec<String>>>()?;
        Ok(ids.iter().filter_map(|id| ChangeId::parse(id)).collect())
    }

    /// Queues `letters` about a change, and notes that it has opened or closed, as one step.
    pub fn announce(&self, change: &ChangeId, is_open: bool, letters: &[Email]) -> Result<()> {
        self.change(|database| {
            let statement = if is_open {
                "INSERT OR IGNORE INTO announced VALUES (?)"
            } else {
                "DELETE FROM announced WHERE change = ?"
            };
            database.execute(statement, [change.to_string()])?;
            database.execute(
                "UPDATE submitters SET answered = ? WHERE change = ?",
                params![!is_open, change.to_string()],
            )?;
            letters.iter().try_for_each(|letter| add(database, letter))
        })
    }
}
