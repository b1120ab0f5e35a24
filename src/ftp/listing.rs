//! Lists folders, in the three formats that clients ask for.

use jiff::{SignedDuration, Timestamp};

use super::Session;
use super::reply::Result;
use super::times::stamp;
use crate::editing::EditError;
use crate::editing::drive::{DriveEntry, has_wildcards};

/// `ls` gives the year, and not the time, of a file that is further off than this.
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

        let entries = match self.expand(name, format).await? {
            Some(matches) => matches,
            None => self.look_inside(name, format).await?,
        };
        let listing: String = entries
            .iter()
            .map(|(name, entry)| format!("{}{name}\r\n", line_prefix(entry, format)))
            .collect();
        self.send_data(listing.as_bytes()).await
    }

    /// Lists the folder or the file called `name`. NLST's names are for passing to RETR, so they
    /// lead from the current folder.
    async fn look_inside(&self, name: &str, format: ListFormat) -> Result<Vec<Named>> {
        let top = self.resolve(name)?;
        let path = top.clone();
        let entries = self.run(move |drive| drive.list(&path)).await?;

        let named = entries.into_iter().map(|(path, entry)| match format {
            ListFormat::Names if path == top => (name.to_owned(), entry),
            ListFormat::Names => (joined(name, path.name()), entry),
            _ => (path.name().to_owned(), entry),
        });
        Ok(named.collect())
    }

    /// Finds what `name` matches. Returns `None` if it is no pattern, or if something has that very
    /// name. RFC 3659 allows no patterns in MLSD.
    async fn expand(&self, name: &str, format: ListFormat) -> Result<Option<Vec<Named>>> {
        if format == ListFormat::Facts || !has_wildcards(name) {
            return Ok(None);
        }

        let literal = self.resolve(name)?;
        let plain_parts = name.split_inclusive('/').take_while(|part| !has_wildcards(part));
        let folder: String = plain_parts.collect();
        let pattern = name[folder.len()..].to_owned();
        let top = self.resolve(&folder)?;

        self.run(move |drive| {
            if drive.find(&literal)?.is_some() {
                return Ok(None);
            }
            let matches = drive.matching(&top, &pattern)?;
            if matches.is_empty() {
                return Err(EditError::NotFound(format!("file that matches {pattern}")));
            }

            let named = matches.into_iter().map(|(path, entry)| {
                (joined(&folder, path.below(top.as_str()).unwrap_or_default()), entry)
            });
            Ok(Some(named.collect()))
        })
        .await
    }
}

/// An entry, with the name that the client is given for it.
type Named = (String, DriveEntry);

/// A path below `folder`, which is spelled as the client spelled it.
fn joined(folder: &str, below: &str) -> String {
    match folder {
        "" | "." => below.to_owned(),
        _ => format!("{}/{below}", folder.trim_end_matches('/')),
    }
}

/// What comes before the name on an entry's line.
fn line_prefix(entry: &DriveEntry, format: ListFormat) -> String {
    match format {
        ListFormat::Names => String::new(),
        ListFormat::Facts => format!("{} ", facts(entry)),
        ListFormat::Long => {
            let mode = if entry.file.is_some() { "-rw-r--r--" } else { "drwxr-xr-x" };
            let time = entry.modified;
            let is_recent = Timestamp::now().duration_since(time).abs() < RECENT;
            let date = time.strftime(if is_recent { "%b %e %H:%M" } else { "%b %e  %Y" });
            format!("{mode} 1 pleach pleach {:>12} {date} ", entry.size)
        }
    }
}

/// Describes an entry for MLSD and MLST.
pub fn facts(entry: &DriveEntry) -> String {
    let kind = if entry.file.is_some() { "file" } else { "dir" };
    format!("type={kind};size={};modify={};", entry.size, stamp(entry.modified))
}
