//! What a file was before. The published history is the line of first parents.

use std::collections::HashSet;

use jiff::Timestamp;
use serde::Serialize;

use super::commits::CommitInfo;
use super::{CommitId, Repo, TreeId};
use crate::site::{BlobId, FileEntry, SitePath};
use crate::store::Result;

/// How many files that one commit deleted are compared with a file that it added.
const MAX_CANDIDATES: usize = 200;
/// How much of a deleted file's text an added file must have, to count as the same file.
const MIN_PERCENT_KEPT: usize = 50;

#[derive(Serialize)]
pub struct Version {
    pub commit: CommitId,
    /// The file's name in that commit.
    pub path: SitePath,
    pub status: Event,
    pub author: String,
    pub time: Timestamp,
    pub title: String,
    /// `None` where it was deleted.
    #[serde(skip)]
    pub entry: Option<FileEntry>,
    #[serde(skip)]
    pub earlier: Option<FileEntry>,
    #[serde(skip)]
    pub earlier_path: SitePath,
    /// Before the commit, and after it.
    #[serde(skip)]
    pub trees: [TreeId; 2],
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Event {
    Added,
    Modified,
    Moved,
    Deleted,
}

impl Repo {
    /// The commits that changed the file at `path`, newest first, following it through renames.
    pub fn versions(
        &self,
        from: CommitId,
        path: &SitePath,
    ) -> impl Iterator<Item = Result<Version>> + '_ {
        let (mut next, mut path) = (Some(from), path.clone());
        std::iter::from_fn(move || self.next_version(&mut next, &mut path).transpose())
    }

    fn next_version(
        &self,
        next: &mut Option<CommitId>,
        path: &mut SitePath,
    ) -> Result<Option<Version>> {
        let mut current = next.take().map(|commit| self.state_at(commit, path)).transpose()?;
        while let Some((info, entry)) = current {
            current =
                info.parents.first().map(|parent| self.state_at(*parent, path)).transpose()?;
            let (before, mut earlier) = current
                .as_ref()
                .map_or((TreeId::empty(), None), |(parent, entry)| (parent.tree, *entry));
            if entry == earlier {
                continue;
            }
            let name = path.clone();
            let status = match (entry, earlier) {
                (None, _) => Event::Deleted,
                (_, Some(_)) => Event::Modified,
                (Some(entry), None) => {
                    self.renamed_from(before, info.tree, entry)?.map_or(Event::Added, |old| {
                        (*path, earlier) = (old.0, Some(old.1));
                        Event::Moved
                    })
                }
            };
            *next = info.parents.first().copied();
            // A merge is by its reviewer, and the words are by whoever wrote its branch.
            let author = info
                .parents
                .get(1)
                .map_or(Ok(info.author.clone()), |head| self.info(*head).map(|head| head.author))?;
            let title = info.subject().trim_start_matches("Merge: ").to_owned();
            return Ok(Some(Version {
                commit: info.id,
                path: name,
                status,
                author,
                time: info.time,
                title,
                entry,
                earlier,
                earlier_path: path.clone(),
                trees: [before, info.tree],
            }));
        }
        Ok(None)
    }

    fn state_at(
        &self,
        commit: CommitId,
        path: &SitePath,
    ) -> Result<(CommitInfo, Option<FileEntry>)> {
        let info = self.info(commit)?;
        let entry = self.entry(info.tree, path)?;
        Ok((info, entry))
    }

    /// The deleted file that `added` is most like, if half of its text lives on. Git's own
    /// measure would lose a short page to the lines that a move adds to it.
    fn renamed_from(
        &self,
        before: TreeId,
        after: TreeId,
        added: FileEntry,
    ) -> Result<Option<(SitePath, FileEntry)>> {
        let mut deleted = Vec::new();
        for (path, _) in self.diff(before, after)?.into_iter().filter(|(_, entry)| entry.is_none())
        {
            deleted.extend(
                self.entry(before, &path)?
                    .filter(|entry| entry.is_regular())
                    .map(|entry| (path, entry)),
            );
        }
        if let Some(same) = deleted.iter().find(|(_, entry)| entry.id == added.id) {
            return Ok(Some(same.clone()));
        }

        let new_text = self.bytes_within(added, Self::STREAM_ABOVE)?.unwrap_or_default();
        let new_lines = new_text.split(|byte| *byte == b'\n').map(<[u8]>::trim_ascii).collect();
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

    /// Offers `accept` each published version of the file at `path`, newest first, until it
    /// takes one or the file's history under that name begins.
    pub fn find_earlier<T>(
        &self,
        from: CommitId,
        path: &SitePath,
        mut accept: impl FnMut(BlobId) -> Option<T>,
    ) -> Result<Option<T>> {
        let (mut next, mut offered) = (Some(from), None);
        while let Some((info, Some(entry))) =
            next.map(|commit| self.state_at(commit, path)).transpose()?
        {
            if offered.replace(entry.id) != Some(entry.id)
                && let Some(found) = accept(entry.id)
            {
                return Ok(Some(found));
            }
            next = info.parents.first().copied();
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
