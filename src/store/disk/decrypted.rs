//! Recognises a file that git has decrypted on disk, whatever its attributes say.
//!
//! A push can take a filter out of `.gitattributes`, and the plain text stays on disk all the same.

use std::io::{self, Write};

use git2::Index;

use super::read::Candidate;
use crate::site::{BlobId, FileMode, SitePath};
use crate::store::config::GitConfig;
use crate::store::repo::{blob_id, mode_of};
use crate::store::{Repo, Result};

/// More than any sign of encryption takes.
const START_BYTES: usize = 64;

/// What one scan knows about the files that git stores encrypted.
pub(super) struct EncryptedFiles<'r> {
    repo: &'r Repo,
    is_unlocked: bool,
    /// The result of [`Repo::borrow_index`], once a file has needed it.
    borrowed_index: Option<Option<Index>>,
}

impl<'r> EncryptedFiles<'r> {
    pub fn new(repo: &'r Repo, config: &GitConfig) -> Result<Self> {
        Ok(Self { repo, is_unlocked: config.decrypts_files()?, borrowed_index: None })
    }

    /// For a temporary repository, the blob that the site's own has for `path`.
    pub fn borrowed_blob(&mut self, path: &SitePath) -> Result<Option<BlobId>> {
        let index = match &mut self.borrowed_index {
            Some(index) => index,
            unread => unread.insert(self.repo.borrow_index()?),
        };
        let indexed = index.as_ref().and_then(|index| index.get_path(path.as_str().as_ref(), 0));
        let is_regular =
            |mode| matches!(mode_of(mode), Some(FileMode::Plain | FileMode::Executable));
        Ok(indexed.filter(|indexed| is_regular(indexed.mode)).map(|indexed| blob_id(indexed.id)))
    }

    /// Whether git stores `file` encrypted, and its `bytes`, if they are at hand, are not.
    pub fn is_decrypted(&mut self, file: &Candidate<'_>, bytes: Option<&[u8]>) -> Result<bool> {
        if !self.is_unlocked || bytes.is_some_and(|bytes| self.repo.rules.is_encrypted(bytes)) {
            return Ok(false);
        }
        let old = file.old.filter(|old| old.is_regular()).map(|old| old.id);
        let Some(stored) = self.borrowed_blob(file.path)?.or(old) else { return Ok(false) };

        // A version that cannot be read may be an encrypted one.
        let verdict = self.is_stored_encrypted(stored);
        Ok(verdict.inspect_err(|error| tracing::warn!("{}: {error}", file.path)).unwrap_or(true))
    }

    fn is_stored_encrypted(&self, id: BlobId) -> Result<bool> {
        // A file has only one filter.
        if self.repo.pointer_in(id)?.is_some() {
            return Ok(false);
        }
        let mut start = Start::default();
        self.repo.copy_to(id, &mut start)?;
        Ok(self.repo.rules.is_encrypted(&start.0))
    }
}

/// Keeps the first bytes that are written to it.
#[derive(Default)]
struct Start(Vec<u8>);

impl Write for Start {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let room = START_BYTES - self.0.len();
        self.0.extend(bytes.iter().take(room));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
