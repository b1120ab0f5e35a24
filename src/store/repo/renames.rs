//! Finds the files that were renamed between two trees, whether or not they were edited too.

use std::collections::{HashMap, HashSet};

use git2::{Delta, DiffFile, DiffFindOptions, DiffOptions};

use super::{Repo, TreeId};
use crate::site::{FileEntry, SitePath};
use crate::store::Result;

impl Repo {
    /// The files that only `before` has, each with the path at which `after` has it.
    ///
    /// Pages are recognised as in a merge, by their bytes or their ids. The files that this leaves
    /// are paired as git pairs them, if they are at least half alike.
    pub(in crate::store) fn renames(
        &self,
        before: TreeId,
        after: TreeId,
    ) -> Result<HashMap<SitePath, SitePath>> {
        let changes = self.diff(before, after)?;
        if changes.values().all(Option::is_some) {
            return Ok(HashMap::new());
        }

        let mut renames = self.find_moves(before, &changes)?;
        let paired: HashSet<_> = renames.iter().flat_map(|(old, new)| [old, new]).collect();
        let mut removed = Vec::new();
        let mut added = Vec::new();
        for (path, entry) in changes.iter().filter(|(path, _)| !paired.contains(path)) {
            match (self.entry(before, path)?, *entry) {
                (Some(old), None) if self.is_comparable(old)? => removed.push(path),
                (None, Some(new)) if self.is_comparable(new)? => added.push(path),
                _ => {}
            }
        }

        if !removed.is_empty() && !added.is_empty() {
            renames.extend(self.similar_files(before, after, &[removed, added].concat())?);
        }
        Ok(renames)
    }

    /// All empty files are alike, and a large one would have to be held in memory.
    fn is_comparable(&self, entry: FileEntry) -> Result<bool> {
        Ok(self.size_here(entry)?.is_some_and(|size| (1..=Self::STREAM_ABOVE).contains(&size)))
    }

    /// The old and the new path of each rename that libgit2 finds among `paths`.
    fn similar_files(
        &self,
        before: TreeId,
        after: TreeId,
        paths: &[&SitePath],
    ) -> Result<Vec<(SitePath, SitePath)>> {
        let mut options = DiffOptions::new();
        options.disable_pathspec_match(true);
        for path in paths {
            options.pathspec(path.as_str());
        }

        let path_of = |file: DiffFile<'_>| SitePath::from_bytes(file.path_bytes()?).ok();
        self.with_handle(|git| {
            let old = git.find_tree(before.0)?;
            let new = git.find_tree(after.0)?;
            let mut diff = git.diff_tree_to_tree(Some(&old), Some(&new), Some(&mut options))?;
            diff.find_similar(Some(DiffFindOptions::new().renames(true)))?;

            let renamed = diff.deltas().filter(|delta| delta.status() == Delta::Renamed);
            Ok(renamed
                .filter_map(|delta| path_of(delta.old_file()).zip(path_of(delta.new_file())))
                .collect())
        })
    }
}
