//! Finds the files that were renamed between two trees, whether or not they were edited too.

use std::collections::{HashMap, HashSet};

use git2::{Delta, DiffFile, DiffFindOptions, DiffOptions};

use super::{Repo, TreeId};
use crate::site::{FileEntry, SitePath};
use crate::store::Result;

/// The files that only one tree has, each with the path at which a later tree has it.
#[derive(Default)]
pub(in crate::store) struct Renames {
    /// These have the same bytes or the same page id.
    pub certain: HashMap<SitePath, SitePath>,
    /// These are only alike, as two pages with the same boilerplate also are.
    pub guessed: Vec<(SitePath, SitePath)>,
}

impl Repo {
    /// Finds what has become of the files that `before` has and `after` lacks.
    ///
    /// Pages are recognised as in a merge, by their bytes or their ids. The files that this leaves
    /// are paired as git pairs them, if they are at least half alike.
    pub(in crate::store) fn renames(&self, before: TreeId, after: TreeId) -> Result<Renames> {
        let changes = self.diff(before, after)?;
        if changes.values().all(Option::is_some) {
            return Ok(Renames::default());
        }

        let certain = self.find_moves(before, &changes)?;
        let paired: HashSet<_> = certain.iter().flat_map(|(old, new)| [old, new]).collect();
        let mut removed = Vec::new();
        let mut added = Vec::new();
        for (path, entry) in changes.iter().filter(|(path, _)| !paired.contains(path)) {
            match (self.entry(before, path)?, *entry) {
                (Some(old), None) if self.is_comparable(old)? => removed.push(path),
                (None, Some(new)) if self.is_comparable(new)? => added.push(path),
                _ => {}
            }
        }

        let guessed = if removed.is_empty() || added.is_empty() {
            Vec::new()
        } else {
            self.similar_files(before, after, &[removed, added].concat())?
        };
        Ok(Renames { certain, guessed })
    }

    /// Whether `new` looks like an edit of `old`. libgit2 only compares files in one diff.
    pub(in crate::store) fn are_alike(&self, old: FileEntry, new: FileEntry) -> Result<bool> {
        Ok(self.is_comparable(old)?
            && self.is_comparable(new)?
            && share_most_lines(&self.bytes(old.id)?, &self.bytes(new.id)?))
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

/// Whether `new` has every line of `old`, or the lines that both have are half of all their text.
fn share_most_lines(old: &[u8], new: &[u8]) -> bool {
    let mut unmatched: HashMap<&[u8], usize> = HashMap::new();
    for line in trimmed_lines(old) {
        *unmatched.entry(line).or_default() += 1;
    }

    let mut shared = 0;
    for line in trimmed_lines(new) {
        if let Some(count) = unmatched.get_mut(line).filter(|count| **count > 0) {
            *count -= 1;
            shared += line.len();
        }
    }

    let length = |bytes: &[u8]| trimmed_lines(bytes).map(<[u8]>::len).sum::<usize>();
    shared > 0 && (shared == length(old) || shared * 4 >= length(old) + length(new))
}

fn trimmed_lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    bytes.split(|byte| *byte == b'\n').map(<[u8]>::trim_ascii)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_text_is_like_its_edits_whatever_its_line_endings() {
        let is_alike = |new: &str| share_most_lines(b"one\ntwo\nsix", new.as_bytes());
        assert!(is_alike("one\r\ntwo\r\nten\r\n"));
        assert!(is_alike("one\ntwo\nsix\nand a line that is far longer than the rest\n"));
        assert!(!is_alike("one\none\none\n"));
        assert!(!share_most_lines(b"\n", b"\n\n"));
    }
}
