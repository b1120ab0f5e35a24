//! Finds damage in a site's repository, and mends what can be rebuilt.
//!
//! An inspection needs no [`Store`](super::Store), since the damage may be what keeps one from
//! opening. It goes through git's files in the order in which they depend on each other, and keeps
//! a copy of each one that it replaces.

mod caches;
mod copies;
mod index;
mod layout;
mod lfs;
mod loss;
mod object_files;
mod objects;
mod records;
mod refs;
mod report;
mod stand_in;
mod upkeep;
mod walk;

use std::fs::File;
use std::path::Path;

pub use self::copies::Copies;
pub(super) use self::index::is_index_gone;
pub use self::report::{Damage, Outcome, Report};
pub(super) use self::upkeep::Upkeep;
use super::error::At;
use super::{BranchName, PageRules, Repo, Result, SiteFolder};

/// How far an inspection looks. Once it has found anything, it also goes through all the history.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Depth {
    /// Git's small files and the refs, which takes no time to speak of.
    Refs,
    /// Also the index, the loose objects, each commit, and the files at the tip of each branch.
    Tips,
    /// Also every version of every file, and every byte of the packs.
    Everything,
}

/// What an inspection does about the damage that it finds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// It writes nothing.
    Report,
    Mend,
    /// It also gives up what cannot be rebuilt, so that the rest is whole again.
    AcceptLoss,
}

/// What to inspect, and how.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub folder: &'a SiteFolder,
    pub depth: Depth,
    pub mode: Mode,
    /// The `objects` folder of another copy of the repository, which may have what is missing.
    pub spare_objects: Option<&'a Path>,
}

impl<'a> Request<'a> {
    pub fn new(folder: &'a SiteFolder, depth: Depth, mode: Mode) -> Self {
        Self { folder, depth, mode, spare_objects: None }
    }
}

/// Inspects a site that Pleach has opened before. Any other folder has no damage to find.
///
/// Unless it only reports, it takes the writer's lock, so the caller must not hold that.
pub fn inspect_with(request: Request<'_>, rules: &'static dyn PageRules) -> Result<Vec<Damage>> {
    let folder = request.folder;
    if folder.is_apart() || !folder.private("").is_dir() || !folder.has_repository()? {
        return Ok(Vec::new());
    }

    let _lock = if request.mode == Mode::Report { None } else { Some(lock_out_writers(folder)?) };
    let mut inspection = Inspection {
        request,
        folder,
        repo: Repo::for_inspection(folder, rules),
        copies: Copies::new(folder),
        found: Vec::new(),
        has_checked_objects: false,
    };
    let outcome = inspection.run();
    let found = inspection.found;

    if request.mode != Mode::Report {
        Report::update(folder, &found, outcome.is_ok() && request.depth > Depth::Refs)?;
    }
    match outcome {
        // Damage that has only been reported can keep the later steps from working.
        Err(_) if found.iter().any(|damage| damage.outcome != Outcome::Mended) => Ok(found),
        outcome => outcome.map(|()| found),
    }
}

fn lock_out_writers(folder: &SiteFolder) -> Result<File> {
    folder.make_private_folder()?;
    let lock = super::writer::open_lock(folder)?;
    lock.lock().at(&folder.git_dir())?;
    Ok(lock)
}

/// One pass over the repository.
struct Inspection<'a> {
    request: Request<'a>,
    folder: &'a SiteFolder,
    repo: Repo,
    copies: Copies,
    found: Vec<Damage>,
    /// Set once every object that can be rebuilt has been.
    has_checked_objects: bool,
}

impl Inspection<'_> {
    fn run(&mut self) -> Result<()> {
        self.check_layout()?;
        self.check_refs()?;
        self.check_checked_out()?;
        if self.request.depth == Depth::Refs
            && self.found.is_empty()
            && !is_index_gone(self.folder, &self.repo)?
        {
            return self.check_records();
        }

        let damaged_files = self.check_object_files()?;
        let mut walk = self.check_objects(&damaged_files)?;
        let count = self.found.len();
        self.check_tip(&walk)?;
        self.check_local_refs(&walk)?;
        self.check_records()?;
        if self.is_mending() && self.found.len() > count {
            walk = self.walk(&damaged_files)?;
        }
        self.check_index()?;
        self.check_caches()?;
        self.settle_losses(&walk)?;
        self.check_lfs()
    }

    fn is_mending(&self) -> bool {
        self.request.mode != Mode::Report
    }

    /// Notes some damage that can be mended, and unless this is only a report, mends it with
    /// `work`. `how` says what that does, and reads well after both "mended by" and "mends it by".
    fn mend(
        &mut self,
        what: String,
        how: &str,
        work: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let outcome = if self.is_mending() {
            work(self)?;
            // A handle caches objects, refs, settings and the list of packs.
            self.repo.close_handles();
            Outcome::Mended
        } else {
            Outcome::Mendable
        };
        self.found.push(Damage { what, remedy: how.to_owned(), outcome });
        Ok(())
    }

    /// Notes some damage that cannot be mended from what is here. `remedy` is a whole sentence.
    fn lost(&mut self, what: String, remedy: &str) {
        self.found.push(Damage { what, remedy: remedy.to_owned(), outcome: Outcome::Lost });
    }

    /// The published branch: the one that is recorded, or else the one that is checked out.
    fn branch(&self) -> Result<Option<BranchName>> {
        match self.repo.recorded_branch()? {
            Some(branch) => Ok(Some(branch)),
            None => self.repo.checked_out_branch(),
        }
    }
}

/// The bytes of a small file. `None` if there is no such file.
fn read_if_present(path: &Path) -> Result<Option<Vec<u8>>> {
    match std::fs::read(path) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(None),
        bytes => bytes.map(Some).at(path),
    }
}

/// Says what is wrong with a file that has these `bytes`, and cannot be understood.
fn state_of(bytes: Option<&[u8]>) -> &'static str {
    match bytes {
        None => "is missing",
        Some([]) => "is empty",
        Some(_) => "is cut short or garbled",
    }
}
