//! Follows every file through the history, so that it is known under each name that it has had.
//!
//! A name alone would not do: after a rename, another file can take the old one.

use std::collections::{HashMap, HashSet};

use crate::site::{BlobId, SitePath};
use crate::store::repo::CommitInfo;
use crate::store::{CommitId, Repo, Result, TreeId};

/// What one file once held, and its name at that time.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct FileVersion {
    /// A number that all the versions of one file share.
    pub file: usize,
    pub path: SitePath,
    pub blob: BlobId,
}

/// Every version of every file in `commits`, in which each comes after its parents. The `staged`
/// files are in no commit, so each counts as a file of its own.
///
/// The cost follows what the commits change, and not how many files each of them has.
pub(super) fn trace(
    repo: &Repo,
    commits: &[CommitInfo],
    staged: Vec<(SitePath, BlobId)>,
    follows_renames: bool,
) -> Result<HashSet<FileVersion>> {
    let mut children_left: HashMap<CommitId, usize> = HashMap::new();
    for parent in commits.iter().flat_map(|commit| &commit.parents) {
        *children_left.entry(*parent).or_default() += 1;
    }

    let mut tracer = Tracer { repo, follows_renames, versions: HashSet::new(), file_count: 0 };
    let mut listings: HashMap<CommitId, Listing> = HashMap::new();
    for commit in commits {
        // A listing is kept only until the last of its commit's children has used it.
        let take_listing = |parent: &CommitId| {
            let left = children_left.get_mut(parent)?;
            *left -= 1;
            if *left == 0 { listings.remove(parent) } else { listings.get(parent).cloned() }
        };
        let parents = commit.parents.iter().filter_map(take_listing).collect();
        let listing = tracer.step(parents, commit.tree)?;
        if children_left.contains_key(&commit.id) {
            listings.insert(commit.id, listing);
        }
    }

    for (path, blob) in staged {
        let file = tracer.new_file();
        tracer.versions.insert(FileVersion { file, path, blob });
    }
    Ok(tracer.versions)
}

/// Which file is at each path in one commit. Cloning is cheap.
#[derive(Clone)]
struct Listing {
    tree: TreeId,
    files: imbl::HashMap<SitePath, Listed>,
}

#[derive(Clone, Copy)]
struct Listed {
    file: usize,
    blob: BlobId,
    /// A deleted file stays listed, so that it is recognised if it is restored.
    is_deleted: bool,
}

impl Listing {
    fn empty() -> Self {
        Self { tree: TreeId::empty(), files: imbl::HashMap::new() }
    }

    fn present(&self, path: &SitePath) -> Option<Listed> {
        self.files.get(path).copied().filter(|listed| !listed.is_deleted)
    }
}

struct Tracer<'r> {
    repo: &'r Repo,
    follows_renames: bool,
    versions: HashSet<FileVersion>,
    file_count: usize,
}

impl Tracer<'_> {
    fn new_file(&mut self) -> usize {
        self.file_count += 1;
        self.file_count
    }

    /// Notes the versions that a commit with this `tree` adds, and returns its listing.
    fn step(&mut self, mut parents: Vec<Listing>, tree: TreeId) -> Result<Listing> {
        // A change's record has no files, and comparing it with its parent would list the site.
        if tree == TreeId::empty() {
            return Ok(Listing::empty());
        }
        if parents.is_empty() {
            parents.push(Listing::empty());
        }

        let changes = self.repo.diff(parents[0].tree, tree)?;
        let is_new = |path: &SitePath| parents.iter().all(|parent| parent.present(path).is_none());
        let adds_files = changes.iter().any(|(path, entry)| entry.is_some() && is_new(path));
        let renamed = if self.follows_renames && adds_files {
            self.renamed_files(&parents, tree)?
        } else {
            HashMap::new()
        };

        let mut updates = Vec::new();
        let moved_away: HashSet<_> = renamed.values().copied().collect();
        for (path, entry) in changes {
            let listed = if let Some(entry) = entry {
                let known = file_in(&parents, &path, entry.id, renamed.get(&path).copied());
                let file = known.unwrap_or_else(|| self.new_file());
                self.versions.insert(FileVersion { file, path: path.clone(), blob: entry.id });
                Some(Listed { file, blob: entry.id, is_deleted: false })
            } else {
                let deleted = parents[0].present(&path).filter(|it| !moved_away.contains(&it.file));
                deleted.map(|listed| Listed { is_deleted: true, ..listed })
            };
            updates.push((path, listed));
        }

        let mut files = parents.swap_remove(0).files;
        for (path, listed) in updates {
            match listed {
                Some(listed) => files.insert(path, listed),
                None => files.remove(&path),
            };
        }
        Ok(Listing { tree, files })
    }

    /// The files that `tree` has under another name than one of its `parents`, by their new paths.
    fn renamed_files(&self, parents: &[Listing], tree: TreeId) -> Result<HashMap<SitePath, usize>> {
        let mut renamed = HashMap::new();
        for parent in parents {
            for (old, new) in self.repo.renames(parent.tree, tree)? {
                if let Some(listed) = parent.present(&old) {
                    renamed.entry(new).or_insert(listed.file);
                }
            }
        }
        Ok(renamed)
    }
}

/// The file of which `blob` at `path` is a version, unless it is a new one. `renamed` is the file
/// that seems to have been renamed to `path`.
fn file_in(
    parents: &[Listing],
    path: &SitePath,
    blob: BlobId,
    renamed: Option<usize>,
) -> Option<usize> {
    // In a merge, the two sides can have different files at one path.
    let present = parents.iter().filter_map(|parent| parent.present(path));
    let continued = present.min_by_key(|listed| listed.blob != blob).map(|listed| listed.file);

    let mut deleted = parents.iter().filter_map(|parent| parent.files.get(path));
    let restored = deleted.find(|listed| listed.blob == blob).map(|listed| listed.file);
    continued.or(renamed).or(restored)
}
