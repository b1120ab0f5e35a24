//! Files that are never committed unless git already tracks them.

use std::fs::{self, File};
use std::io::{self, Write};

use crate::site::{SitePath, is_upload_in_progress};
use crate::store::{Repo, Result, SiteFolder};

/// The files in which file managers remember how to show a folder.
pub const FOLDER_SETTINGS: [&str; 3] = [".DS_Store", "Thumbs.db", "desktop.ini"];
const JUNK_FOLDERS: [&str; 2] = ["__MACOSX", ".~tmp~"];
const JUNK_PREFIXES: [&str; 7] =
    ["._", ".#", ".~lock.", ".nfs", ".in.", ".pureftpd-upload", ".goutputstream-"];

/// Whether a file manager, an editor or a transfer program made this file for its own use.
fn is_junk(name: &str) -> bool {
    let is_vim_swap = name.starts_with('.')
        && [".swp", ".swo", ".swn", ".swx"].iter().any(|end| name.ends_with(end));
    let is_emacs_autosave = name.starts_with('#') && name.ends_with('#');

    FOLDER_SETTINGS.iter().chain(&JUNK_FOLDERS).any(|known| name.eq_ignore_ascii_case(known))
        || JUNK_PREFIXES.iter().any(|prefix| name.starts_with(prefix))
        || is_rsync_partial(name)
        || is_vim_swap
        || is_emacs_autosave
        || is_upload_in_progress(name)
}

/// rsync writes to `.NAME.` followed by six random characters. Six lower-case letters are more
/// likely to be a real extension.
fn is_rsync_partial(name: &str) -> bool {
    let Some((_, end)) = name.strip_prefix('.').and_then(|rest| rest.rsplit_once('.')) else {
        return false;
    };
    end.len() == 6
        && end.bytes().all(|byte| byte.is_ascii_alphanumeric())
        && !end.bytes().all(|byte| byte.is_ascii_lowercase())
}

impl SiteFolder {
    /// Keeps the most common junk files out of `git status` too.
    pub(in crate::store) fn exclude_junk_files(&self) -> io::Result<()> {
        fs::create_dir_all(self.in_git("info"))?;
        let mut file =
            File::options().create(true).append(true).open(self.in_git("info/exclude"))?;
        file.write_all(include_bytes!("junk.gitignore"))
    }
}

impl Repo {
    /// Whether a file or folder at `path` is junk, or is matched by a `.gitignore`.
    pub fn is_ignored(&self, path: &SitePath) -> Result<bool> {
        if path.as_str().split('/').any(is_junk) {
            return Ok(true);
        }
        self.with_handle(|git| Ok(git.is_path_ignored(path.as_str())?))
    }
}
