//! Remembers the files that have been deleted, and the versions that have been replaced.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::ops::Bound;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::site::{BlobId, SitePath};
use crate::store::{CommitId, Repo, Result, Store, unless_damaged};

/// How far back the history is read, when nothing is known of it yet.
const MAX_COMMITS: usize = 10_000;
/// If catching up took this many commits, the result is saved for the next process.
const LONG_WALK: usize = 200;
/// Every edit replaces a version, so only the latest of those are remembered.
const MAX_REPLACED: usize = 20_000;
/// How many of the paths at which some bytes have been are remembered.
const MAX_PATHS_FOR_A_BLOB: usize = 4;

/// What has left `content/` in the published history. It is a cache, which [`Removals::catch_up`]
/// brings up to date.
#[derive(Default)]
pub(super) struct Removals {
    /// The commit for which this is right.
    as_of: Option<CommitId>,
    /// How many commits have been read.
    steps: u64,
    /// The last deletion at each path.
    deleted: BTreeMap<SitePath, Removal>,
    /// Oldest first.
    replaced: VecDeque<Removal>,
    /// Oldest first, both deleted and replaced.
    by_blob: HashMap<BlobId, Vec<Removal>>,
    /// The file that was deleted last, of those that are known by each name.
    by_name: HashMap<String, SitePath>,
    /// The deleted pages and attribute files, by the folder that they would guard.
    by_folder: HashMap<SitePath, Vec<SitePath>>,
    cache_file: Option<PathBuf>,
}

/// One version of a file, and when it stopped being the published one.
#[derive(Clone, PartialEq)]
pub(super) struct Removal {
    pub path: SitePath,
    pub blob: BlobId,
    /// A later commit has a higher number.
    pub step: u64,
}

/// The cache file's contents.
#[derive(Serialize, Deserialize)]
struct Saved {
    as_of: CommitId,
    /// Each has the step, whether the file was deleted, the path and the blob.
    removals: Vec<(u64, bool, String, [u8; 20])>,
}

impl Removals {
    pub fn cached_in(store: &Store) -> Self {
        Self { cache_file: Some(store.private("removals.json")), ..Self::default() }
    }

    /// The last deletion at `path`.
    pub fn at(&self, path: &SitePath) -> Option<&Removal> {
        self.deleted.get(path)
    }

    /// The last deletion of a file that is known by the same name as `path`.
    pub fn of_namesake(&self, path: &SitePath) -> Option<&Removal> {
        self.at(self.by_name.get(&path.known_as())?)
    }

    /// The last few times that these bytes left a path, oldest first.
    pub fn of_blob(&self, blob: BlobId) -> &[Removal] {
        self.by_blob.get(&blob).map_or(&[], Vec::as_slice)
    }

    /// The deletions of the pages and attribute files that would guard `folder`.
    pub fn of_guards(&self, folder: &SitePath) -> impl Iterator<Item = &Removal> + use<'_> {
        self.by_folder.get(folder).into_iter().flatten().filter_map(|path| self.at(path))
    }

    /// The step of the last deletion inside `folder`.
    pub fn last_inside(&self, folder: &SitePath) -> Option<u64> {
        let prefix = format!("{folder}/");
        let later = self.deleted.range::<str, _>((Bound::Included(&*prefix), Bound::Unbounded));
        let inside = later.take_while(|(path, _)| path.as_str().starts_with(&prefix));
        inside.map(|(_, removal)| removal.step).max()
    }

    pub fn catch_up(&mut self, repo: &Repo, tip: CommitId) -> Result<()> {
        if self.as_of.is_none() {
            self.load();
        }
        if self.as_of == Some(tip) || tip == CommitId::none() {
            return Ok(());
        }
        // The history has been rewritten, and what was deleted in the old one may be gone for good.
        if let Some(as_of) = self.as_of
            && !unless_damaged(repo.is_commit(as_of))?
        {
            *self = Self { cache_file: self.cache_file.take(), ..Self::default() };
        }

        let commits = repo.commits_since(self.as_of, tip, MAX_COMMITS)?;
        for commit in &commits {
            self.steps += 1;
            // One damaged version in the history must not stop every edit.
            for old in unless_damaged(repo.superseded_by(commit))? {
                if old.path.in_content().is_some() && old.entry.is_regular() {
                    let removal = Removal { path: old.path, blob: old.entry.id, step: self.steps };
                    self.remember(removal, old.is_deleted);
                }
            }
        }

        // A request that began before the last publish asks about an older tip, and adds nothing.
        if !commits.is_empty() {
            self.as_of = Some(tip);
        }
        if commits.len() >= LONG_WALK {
            self.save(tip);
        }
        Ok(())
    }

    fn remember(&mut self, removal: Removal, is_deleted: bool) {
        let same_bytes = self.by_blob.entry(removal.blob).or_default();
        same_bytes.push(removal.clone());
        if same_bytes.len() > MAX_PATHS_FOR_A_BLOB {
            same_bytes.remove(0);
        }

        if !is_deleted {
            self.replaced.push_back(removal);
            self.forget_oldest_replaced();
            return;
        }
        let path = removal.path.clone();
        self.by_name.insert(path.known_as(), path.clone());
        if self.deleted.insert(path.clone(), removal).is_none()
            && let Some(folder) = path.described_page().as_ref().unwrap_or(&path).children_dir()
        {
            self.by_folder.entry(folder).or_default().push(path);
        }
    }

    fn forget_oldest_replaced(&mut self) {
        if self.replaced.len() > MAX_REPLACED
            && let Some(oldest) = self.replaced.pop_front()
            && let Some(same_bytes) = self.by_blob.get_mut(&oldest.blob)
        {
            same_bytes.retain(|removal| *removal != oldest);
            if same_bytes.is_empty() {
                self.by_blob.remove(&oldest.blob);
            }
        }
    }

    /// A cache file that is missing or damaged is ignored: it only costs another walk.
    fn load(&mut self) {
        let Some(json) = self.cache_file.as_ref().and_then(|file| std::fs::read(file).ok()) else {
            return;
        };
        let Ok(saved) = serde_json::from_slice::<Saved>(&json) else { return };

        self.as_of = Some(saved.as_of);
        for (step, is_deleted, path, blob) in saved.removals {
            if let Ok(path) = SitePath::new(&path) {
                self.steps = step;
                self.remember(Removal { path, blob: BlobId(blob), step }, is_deleted);
            }
        }
    }

    fn save(&self, as_of: CommitId) {
        let Some(file) = &self.cache_file else { return };
        let row = |removal: &Removal, is_deleted| {
            (removal.step, is_deleted, removal.path.to_string(), removal.blob.0)
        };
        let mut removals: Vec<_> =
            self.deleted.values().map(|removal| row(removal, true)).collect();
        removals.extend(self.replaced.iter().map(|removal| row(removal, false)));
        removals.sort();

        if let Ok(json) = serde_json::to_vec(&Saved { as_of, removals })
            && let Err(error) = std::fs::write(file, json)
        {
            tracing::debug!("the next start will have to find the deleted files again: {error}");
        }
    }
}
