//! Three-way merges that follow renames and never write a conflict marker.
//!
//! "Ours" is the side that is merged into, usually the published branch. "Theirs" is the side
//! that comes in.

#[cfg(test)]
mod tests;

use std::collections::{BTreeSet, HashSet};

use git2::{FileFavor, IndexEntry, MergeOptions};

use super::orphans::OrphanFinder;
use super::{CommitId, Repo, TreeId, blob_id, mode_of};
use crate::site::{BlobId, FileChanges, FileEntry, SitePath};
use crate::store::Result;

/// The result of a merge. Nothing has been committed.
#[derive(Clone, Debug, Default)]
pub struct Merge {
    /// What turns our tree into the merged one. A path in conflict has their version.
    pub changes: FileChanges,
    pub conflicts: BTreeSet<SitePath>,
}

impl Merge {
    pub fn is_clean(&self) -> bool {
        self.conflicts.is_empty()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Ours,
    Theirs,
}

/// One entry in the result of libgit2's merge. A path in conflict has up to three.
struct MergedFile {
    path: SitePath,
    entry: FileEntry,
    is_conflict: bool,
}

impl MergedFile {
    /// `None` for an entry that a site cannot hold.
    fn from_index(indexed: &IndexEntry) -> Option<Self> {
        let stage = (indexed.flags >> 12) & 3;
        Some(Self {
            path: SitePath::from_bytes(&indexed.path).ok()?,
            entry: FileEntry { id: blob_id(indexed.id), mode: mode_of(indexed.mode)? },
            is_conflict: stage != 0,
        })
    }
}

impl Repo {
    /// The tree of `head` merged into `tip`, with `side` winning wherever lines conflict. A file
    /// that cannot be merged line by line is taken whole from that side.
    pub fn merge_favouring(&self, side: Side, tip: CommitId, head: CommitId) -> Result<TreeId> {
        let base = self.fork_tree(tip, head)?;
        let ours = self.tree_of(tip)?;
        let theirs = self.diff(base, self.tree_of(head)?)?;

        let mut merge = self.merge_overlapping(base, ours, &theirs, Some(side))?;
        if side == Side::Ours {
            merge.changes.retain(|path, _| !merge.conflicts.contains(path));
        }
        self.apply(ours, &merge.changes)
    }

    /// What merging `head` into `tip` would do.
    pub fn merge_commits(&self, tip: CommitId, head: CommitId) -> Result<Merge> {
        let base = self.fork_tree(tip, head)?;
        self.merge(base, self.tree_of(tip)?, &self.diff(base, self.tree_of(head)?)?)
    }

    /// Carries `theirs`, which are changes to `base`, over to `ours`.
    ///
    /// Usually the two sides touch different files, and the cost depends on `theirs` alone.
    pub fn merge(&self, base: TreeId, ours: TreeId, theirs: &FileChanges) -> Result<Merge> {
        let mut merge = Merge::default();
        for (path, &their_entry) in theirs {
            let base_entry = self.entry(base, path)?;
            let our_entry = self.entry(ours, path)?;
            if their_entry == base_entry {
                continue;
            }

            // Two removals are not yet an agreement: the file may have been renamed two ways.
            let sides_agree = our_entry == their_entry && their_entry.is_some();
            if our_entry == base_entry {
                merge.changes.insert(path.clone(), their_entry);
            } else if !sides_agree {
                return self.merge_overlapping(base, ours, theirs, None);
            }
        }

        if base != ours && OrphanFinder::new(self, base)?.finds_any(ours, theirs)? {
            return self.merge_overlapping(base, ours, theirs, None);
        }
        merge.conflicts.extend(self.collision(ours, &merge.changes)?);
        Ok(merge)
    }

    /// The full merge, for two sides that touch the same files or the same bundles.
    fn merge_overlapping(
        &self,
        base: TreeId,
        our_tree: TreeId,
        theirs: &FileChanges,
        winner: Option<Side>,
    ) -> Result<Merge> {
        let mut ours = self.diff(base, our_tree)?;
        let mut theirs = theirs.clone();
        // What the base has at every path that either side changes.
        let mut before = FileChanges::new();
        for path in ours.keys().chain(theirs.keys()) {
            before.insert(path.clone(), self.entry(base, path)?);
        }

        // Files that were added to a page follow it. If they cannot, they are in conflict.
        let finder = OrphanFinder::new(self, base)?;
        let their_orphans = finder.reunite(&mut before, &ours, &mut theirs)?;
        let our_orphans = finder.reunite(&mut before, &theirs, &mut ours)?;
        let mut conflicts = &their_orphans | &our_orphans;
        if !their_orphans.is_empty() {
            // If an orphan got there by a move, its old path is in conflict too. Otherwise,
            // turning down the new path would leave the file nowhere.
            for (old_path, new_path) in self.find_moves(base, &theirs)? {
                if their_orphans.contains(&new_path) {
                    conflicts.insert(old_path);
                }
            }
        }

        // Settle what git's rename detection would get wrong.
        self.follow_moved_pages(&mut before, &ours, &mut theirs)?;
        self.follow_moved_pages(&mut before, &theirs, &mut ours)?;
        let mut merged: FileChanges = before.keys().map(|path| (path.clone(), None)).collect();
        merged.extend(self.take_new_pages(&before, &mut ours, &theirs)?);
        merged.extend(self.take_new_pages(&before, &mut theirs, &ours)?);

        let sides = [&before, &ours, &theirs].into_iter().flat_map(FileChanges::values);
        let given: HashSet<_> = sides.flatten().map(|entry| entry.id).collect();
        for file in self.merge_with_libgit2(&before, &ours, &theirs, winner)? {
            if file.is_conflict || self.is_made_up_pointer(file.entry, &given)? {
                let their_version = theirs.get(&file.path).or(before.get(&file.path));
                merged.insert(file.path.clone(), their_version.copied().flatten());
                conflicts.insert(file.path);
            } else {
                merged.insert(file.path, Some(file.entry));
            }
        }
        // Their version of one of our orphans is that it went with its page.
        merged.extend(our_orphans.into_iter().map(|path| (path, None)));

        let mut changes = FileChanges::new();
        for (path, entry) in merged {
            if self.entry(our_tree, &path)? != entry {
                changes.insert(path, entry);
            }
        }
        conflicts.extend(self.collision(our_tree, &changes)?);
        Ok(Merge { changes, conflicts })
    }

    /// Whether merging lines has made a Git LFS pointer, which could name anyone's object.
    fn is_made_up_pointer(&self, merged: FileEntry, given: &HashSet<BlobId>) -> Result<bool> {
        Ok(!given.contains(&merged.id) && self.pointer_in(merged.id)?.is_some())
    }

    /// libgit2 reads the name of every file in the trees that it merges, so it is given trees
    /// that hold only the changed files.
    fn merge_with_libgit2(
        &self,
        before: &FileChanges,
        ours: &FileChanges,
        theirs: &FileChanges,
        winner: Option<Side>,
    ) -> Result<Vec<MergedFile>> {
        let base = self.apply(TreeId::empty(), before)?;
        let ours = self.apply(base, ours)?;
        let theirs = self.apply(base, theirs)?;

        let favor = match winner {
            Some(Side::Ours) => FileFavor::Ours,
            Some(Side::Theirs) => FileFavor::Theirs,
            None => FileFavor::Normal,
        };
        let mut options = MergeOptions::new();
        options.find_renames(true).patience(true).skip_reuc(true).file_favor(favor);

        self.with_handle(|git| {
            let base = git.find_tree(base.0)?;
            let ours = git.find_tree(ours.0)?;
            let theirs = git.find_tree(theirs.0)?;
            let index = git.merge_trees(&base, &ours, &theirs, Some(&options))?;
            Ok(index.iter().filter_map(|indexed| MergedFile::from_index(&indexed)).collect())
        })
    }
}
