//! Names the files whose Git LFS objects are missing or corrupt.

use std::collections::BTreeSet;

use super::history::{LfsFile, LfsFiles};
use super::{LfsError, Pointer};
use crate::site::{FileChanges, Problem, SitePath};
use crate::store::{CHECKED_OUT_REF, CommitId, RefName, Repo, Result, Scratch, SiteFolder, Store};

/// A file whose object cannot be read.
pub struct LfsDamage {
    pub path: SitePath,
    pub pointer: Pointer,
    pub fault: LfsError,
}

impl LfsDamage {
    pub fn problem(&self) -> Problem {
        Problem::error(&self.path, 1, &self.fault)
    }
}

/// The objects that some history needs.
#[derive(Default)]
pub struct LfsInventory {
    pub whole: BTreeSet<Pointer>,
    pub damaged: Vec<LfsDamage>,
}

impl Repo {
    /// An error for each file that `changes` write without its object. No object is read.
    pub fn missing_lfs_objects(&self, changes: &FileChanges) -> Result<Vec<Problem>> {
        let objects = self.lfs();
        let mut problems = Vec::new();
        for LfsFile { path, pointer } in self.lfs_files_among(changes)?.into_values() {
            if !objects.has(pointer)? {
                problems.push(Problem::error(&path, 1, LfsError::Missing(pointer.oid)));
            }
        }
        Ok(problems)
    }

    /// Reads the objects of `files`, to verify them.
    fn lfs_inventory(&self, files: LfsFiles) -> Result<LfsInventory> {
        let objects = self.lfs();
        let mut inventory = LfsInventory::default();
        for LfsFile { path, pointer } in files.into_values() {
            match objects.fault(pointer)? {
                Some(fault) => inventory.damaged.push(LfsDamage { path, pointer, fault }),
                None if pointer.size == 0 => {}
                None => _ = inventory.whole.insert(Pointer::new(pointer.oid, pointer.size)),
            }
        }
        Ok(inventory)
    }
}

impl Store {
    /// Verifies the objects of the published files, and of all the history of `heads`.
    pub fn lfs_inventory(&self, heads: &[CommitId]) -> Result<LfsInventory> {
        let repo = &*self.repo;
        let mut files = LfsFiles::new();
        // A site that has no objects is spared the walk.
        if repo.lfs().are_in_use() {
            files = repo.lfs_files_since(heads, &[])?;
        }
        files.extend(repo.lfs_files_in(repo.tree_of(self.tip()?)?)?);
        repo.lfs_inventory(files)
    }
}

impl Scratch {
    /// The errors in the Git LFS files of this revision, and of the one that Pleach last wrote to
    /// `site`. A file there can be whole while the object that is served for it is not.
    pub fn lfs_problems(&self, site: &SiteFolder) -> Result<Vec<Problem>> {
        let files = self.repo.lfs_files_in(self.revision.tree)?;
        let extended = files.values().filter(|file| file.pointer.has_extensions);
        let mut problems: Vec<_> = extended
            .map(|file| Problem::error(&file.path, 1, LfsError::Extension(file.pointer.oid)))
            .collect();
        let mut damaged = self.repo.lfs_inventory(files)?.damaged;

        let repo = Repo::new(site, self.repo.rules);
        if site.private("").is_dir()
            && let Some(commit) = repo.target(&RefName(CHECKED_OUT_REF.into()))?
        {
            damaged.extend(repo.lfs_inventory(repo.lfs_files_in(repo.tree_of(commit)?)?)?.damaged);
        }
        problems.extend(damaged.iter().map(LfsDamage::problem));
        Ok(problems)
    }
}
