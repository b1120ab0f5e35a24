//! What a file was before.

use super::{CommitId, Repo};
use crate::site::{BlobId, SitePath};
use crate::store::Result;

impl Repo {
    /// Offers `accept` each published version of the file at `path`, newest first, until it
    /// takes one or the file's history begins.
    pub fn find_earlier<T>(
        &self,
        from: CommitId,
        path: &SitePath,
        mut accept: impl FnMut(BlobId) -> Option<T>,
    ) -> Result<Option<T>> {
        let (mut next, mut offered) = (Some(from), None);
        while let Some(commit) = next {
            let info = self.info(commit)?;
            let Some(entry) = self.entry(info.tree, path)? else { break };
            if offered.replace(entry.id) != Some(entry.id)
                && let Some(found) = accept(entry.id)
            {
                return Ok(Some(found));
            }
            next = info.parents.first().copied();
        }
        Ok(None)
    }
}
