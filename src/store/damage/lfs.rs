//! Finds the published files whose Git LFS objects are missing or corrupt, and stores those again.

use std::fs::File;
use std::path::Path;

use super::objects::MAX_NAMED;
use super::{Damage, Depth, Inspection, Outcome};
use crate::store::Result;
use crate::store::error::At;
use crate::store::lfs::{LfsDamage, LfsError, object_path};

const NEEDS_OBJECT: &str = "Save that file again or delete it, or run `git lfs push --all origin` \
                            in a clone that has it, or `pleach repair --from DIR`";

impl Inspection<'_> {
    pub(super) fn check_lfs(&mut self) -> Result<()> {
        let is_unmended = |damage: &Damage| damage.outcome != Outcome::Mended;
        // Pointers can be found only in a repository that is whole.
        if self.found.iter().any(is_unmended) {
            return Ok(());
        }
        let Some(branch) = self.branch()? else { return Ok(()) };
        let Some(tip) = self.repo.target(&branch.reference())? else { return Ok(()) };
        let reads_objects = self.request.depth == Depth::Everything;
        let damaged = self.repo.lfs_damage_in(self.repo.tree_of(tip)?, reads_objects)?;

        let spare_folder = self.request.spare_objects.map(|objects| objects.with_file_name("lfs"));
        let mut lost = Vec::new();
        for damage in damaged {
            let LfsDamage { path, pointer, fault } = &damage;
            let state = if matches!(fault, LfsError::Missing(_)) { "missing" } else { "corrupt" };
            let what = format!("the Git LFS object of {path} is {state}");

            let on_disk = path.on_disk(self.folder.root());
            let spare = spare_folder.as_ref().map(|folder| object_path(folder, pointer.oid));
            match [on_disk].into_iter().chain(spare).find(|copy| damage.has_copy_at(copy)) {
                Some(copy) => {
                    let how = format!("storing it again from {}", copy.display());
                    self.mend(what, &how, |this| this.store_lfs_object(&damage, &copy))?;
                }
                None => lost.push(what),
            }
        }

        if lost.len() > MAX_NAMED {
            let unnamed = lost.drain(MAX_NAMED..).count();
            lost.push(format!("{unnamed} more Git LFS objects cannot be read"));
        }
        for what in lost {
            self.lost(what, NEEDS_OBJECT);
        }
        Ok(())
    }

    fn store_lfs_object(&self, damage: &LfsDamage, copy: &Path) -> Result<()> {
        let oid = damage.pointer.oid;
        self.copies.copy(&object_path(Path::new("lfs"), oid).to_string_lossy())?;
        self.repo.lfs().store_as(oid, &mut File::open(copy).at(copy)?)
    }
}
