//! Folders, listed in the three ways that clients ask for.

use jiff::{SignedDuration, Timestamp};

use super::Session;
use super::reply::Result;
use crate::editing::drive::DriveEntry;

/// `ls` gives the year, and not the time, of a file that is older than this.
const RECENT: SignedDuration = SignedDuration::from_hours(180 * 24);

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    /// Like `ls -l`.
    Long,
    Names,
    Facts,
}

impl Session {
    pub async fn list(&mut self, mut name: &str, style: Style) -> Result {
        // Clients pass options, such as `-la`, as if to `ls`.
        while style != Style::Facts && name.starts_with('-') {
            name = name.split_once(' ').map_or("", |(_, rest)| rest);
        }
        let path = self.resolve(name)?;
        let items = self.run(move |drive| drive.list(&path)).await?;
        let listing: String = items
            .iter()
            .map(|(path, item)| format!("{}{}\r\n", before_name(item, style), path.name()))
            .collect();
        self.send_data(listing.as_bytes()).await
    }
}

fn before_name(item: &DriveEntry, style: Style) -> String {
    match style {
        Style::Names => String::new(),
        Style::Facts => format!("{} ", facts(item)),
        Style::Long => {
            let mode = if item.file.is_some() { "-rw-r--r--" } else { "drwxr-xr-x" };
            let format = if Timestamp::now().duration_since(modified(item)) < RECENT {
                "%b %e %H:%M"
            } else {
                "%b %e  %Y"
            };
            format!("{mode} 1 pleach pleach {:>12} {} ", item.size, modified(item).strftime(format))
        }
    }
}

pub fn facts(item: &DriveEntry) -> String {
    format!(
        "type={};size={};modify={};",
        if item.file.is_some() { "file" } else { "dir" },
        item.size,
        time_of(item)
    )
}

pub fn time_of(item: &DriveEntry) -> String {
    modified(item).strftime("%Y%m%d%H%M%S").to_string()
}

fn modified(item: &DriveEntry) -> Timestamp {
    item.modified.try_into().unwrap_or_default()
}
