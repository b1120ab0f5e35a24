//! Cleans the files that reach git without passing through the work tree: saves, uploads and
//! imports.

use std::borrow::Cow;
use std::io::Seek;

use super::{Conversion, Conversions};
use crate::site::{BlobId, FileChanges, FileEntry};
use crate::store::error::At;
use crate::store::{BlobBatch, Repo, Result, TreeId};

impl Repo {
    /// Replaces each new file in `changes` with what `git add` would store for it on top of
    /// `tree`. It fails if Pleach cannot do that for one of them.
    pub fn convert_sent(&self, tree: TreeId, changes: &mut FileChanges) -> Result<()> {
        let mut in_clone = Conversions::for_tree(self, tree, changes)?;
        let mut in_work_tree = Conversions::for_work_tree(self, tree, changes)?;

        let mut batch = self.batch();
        for (path, entry) in changes {
            let Some(entry) = entry.as_mut().filter(|entry| entry.is_regular()) else { continue };
            let old = self.entry(tree, path)?;
            if old.is_some_and(|old| old.id == entry.id) {
                continue;
            }

            // The site's folder may name a filter in an edit that is not committed yet.
            in_work_tree.of(path)?.check_storable()?;
            let conversion = Conversion { accepts_utf8: true, ..in_clone.of(path)? };
            conversion.check_storable()?;
            // A file that has moved may be on its way into Git LFS, or out of it.
            entry.id = self.with_form(entry.id, conversion.is_lfs())?;
            if !conversion.is_lfs() && !conversion.changes_nothing() {
                entry.id = conversion.clean_blob(self, &mut batch, entry.id, old)?;
            }
        }
        batch.finish()
    }
}

impl Conversion {
    fn clean_blob(
        &self,
        repo: &Repo,
        batch: &mut BlobBatch<'_>,
        id: BlobId,
        old: Option<FileEntry>,
    ) -> Result<BlobId> {
        let size = repo.size(id)?;
        if size <= Repo::STREAM_ABOVE {
            return match self.clean(repo, &repo.bytes(id)?, old)? {
                Cow::Owned(cleaned) => batch.add(&cleaned),
                Cow::Borrowed(_) => Ok(id),
            };
        }

        // Most large files are binary, and their first bytes show that.
        if let Some(line_ends) = self.line_ends.filter(|_| self.changes_line_ends_at_most())
            && !line_ends.would_remove_cr(&line_ends.count(|out| repo.copy_to(id, out))?)
        {
            return Ok(id);
        }

        let scratch = repo.folder().git_dir();
        let mut file = tempfile::tempfile_in(&scratch).at(&scratch)?;
        repo.copy_to(id, &mut file)?;
        file.rewind().at(&scratch)?;
        let cleaned = self.clean_file(repo, &mut file, size, old)?;
        cleaned.ok_or(std::io::ErrorKind::UnexpectedEof).at(&scratch)
    }
}
