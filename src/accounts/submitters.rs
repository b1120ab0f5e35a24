//! The addresses of visitors who have submitted pages, which must stay out of git.

use rusqlite::OptionalExtension;

use super::Accounts;
use super::users::Result;
use crate::store::ChangeId;

impl Accounts {
    pub fn remember_submitter(&self, change: &ChangeId, email: &str) -> Result<()> {
        self.database.lock().execute(
            "INSERT OR REPLACE INTO submitters VALUES (?, ?, 0)",
            [&change.to_string(), email],
        )?;
        Ok(())
    }

    pub fn submitter(&self, change: &ChangeId) -> Result<Option<String>> {
        let query = "SELECT email FROM submitters WHERE change = ?";
        Ok(self
            .database
            .lock()
            .query_row(query, [change.to_string()], |row| row.get(0))
            .optional()?)
    }

    /// Forgets the address of each submission that `is_gone`.
    pub fn forget_submitters(&self, is_gone: impl Fn(&ChangeId) -> bool) -> Result<()> {
        self.change(|database| {
            let mut query = database.prepare("SELECT change FROM submitters")?;
            let changes = query
                .query_map([], |row| row.get(0))?
                .collect::<rusqlite::Result<Vec<String>>>()?;
            for change in changes
                .iter()
                .filter(|change| ChangeId::parse(change).is_some_and(|id| is_gone(&id)))
            {
                database.execute("DELETE FROM submitters WHERE change = ?", [change])?;
            }
            Ok(())
        })
    }
}
