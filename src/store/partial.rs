//! Partial clones, which leave old files or folders at their *promisor* until they are needed.
//!
//! The git program fetches such an object when it meets one. libgit2 does not, so it is done here.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use git2::Repository;
use parking_lot::Mutex;

use super::piped::Piped;
use super::{Remote, Repo, Result, StoreError, git};
use crate::site::BlobId;

/// Each fetch is a round trip, so after this many in quick succession, all the rest is fetched.
const MAX_SINGLE_FETCHES: usize = 32;
/// Fetches that are closer together than this are in quick succession.
const BURST_GAP: Duration = Duration::from_secs(2);
/// After a failure, the promisor is left alone for this many times as long as the attempt took. One
/// that does not answer can then hold up only a small share of the requests.
const BACK_OFF_FACTOR: u32 = 10;
const LONGEST_BACK_OFF: Duration = Duration::from_secs(300);

/// The fetches of each repository, by its folder. A push has a [`Repo`] of its own, and shares
/// them.
static FETCHES: Mutex<BTreeMap<PathBuf, Arc<Mutex<Fetches>>>> = Mutex::new(BTreeMap::new());

/// How the recent fetches from the promisor went. It is locked during each.
#[derive(Default)]
struct Fetches {
    last_ended: Option<Instant>,
    in_succession: usize,
    /// Why the last one failed, and when to try again.
    failure: Option<(String, Instant)>,
}

/// One of the remotes in git's settings.
pub(super) struct NamedRemote {
    pub name: String,
    pub url: String,
}

#[derive(Clone, Copy)]
enum Wanted {
    Blob(BlobId),
    /// The history is read by comparing one commit with the next, so trees are needed in bulk.
    AllTrees,
    Everything,
}

impl Repo {
    /// Like [`Self::with_handle`], for reading the blob `id`, which may have been left out.
    pub(super) fn with_blob<T>(
        &self,
        id: BlobId,
        read: impl Fn(&Repository) -> Result<T>,
    ) -> Result<T> {
        self.read_or_fetch(Wanted::Blob(id), read)
    }

    /// Like [`Self::with_handle`], for reading trees, which may have been left out.
    pub(super) fn with_trees<T>(&self, read: impl Fn(&Repository) -> Result<T>) -> Result<T> {
        self.read_or_fetch(Wanted::AllTrees, read)
    }

    fn read_or_fetch<T>(
        &self,
        wanted: Wanted,
        read: impl Fn(&Repository) -> Result<T>,
    ) -> Result<T> {
        match self.with_handle(&read) {
            Err(StoreError::MissingObject(_)) if self.is_partial_clone()? => {
                // Here that is no reason to inspect the repository.
                self.take_damage_met();
                self.fetch_left_out(wanted)?;
                self.with_handle(&read)
            }
            outcome => outcome,
        }
    }

    /// Fetches all that a partial clone has left out. It does nothing in any other repository.
    pub(super) fn fetch_all_left_out(&self) -> Result<()> {
        if self.is_partial_clone()? { self.fetch_left_out(Wanted::Everything) } else { Ok(()) }
    }

    fn fetch_left_out(&self, wanted: Wanted) -> Result<()> {
        let git_dir = self.with_handle(|git| Ok(git.path().to_owned()))?;
        let fetches = FETCHES.lock().entry(git_dir.clone()).or_default().clone();
        let mut fetches = fetches.lock();
        if let Some((reason, retry_at)) = &fetches.failure
            && Instant::now() < *retry_at
        {
            return Err(StoreError::LeftOut(reason.clone()));
        }

        let is_in_burst = fetches.last_ended.is_some_and(|ended| ended.elapsed() < BURST_GAP);
        fetches.in_succession = if is_in_burst { fetches.in_succession + 1 } else { 0 };
        let start = Instant::now();
        let mut outcome = Ok(());
        if fetches.in_succession == MAX_SINGLE_FETCHES {
            outcome = self.fetch_until_here(&git_dir, Wanted::Everything);
        }
        if outcome.is_ok() {
            outcome = self.fetch_until_here(&git_dir, wanted);
        }

        let now = Instant::now();
        let retry_at = now + LONGEST_BACK_OFF.min((now - start) * BACK_OFF_FACTOR);
        fetches.last_ended = Some(now);
        fetches.failure = outcome.err().map(|error| (error.to_string(), retry_at));
        match &fetches.failure {
            Some((reason, _)) => Err(StoreError::LeftOut(reason.clone())),
            None => Ok(()),
        }
    }

    /// It can take several rounds, since the files in a missing tree are not known to be missing.
    fn fetch_until_here(&self, git_dir: &Path, wanted: Wanted) -> Result<()> {
        let mut asked_for = String::new();
        loop {
            let missing = self.list_missing(wanted)?;
            if missing.is_empty() {
                return Ok(());
            }
            if missing == asked_for {
                return Err(git::failure("fetch", "the remote did not send what was asked for"));
            }

            let Some(promisor) = self.promisor()? else {
                return Err(git::failure("fetch", "no remote has `promisor = true`"));
            };
            Remote::fetch_objects(git_dir, &promisor.name, &missing)?;
            asked_for = missing;
        }
    }

    /// The ids of the wanted objects that are not here, one to a line.
    fn list_missing(&self, wanted: Wanted) -> Result<String> {
        let mut command = self.git(&["rev-list", "--objects", "--quiet", "--missing=print"]);
        match wanted {
            Wanted::Blob(id) if self.has_blob(id)? => return Ok(String::new()),
            Wanted::Blob(id) => return Ok(format!("{id}\n")),
            Wanted::AllTrees => command.args(["--all", "--filter=blob:none"]),
            Wanted::Everything => command.arg("--all"),
        };
        Ok(Piped::start("rev-list", &mut command, &mut io::empty())?.finish()?.replace('?', ""))
    }

    /// The remote that has what this clone left out, unless it has been removed.
    pub(super) fn promisor(&self) -> Result<Option<NamedRemote>> {
        // Old versions of git name the remote here, and do not mark it.
        let named = self.setting("extensions.partialClone")?;
        for remote in self.named_remotes()? {
            let mark = self.setting(&format!("remote.{}.promisor", remote.name))?;
            if mark.as_deref() == Some("true") || named.as_ref() == Some(&remote.name) {
                return Ok(Some(remote));
            }
        }
        Ok(None)
    }

    pub(super) fn named_remotes(&self) -> Result<Vec<NamedRemote>> {
        let names: Vec<String> = self.with_handle(|git| {
            let names = git.remotes()?;
            Ok(names.iter_bytes().map(|name| String::from_utf8_lossy(name).into_owned()).collect())
        })?;

        let mut remotes = Vec::new();
        for name in names {
            if let Some(url) = self.setting(&format!("remote.{name}.url"))? {
                remotes.push(NamedRemote { name, url });
            }
        }
        Ok(remotes)
    }
}
