//! Files that are never committed unless git already tracks them.

use crate::site::{SitePath, is_upload_in_progress};
use crate::store::{Repo, Result};

/// What file managers, editors and transfer programs leave lying about.
fn is_litter(name: &str) -> bool {
    const NAMES: [&str; 5] = [".DS_Store", "Thumbs.db", "desktop.ini", "__MACOSX", ".~tmp~"];
    const PREFIXES: [&str; 7] =
        ["._", ".#", ".~lock.", ".nfs", ".in.", ".pureftpd-upload", ".goutputstream-"];
    let vim_swap = name.starts_with('.')
        && [".swp", ".swo", ".swn", ".swx"].iter().any(|end| name.ends_with(end));
    let emacs_autosave = name.starts_with('#') && name.ends_with('#');
    NAMES.iter().any(|known| name.eq_ignore_ascii_case(known))
        || PREFIXES.iter().any(|prefix| name.starts_with(prefix))
        || vim_swap
        || emacs_autosave
        || is_upload_in_progress(name)
}

impl Repo {
    /// Whether a file or folder at `path` is litter, or matched by a `.gitignore`.
    pub fn is_ignored(&self, path: &SitePath) -> Result<bool> {
        Ok(path.as_str().split('/').any(is_litter)
            || self.with(|git| Ok(git.is_path_ignored(path.as_str())?))?)
    }
}
