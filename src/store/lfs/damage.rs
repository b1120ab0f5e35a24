//! Names the files whose Git LFS objects are missing or corrupt.

use std::collections::BTreeSet;
use std::fs::File;
use std::io;
use std::path::Path;

use super::history::{LfsFile, LfsFiles};
use super::objects::Hasher;
use super::{LfsError, Pointer};
use crate::site::{FileChanges, Problem, SitePath};
use crate::store::{
    CHECKED_OUT_REF, CommitId, RefName, Repo, Result, Scratch, SiteFolder, Store, TreeId,
};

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

    /// Whether the file at `path` has the object's bytes. One that cannot be read is of no use.
    pub(in crate::store) fn has_copy_at(&self, path: &Path) -> bool {
        let mut hasher = Hasher::default();
        path.metadata().is_ok_and(|it| it.is_file() && it.len() == self.pointer.size)
            && File::open(path).and_then(|mut file| io::copy(&mut file, &mut hasher)).is_ok()
            && hasher.finish().oid == self.pointer.oid
    }
}

/// The objects that some history needs.
pub struct LfsInventory {
    pub whole: BTreeSet<Pointer>,
    pub damaged: Vec<LfsDamage>,
}

impl Repo {
    /// An error for each file that `changes` write without its object. No object is read.
    pub fn missing_lfs_objects(&self, changes: &FileChanges) -> Result<Vec<Problem>> {
        let damaged = self.lfs_damage(self.lfs_files_among(changes)?, false)?;
        Ok(damaged.iter().map(LfsDamage::problem).collect())
    }

    /// The damage to the files of `tree`. Unless it `reads_objects`, it checks only their sizes.
    pub(in crate::store) fn lfs_damage_in(
        &self,
        tree: TreeId,
        reads_objects: bool,
    ) -> Result<Vec<LfsDamage>> {
        self.lfs_damage(self.lfs_files_in(tree)?, reads_objects)
    }

    fn lfs_damage(&self, files: LfsFiles, reads_objects: bool) -> Result<Vec<LfsDamage>> {
        let objects = self.lfs();
        let mut damaged = Vec::new();
        for LfsFile { path, pointer } in files.into_values() {
            if reads_objects || !objects.has(pointer)? {
                damaged.extend(objects.fault(pointer)?.map(|fault| LfsDamage {
                    path,
                    pointer,
                    fault,
                }));
            }
        }
        Ok(damaged)
    }

    /// Reads the objects of `files`, to verify them.
    pub(super) fn lfs_inventory(&self, files: LfsFiles) -> Result<LfsInventory> {
        let plain = |pointer: Pointer| Pointer::new(pointer.oid, pointer.size);
        let mut whole: BTreeSet<_> = files.values().map(|file| plain(file.pointer)).collect();
        whole.retain(|pointer| pointer.size > 0);

        let damaged = self.lfs_damage(files, true)?;
        for damage in &damaged {
            whole.remove(&plain(damage.pointer));
        }
        Ok(LfsInventory { whole, damaged })
    }
}

impl Store {
    /// Verifies the objects in the history of `heads`. The damage to the files of `tip` is
    /// returned apart from that to old versions.
    pub fn lfs_objects_to_back_up(
        &self,
        heads: &[CommitId],
        tip: CommitId,
    ) -> Result<(LfsInventory, Vec<LfsDamage>)> {
        let repo = &*self.repo;
        let published = repo.lfs_files_in(repo.tree_of(tip)?)?;
        // A site that has no objects is spared the walk.
        let mut files = published.clone();
        if repo.lfs().are_in_use() {
            files.extend(repo.lfs_files_since(heads, &[])?);
        }

        let LfsInventory { whole, damaged } = repo.lfs_inventory(files)?;
        let needed: BTreeSet<_> = published.values().map(|file| file.pointer).collect();
        let (current, old) = damaged.into_iter().partition(|it| needed.contains(&it.pointer));
        Ok((LfsInventory { whole, damaged: old }, current))
    }
}

impl Scratch {
    /// The errors in the Git LFS files of this revision, and of the one that Pleach last wrote to
    /// `site`. A file there can be whole while the object that is served for it is not.
    pub fn lfs_problems(&self, site: &SiteFolder) -> Result<Vec<Problem>> {
        let files = self.repo.lfs_files_in(self.revision.tree)?;
        if files.is_empty() {
            return Ok(Vec::new());
        }

        let extended = files.values().filter(|file| file.pointer.has_extensions);
        let mut problems: Vec<_> = extended
            .map(|file| Problem::error(&file.path, 1, LfsError::Extension(file.pointer.oid)))
            .collect();
        let mut damaged = self.repo.lfs_damage(files, true)?;

        let repo = Repo::new(site, self.repo.rules);
        if site.private("").is_dir()
            && let Some(commit) = repo.target(&RefName(CHECKED_OUT_REF.into()))?
        {
            let served = repo.lfs_damage_in(repo.tree_of(commit)?, true)?;
            damaged.retain(|damage| served.iter().all(|other| other.pointer != damage.pointer));
            for damage in served {
                // An inspection of the repository reports what shows without reading an object.
                if repo.lfs().has(damage.pointer)? {
                    damaged.push(damage);
                }
            }
        }
        problems.extend(damaged.iter().map(LfsDamage::problem));
        Ok(problems)
    }
}
