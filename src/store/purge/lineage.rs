//! Follows every file through the history, so that it is known under each name that it has had.
//!
//! A name alone would not do: after a rename, another file can take the old one.
//!
//! Versions count as one file only where that is certain. Where a new file merely resembles one
//! that has gone, they are two files, and the likeness is noted.

use std::collections::{HashMap, HashSet};

use crate::site::{BlobId, FileEntry, SitePath};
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

/// Every version of every file, and which of the files may be the same one.
#[derive(Default)]
pub(super) struct Lineage {
    pub versions: HashSet<FileVersion>,
    /// For each file, those that it seems to have replaced or been replaced by.
    alike: HashMap<usize, Vec<usize>>,
}

impl Lineage {
    /// The other files to which likeness leads from `files`, in groups that it links together.
    pub(super) fn groups_like(&self, files: &HashSet<usize>) -> Vec<Vec<usize>> {
        let like = |file: &usize| self.alike.get(file).into_iter().flatten().copied();
        let mut seen = files.clone();
        let mut groups = Vec::new();
        for first in files.iter().flat_map(like) {
            let mut group = Vec::new();
            let mut unvisited = vec![first];
            while let Some(file) = unvisited.pop() {
                if seen.insert(file) {
                    group.push(file);
                    unvisited.extend(like(&file));
                }
            }
            if !group.is_empty() {
                groups.push(group);
            }
        }
        groups
    }

    fn note_likeness(&mut self, one: usize, other: usize) {
        self.alike.entry(one).or_default().push(other);
        self.alike.entry(other).or_default().push(one);
    }
}

/// Follows the files in `commits`, in which each comes after its parents. The `staged`
/// files are in no commit, so each counts as a file of its own.
///
/// The cost follows what the commits change, and not how many files each of them has.
pub(super) fn trace(
    repo: &Repo,
    commits: &[CommitInfo],
    staged: Vec<(SitePath, BlobId)>,
    follows_renames: bool,
) -> Result<Lineage> {
    let mut children_left: HashMap<CommitId, usize> = HashMap::new();
    for parent in commits.iter().flat_map(|commit| &commit.parents) {
        *children_left.entry(*parent).or_default() += 1;
    }

    let mut tracer = Tracer { repo, follows_renames, lineage: Lineage::default(), file_count: 0 };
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
        tracer.lineage.versions.insert(FileVersion { file, path, blob });
    }
    Ok(tracer.lineage)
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
    entry: FileEntry,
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

/// The files that a commit has renamed, by their new paths.
#[derive(Default)]
struct RenamedFiles {
    certain: HashMap<SitePath, usize>,
    guessed: HashMap<SitePath, usize>,
}

struct Tracer<'r> {
    repo: &'r Repo,
    follows_renames: bool,
    lineage: Lineage,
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
            RenamedFiles::default()
        };

        let mut updates = Vec::new();
        let moved_away: HashSet<_> = renamed.certain.values().copied().collect();
        for (path, entry) in changes {
            let listed = if let Some(entry) = entry {
                let file = self.file_of(&parents, &path, entry, &renamed)?;
                let version = FileVersion { file, path: path.clone(), blob: entry.id };
                self.lineage.versions.insert(version);
                Some(Listed { file, entry, is_deleted: false })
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

    /// The files that `tree` has under another name than one of its `parents`.
    fn renamed_files(&self, parents: &[Listing], tree: TreeId) -> Result<RenamedFiles> {
        let mut renamed = RenamedFiles::default();
        for parent in parents.iter().rev() {
            let by_new_path =
                |(old, new): (SitePath, SitePath)| Some((new, parent.present(&old)?.file));
            let renames = self.repo.renames(parent.tree, tree)?;
            renamed.certain.extend(renames.certain.into_iter().filter_map(by_new_path));
            renamed.guessed.extend(renames.guessed.into_iter().filter_map(by_new_path));
        }
        Ok(renamed)
    }

    /// The file of which `entry` at `path` is a version, which may be a new one.
    fn file_of(
        &mut self,
        parents: &[Listing],
        path: &SitePath,
        entry: FileEntry,
        renamed: &RenamedFiles,
    ) -> Result<usize> {
        // In a merge, the two sides can have different files at one path.
        let present = parents.iter().filter_map(|parent| parent.present(path));
        if let Some(continued) = present.min_by_key(|listed| listed.entry.id != entry.id) {
            return Ok(continued.file);
        }

        let deleted = || parents.iter().filter_map(|parent| parent.files.get(path));
        let restored = deleted().find(|old| old.entry.id == entry.id).map(|old| old.file);
        let known = renamed.certain.get(path).copied().or(restored);
        let file = known.unwrap_or_else(|| self.new_file());

        if let Some(old) = renamed.guessed.get(path) {
            self.lineage.note_likeness(*old, file);
        }
        // People replace a file by deleting it and then uploading another.
        for old in deleted().filter(|old| old.file != file) {
            if self.follows_renames && self.repo.are_alike(old.entry, entry)? {
                self.lineage.note_likeness(old.file, file);
            }
        }
        Ok(file)
    }
}
