//! Finds where the disk differs from a tree, and stores the files that differ as blobs.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::time::Duration;

use super::read::{Candidate, Reader, Reading};
use super::spelling::Spellings;
use super::waiting::wait_for_guards;
use super::walk::{Walk, is_absent, unreadable};
use super::{Disk, IgnoreRules, KnownFile, Stamp, walk};
use crate::site::{FileChanges, FileEntry, FileMode, Problem, SitePath};
use crate::store::repo::{HeldBlobs, mode_of};
use crate::store::sparse::SparseCheckout;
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

/// The state of one scan.
struct Scanner<'r> {
    repo: &'r Repo,
    reader: Reader<'r>,
    ignore_rules: IgnoreRules<'r>,
    spellings: Spellings<'r>,
    sparse: Option<SparseCheckout>,
    /// Files that count as if they were on disk.
    borrowed: BTreeMap<SitePath, FileEntry>,
    scan: Scan,
    files_read: Vec<(SitePath, KnownFile)>,
    /// The files that are held back, and are known to hide nothing.
    harmless: BTreeSet<SitePath>,
}

impl<'r> Scanner<'r> {
    fn new(repo: &'r Repo, tree: TreeId) -> Result<Self> {
        let config = repo.config()?;
        Ok(Self {
            repo,
            reader: Reader::new(repo, &config, tree, repo.batch_from_disk())?,
            ignore_rules: repo.ignore_rules()?,
            spellings: Spellings::new(repo, &config, tree)?,
            sparse: repo.sparse_checkout()?,
            borrowed: repo.borrow_files_left_out()?,
            scan: Scan::default(),
            files_read: Vec::new(),
            harmless: BTreeSet::new(),
        })
    }

    /// Whether a new file is left out. If the rules cannot be read, it is, and that is reported.
    fn ignores(&mut self, path: &SitePath) -> bool {
        self.ignore_rules.has_file(path).unwrap_or_else(|error| {
            let message = format!("this is not published, since git may ignore it: {error}");
            self.scan.problems.push(Problem::warning(path, 1, message));
            true
        })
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

        let mut scanner = Scanner::new(repo, tree)?;
        for path in paths {
            let is_below_another = path.ancestors().any(|folder| paths.contains(&folder));
            if !is_below_another {
                self.scan_at(&mut scanner, tree, path, include_ignored)?;
            }
        }

        // A known file may be overwritten, so none becomes known until its blob is stored.
        scanner.reader.batch.finish()?;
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
        let is_page =
            |path: &SitePath| path.in_content().is_some() && repo.rules.has_page_extension(path);
        if paths.len() > MAX_UNCOMMITTED_PAGES || !paths.iter().all(is_page) {
            return Ok(UncommittedPages::default());
        }

        let mut reader = Reader::new(repo, &repo.config()?, tree, repo.unstored_batch())?;
        let mut pages = FileChanges::new();
        for path in paths {
            let old = repo.entry(tree, path)?;
            let on_disk = walk(self.folder.root(), path, &mut |_| false);
            if let Some(&stamp) = on_disk.files.get(path)
                && stamp.size <= Repo::STREAM_ABOVE
                && let Reading::Whole(entry) = reader.read(self, &Candidate { path, stamp, old })?
                && old.is_some_and(|old| old.id != entry.id)
            {
                pages.insert(path.clone(), Some(entry));
            }
        }
        Ok(UncommittedPages { pages, blobs: reader.batch.into_held() })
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
        let top = &scanner.spellings.in_git(top)?;
        let mut tracked = repo.files_at(tree, top)?;
        let on_disk = self.list_files(scanner, top, &tracked);
        scanner.scan.problems.extend(on_disk.problems);

        for (path, stamp) in on_disk.files {
            let mut old = tracked.remove(&path);
            let path = if old.is_some() { path } else { scanner.spellings.in_git(&path)? };
            if old.is_none() && scanner.spellings.can_differ() {
                tracked.remove(&path);
                old = repo.entry(tree, &path)?;
            }
            if old.is_some() || include_ignored(&path) || !scanner.ignores(&path) {
                self.scan_file(scanner, &Candidate { path: &path, stamp, old })?;
            }
        }

        for (path, entry) in scanner.borrowed.iter().filter(|(path, _)| path.starts_with(top)) {
            if tracked.remove(path) != Some(*entry) {
                scanner.scan.changes.insert(path.clone(), Some(*entry));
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
                self.scan_missing(scanner, path);
            }
        }
        Ok(())
    }

    /// Counts a tracked file that the walk did not find as deleted, if git would.
    fn scan_missing(&mut self, scanner: &mut Scanner<'_>, path: SitePath) {
        // The tree may have two spellings of one file's name, and the walk lists only one.
        if scanner.spellings.can_differ()
            && let Ok(Some(stamp)) = Stamp::at(&path.on_disk(self.folder.root()))
            && mode_of(stamp.mode).is_some()
        {
            return;
        }

        let is_expected =
            self.marks.contains_key(&path) || self.is_left_out(&path, scanner.sparse.as_ref());
        if is_expected {
            self.known.remove(&path);
        } else {
            self.forget_deleted(&path, scanner.sparse.as_ref());
            scanner.scan.changes.insert(path, None);
        }
    }

    /// A deletion is scanned several times before it is committed. Outside a sparse checkout's
    /// patterns, only having known the file tells it from one that was never written.
    fn forget_deleted(&mut self, path: &SitePath, sparse: Option<&SparseCheckout>) {
        if !sparse.is_some_and(|sparse| sparse.leaves_out(path)) {
            self.known.remove(path);
        }
    }

    /// Walks `top`. It skips submodules and ignored folders, unless they hold `tracked` files.
    fn list_files(
        &self,
        scanner: &mut Scanner<'_>,
        top: &SitePath,
        tracked: &BTreeMap<SitePath, FileEntry>,
    ) -> Walk {
        let root = self.folder.root();
        let tracked_folders: BTreeSet<_> = tracked.keys().flat_map(SitePath::ancestors).collect();
        let mut is_excluded = |folder: &SitePath| {
            tracked.get(folder).is_some_and(|entry| entry.mode == FileMode::Submodule)
                || is_submodule_checkout(root, folder)
                // If this fails, so does the same check on each new file, which reports it.
                || scanner.ignore_rules.has_folder(folder).unwrap_or(false)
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
        match scanner.reader.read(self, file)? {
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
}

/// Whether `folder` is the work tree of a submodule. Its files belong to another repository, even
/// after the submodule has been removed from this one.
fn is_submodule_checkout(root: &Path, folder: &SitePath) -> bool {
    folder.on_disk(root).join(".git").is_file()
}
