//! Cleans the files that reach git without passing through the work tree: saves, uploads and
//! imports.

use std::borrow::Cow;
use std::collections::HashMap;
use std::io::Seek;

use super::{Conversion, Conversions, attributes};
use crate::site::{BlobId, FileChanges, FileEntry, SitePath};
use crate::store::error::At;
use crate::store::{BlobBatch, Repo, Result, TreeId};

impl Repo {
    /// Replaces each new file in `changes` with what `git add` would store for it on top of
    /// `tree`. It fails if Pleach cannot do that for one of them.
    pub fn convert_sent(&self, tree: TreeId, changes: &mut FileChanges) -> Result<()> {
        self.store_sent(tree, changes, HashMap::new())
    }

    /// Like [`Self::convert_sent`], where some of the files are still `unstored`. A file that is
    /// refused leaves no blob, since it may be the plain text of a secret.
    pub fn store_sent(
        &self,
        tree: TreeId,
        changes: &mut FileChanges,
        mut unstored: HashMap<BlobId, Vec<u8>>,
    ) -> Result<()> {
        let mut store = |is_wanted: &dyn Fn(&SitePath) -> bool| {
            let mut batch = self.batch();
            for (_, entry) in changes.iter().filter(|(path, _)| is_wanted(path)) {
                if let Some(bytes) = entry.and_then(|entry| unstored.remove(&entry.id)) {
                    batch.add(&bytes)?;
                }
            }
            batch.finish()
        };

        // New attributes apply to the files that come with them.
        store(&|path| path.name() == attributes::FILE_NAME)?;
        let conversions = self.conversions_for_sent(tree, changes)?;
        store(&|_| true)?;

        let mut batch = self.batch();
        for (conversion, old) in conversions {
            let Some(Some(entry)) = changes.get_mut(&conversion.path) else { continue };
            // A file that has moved may be on its way into Git LFS, or out of it.
            entry.id = self.with_form(entry.id, conversion.is_lfs())?;
            if !conversion.is_lfs() && !conversion.changes_nothing() {
                entry.id = conversion.clean_blob(self, &mut batch, entry.id, old)?;
            }
        }
        batch.finish()
    }

    /// The conversion of each new file in `changes`, with the file that it replaces.
    fn conversions_for_sent(
        &self,
        tree: TreeId,
        changes: &FileChanges,
    ) -> Result<Vec<(Conversion, Option<FileEntry>)>> {
        let mut in_clone = Conversions::for_tree(self, tree, changes)?;
        let mut in_work_tree = Conversions::for_work_tree(self, tree, changes)?;

        let mut conversions = Vec::new();
        for (path, entry) in changes {
            let Some(entry) = entry.filter(|entry| entry.is_regular()) else { continue };
            let old = self.entry(tree, path)?;
            if old.is_some_and(|old| old.id == entry.id) {
                continue;
            }

            // The site's folder may name a filter in an edit that is not committed yet.
            in_work_tree.of(path)?.check_storable()?;
            let conversion = Conversion { accepts_utf8: true, ..in_clone.of(path)? };
            conversion.check_storable()?;
            conversions.push((conversion, old));
        }
        Ok(conversions)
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
