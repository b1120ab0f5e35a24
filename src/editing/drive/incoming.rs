//! Takes in uploads, so that each stored file is one whole version that a client sent.
//!
//! A client resumes at whatever size the server reports, and nothing in its request says which
//! version the earlier bytes were from. So an upload that was cut off is discarded, and the only
//! file that can be continued is a temporary one that the same connection has just sent.

use std::time::Instant;

use super::holding::UploadEnd;
use super::journal::Record;
use super::names::final_path;
use super::{Drive, Outcome, is_a_folder};
use crate::clock;
use crate::editing::Result;
use crate::site::{FileChanges, FileEntry, SitePath};

/// Where in a file a client wants an upload to start.
#[derive(Clone, Copy, PartialEq)]
pub enum Start {
    At(u64),
    End,
}

/// An upload that is under way. Dropping it gives the upload up, and leaves the old file.
pub struct IncomingFile {
    path: SitePath,
    /// The file whose bytes come before the new ones, if the upload continues one.
    pub continues: Option<FileEntry>,
    /// The version that this one will replace, at once or after a rename.
    pub replaces: Option<FileEntry>,
    end: UploadEnd,
}

impl Drop for IncomingFile {
    fn drop(&mut self) {
        self.end.get_or_init(Instant::now);
    }
}

impl Drive<'_> {
    /// Begins an upload, unless the path alone rules it out. `last_sent` is what the same
    /// connection last uploaded, if that was to this path.
    ///
    /// Returns `None` if the client has to start again from the first byte.
    pub fn begin_upload(
        &mut self,
        path: &SitePath,
        start: Start,
        last_sent: Option<FileEntry>,
    ) -> Result<Option<IncomingFile>> {
        self.context.authorizer().may_touch(path, false)?;
        let existing = self.find(path)?;
        if existing.as_ref().is_some_and(|entry| entry.file.is_none()) {
            return Err(is_a_folder(path));
        }

        let size = existing.as_ref().map_or(0, |entry| entry.size);
        let continues = existing.and_then(|entry| entry.file).filter(|_| start != Start::At(0));
        let is_own = self.holding.files.get(path).is_some_and(|held| Some(held.entry) == last_sent);
        let can_continue = (size == 0 || is_own)
            && (start == Start::End || start == Start::At(size))
            && !self.has_unfinished_upload(path);

        let target = final_path(path).unwrap_or_else(|| path.clone());
        self.holding.call_off_deletion(path);
        // A text editor's backup often outlives its file, and is never renamed over it.
        if !path.name().ends_with('~') {
            self.holding.call_off_deletion(&target);
        }
        self.holding.journal.note(vec![Record::Unfinished(path.clone(), Some(clock::now()))]);
        if start != Start::At(0) && !can_continue {
            return Ok(None);
        }

        let replaces = self.find(&target)?.and_then(|entry| entry.file);
        let end = self.holding.begin_attempt(path.clone());
        Ok(Some(IncomingFile { path: path.clone(), continues, replaces, end }))
    }

    /// Stores an upload that has arrived whole, as `entry`.
    pub fn finish_upload(&mut self, incoming: &IncomingFile, entry: FileEntry) -> Result<Outcome> {
        let path = &incoming.path;
        let outcome = self.write(FileChanges::from([(path.clone(), Some(entry))]));
        if outcome.is_ok() {
            self.date_written(vec![(path.clone(), clock::now())]);
        } else {
            self.holding.journal.note(vec![Record::Unfinished(path.clone(), None)]);
        }
        outcome
    }

    /// Whether the user's last upload to `path` has not arrived whole, even if that was before a
    /// restart. Their client takes what is there for the part that it has sent, so it must not be
    /// told the size: it would send only the rest, or nothing if the old file is the longer.
    pub fn has_unfinished_upload(&self, path: &SitePath) -> bool {
        self.holding.journal.is_unfinished(path)
    }

    /// Whether the file at `path` is the old version, which an upload has just failed to replace.
    /// A client may take it for the remains of that upload.
    pub fn has_failed_upload(&self, path: &SitePath) -> bool {
        self.holding.has_attempt(path) && !self.holding.files.contains_key(path)
    }
}
