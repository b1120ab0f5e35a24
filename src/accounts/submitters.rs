//! The email addresses of visitors who have submitted pages, which must stay out of git.

use rusqlite::OptionalExtension;

use super::database::select_strings;
use super::{Accounts, Result};
use crate::store::ChangeId;

impl Accounts {
    /// Stores the address to which the outcome of a submission is to be sent.
    pub fn remember_submitter(&self, change: &ChangeId, email: &str) -> Result<()> {
        let insert = "INSERT OR REPLACE INTO submitters VALUES (?, ?, 0)";
        self.database()?.execute(insert, [&change.to_string(), email])?;
        Ok(())
    }

    /// The address of whoever submitted `change`, if they left one.
    pub fn submitter(&self, change: &ChangeId) -> Result<Option<String>> {
        let query = "SELECT email FROM submitters WHERE change = ?";
        let database = self.database()?;
        Ok(database.query_row(query, [change.to_string()], |row| row.get(0)).optional()?)
    }

    /// Deletes the address of each submission for which `is_gone` returns true.
    pub fn forget_submitters(&self, is_gone: impl Fn(&ChangeId) -> bool) -> Result<()> {
        self.atomically(|database| {
            for change in select_strings(database, "SELECT change FROM submitters", [])? {
                if ChangeId::parse(&change).is_some_and(|id| is_gone(&id)) {
                    database.execute("DELETE FROM submitters WHERE change = ?", [change])?;
                }
            }
            Ok(())
        })
    }
}
