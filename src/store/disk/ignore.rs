//! Files that are never committed unless git already tracks them.

use std::fs::{self, File};
use std::io::{self, Write};

use crate::site::{SitePath, is_upload_in_progress};
use crate::store::{Repo, Result, SiteFolder};

/// What file managers remember about a folder.
pub const FOLDER_SETTINGS: [&str; 3] = [".DS_Store", "Thumbs.db", "desktop.ini"];

/// What file managers, editors and transfer programs leave lying about.
fn is_litter(name: &str) -> bool {
    const FOLDERS: [&str; 2] = ["__MACOSX", ".~tmp~"];
    const PREFIXES: [&str; 7] =
        ["._", ".#", ".~lock.", ".nfs", ".in.", ".pureftpd-upload", ".goutputstream-"];
    let vim_swap = name.starts_with('.')
        && [".swp", ".swo", ".swn", ".swx"].iter().any(|end| name.ends_with(end));
    let emacs_autosave = name.starts_with('#') && name.ends_with('#');
    // rsync writes to `.NAME.` and six random characters.
    let is_random = |end: &str| {
        end.len() == 6
            && end.bytes().all(|c| c.is_ascii_alphanumeric())
            && !end.bytes().all(|c| c.is_ascii_lowercase())
    };
    let rsync_partial = name
        .strip_prefix('.')
        .and_then(|rest| rest.rsplit_once('.'))
        .is_some_and(|(_, end)| is_random(end));
    FOLDER_SETTINGS.iter().chain(&FOLDERS).any(|known| name.eq_ignore_ascii_case(known))
        || PREFIXES.iter().any(|prefix| name.starts_with(prefix))
        || rsync_partial
        || vim_swap
        || emacs_autosave
        || is_upload_in_progress(name)
}

impl SiteFolder {
    /// Keeps the commonest litter out of `git status` too.
    pub(in crate::store) fn exclude_litter(&self) -> io::Result<()> {
        fs::create_dir_all(self.in_git("info"))?;
        let mut file =
            File::options().create(true).append(true).open(self.in_git("info/exclude"))?;
        file.write_all(include_bytes!("litter.gitignore"))
    }
}

impl Repo {
    /// Whether a file or folder at `path` is litter, or matched by a `.gitignore`.
    pub fn is_ignored(&self, path: &SitePath) -> Result<bool> {
        Ok(path.as_str().split('/').any(is_litter)
            || self.with(|git| Ok(git.is_path_ignored(path.as_str())?))?)
    }
}
