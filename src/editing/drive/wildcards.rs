//! Finds the files that a name with wildcards means.

use globset::{Glob, GlobSet};

use super::{Drive, DriveEntry};
use crate::editing::{EditError, Result};
use crate::site::SitePath;

pub fn has_wildcards(name: &str) -> bool {
    name.contains(['*', '?', '[', '{'])
}

impl Drive<'_> {
    /// The files and folders below `top` that match `pattern`, as a shell would find them. No part
    /// of the pattern leads upwards, so no folder is read twice.
    pub fn matching(&self, top: &SitePath, pattern: &str) -> Result<Vec<(SitePath, DriveEntry)>> {
        let mut found = vec![(top.clone(), self.entry(top)?)];
        for part in pattern.split('/').filter(|part| !matches!(*part, "" | ".")) {
            let glob = Glob::new(part)
                .and_then(|glob| GlobSet::new([glob]))
                .map_err(|error| EditError::Invalid(error.to_string()))?;
            let matches = |name: &str| {
                name == part
                    || (glob.is_match(name) && (part.starts_with('.') || !name.starts_with('.')))
            };

            for (folder, entry) in std::mem::take(&mut found) {
                if entry.file.is_none() {
                    found.extend(self.children(&folder, matches)?);
                }
            }
        }
        Ok(found)
    }
}
