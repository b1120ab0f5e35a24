//! Three-way merges that follow renames and never write a conflict marker.

use std::collections::BTreeSet;

use git2::{FileFavor, IndexEntry, MergeOptions};

use super::{CommitId, Repo, TreeId, blob_id, mode_of};
use crate::site::{FileChanges, FileEntry, SitePath};
use crate::store::Result;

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

impl Repo {
    /// The tree of `head` merged into `tip`, with `side` winning wherever lines clash. A file
    /// that cannot be merged by lines is that side's, whole.
    pub fn merge_favouring(&self, side: Side, tip: CommitId, head: CommitId) -> Result<TreeId> {
        let (base, ours) = (self.fork_tree(tip, head)?, self.tree_of(tip)?);
        let mut merge =
            self.merge_overlapping(base, ours, &self.diff(base, self.tree_of(head)?)?, Some(side))?;
        merge.changes.retain(|path, _| side == Side::Theirs || !merge.conflicts.contains(path));
        self.apply(ours, &merge.changes)
    }

    /// What merging `head` into `tip` would do.
    pub fn merge_commits(&self, tip: CommitId, head: CommitId) -> Result<Merge> {
        let base = self.fork_tree(tip, head)?;
        self.merge(base, self.tree_of(tip)?, &self.diff(base, self.tree_of(head)?)?)
    }

    /// Carries `theirs`, which are changes to `base`, over to `ours`.
    pub fn merge(&self, base: TreeId, ours: TreeId, theirs: &FileChanges) -> Result<Merge> {
        let mut merge = Merge::default();
        for (path, new) in theirs {
            let (old, current) = (self.entry(base, path)?, self.entry(ours, path)?);
            // A file that both sides removed may have been renamed two ways.
            let agreed = current == *new && new.is_some();
            if old != current && old != *new && !agreed {
                return self.merge_overlapping(base, ours, theirs, None);
            }
            if old != *new && current != *new {
                merge.changes.insert(path.clone(), *new);
            }
        }
        if base != ours && self.leaves_strays(base, ours, theirs)? {
            return self.merge_overlapping(base, ours, theirs, None);
        }
        merge.conflicts.extend(self.collision(ours, &merge.changes)?);
        Ok(merge)
    }

    /// libgit2 reads every file's name in the trees that it merges, so it is given trees of
    /// the changed files alone.
    fn merge_overlapping(
        &self,
        base: TreeId,
        ours: TreeId,
        theirs: &FileChanges,
        winner: Option<Side>,
    ) -> Result<Merge> {
        let (mut our_changes, mut theirs) = (self.diff(base, ours)?, theirs.clone());
        let paths: BTreeSet<_> = our_changes.keys().chain(theirs.keys()).collect();
        let mut before: FileChanges = paths
            .into_iter()
            .map(|path| Ok((path.clone(), self.entry(base, path)?)))
            .collect::<Result<_>>()?;
        let kinship = self.kinship(base)?;
        let their_orphans =
            self.carry_strays(&kinship, base, &mut before, &our_changes, &mut theirs)?;
        let our_orphans =
            self.carry_strays(&kinship, base, &mut before, &theirs, &mut our_changes)?;
        let mut conflicts = &their_orphans | &our_orphans;
        if !their_orphans.is_empty() {
            // Or turning down a move's second half would leave the file nowhere.
            let moves = self.moves_in(base, &theirs).into_iter();
            conflicts
                .extend(moves.filter(|(_, new)| their_orphans.contains(new)).map(|(old, _)| old));
        }
        self.follow_moved_pages(&mut before, &our_changes, &mut theirs);
        self.follow_moved_pages(&mut before, &theirs, &mut our_changes);
        let mut merged: FileChanges = before.keys().map(|path| (path.clone(), None)).collect();
        merged.extend(self.take_new_pages(&before, &mut our_changes, &theirs));
        merged.extend(self.take_new_pages(&before, &mut theirs, &our_changes));
        let theirs = &theirs;
        let small_base = self.apply(TreeId::empty(), &before)?;
        let trees =
            [small_base, self.apply(small_base, &our_changes)?, self.apply(small_base, theirs)?];

        for (path, entry, stage) in self.merge_trees(trees, winner)? {
            if stage == 0 {
                merged.insert(path, Some(entry));
            } else {
                merged.insert(
                    path.clone(),
                    theirs.get(&path).or(before.get(&path)).copied().flatten(),
                );
                conflicts.insert(path);
            }
        }
        merged.extend(our_orphans.into_iter().map(|path| (path, None)));
        let mut changes = FileChanges::new();
        for (path, entry) in merged {
            if self.entry(ours, &path)? != entry {
                changes.insert(path, entry);
            }
        }
        conflicts.extend(self.collision(ours, &changes)?);
        Ok(Merge { changes, conflicts })
    }

    /// Each file of the result with its stage, which is 0 unless it is in conflict.
    fn merge_trees(
        &self,
        [base, ours, theirs]: [TreeId; 3],
        winner: Option<Side>,
    ) -> Result<Vec<(SitePath, FileEntry, u16)>> {
        let read = |entry: IndexEntry| {
            let file = FileEntry { id: blob_id(entry.id), mode: mode_of(entry.mode)? };
            Some((SitePath::from_bytes(&entry.path).ok()?, file, (entry.flags >> 12) & 3))
        };
        self.with(|git| {
            let mut options = MergeOptions::new();
            options.find_renames(true).patience(true).skip_reuc(true).file_favor(match winner {
                Some(Side::Ours) => FileFavor::Ours,
                Some(Side::Theirs) => FileFavor::Theirs,
                None => FileFavor::Normal,
            });
            let [base, ours, theirs] = [base, ours, theirs].map(|tree| git.find_tree(tree.0));
            Ok(git
                .merge_trees(&base?, &ours?, &theirs?, Some(&options))?
                .iter()
                .filter_map(read)
                .collect())
        })
    }
}
