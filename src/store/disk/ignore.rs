//! Files that are never committed unless git already tracks them.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Write};

use gix_ignore::glob::pattern::Case;

use crate::site::{SitePath, is_upload_in_progress};
use crate::store::patterns::{self, PatternList};
use crate::store::sparse::SparseCheckout;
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

/// Decides which paths git ignores. It remembers the files that it has read, so make one for each
/// scan or save.
pub struct IgnoreRules<'r> {
    repo: &'r Repo,
    case: Case,
    /// `.git/info/exclude`, and then the user's own file.
    defaults: [PatternList; 2],
    /// The `.gitignore` of each folder.
    by_folder: HashMap<String, PatternList>,
    /// Whether each folder is itself matched.
    matched_folders: HashMap<String, bool>,
    sparse: Option<SparseCheckout>,
}

impl Repo {
    pub fn ignore_rules(&self) -> Result<IgnoreRules<'_>> {
        let config = self.config()?;
        let user_file = config.user_file("core.excludesFile", "ignore")?;
        let defaults = [
            patterns::read_in_git(&config.info_file("exclude"))?,
            patterns::read_outside(user_file.as_deref())?,
        ];
        Ok(IgnoreRules {
            repo: self,
            case: patterns::case_of(&config)?,
            defaults: defaults.map(PatternList::parse),
            by_folder: HashMap::new(),
            matched_folders: HashMap::new(),
            sparse: self.sparse_checkout()?,
        })
    }

    /// [`IgnoreRules::has_file`], for a single path.
    pub fn is_ignored(&self, path: &SitePath) -> Result<bool> {
        self.ignore_rules()?.has_file(path)
    }
}

impl IgnoreRules<'_> {
    /// Whether a new file at `path` is junk, or git would ignore it.
    pub fn has_file(&mut self, path: &SitePath) -> Result<bool> {
        self.has(path.as_str(), false)
    }

    pub(super) fn has_folder(&mut self, path: &SitePath) -> Result<bool> {
        self.has(path.as_str(), true)
    }

    fn has(&mut self, path: &str, is_folder: bool) -> Result<bool> {
        if path.split('/').any(is_junk) {
            return Ok(true);
        }

        // Git does not enter an ignored folder, so no pattern can bring back what is in one.
        for (slash, _) in path.match_indices('/') {
            let folder = &path[..slash];
            if !self.matched_folders.contains_key(folder) {
                let is_matched = self.matches(folder, true)?;
                self.matched_folders.insert(folder.to_owned(), is_matched);
            }
            if self.matched_folders[folder] {
                return Ok(true);
            }
        }
        self.matches(path, is_folder)
    }

    /// The nearest file that mentions `path` decides.
    fn matches(&mut self, path: &str, is_folder: bool) -> Result<bool> {
        for (folder, rest) in patterns::levels(path).rev() {
            if !self.by_folder.contains_key(folder) {
                self.by_folder.insert(folder.to_owned(), PatternList::parse(self.read(folder)?));
            }
            if let Some(verdict) = self.by_folder[folder].verdict(rest, is_folder, self.case) {
                return Ok(verdict);
            }
        }
        let mut defaults = self.defaults.iter();
        Ok(defaults.find_map(|list| list.verdict(path, is_folder, self.case)) == Some(true))
    }

    /// Reads a folder's `.gitignore`. One that a sparse checkout leaves out still counts.
    fn read(&self, folder: &str) -> Result<Option<Vec<u8>>> {
        let repo = self.repo;
        // This fails only where the file's path would be too long for a site to hold it.
        let Ok(path) = SitePath::new(&format!("{folder}.gitignore")) else { return Ok(None) };
        let on_disk = patterns::read_in_work_tree(&path.on_disk(repo.folder().root()))?;

        if on_disk.is_none()
            && self.sparse.as_ref().is_some_and(|sparse| sparse.leaves_out(&path))
            && let Some(branch) = repo.checked_out_branch()?
            && let Some(head) = repo.target(&branch.reference())?
        {
            return patterns::read_stored(repo, repo.entry(repo.tree_of(head)?, &path)?);
        }
        Ok(on_disk)
    }
}
