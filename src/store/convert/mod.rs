//! Converts a file's bytes between the disk and git, as its attributes and git's settings say.
//!
//! In git's words, a file is *cleaned* on its way in and *smudged* on its way out. Pages and assets
//! are served as git stores them.

mod attributes;
mod encoding;
mod filter;
mod ident;
mod line_ends;
mod sent;

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, Write};

use gix_attributes::State;

use self::attributes::{AttributeFiles, Prefer, value};
use self::encoding::Encoding;
use self::filter::Filter;
use self::line_ends::{Counts, LineEndWriter, LineEnds};
use super::config::GitConfig;
use super::error::At;
use super::{Repo, Result, StoreError, TreeId};
use crate::site::{BlobId, FileChanges, FileEntry, SitePath};

/// `ident` and `working-tree-encoding` need the whole file in memory.
const MAX_IN_MEMORY_BYTES: u64 = 64 << 20;

/// Finds each path's [`Conversion`]. It remembers the files that it has read, so make one for each
/// scan, write or save.
pub struct Conversions<'r> {
    config: GitConfig,
    files: AttributeFiles<'r>,
    line_ends: line_ends::Defaults,
    /// A temporary repository keeps nothing, so it may hold a file that a filter would change. It
    /// is served and built from, though, so that must not be the plain text of an encrypted file.
    is_temporary: bool,
}

impl<'r> Conversions<'r> {
    /// As git sees them in the site's folder once `changes` are written there. A `.gitattributes`
    /// that is not on disk is read from `tree`.
    pub fn for_work_tree(repo: &'r Repo, tree: TreeId, changes: &FileChanges) -> Result<Self> {
        Self::new(repo, tree, changes, Prefer::Disk)
    }

    /// As a clone of `tree` with `changes` sees them. A `.gitattributes` that only the site's
    /// folder has counts too.
    pub fn for_tree(repo: &'r Repo, tree: TreeId, changes: &FileChanges) -> Result<Self> {
        Self::new(repo, tree, changes, Prefer::Tree)
    }

    fn new(repo: &'r Repo, tree: TreeId, changes: &FileChanges, prefer: Prefer) -> Result<Self> {
        let config = repo.config()?;
        Ok(Self {
            files: AttributeFiles::new(repo, &config, tree, changes, prefer)?,
            line_ends: line_ends::Defaults::of(&config)?,
            is_temporary: repo.folder().is_apart(),
            config,
        })
    }

    /// The conversion of a regular file at `path`. Links and submodules are never converted.
    pub fn of(&mut self, path: &SitePath) -> Result<Conversion> {
        let attributes = self.files.of(path)?;
        let filter = match value(&attributes, "filter") {
            Some(name) => Filter::named(name, &self.config)?,
            None => None,
        };
        let encoding = value(&attributes, "working-tree-encoding")
            .filter(|name| !name.is_empty() && !Encoding::is_utf8(name));

        Ok(Conversion {
            path: path.clone(),
            filter: filter
                .filter(|filter| !self.is_temporary || *filter == Filter::Lfs || filter.encrypts()),
            encoding: encoding.map(str::to_owned),
            line_ends: LineEnds::of(&attributes, self.line_ends),
            has_ident: attributes.get("ident") == Some(&State::Set),
            accepts_utf8: false,
        })
    }
}

/// What happens to one file's bytes between the disk and git.
///
/// Whatever Pleach cannot do as git would is a [`StoreError::Unconvertible`], which concerns this
/// file only.
pub struct Conversion {
    path: SitePath,
    filter: Option<Filter>,
    /// The name of its encoding on disk, unless that is UTF-8.
    encoding: Option<String>,
    line_ends: Option<LineEnds>,
    has_ident: bool,
    /// Set for a file that was sent. It may be an edit of what was served, and so UTF-8 already.
    accepts_utf8: bool,
}

impl Conversion {
    /// Whether the disk and git have the same bytes, whatever those are.
    fn changes_nothing(&self) -> bool {
        self.line_ends.is_none() && self.changes_line_ends_at_most()
    }

    fn changes_line_ends_at_most(&self) -> bool {
        self.filter.is_none() && !self.needs_whole_file()
    }

    /// Git LFS keeps a file's bytes as they are, so no other conversion applies to it.
    fn is_lfs(&self) -> bool {
        self.filter == Some(Filter::Lfs)
    }

    pub fn encrypts(&self) -> bool {
        self.filter.as_ref().is_some_and(Filter::encrypts)
    }

    fn needs_whole_file(&self) -> bool {
        self.has_ident || self.encoding.is_some()
    }

    /// Fails if only the git program can store this file.
    fn check_storable(&self) -> Result<()> {
        match &self.filter {
            Some(Filter::External(name) | Filter::Locked(name)) => Err(self.refusal(format!(
                "git passes it through the filter `{name}`, which Pleach does not run, so commit \
                 it with git where that filter is set up"
            ))),
            Some(Filter::Lfs) | None => Ok(()),
        }
    }

    /// What git would store for a file with these bytes, in place of `old`.
    pub fn clean<'b>(
        &self,
        repo: &Repo,
        bytes: &'b [u8],
        old: Option<FileEntry>,
    ) -> Result<Cow<'b, [u8]>> {
        self.check_storable()?;
        if self.is_lfs() {
            return Ok(repo.lfs_clean(bytes)?.into());
        }

        let mut bytes = self.decode(bytes)?;
        if let Some(line_ends) = self.line_ends
            && bytes.contains(&b'\r')
            && removes_cr(repo, line_ends, &line_ends.count_bytes(&bytes), old)
        {
            bytes = line_ends::replace(&bytes, b"\n").into();
        }
        if self.has_ident {
            bytes = ident::collapse(&bytes).into();
        }
        Ok(bytes)
    }

    /// Cleans and stores the first `size` bytes of a large file. `None` if it has fewer.
    pub fn clean_file(
        &self,
        repo: &Repo,
        file: &mut File,
        size: u64,
        old: Option<FileEntry>,
    ) -> Result<Option<BlobId>> {
        self.check_storable()?;
        if self.is_lfs() {
            return repo.lfs_clean_stream(file, size);
        }

        let on_disk = self.path.on_disk(repo.folder().root());
        let copy = |mut file: &File, out: &mut dyn Write| {
            file.rewind().and_then(|()| io::copy(&mut file.take(size), out)).at(&on_disk)
        };

        if self.needs_whole_file() {
            self.check_fits_in_memory(size)?;
            let mut bytes = Vec::new();
            if copy(file, &mut bytes)? != size {
                return Ok(None);
            }
            return repo.write_blob(&self.clean(repo, &bytes, old)?).map(Some);
        }

        if let Some(line_ends) = self.line_ends
            && removes_cr(repo, line_ends, &line_ends.count(|out| copy(file, out).map(drop))?, old)
        {
            let scratch = repo.folder().git_dir();
            let mut cleaned = tempfile::tempfile_in(&scratch).at(&scratch)?;
            let mut writer = LineEndWriter::new(BufWriter::new(&cleaned), b"\n");
            let copied = copy(file, &mut writer)?;
            writer.finish().at(&scratch)?;
            if copied != size {
                return Ok(None);
            }

            let cleaned_size = cleaned.stream_position().at(&scratch)?;
            cleaned.rewind().at(&scratch)?;
            return repo.write_stream(&mut cleaned, cleaned_size);
        }

        file.rewind().at(&on_disk)?;
        repo.write_stream(file, size)
    }

    /// Writes to `out` what git would put on disk for the blob `id`.
    pub fn smudge(&self, repo: &Repo, id: BlobId, out: &mut dyn Write) -> Result<()> {
        if let Some(Filter::External(name)) = &self.filter {
            return Err(self.refusal(format!(
                "git passes it through the filter `{name}`, which Pleach does not run, so write \
                 it with `git restore` in the site folder"
            )));
        }

        if self.is_lfs() {
            return repo.lfs_smudge(id, out);
        }

        let scratch = repo.folder().scratch();
        // Without the attribute, git writes a pointer as it is.
        if repo.pointer_in(id)?.is_some() {
            return out.write_all(&repo.stored_bytes(id)?).at(&scratch);
        }
        if self.needs_whole_file() {
            return out.write_all(&self.smudge_in_memory(repo, id)?).at(&scratch);
        }

        if let Some(line_ends) = self.line_ends.filter(|it| it.is_crlf_on_disk)
            && line_ends.would_add_cr(&line_ends.count(|out| repo.copy_to(id, out))?)
        {
            let mut writer = LineEndWriter::new(BufWriter::new(out), b"\r\n");
            repo.copy_to(id, &mut writer)?;
            return writer.finish().at(&scratch);
        }
        repo.copy_to(id, out)
    }

    /// Whether a file with these bytes is a checkout of `entry`. Cleaning it may still give other
    /// bytes, if the blob is older than its attributes or was committed against them.
    pub fn is_checkout_of(&self, repo: &Repo, bytes: &[u8], entry: FileEntry) -> Result<bool> {
        if Repo::id_of(bytes)? == entry.id {
            return Ok(true);
        }
        let is_changed_on_disk =
            self.needs_whole_file() || self.line_ends.is_some_and(|it| it.is_crlf_on_disk);
        // If `entry` cannot be read, the file takes its place.
        Ok(is_changed_on_disk
            && self.filter.is_none()
            && repo.size(entry.id).is_ok_and(|size| size <= Repo::STREAM_ABOVE)
            && self.smudge_in_memory(repo, entry.id).is_ok_and(|smudged| smudged == bytes))
    }

    fn smudge_in_memory(&self, repo: &Repo, id: BlobId) -> Result<Vec<u8>> {
        self.check_fits_in_memory(repo.size(id)?)?;
        let mut bytes = repo.bytes(id)?;
        if self.has_ident {
            bytes = ident::expand(&bytes, id);
        }
        if let Some(line_ends) = self.line_ends
            && line_ends.would_add_cr(&line_ends.count_bytes(&bytes))
        {
            bytes = line_ends::replace(&bytes, b"\r\n");
        }

        // Like git, write a file that cannot be encoded as it is.
        let encoding = self.encoding.as_deref().filter(|_| !bytes.is_empty());
        let encoded = encoding.and_then(|name| Encoding::named(name)?.encode(&bytes));
        Ok(encoded.unwrap_or(bytes))
    }

    fn decode<'b>(&self, bytes: &'b [u8]) -> Result<Cow<'b, [u8]>> {
        let Some(name) = self.encoding.as_deref().filter(|_| !bytes.is_empty()) else {
            return Ok(bytes.into());
        };
        let refusal =
            |fault: &str| self.refusal(format!("its `working-tree-encoding` is {name}, {fault}"));
        let encoding = Encoding::named(name)
            .ok_or_else(|| refusal("which Pleach does not know, so commit it with git"))?;

        if self.accepts_utf8 && !bytes.contains(&0) && str::from_utf8(bytes).is_ok() {
            let fault = "which lacks some of its characters: replace them";
            return encoding.encode(bytes).map(|_| bytes.into()).ok_or_else(|| refusal(fault));
        }
        let fault = "and it is not valid in that encoding: save it in that one";
        encoding.decode(bytes).map(|text| text.into_bytes().into()).ok_or_else(|| refusal(fault))
    }

    fn check_fits_in_memory(&self, size: u64) -> Result<()> {
        if size <= MAX_IN_MEMORY_BYTES {
            return Ok(());
        }
        let reason = "`ident` and `working-tree-encoding` work on files of up to 64 MB, so unset \
                      them for this one in .gitattributes";
        Err(self.refusal(reason.to_owned()))
    }

    fn refusal(&self, reason: String) -> StoreError {
        StoreError::Unconvertible { path: self.path.clone(), reason }
    }
}

/// Whether git would turn a file's CRLF into LF. Where it has to guess, it leaves them in a file
/// whose `old` version has them too, so that an edit does not change every line.
fn removes_cr(repo: &Repo, line_ends: LineEnds, counts: &Counts, old: Option<FileEntry>) -> bool {
    // An old version that cannot be read must not keep a new one from replacing it.
    let has_crlf = |old: FileEntry| {
        let counts = line_ends.count(|out| repo.copy_to(old.id, out));
        counts
            .inspect_err(|error| tracing::warn!("{error}"))
            .is_ok_and(|counts| line_ends.would_remove_cr(&counts))
    };
    line_ends.would_remove_cr(counts)
        && !(line_ends.is_guessed && old.is_some_and(|old| old.is_regular() && has_crlf(old)))
}
