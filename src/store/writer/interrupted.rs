//! Tells the files that a power cut has emptied from those that a person has.
//!
//! Few programs sync what they write, so a file that was being overwritten when the power failed
//! can come back empty, or full of zeros. To publish that would take its page down. So after a
//! server has ended without stopping, such a file becomes a change to review, and the published
//! version is written back.

use std::fs;

use super::Writer;
use crate::site::{FileChanges, FileEntry};
use crate::store::error::At;
use crate::store::{Repo, Result, SiteFolder, TreeId, durable};

/// Is there from a server's start until it has committed its last drop.
const UNFINISHED_FILE: &str = "unfinished";

impl Writer<'_> {
    /// Learns whether the last server was interrupted. If this process is a server, it also leaves
    /// the mark from which the next one learns that.
    pub(super) fn check_for_interruption(&mut self) {
        let path = self.store.private(UNFINISHED_FILE);
        self.state.was_interrupted = path.exists();
        if self.state.is_watching {
            let marked = fs::write(&path, "").at(&path);
            // A full disk is no reason not to serve.
            if let Err(error) = marked.and_then(|()| durable::sync(&self.store.private(""))) {
                tracing::warn!("the next start will not know of a crash: {error}");
            }
        }
    }

    /// Trusts the disk again. Call it once every file has been judged.
    pub(super) fn forget_interruption(&mut self) {
        if std::mem::take(&mut self.state.was_interrupted) && !self.state.is_watching {
            mark_finished(&self.store.folder);
        }
    }

    /// Takes from `drops` the files of the `published` tree that the interruption may have emptied.
    pub(super) fn take_emptied(
        &self,
        drops: &mut FileChanges,
        published: TreeId,
    ) -> Result<FileChanges> {
        let mut emptied = FileChanges::new();
        if !self.state.was_interrupted {
            return Ok(emptied);
        }

        for (path, entry) in &*drops {
            if let Some(entry) = *entry
                && self.repo.entry(published, path)?.is_some_and(|old| old.id != entry.id)
                && self.is_blank(entry)?
            {
                tracing::warn!("{path} is empty after a crash, so its published version stays");
                emptied.insert(path.clone(), Some(entry));
            }
        }
        drops.retain(|path, _| !emptied.contains_key(path));
        Ok(emptied)
    }

    fn is_blank(&self, entry: FileEntry) -> Result<bool> {
        Ok(entry.is_regular()
            && self.repo.size(entry.id)? <= Repo::STREAM_ABOVE
            && self.repo.bytes(entry.id)?.iter().all(|byte| *byte == 0))
    }
}

/// Records that no server's work is unfinished.
pub(super) fn mark_finished(folder: &SiteFolder) {
    // If the mark stays, the next start only asks before it publishes an emptied file.
    let _ = fs::remove_file(folder.private(UNFINISHED_FILE));
}
