//! Finds where the disk differs from a tree, and stores what it finds there.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::Duration;

use super::walk::is_absent;
use super::{Disk, Known, Stamp, walk};
use crate::site::{BlobId, FileChanges, FileEntry, FileMode, Problem, SitePath};
use crate::store::repo::{BlobBatch, HeldBlobs, mode_of};
use crate::store::{Repo, Result, TreeId};

/// Longer than a tick of the clock that file times come from.
const SETTLES_AFTER: Duration = Duration::from_millis(25);

const MAX_GLANCED: usize = 8;

#[derive(Default)]
pub struct Scan {
    /// The repository has the bytes of each.
    pub changes: FileChanges,
    /// Files that are still being written.
    pub busy: BTreeSet<SitePath>,
    /// What could not be read.
    pub problems: Vec<Problem>,
}

/// Pages as they are on disk, with nothing stored.
#[derive(Default)]
pub struct UncommittedPages {
    pub pages: FileChanges,
    pub blobs: HeldBlobs,
}

enum Reading {
    Whole(FileEntry),
    Busy,
    Failed(io::Error),
    /// Left on disk, unpublished, until its author has mended it.
    HeldBack(Problem),
}

/// The parts of one look that every file needs.
struct Reader<'r> {
    repo: &'r Repo,
    batch: BlobBatch<'r>,
    /// False where the file system has no executable bit to believe.
    trusts_modes: bool,
}

impl Disk {
    /// Compares `paths`, and all below them, with `tree`. A new file that git ignores is left
    /// out unless `wanted` says otherwise.
    pub fn look(
        &mut self,
        repo: &Repo,
        tree: TreeId,
        paths: &BTreeSet<SitePath>,
        wanted: &dyn Fn(&SitePath) -> bool,
    ) -> Result<Scan> {
        let mut look = Scan::default();
        if paths.is_empty() {
            return Ok(look);
        }
        let trusts_modes = repo.setting("core.filemode")?.is_none_or(|value| value != "false");
        let mut reader = Reader { repo, batch: repo.batch(), trusts_modes };
        let mut read = Vec::new();
        for path in
            paths.iter().filter(|path| !path.ancestors().any(|above| paths.contains(&above)))
        {
            self.compare(
                &mut reader,
                path,
                repo.files_at(tree, path)?,
                wanted,
                &mut look,
                &mut read,
            )?;
        }
        // A file is known only once its blob is safe.
        reader.batch.finish()?;
        self.known.extend(read);
        Ok(look)
    }

    /// The pages among a few `paths` that differ from `tree`.
    pub fn uncommitted(
        &self,
        repo: &Repo,
        tree: TreeId,
        paths: &BTreeSet<SitePath>,
    ) -> Result<UncommittedPages> {
        let (mut reader, mut pages) = (
            Reader { repo, batch: repo.unstored_batch(), trusts_modes: false },
            FileChanges::new(),
        );
        let is_page =
            |path: &&SitePath| path.in_content().is_some() && repo.rules.has_page_extension(path);
        // A page and its attribute file are served together.
        for path in paths
            .iter()
            .filter(|_| paths.len() <= MAX_GLANCED && paths.iter().all(|path| is_page(&path)))
        {
            let (old, found) =
                (repo.entry(tree, path)?, walk(self.folder.root(), path, &mut |_| false));
            if let Some(stamp) =
                found.files.get(path).filter(|stamp| stamp.size <= Repo::STREAM_ABOVE)
                && let Reading::Whole(entry) = self.read(&mut reader, path, *stamp, old)?
                && old.is_some_and(|old| old.id != entry.id)
            {
                pages.insert(path.clone(), Some(entry));
            }
        }
        Ok(UncommittedPages { pages, blobs: reader.batch.into_held() })
    }

    fn compare(
        &mut self,
        reader: &mut Reader<'_>,
        top: &SitePath,
        mut expected: BTreeMap<SitePath, FileEntry>,
        wanted: &dyn Fn(&SitePath) -> bool,
        look: &mut Scan,
        read: &mut Vec<(SitePath, Known)>,
    ) -> Result<()> {
        let repo = reader.repo;
        let tracked: BTreeSet<_> = expected.keys().flat_map(SitePath::ancestors).collect();
        let is_submodule = |entry: &FileEntry| entry.mode == FileMode::Submodule;
        let root = self.folder.root();
        let mut found = walk(root, top, &mut |folder| {
            let is_left_out = || {
                expected.get(folder).is_some_and(is_submodule)
                    || is_submodule_checkout(root, folder)
                    || repo.is_ignored(folder).unwrap_or(false)
            };
            tracked.contains(folder) || !is_left_out()
        });
        if top.ancestors().any(|folder| is_submodule_checkout(root, &folder)) {
            found.files.retain(|path, _| expected.contains_key(path));
        }
        look.problems.extend(found.problems);
        for (path, stamp) in found.files {
            let old = expected.remove(&path);
            if old.is_none() && !wanted(&path) && repo.is_ignored(&path)? {
                continue;
            }
            let settled = !stamp.is_newer_than(SETTLES_AFTER);
            match self.read(reader, &path, stamp, old)? {
                Reading::Whole(entry) => {
                    look.changes.extend((old != Some(entry)).then(|| (path.clone(), Some(entry))));
                    read.push((path, Known { stamp, entry, settled }));
                }
                Reading::HeldBack(problem) => look.problems.push(problem),
                Reading::Busy => _ = look.busy.insert(path),
                Reading::Failed(error) if is_absent(&error) => _ = look.busy.insert(path),
                Reading::Failed(error) => {
                    look.problems.push(Problem::warning(
                        &path,
                        1,
                        format!("this cannot be read: {error}"),
                    ));
                }
            }
        }
        for (path, entry) in expected {
            let out_of_sight = |folder: &SitePath| *folder != path && path.starts_with(folder);
            let unreadable = look.problems.iter().any(|problem| problem.path == path);
            if !(is_submodule(&entry) || unreadable || found.unread.iter().any(out_of_sight)) {
                self.known.remove(&path);
                look.changes.insert(path, None);
            }
        }
        Ok(())
    }

    fn read(
        &self,
        reader: &mut Reader<'_>,
        path: &SitePath,
        stamp: Stamp,
        old: Option<FileEntry>,
    ) -> Result<Reading> {
        if let Some(entry) = self.remembered(path, stamp) {
            return Ok(Reading::Whole(entry));
        }
        let on_disk = path.on_disk(self.folder.root());
        let mode = match mode_of(stamp.mode).unwrap_or(FileMode::Plain) {
            FileMode::Link => FileMode::Link,
            mode if reader.trusts_modes => mode,
            _ => old.filter(|old| old.is_regular()).map_or(FileMode::Plain, |old| old.mode),
        };
        let stored = [old, self.known.get(path).map(|known| known.entry)]
            .map(|entry| entry.map(|entry| entry.id));
        let mut keep = |bytes: &[u8]| -> Result<BlobId> {
            let id = BlobBatch::id_of(bytes)?;
            if stored.contains(&Some(id)) { Ok(id) } else { reader.batch.add(bytes) }
        };
        let id = if mode == FileMode::Link {
            match fs::read_link(&on_disk) {
                Ok(target) => Some(keep(target.as_os_str().as_encoded_bytes())?),
                Err(error) => return Ok(Reading::Failed(error)),
            }
        } else {
            let mut file = match open(&on_disk) {
                Ok(file) if self.is_being_written(path, &file) => return Ok(Reading::Busy),
                Ok(file) => file,
                Err(error) => return Ok(Reading::Failed(error)),
            };
            let id = if stamp.size > Repo::STREAM_ABOVE {
                reader.repo.write_stream(&mut file, stamp.size)?
            } else {
                let mut bytes = Vec::with_capacity(stamp.size as usize + 1);
                if let Err(error) = (&file).take(stamp.size + 1).read_to_end(&mut bytes) {
                    return Ok(Reading::Failed(error));
                }
                // If the old version cannot be read, it excuses nothing in the new one.
                let old_bytes = || {
                    reader
                        .repo
                        .bytes(old?.id)
                        .inspect_err(|error| tracing::warn!("{path}: {error}"))
                        .ok()
                };
                if let Some(problem) =
                    reader.repo.rules.reason_to_hold_back(path, &bytes, &old_bytes)
                {
                    return Ok(Reading::HeldBack(problem));
                }
                (bytes.len() as u64 == stamp.size).then(|| keep(&bytes)).transpose()?
            };
            id.filter(|_| !self.is_being_written(path, &file))
        };
        let unchanged = Stamp::at(&on_disk) == Some(stamp);
        Ok(id
            .filter(|_| unchanged)
            .map_or(Reading::Busy, |id| Reading::Whole(FileEntry { id, mode })))
    }
}

/// Its files belong to another repository, even once the submodule has been removed.
fn is_submodule_checkout(root: &Path, folder: &SitePath) -> bool {
    folder.on_disk(root).join(".git").is_file()
}

/// The file may have become a link or a pipe since it was listed.
pub(super) fn open(path: &Path) -> io::Result<File> {
    File::options().read(true).custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK).open(path)
}
