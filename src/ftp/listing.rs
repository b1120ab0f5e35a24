//! Lists folders, in the three formats that clients ask for.

use jiff::{SignedDuration, Timestamp};

use super::Session;
use super::reply::Result;
use crate::editing::drive::DriveEntry;

/// `ls` gives the year, and not the time, of a file that is older than this.
const RECENT: SignedDuration = SignedDuration::from_hours(180 * 24);

#[derive(Clone, Copy, PartialEq)]
pub enum ListFormat {
    /// For LIST: like `ls -l`.
    Long,
    /// For NLST: only the names.
    Names,
    /// For MLSD: the machine-readable "facts" of RFC 3659.
    Facts,
}

impl Session {
    /// Answers LIST, NLST and MLSD.
    pub async fn list(&mut self, mut name: &str, format: ListFormat) -> Result {
        // Clients pass options, such as `-la`, as if to `ls`.
        while format != ListFormat::Facts && name.starts_with('-') {
            name = name.split_once(' ').map_or("", |(_, rest)| rest);
        }

        let path = self.resolve(name)?;
        let entries = self.run(move |drive| drive.list(&path)).await?;

        let listing: String = entries
            .iter()
            .map(|(path, entry)| format!("{}{}\r\n", line_prefix(entry, format), path.name()))
            .collect();
        self.send_data(listing.as_bytes()).await
    }
}

/// What comes before the name on an entry's line.
fn line_prefix(entry: &DriveEntry, format: ListFormat) -> String {
    match format {
        ListFormat::Names => String::new(),
        ListFormat::Facts => format!("{} ", facts(entry)),
        ListFormat::Long => {
            let mode = if entry.file.is_some() { "-rw-r--r--" } else { "drwxr-xr-x" };
            let time = modified(entry);
            let is_recent = Timestamp::now().duration_since(time) < RECENT;
            let date = time.strftime(if is_recent { "%b %e %H:%M" } else { "%b %e  %Y" });
            format!("{mode} 1 pleach pleach {:>12} {date} ", entry.size)
        }
    }
}

/// Describes an entry for MLSD and MLST.
pub fn facts(entry: &DriveEntry) -> String {
    let kind = if entry.file.is_some() { "file" } else { "dir" };
    format!("type={kind};size={};modify={};", entry.size, modified_stamp(entry))
}

/// When an entry last changed, in UTC, as MDTM and MLSD write it.
pub fn modified_stamp(entry: &DriveEntry) -> String {
    modified(entry).strftime("%Y%m%d%H%M%S").to_string()
}

/// A commit can carry any date. One that is out of range is shown as 1970.
fn modified(entry: &DriveEntry) -> Timestamp {
    entry.modified.try_into().unwrap_or_default()
}
