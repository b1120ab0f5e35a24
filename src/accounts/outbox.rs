//! The queue of email to send, and the record of which changes people have been told about.
//!
//! Both are in the database, so that a restart neither loses an email nor queues it twice.

use std::time::Duration;

use rusqlite::{Connection, params};
use serde_json::Value;

use super::database::{now, select_strings};
use super::{Accounts, Result};
use crate::store::{ChangeId, Quotes};

/// An email before it is rendered.
pub struct Email {
    /// The recipient's address. If it is empty, the email is not queued.
    pub to: String,
    /// The name of the recipient's account, whose removal cancels the email. A visitor has none.
    pub user: Option<String>,
    /// The name of the template.
    pub kind: String,
    /// The template's variables.
    pub variables: Value,
}

/// An email in the outbox.
pub struct QueuedEmail {
    pub id: i64,
    pub email: Email,
    /// How many times sending it has failed.
    pub attempts: u32,
}

pub(super) fn add(database: &Connection, email: &Email) -> Result<()> {
    if email.to.is_empty() {
        return Ok(());
    }
    let insert = "INSERT INTO outbox (recipient, user, kind, facts) VALUES (?, ?, ?, ?)";
    let facts = email.variables.to_string();
    database.execute(insert, params![email.to, email.user, email.kind, facts])?;
    Ok(())
}

impl Accounts {
    /// The emails that are not waiting for a retry, oldest first.
    pub fn emails_due(&self) -> Result<Vec<QueuedEmail>> {
        let query = "SELECT id, recipient, kind, facts, attempts, user FROM outbox
                     WHERE due <= ? ORDER BY id";
        let database = self.database()?;
        let mut statement = database.prepare_cached(query)?;
        let rows = statement.query_map([now()], |row| {
            // One damaged row must not hold up the rest of the queue, so any value is taken here.
            // The mailer drops an email that it cannot render.
            let text = |column: usize| -> rusqlite::Result<_> {
                let bytes = row.get_ref(column)?.as_bytes().ok();
                Ok(bytes.map(|bytes| String::from_utf8_lossy(bytes).into_owned()))
            };
            let id = row.get(0)?;
            let facts = text(3)?.unwrap_or_default();
            let variables = serde_json::from_str(&facts).unwrap_or_else(|error| {
                tracing::warn!("the details of mail {id} cannot be read: {error}");
                Value::Null
            });
            let email = Email {
                to: text(1)?.unwrap_or_default(),
                user: text(5)?,
                kind: text(2)?.unwrap_or_default(),
                variables,
            };
            Ok(QueuedEmail { id, email, attempts: row.get(4).unwrap_or(u32::MAX) })
        })?;
        Ok(rows.collect::<rusqlite::Result<_>>()?)
    }

    /// Records an attempt to send an email. It is tried again after `retry_in`. Without that, it
    /// has been sent or given up, and is removed.
    pub fn finish_attempt(&self, id: i64, retry_in: Option<Duration>) -> Result<()> {
        let database = self.database()?;
        if let Some(wait) = retry_in {
            let postpone = "UPDATE outbox SET attempts = attempts + 1, due = ? WHERE id = ?";
            database.execute(postpone, [now() + wait.as_secs() as i64, id])?;
        } else {
            database.execute("DELETE FROM outbox WHERE id = ?", [id])?;
        }
        Ok(())
    }

    /// Takes the text of purged files out of the emails that have yet to be sent.
    pub fn redact_outbox(&self, quotes: &Quotes) -> Result<()> {
        self.atomically(|database| {
            for facts in select_strings(database, "SELECT facts FROM outbox", [])? {
                if let Some(redacted) = quotes.redact(&facts) {
                    let update = "UPDATE outbox SET facts = ? WHERE facts = ?";
                    database.execute(update, [redacted, facts])?;
                }
            }
            Ok(())
        })
    }

    /// The changes that reviewers have been told about, and whose closing has not been announced.
    pub fn announced_changes(&self) -> Result<Vec<ChangeId>> {
        self.change_ids("SELECT change FROM announced")
    }

    /// The submissions whose authors left an address and have not been told the outcome.
    pub fn unanswered_submissions(&self) -> Result<Vec<ChangeId>> {
        self.change_ids("SELECT change FROM submitters WHERE NOT answered")
    }

    fn change_ids(&self, query: &str) -> Result<Vec<ChangeId>> {
        let ids = select_strings(&*self.database()?, query, [])?;
        Ok(ids.iter().filter_map(|id| ChangeId::parse(id)).collect())
    }

    /// Queues the `emails` about a change that has opened or closed, and in the same transaction
    /// records that they were queued.
    pub fn announce(&self, change: &ChangeId, is_open: bool, emails: &[Email]) -> Result<()> {
        let change = change.to_string();
        self.atomically(|database| {
            if is_open {
                database.execute("INSERT OR IGNORE INTO announced VALUES (?)", [&change])?;
            } else {
                database.execute("DELETE FROM announced WHERE change = ?", [&change])?;
            }
            let set_answered = "UPDATE submitters SET answered = ? WHERE change = ?";
            database.execute(set_answered, params![!is_open, change])?;

            emails.iter().try_for_each(|email| add(database, email))
        })
    }
}
