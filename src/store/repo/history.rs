//! The earlier versions of a file. The published history is the chain of first parents.

use std::collections::HashSet;

use jiff::Timestamp;
use serde::Serialize;
use utoipa::ToSchema;

use super::commits::CommitInfo;
use super::{CommitId, Repo, TreeId};
use crate::site::{BlobId, FileEntry, SitePath};
use crate::store::Result;

/// How many files that one commit deleted are compared with a file that it added.
const MAX_CANDIDATES: usize = 200;
/// How much of a deleted file's text an added file must have, to count as the same file.
const MIN_PERCENT_KEPT: usize = 50;

/// What one published commit did to a file.
#[derive(Serialize, ToSchema)]
pub struct Version {
    pub commit: CommitId,
    /// The file's name in that commit.
    pub path: SitePath,
    pub status: Event,
    pub author: String,
    pub time: Timestamp,
    pub title: String,
    /// The file after the commit. `None` if the commit deleted it.
    #[serde(skip)]
    pub entry: Option<FileEntry>,
    /// The file before the commit. `None` if the commit added it.
    #[serde(skip)]
    pub earlier: Option<FileEntry>,
    /// Differs from `path` only if the commit moved the file.
    #[serde(skip)]
    pub earlier_path: SitePath,
    /// The whole site before the commit, and after it.
    #[serde(skip)]
    pub trees: [TreeId; 2],
}

#[derive(Clone, Copy, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = VersionStatus)]
pub enum Event {
    Added,
    Modified,
    Moved,
    Deleted,
}

/// A commit, and what it has at the path that is being followed.
struct FileInCommit {
    commit: CommitInfo,
    entry: Option<FileEntry>,
}

impl Repo {
    /// The commits that changed the file at `path`, newest first, following it through renames.
    pub fn versions(
        &self,
        from: CommitId,
        path: &SitePath,
    ) -> impl Iterator<Item = Result<Version>> + '_ {
        let mut next = Some(from);
        let mut path = path.clone();
        std::iter::from_fn(move || self.next_version(&mut next, &mut path).transpose())
    }

    /// Finds the latest change at or before `next`. It leaves `next` and `path` ready for the
    /// following call, and ends the search after an error.
    fn next_version(
        &self,
        next: &mut Option<CommitId>,
        path: &mut SitePath,
    ) -> Result<Option<Version>> {
        let Some(start) = next.take() else { return Ok(None) };
        let mut current = self.file_in_commit(start, path)?;
        loop {
            let parent_id = current.commit.parents.first().copied();
            let parent = parent_id.map(|id| self.file_in_commit(id, path)).transpose()?;
            if current.entry != parent.as_ref().and_then(|parent| parent.entry) {
                let version = self.version(path, current, parent)?;
                *next = parent_id;
                *path = version.earlier_path.clone();
                return Ok(Some(version));
            }

            let Some(parent) = parent else { return Ok(None) };
            current = parent;
        }
    }

    /// Describes how the file at `path` differs between a commit and its first parent.
    fn version(
        &self,
        path: &SitePath,
        FileInCommit { commit, entry }: FileInCommit,
        parent: Option<FileInCommit>,
    ) -> Result<Version> {
        let tree_before = parent.as_ref().map_or(TreeId::empty(), |parent| parent.commit.tree);
        let mut earlier = parent.and_then(|parent| parent.entry);
        let mut earlier_path = path.clone();
        let status = match (entry, earlier) {
            (None, _) => Event::Deleted,
            (Some(_), Some(_)) => Event::Modified,
            (Some(added), None) => match self.renamed_from(tree_before, commit.tree, added)? {
                Some((old_path, old_entry)) => {
                    earlier_path = old_path;
                    earlier = Some(old_entry);
                    Event::Moved
                }
                None => Event::Added,
            },
        };

        // The author of a merge commit is the reviewer. Credit whoever wrote the merged branch.
        let author = match commit.parents.get(1) {
            Some(merged_head) => self.info(*merged_head)?.author,
            None => commit.author.clone(),
        };
        Ok(Version {
            commit: commit.id,
            path: path.clone(),
            status,
            author,
            time: commit.time,
            title: commit.subject().trim_start_matches("Merge: ").to_owned(),
            entry,
            earlier,
            earlier_path,
            trees: [tree_before, commit.tree],
        })
    }

    fn file_in_commit(&self, commit: CommitId, path: &SitePath) -> Result<FileInCommit> {
        let commit = self.info(commit)?;
        let entry = self.entry(commit.tree, path)?;
        Ok(FileInCommit { commit, entry })
    }

    /// The deleted file that `added` most resembles, if `added` has at least half of its text.
    /// Git's own measure also counts new lines, so it would miss a short page that a move has
    /// added front matter to.
    fn renamed_from(
        &self,
        before: TreeId,
        after: TreeId,
        added: FileEntry,
    ) -> Result<Option<(SitePath, FileEntry)>> {
        let mut deleted = Vec::new();
        for (path, new_entry) in self.diff(before, after)? {
            if new_entry.is_none()
                && let Some(entry) = self.entry(before, &path)?
                && entry.is_regular()
            {
                deleted.push((path, entry));
            }
        }
        if let Some(same) = deleted.iter().find(|(_, entry)| entry.id == added.id) {
            return Ok(Some(same.clone()));
        }

        let new_text = self.bytes_within(added, Self::STREAM_ABOVE)?.unwrap_or_default();
        let new_lines: HashSet<_> =
            new_text.split(|byte| *byte == b'\n').map(<[u8]>::trim_ascii).collect();
        let mut best_match = None;
        let mut best_percent = MIN_PERCENT_KEPT;
        for (path, entry) in deleted.into_iter().take(MAX_CANDIDATES) {
            let old_text = self.bytes_within(entry, Self::STREAM_ABOVE)?.unwrap_or_default();
            let percent = percent_kept(&old_text, &new_lines);
            if percent >= best_percent {
                best_percent = percent;
                best_match = Some((path, entry));
            }
        }
        Ok(best_match)
    }

    /// Offers `accept` each published version of the file at `path`, newest first, and returns
    /// its first `Some`. The search ends at the commit that added the file under that name.
    pub fn find_earlier<T>(
        &self,
        from: CommitId,
        path: &SitePath,
        mut accept: impl FnMut(BlobId) -> Option<T>,
    ) -> Result<Option<T>> {
        let mut next = Some(from);
        let mut last_offered = None;
        while let Some(id) = next {
            let file = self.file_in_commit(id, path)?;
            let Some(entry) = file.entry else { break };
            if last_offered != Some(entry.id)
                && let Some(accepted) = accept(entry.id)
            {
                return Ok(Some(accepted));
            }
            last_offered = Some(entry.id);
            next = file.commit.parents.first().copied();
        }
        Ok(None)
    }
}

/// How many bytes in a hundred of `old_text` are in lines that are among `new_lines`.
fn percent_kept(old_text: &[u8], new_lines: &HashSet<&[u8]>) -> usize {
    let kept_bytes: usize = old_text
        .split_inclusive(|byte| *byte == b'\n')
        .filter(|line| new_lines.contains(line.trim_ascii()))
        .map(<[u8]>::len)
        .sum();
    (100 * kept_bytes).checked_div(old_text.len()).unwrap_or(0)
}
