//! The site's secret key, and the signatures and preview URLs that are derived from it.

use rusqlite::Connection;

use super::secret::fingerprint;
use super::{Accounts, Result, random_secret};
use crate::store::ChangeId;

const SIGNATURE_DIGITS: usize = 32;
const PREVIEW_SECRET_DIGITS: usize = 24;

/// Returns the site's key. If two processes both create it, both get the one that was stored first.
pub(super) fn load_or_create(database: &Connection) -> Result<String> {
    database.execute("INSERT OR IGNORE INTO keys VALUES ('preview', ?)", [random_secret()])?;
    let query = "SELECT secret FROM keys WHERE name = 'preview'";
    Ok(database.query_row(query, [], |row| row.get(0))?)
}

// Both of these hash the key followed by a message. That is safe from length extension, because the
// message has a fixed length and only part of the hash is given out.
impl Accounts {
    /// A signature for `text`, which only this site can make.
    pub fn sign(&self, text: &str) -> String {
        // The word in the middle keeps a signature from ever being a preview's secret.
        let hash = fingerprint(&format!("{}seal{}", self.file.signing_key(), fingerprint(text)));
        hash[..SIGNATURE_DIGITS].to_owned()
    }

    /// The part of a preview's URL that cannot be guessed from the change's id.
    pub fn preview_secret(&self, change: &ChangeId) -> String {
        let hash = fingerprint(&format!("{}{change}", self.file.signing_key()));
        hash[..PREVIEW_SECRET_DIGITS].to_owned()
    }
}
