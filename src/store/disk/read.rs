//! Reads one file of the work tree as git would, and stores its blob.

use std::borrow::Cow;
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use git2::{Index, ObjectType, Oid};

use super::decrypted::EncryptedFiles;
use super::{Disk, Stamp};
use crate::site::{BlobId, FileChanges, FileEntry, FileMode, Problem, SitePath};
use crate::store::config::GitConfig;
use crate::store::convert::{Conversion, Conversions};
use crate::store::repo::{BlobBatch, blob_id, mode_of};
use crate::store::{Repo, Result, StoreError, TreeId, index};

const LACKS_ITS_FILTER: &str = "git has it encrypted, and its attributes name no filter for that. \
                                Put the filter back, or publish its plain text with \
                                `git add --renormalize` and a commit";

/// The result of reading one file.
pub(super) enum Reading {
    Whole(FileEntry),
    /// Someone was writing to it.
    Busy,
    Failed(io::Error),
    /// It stays on disk, unpublished, until its author has fixed this problem.
    HeldBack {
        problem: Problem,
        may_be_guard: bool,
    },
}

/// A file that a scan is about to read.
pub(super) struct Candidate<'p> {
    pub path: &'p SitePath,
    /// Its stamp when it was listed.
    pub stamp: Stamp,
    /// What the tree has at its path.
    pub old: Option<FileEntry>,
}

/// Reads the files of one scan.
pub(super) struct Reader<'r> {
    repo: &'r Repo,
    pub batch: BlobBatch<'r>,
    conversions: Conversions<'r>,
    encrypted: EncryptedFiles<'r>,
    /// False where the file system's executable bit means nothing.
    trusts_modes: bool,
    /// False where a plain file that holds the target stands for a symbolic link.
    has_links: bool,
    /// Git's index, once a file has needed it.
    index: Option<Index>,
}

impl<'r> Reader<'r> {
    pub fn new(
        repo: &'r Repo,
        config: &GitConfig,
        tree: TreeId,
        batch: BlobBatch<'r>,
    ) -> Result<Self> {
        Ok(Self {
            repo,
            batch,
            conversions: Conversions::for_work_tree(repo, tree, &FileChanges::new())?,
            encrypted: EncryptedFiles::new(repo, config)?,
            trusts_modes: config.flag("core.fileMode")? != Some(false),
            has_links: has_links(config)?,
            index: None,
        })
    }

    /// Reads a file and stores its blob. It counts as whole only if nobody changed it meanwhile.
    pub fn read(&mut self, disk: &Disk, file: &Candidate<'_>) -> Result<Reading> {
        let reading = match disk.cached_entry(file.path, file.stamp) {
            Some(entry) => Reading::Whole(entry),
            None => self.read_from_disk(disk, file)?,
        };

        if let Reading::Whole(entry) = reading
            && let Some(mark) = disk.marks.get(file.path)
            && mark.id != entry.id
            && file.old.is_some_and(|old| old.id != entry.id)
            // In a sparse checkout, git takes the mark off a file that is on disk.
            && (mark.is_assumed_unchanged || self.repo.sparse_checkout()?.is_none())
        {
            let name = if mark.is_assumed_unchanged { "assume-unchanged" } else { "skip-worktree" };
            let message = format!(
                "this is not published, since git is told to overlook edits to it. To publish it, \
                 run `git update-index --no-{name}` on it, and save it again"
            );
            // Its author means the published version to stay in force, so nothing waits for it.
            let problem = Problem::warning(file.path, 1, message);
            return Ok(Reading::HeldBack { problem, may_be_guard: false });
        }
        Ok(reading)
    }

    fn read_from_disk(&mut self, disk: &Disk, file: &Candidate<'_>) -> Result<Reading> {
        let disk_path = file.path.on_disk(disk.folder.root());
        let reading = if mode_of(file.stamp.mode) == Some(FileMode::Link) {
            match fs::read_link(&disk_path) {
                Ok(target) => {
                    let id = self.store(disk, file, target.as_os_str().as_encoded_bytes())?;
                    Reading::Whole(FileEntry { id, mode: FileMode::Link })
                }
                Err(error) => Reading::Failed(error),
            }
        } else {
            match open_without_following(&disk_path) {
                Ok(handle) => self.read_regular(disk, file, handle)?,
                Err(error) => Reading::Failed(error),
            }
        };

        Ok(match reading {
            Reading::Whole(entry) => match Stamp::at(&disk_path) {
                Ok(stamp) if stamp == Some(file.stamp) => Reading::Whole(entry),
                Ok(_) => Reading::Busy,
                Err(error) => Reading::Failed(error),
            },
            reading => reading,
        })
    }

    /// The mode that git gives a regular file.
    fn mode_of(&self, file: &Candidate<'_>) -> FileMode {
        match file.old {
            Some(old) if old.mode == FileMode::Link && !self.has_links => FileMode::Link,
            _ if self.trusts_modes => mode_of(file.stamp.mode).unwrap_or(FileMode::Plain),
            old => old.filter(|old| old.is_regular()).map_or(FileMode::Plain, |old| old.mode),
        }
    }

    fn read_regular(
        &mut self,
        disk: &Disk,
        file: &Candidate<'_>,
        mut handle: File,
    ) -> Result<Reading> {
        if disk.is_being_written(file.path, &handle) {
            return Ok(Reading::Busy);
        }

        let mode = self.mode_of(file);
        let conversion = match self.conversions.of(file.path) {
            Ok(conversion) => conversion,
            Err(error) => {
                let reason = format!("its attributes in git cannot be read: {error}");
                return Ok(self.held_back(file, &reason, None));
            }
        };

        let size = file.stamp.size;
        let mut small = None;
        if size <= Repo::STREAM_ABOVE {
            // Asking for one byte more shows whether the file has grown.
            let bytes = small.insert(Vec::with_capacity(size as usize + 1));
            if let Err(error) = (&handle).take(size + 1).read_to_end(bytes) {
                return Ok(Reading::Failed(error));
            }
            if let Some(problem) = self.reason_to_hold_back(file, bytes) {
                let may_be_guard = self.repo.rules.may_be_guard(file.path, bytes);
                return Ok(Reading::HeldBack { problem, may_be_guard });
            }
            if bytes.len() as u64 != size {
                return Ok(Reading::Busy);
            }
        }

        let lacks_filter =
            !conversion.encrypts() && self.encrypted.is_decrypted(file, small.as_deref())?;
        // A preview or a build shows what a server would, which is what git stores.
        if (conversion.encrypts() || lacks_filter)
            && let Some(id) = self.encrypted.borrowed_blob(file.path)?
        {
            return Ok(Reading::Whole(FileEntry { id, mode }));
        }

        let stored = match &small {
            _ if lacks_filter => Err(StoreError::Unconvertible {
                path: file.path.clone(),
                reason: LACKS_ITS_FILTER.to_owned(),
            }),
            Some(bytes) if mode == FileMode::Link => self.store(disk, file, bytes).map(Some),
            Some(bytes) => self.clean_and_store(disk, file, &conversion, bytes).map(Some),
            None => conversion.clean_file(self.repo, &mut handle, size, file.old),
        };
        let id = match stored {
            Err(StoreError::Unconvertible { reason, .. }) => {
                match self.stored_by_git(disk, file)? {
                    Some(id) => Some(id),
                    None => return Ok(self.held_back(file, &reason, small.as_deref())),
                }
            }
            stored => stored?,
        };

        Ok(match id {
            Some(id) if !disk.is_being_written(file.path, &handle) => {
                Reading::Whole(FileEntry { id, mode })
            }
            _ => Reading::Busy,
        })
    }

    fn reason_to_hold_back(&self, file: &Candidate<'_>, bytes: &[u8]) -> Option<Problem> {
        // If the old version cannot be read, it excuses nothing in the new one.
        let old_bytes = || {
            let bytes = self.repo.bytes(file.old?.id);
            bytes.inspect_err(|error| tracing::warn!("{}: {error}", file.path)).ok()
        };
        self.repo.rules.reason_to_hold_back(file.path, bytes, &old_bytes)
    }

    /// A file whose `bytes` are not at hand may be a guard.
    fn held_back(&self, file: &Candidate<'_>, reason: &str, bytes: Option<&[u8]>) -> Reading {
        Reading::HeldBack {
            problem: Problem::warning(file.path, 1, format!("this is not published: {reason}")),
            may_be_guard: bytes.is_none_or(|bytes| self.repo.rules.may_be_guard(file.path, bytes)),
        }
    }

    fn clean_and_store(
        &mut self,
        disk: &Disk,
        file: &Candidate<'_>,
        conversion: &Conversion,
        bytes: &[u8],
    ) -> Result<BlobId> {
        let cleaned = conversion.clean(self.repo, bytes, file.old)?;
        // Otherwise Pleach would answer a push of such a file with a commit of its own.
        if matches!(cleaned, Cow::Owned(_))
            && let Some(old) = file.old.filter(|old| old.is_regular())
            && conversion.is_checkout_of(self.repo, bytes, old)?
        {
            return Ok(old.id);
        }
        self.store(disk, file, &cleaned)
    }

    /// The blob of a file that Pleach cannot convert, if git's index vouches for one, or if the
    /// file was never converted, as in a clone that has not been unlocked.
    fn stored_by_git(&mut self, disk: &Disk, file: &Candidate<'_>) -> Result<Option<BlobId>> {
        let index = match &mut self.index {
            Some(index) => index,
            unread => unread.insert(index::read(&disk.folder.in_git("index"))?),
        };
        let indexed = index.get_path(file.path.as_str().as_ref(), 0);
        if let Some(indexed) = indexed.filter(|indexed| file.stamp.matches(indexed)) {
            return Ok(Some(blob_id(indexed.id)));
        }

        let Some(old) = file.old.filter(|old| old.is_regular()) else { return Ok(None) };
        // If the file cannot be read again, it stays held back.
        let is_unconverted = self.repo.size(old.id)? == file.stamp.size
            && Oid::hash_file(ObjectType::Blob, file.path.on_disk(disk.folder.root()))
                .is_ok_and(|id| blob_id(id) == old.id);
        Ok(is_unconverted.then_some(old.id))
    }

    /// Adds the file's bytes to the batch, unless the repository is known to have them already.
    fn store(&mut self, disk: &Disk, file: &Candidate<'_>, bytes: &[u8]) -> Result<BlobId> {
        let id = Repo::id_of(bytes)?;
        let is_stored = file.old.is_some_and(|old| old.id == id)
            || disk.known.get(file.path).is_some_and(|known| known.entry.id == id);
        if is_stored { Ok(id) } else { self.batch.add(bytes) }
    }
}

/// Whether git makes real symbolic links in this work tree.
pub(super) fn has_links(config: &GitConfig) -> Result<bool> {
    Ok(config.flag("core.symlinks")? != Some(false))
}

/// Opens a file that may have been replaced by a link or a pipe since it was listed.
pub(super) fn open_without_following(path: &Path) -> io::Result<File> {
    File::options().read(true).custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK).open(path)
}
