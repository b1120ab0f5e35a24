//! The times of files, by which sync programs decide what to send.
//!
//! Git has no times, and each person's copy of a site has its own. So a time is kept for one user
//! and one version of a file. It stays while that version waits for review and after it is merged,
//! and stops counting when anyone changes the file.

use jiff::Timestamp;

use super::Drive;
use super::journal::{FileTime, Record, Version};
use crate::editing::{EditError, Result};
use crate::site::{FileEntry, SitePath};

impl Drive<'_> {
    /// The time of `file`, or with `None` of the folder, at `path`.
    pub(super) fn modified(&self, path: &SitePath, file: Option<FileEntry>) -> Timestamp {
        let held = self.holding.files.get(path).map(|held| held.modified);
        let on_disk = || {
            let is_published = self.context.site().files().get(path) == file.as_ref();
            let time = is_published.then(|| self.context.store().folder().modified(path))??;
            Timestamp::try_from(time).ok()
        };
        held.or_else(|| self.holding.journal.time_of(path, file))
            .or_else(on_disk)
            .or(self.in_review_since)
            .unwrap_or(self.holding.created)
    }

    /// Sets the time that this user sees for a file or a folder.
    pub fn set_modified(&mut self, path: &SitePath, modified: Timestamp) -> Result<()> {
        let file = self.entry(path)?.file;
        self.context.authorizer().may_touch(path, false)?;
        // A client sets the time whatever became of its upload. With that time on the old version,
        // it would never send the new one again.
        if self.has_failed_upload(path) || self.has_unfinished_upload(path) {
            return Err(EditError::WrongState(format!(
                "the last upload of {path} was not stored, so the old version keeps its time"
            )));
        }

        match self.dating(path, file, modified) {
            Some(record) => self.holding.journal.promise(vec![record]),
            None => Ok(()),
        }
    }

    /// Gives the files that have just been written their times, and ends their uploads.
    pub(super) fn date_written(&mut self, files: Vec<(SitePath, Timestamp)>) {
        for (path, _) in &files {
            self.holding.attempts.remove(path);
        }
        let ended = files.iter().map(|(path, _)| Record::Unfinished(path.clone(), None));
        let mut records: Vec<_> = ended.collect();

        // Git's attributes can make what is stored another version than the one that was sent.
        let dated = Drive::open(self.context.refreshed(), self.holding).and_then(|mut drive| {
            for (path, modified) in files {
                if let Some(file) = drive.file_at(&path)? {
                    records.extend(drive.dating(&path, Some(file), modified));
                }
            }
            Ok(())
        });
        if let Err(error) = dated {
            tracing::warn!("files were stored without their times: {error}");
        }
        self.holding.journal.note(records);
    }

    /// Gives a held file its time. For anything else, it returns the record that does so.
    fn dating(
        &mut self,
        path: &SitePath,
        file: Option<FileEntry>,
        modified: Timestamp,
    ) -> Option<Record> {
        if let Some(held) = self.holding.files.get_mut(path) {
            held.modified = modified;
            return None;
        }
        Some(Record::Time(path.clone(), Some(FileTime { version: file.map(Version), modified })))
    }
}
