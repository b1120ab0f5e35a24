//! Finds where the disk differs from a tree, and stores the files that differ as blobs.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::Duration;

use super::waiting::wait_for_guards;
use super::walk::{Walk, is_absent, unreadable};
use super::{Disk, KnownFile, Stamp, walk};
use crate::site::{BlobId, FileChanges, FileEntry, FileMode, Problem, SitePath};
use crate::store::repo::{BlobBatch, HeldBlobs, mode_of};
use crate::store::{Repo, Result, TreeId};

/// Longer than a tick of the clock that file times come from.
const SETTLES_AFTER: Duration = Duration::from_millis(25);

/// If more files than this change at once, none is served before it has been stored.
const MAX_UNCOMMITTED_PAGES: usize = 8;

/// How the disk differs from a tree.
#[derive(Default)]
pub struct Scan {
    /// The repository has the blob of each of these files.
    pub changes: FileChanges,
    /// Files that are still being written or that wait for a guard, and should be scanned again.
    pub busy: BTreeSet<SitePath>,
    /// Guards that cannot be published yet, and the files that wait for them. Every scan must
    /// include these.
    pub waiting: BTreeSet<SitePath>,
    /// Files that could not be read, or that are held back from publishing.
    pub problems: Vec<Problem>,
}

/// Pages as they are on disk, read into memory so that they can be served before they are stored.
#[derive(Default)]
pub struct UncommittedPages {
    pub pages: FileChanges,
    /// Keeps the pages readable through the repository.
    pub blobs: HeldBlobs,
}

/// The result of reading one file.
enum Reading {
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
struct Candidate<'p> {
    path: &'p SitePath,
    /// Its stamp when it was listed.
    stamp: Stamp,
    /// What the tree has at its path.
    old: Option<FileEntry>,
}

/// The state of one scan.
struct Scanner<'r> {
    repo: &'r Repo,
    batch: BlobBatch<'r>,
    /// False where the file system's executable bit means nothing.
    trusts_modes: bool,
    scan: Scan,
    files_read: Vec<(SitePath, KnownFile)>,
    /// The files that are held back, and are known to hide nothing.
    harmless: BTreeSet<SitePath>,
}

impl<'r> Scanner<'r> {
    fn new(repo: &'r Repo, batch: BlobBatch<'r>, trusts_modes: bool) -> Self {
        Self {
            repo,
            batch,
            trusts_modes,
            scan: Scan::default(),
            files_read: Vec::new(),
            harmless: BTreeSet::new(),
        }
    }

    fn mode_of(&self, file: &Candidate<'_>) -> FileMode {
        match mode_of(file.stamp.mode).unwrap_or(FileMode::Plain) {
            FileMode::Link => FileMode::Link,
            mode if self.trusts_modes => mode,
            _ => file.old.filter(|old| old.is_regular()).map_or(FileMode::Plain, |old| old.mode),
        }
    }

    fn reason_to_hold_back(&self, file: &Candidate<'_>, bytes: &[u8]) -> Option<Problem> {
        // If the old version cannot be read, it excuses nothing in the new one.
        let old_bytes = || {
            let bytes = self.repo.bytes(file.old?.id);
            bytes.inspect_err(|error| tracing::warn!("{}: {error}", file.path)).ok()
        };
        self.repo.rules.reason_to_hold_back(file.path, bytes, &old_bytes)
    }
}

impl Disk {
    /// Compares `paths`, and everything below them, with `tree`. A new file that git ignores is
    /// left out, unless `include_ignored` accepts its path.
    pub fn scan(
        &mut self,
        repo: &Repo,
        tree: TreeId,
        paths: &BTreeSet<SitePath>,
        include_ignored: &dyn Fn(&SitePath) -> bool,
    ) -> Result<Scan> {
        if paths.is_empty() {
            return Ok(Scan::default());
        }

        let trusts_modes = repo.setting("core.filemode")?.is_none_or(|value| value != "false");
        let mut scanner = Scanner::new(repo, repo.batch(), trusts_modes);
        for path in paths {
            let is_below_another = path.ancestors().any(|folder| paths.contains(&folder));
            if !is_below_another {
                self.scan_at(&mut scanner, tree, path, include_ignored)?;
            }
        }

        // A known file may be overwritten, so none becomes known until its blob is stored.
        scanner.batch.finish()?;
        self.known.extend(scanner.files_read);

        let mut scan = scanner.scan;
        let mut unready =
            &scan.busy | &scan.problems.iter().map(|problem| problem.path.clone()).collect();
        unready.retain(|path| !scanner.harmless.contains(path));
        wait_for_guards(repo, tree, &mut scan, unready)?;
        Ok(scan)
    }

    /// Reads the pages at `paths` that `tree` has with other bytes, and stores nothing.
    ///
    /// The result is empty unless all of `paths` are pages, because a page must not be served
    /// ahead of the attribute file that changed with it.
    pub fn uncommitted(
        &self,
        repo: &Repo,
        tree: TreeId,
        paths: &BTreeSet<SitePath>,
    ) -> Result<UncommittedPages> {
        let mut scanner = Scanner::new(repo, repo.unstored_batch(), false);
        let is_page =
            |path: &SitePath| path.in_content().is_some() && repo.rules.has_page_extension(path);
        if paths.len() > MAX_UNCOMMITTED_PAGES || !paths.iter().all(is_page) {
            return Ok(UncommittedPages::default());
        }

        let mut pages = FileChanges::new();
        for path in paths {
            let old = repo.entry(tree, path)?;
            let on_disk = walk(self.folder.root(), path, &mut |_| false);
            if let Some(&stamp) = on_disk.files.get(path)
                && stamp.size <= Repo::STREAM_ABOVE
                && let Reading::Whole(entry) =
                    self.read(&mut scanner, &Candidate { path, stamp, old })?
                && old.is_some_and(|old| old.id != entry.id)
            {
                pages.insert(path.clone(), Some(entry));
            }
        }
        Ok(UncommittedPages { pages, blobs: scanner.batch.into_held() })
    }

    /// Scans the file at `top`, or the files below it.
    fn scan_at(
        &mut self,
        scanner: &mut Scanner<'_>,
        tree: TreeId,
        top: &SitePath,
        include_ignored: &dyn Fn(&SitePath) -> bool,
    ) -> Result<()> {
        let repo = scanner.repo;
        let mut tracked = repo.files_at(tree, top)?;
        let on_disk = self.list_files(repo, top, &tracked);
        scanner.scan.problems.extend(on_disk.problems);

        for (path, stamp) in on_disk.files {
            let old = tracked.remove(&path);
            if old.is_some() || include_ignored(&path) || !repo.is_ignored(&path)? {
                self.scan_file(scanner, &Candidate { path: &path, stamp, old })?;
            }
        }

        // The tracked files that are left were deleted, unless the walk could not have seen them.
        for (path, entry) in tracked {
            let is_unreadable = scanner.scan.problems.iter().any(|problem| problem.path == path);
            let is_in_skipped_folder = on_disk
                .skipped_folders
                .iter()
                .any(|folder| *folder != path && path.starts_with(folder));
            if entry.mode != FileMode::Submodule && !is_unreadable && !is_in_skipped_folder {
                self.known.remove(&path);
                scanner.scan.changes.insert(path, None);
            }
        }
        Ok(())
    }

    /// Walks `top`. It skips submodules and ignored folders, unless they hold `tracked` files.
    fn list_files(
        &self,
        repo: &Repo,
        top: &SitePath,
        tracked: &BTreeMap<SitePath, FileEntry>,
    ) -> Walk {
        let root = self.folder.root();
        let tracked_folders: BTreeSet<_> = tracked.keys().flat_map(SitePath::ancestors).collect();
        let is_excluded = |folder: &SitePath| {
            tracked.get(folder).is_some_and(|entry| entry.mode == FileMode::Submodule)
                || is_submodule_checkout(root, folder)
                // If this fails, so does the same check on each new file, which reports it.
                || repo.is_ignored(folder).unwrap_or(false)
        };

        let mut on_disk =
            walk(root, top, &mut |folder| tracked_folders.contains(folder) || !is_excluded(folder));
        if top.ancestors().any(|folder| is_submodule_checkout(root, &folder)) {
            on_disk.files.retain(|path, _| tracked.contains_key(path));
        }
        on_disk
    }

    /// Reads one file, and adds the outcome to the scan.
    fn scan_file(&self, scanner: &mut Scanner<'_>, file: &Candidate<'_>) -> Result<()> {
        let Candidate { path, stamp, old } = *file;
        let is_settled = !stamp.is_newer_than(SETTLES_AFTER);
        match self.read(scanner, file)? {
            Reading::Whole(entry) => {
                if old != Some(entry) {
                    scanner.scan.changes.insert(path.clone(), Some(entry));
                }
                scanner.files_read.push((path.clone(), KnownFile { stamp, entry, is_settled }));
            }
            Reading::HeldBack { problem, may_be_guard } => {
                scanner.scan.problems.push(problem);
                if !may_be_guard {
                    scanner.harmless.insert(path.clone());
                }
            }
            Reading::Failed(error) if !is_absent(&error) => {
                scanner.scan.problems.push(unreadable(path, &error));
            }
            // A file that has vanished since it was listed may be about to be replaced.
            Reading::Busy | Reading::Failed(_) => {
                scanner.scan.busy.insert(path.clone());
            }
        }
        Ok(())
    }

    /// Reads a file and stores its blob. It counts as whole only if nobody changed it meanwhile.
    fn read(&self, scanner: &mut Scanner<'_>, file: &Candidate<'_>) -> Result<Reading> {
        if let Some(entry) = self.cached_entry(file.path, file.stamp) {
            return Ok(Reading::Whole(entry));
        }

        let disk_path = file.path.on_disk(self.folder.root());
        let reading = match scanner.mode_of(file) {
            FileMode::Link => match fs::read_link(&disk_path) {
                Ok(target) => {
                    let id = self.store(scanner, file, target.as_os_str().as_encoded_bytes())?;
                    Reading::Whole(FileEntry { id, mode: FileMode::Link })
                }
                Err(error) => Reading::Failed(error),
            },
            mode => match open_without_following(&disk_path) {
                Ok(handle) => self.read_regular(scanner, file, handle, mode)?,
                Err(error) => Reading::Failed(error),
            },
        };

        Ok(match reading {
            Reading::Whole(_) if Stamp::at(&disk_path) != Some(file.stamp) => Reading::Busy,
            reading => reading,
        })
    }

    fn read_regular(
        &self,
        scanner: &mut Scanner<'_>,
        file: &Candidate<'_>,
        mut handle: File,
        mode: FileMode,
    ) -> Result<Reading> {
        if self.is_being_written(file.path, &handle) {
            return Ok(Reading::Busy);
        }

        let size = file.stamp.size;
        let id = if size > Repo::STREAM_ABOVE {
            let Some(id) = scanner.repo.write_stream(&mut handle, size)? else {
                return Ok(Reading::Busy);
            };
            id
        } else {
            // Asking for one byte more shows whether the file has grown.
            let mut bytes = Vec::with_capacity(size as usize + 1);
            if let Err(error) = (&handle).take(size + 1).read_to_end(&mut bytes) {
                return Ok(Reading::Failed(error));
            }
            if let Some(problem) = scanner.reason_to_hold_back(file, &bytes) {
                let may_be_guard = scanner.repo.rules.may_be_guard(file.path, &bytes);
                return Ok(Reading::HeldBack { problem, may_be_guard });
            }
            if bytes.len() as u64 != size {
                return Ok(Reading::Busy);
            }
            self.store(scanner, file, &bytes)?
        };

        if self.is_being_written(file.path, &handle) {
            return Ok(Reading::Busy);
        }
        Ok(Reading::Whole(FileEntry { id, mode }))
    }

    /// Adds the file's bytes to the batch, unless the repository is known to have them already.
    fn store(
        &self,
        scanner: &mut Scanner<'_>,
        file: &Candidate<'_>,
        bytes: &[u8],
    ) -> Result<BlobId> {
        let id = Repo::id_of(bytes)?;
        let is_stored = file.old.is_some_and(|old| old.id == id)
            || self.known.get(file.path).is_some_and(|known| known.entry.id == id);
        if is_stored { Ok(id) } else { scanner.batch.add(bytes) }
    }
}

/// Whether `folder` is the work tree of a submodule. Its files belong to another repository, even
/// after the submodule has been removed from this one.
fn is_submodule_checkout(root: &Path, folder: &SitePath) -> bool {
    folder.on_disk(root).join(".git").is_file()
}

/// Opens a file that may have been replaced by a link or a pipe since it was listed.
pub(super) fn open_without_following(path: &Path) -> io::Result<File> {
    File::options().read(true).custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK).open(path)
}
