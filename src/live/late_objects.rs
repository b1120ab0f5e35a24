//! Notices when a Git LFS object arrives that a page, a layout or a hook was loaded without.

use super::{Live, Snapshot};
use crate::store::{LfsError, Pointer, Repo, Result};

impl Live {
    /// Whether the site has to be read again, because an object that it lacked is here. It looks
    /// through each version of the site only once, so it can be called often.
    pub fn has_late_lfs_objects(&self) -> Result<bool> {
        let objects = self.repo.lfs();
        if !objects.are_in_use() {
            return Ok(false);
        }

        let current = self.current();
        if current.missing_objects.get().is_none() {
            let missing = current.snapshot.missing_objects(&self.repo)?;
            current.missing_objects.get_or_init(|| missing);
        }
        for pointer in current.missing_objects.get().into_iter().flatten() {
            if objects.has(*pointer)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

impl Snapshot {
    /// The objects that were missing when their files were read, which only the problems record.
    fn missing_objects(&self, repo: &Repo) -> Result<Vec<Pointer>> {
        let mut missing = Vec::new();
        for problem in self.problems().filter(|problem| problem.is_error()) {
            if let Some(entry) = repo.entry(self.revision.tree, &problem.path)?
                && entry.is_regular()
                && let Some(pointer) = repo.pointer_in(entry.id)?
                && problem.message.contains(&LfsError::Missing(pointer.oid).to_string())
            {
                missing.push(pointer);
            }
        }
        Ok(missing)
    }
}
