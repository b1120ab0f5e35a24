//! Finds the name that git has for a file, where the file system takes several names for one.
//!
//! macOS and Windows ignore case, and macOS also how an accent is composed. `core.ignoreCase` and
//! `core.precomposeUnicode` say so. Without this, one file could count as both deleted and new.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use super::Stamp;
use crate::site::SitePath;
use crate::store::config::GitConfig;
use crate::store::{Repo, Result, TreeId};

/// The paths in one folder, by what their names have in common with their other spellings.
type Children = HashMap<String, Vec<SitePath>>;

pub(super) struct Spellings<'r> {
    repo: &'r Repo,
    tree: TreeId,
    ignores_case: bool,
    precomposes: bool,
    by_folder: HashMap<SitePath, Children>,
}

impl<'r> Spellings<'r> {
    pub fn new(repo: &'r Repo, config: &GitConfig, tree: TreeId) -> Result<Self> {
        Ok(Self {
            repo,
            tree,
            ignores_case: config.is_on("core.ignoreCase")?,
            precomposes: config.is_on("core.precomposeUnicode")?,
            by_folder: HashMap::new(),
        })
    }

    /// Whether a file may be listed under another name than the one that git has.
    pub fn can_differ(&self) -> bool {
        self.ignores_case || self.precomposes
    }

    /// `path` as git would spell it. The settings travel with a copied folder, so another spelling
    /// counts only if it really leads to the same file.
    pub fn in_git(&mut self, path: &SitePath) -> Result<SitePath> {
        if !self.can_differ() {
            return Ok(path.clone());
        }
        let spellings = self.candidates(path)?;
        if spellings.contains(path) {
            return Ok(path.clone());
        }

        let root = self.repo.folder().root();
        let inode =
            |path: &SitePath| Stamp::at(&path.on_disk(root)).map(|it| it.map(|it| it.inode));
        // If either cannot be examined, the scan of `path` reports that.
        let is_same_file =
            |other: &SitePath| matches!((inode(path), inode(other)), (Ok(a), Ok(b)) if a == b);
        Ok(spellings.into_iter().find(is_same_file).unwrap_or_else(|| path.clone()))
    }

    /// The spellings of `path` that follow the tree's as far as the tree has that path.
    fn candidates(&mut self, path: &SitePath) -> Result<Vec<SitePath>> {
        let Some(parent) = path.parent() else { return Ok(vec![path.clone()]) };
        let folders = self.candidates(&parent)?;
        let key = self.key(path.name());

        let mut tracked = Vec::new();
        for folder in &folders {
            tracked.extend(self.children(folder)?.get(&key).into_iter().flatten().cloned());
        }
        if !tracked.is_empty() {
            return Ok(tracked);
        }
        let name = self.composed(path.name());
        Ok(folders.iter().filter_map(|folder| folder.join(&name).ok()).collect())
    }

    fn children(&mut self, folder: &SitePath) -> Result<&Children> {
        if !self.by_folder.contains_key(folder) {
            let mut children = Children::new();
            for child in self.repo.children(self.tree, folder)? {
                children.entry(self.key(child.name())).or_default().push(child);
            }
            self.by_folder.insert(folder.clone(), children);
        }
        Ok(&self.by_folder[folder])
    }

    fn composed(&self, name: &str) -> String {
        if self.precomposes { name.nfc().collect() } else { name.to_owned() }
    }

    fn key(&self, name: &str) -> String {
        let name = self.composed(name);
        if self.ignores_case { name.to_lowercase() } else { name }
    }
}
