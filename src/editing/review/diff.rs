//! What differs between two versions, line by line and word by word.

use std::fmt::Write;
use std::time::{Duration, Instant};

use serde::Serialize;
use similar::{ChangeTag, TextDiff};
use utoipa::ToSchema;

use crate::editing::Result;
use crate::site::{Blobs, FileEntry, FileMode, ReadError, SitePath, patch};
use crate::store::{Repo, TreeId};

const MAX_FILE_BYTES: u64 = 2 << 20;
/// How much text one diff reads, over all its files. The files after that are only named.
const MAX_TOTAL_BYTES: usize = 8 << 20;
/// After this long, lines are matched more roughly. The diff is still correct, but is longer.
const MAX_TIME: Duration = Duration::from_secs(2);
const CONTEXT_LINES: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum FileStatus {
    Added,
    Modified,
    Deleted,
}

/// How one file differs between two versions of the site.
#[derive(Serialize, ToSchema)]
pub struct FileDiff {
    pub path: SitePath,
    pub status: FileStatus,
    /// Why no lines are shown, or what else a reviewer should know.
    #[schema(required = true)]
    pub note: Option<&'static str>,
    /// Whether publishing it needs the `scripts` right.
    pub runs_code: bool,
    #[serde(skip)]
    pub hunks: Vec<Hunk>,
    #[serde(skip)]
    pub old: Option<FileEntry>,
    #[serde(skip)]
    pub new: Option<FileEntry>,
}

/// Some changed lines, with a few unchanged ones around them.
#[derive(Serialize)]
pub struct Hunk {
    header: String,
    lines: Vec<Line>,
}

#[derive(Serialize)]
struct Line {
    sign: char,
    old: Option<usize>,
    new: Option<usize>,
    /// The line's text in pieces, each marked with whether it is a piece that changed.
    parts: Vec<(bool, String)>,
    /// Whether the file ends here, with no line end.
    unended: bool,
}

/// Diffs every file that differs between two trees.
pub(in crate::editing) fn between(repo: &Repo, from: TreeId, to: TreeId) -> Result<Vec<FileDiff>> {
    let mut differ = Differ::new(repo);
    let mut files = Vec::new();
    for (path, new) in repo.diff(from, to)? {
        files.push(differ.file(repo.entry(from, &path)?, new, path)?);
    }
    Ok(files)
}

/// Diffs any number of files within one budget of time and size.
pub struct Differ<'r> {
    repo: &'r Repo,
    deadline: Instant,
    bytes_read: usize,
}

impl<'r> Differ<'r> {
    pub fn new(repo: &'r Repo) -> Self {
        Self { repo, deadline: Instant::now() + MAX_TIME, bytes_read: 0 }
    }

    pub fn file(
        &mut self,
        old: Option<FileEntry>,
        new: Option<FileEntry>,
        path: SitePath,
    ) -> Result<FileDiff> {
        let status = match (old, new) {
            (None, _) => FileStatus::Added,
            (_, None) => FileStatus::Deleted,
            _ => FileStatus::Modified,
        };

        let is_link = new.is_some_and(|entry| entry.mode == FileMode::Link);
        let (note, hunks) = match (self.text(&path, old)?, self.text(&path, new)?) {
            (Err(why), _) | (_, Err(why)) => (Some(why), Vec::new()),
            (Ok(old), Ok(new)) if old == new && status == FileStatus::Modified => {
                (Some("Only its encoding or its mode changed."), Vec::new())
            }
            (Ok(old), Ok(new)) => {
                (is_link.then_some("This is a symbolic link."), self.hunks(&old, &new))
            }
        };
        Ok(FileDiff { path, status, note, runs_code: false, hunks, old, new })
    }

    /// The file's text, or why it is not shown.
    fn text(
        &mut self,
        path: &SitePath,
        entry: Option<FileEntry>,
    ) -> Result<Result<String, &'static str>> {
        let bytes = match entry {
            None => return Ok(Ok(String::new())),
            Some(entry) if entry.mode == FileMode::Submodule => {
                return Ok(Err("This is a submodule."));
            }
            Some(_) if self.bytes_read > MAX_TOTAL_BYTES => {
                return Ok(Err("The change is too large to show in full."));
            }
            Some(entry) => match self.repo.read(entry.id, MAX_FILE_BYTES) {
                Err(ReadError::TooLarge { .. }) => {
                    return Ok(Err("This file is too large to show."));
                }
                Err(_) if self.repo.is_missing_from_lfs(entry.id)? => {
                    return Ok(Err("This version is in Git LFS, and its object is not here."));
                }
                read => read?,
            },
        };

        let text = patch::editable_text(&bytes, path.format());
        self.bytes_read += text.as_ref().map_or(0, String::len);
        Ok(text.ok_or("This file is not text."))
    }

    fn hunks(&self, old: &str, new: &str) -> Vec<Hunk> {
        let diff = TextDiff::configure().deadline(self.deadline).diff_lines(old, new);
        let hunk = |group: Vec<similar::DiffOp>| {
            let changes = group
                .iter()
                .flat_map(|op| diff.iter_inline_changes_deadline(op, Some(self.deadline)));
            let lines = changes.map(|change| Line {
                sign: match change.tag() {
                    ChangeTag::Equal => ' ',
                    ChangeTag::Delete => '-',
                    ChangeTag::Insert => '+',
                },
                old: change.old_index().map(|index| index + 1),
                new: change.new_index().map(|index| index + 1),
                parts: change
                    .iter_strings_lossy()
                    .map(|(changed, text)| (changed, text.into_owned()))
                    .collect(),
                unended: change.missing_newline(),
            });
            Hunk {
                header: similar::udiff::UnifiedHunkHeader::new(&group).to_string(),
                lines: lines.collect(),
            }
        };
        diff.grouped_ops(CONTEXT_LINES).into_iter().map(hunk).collect()
    }
}

/// The files as one unified diff.
pub fn unified(files: &[FileDiff]) -> String {
    let mut out = String::new();
    for file in files {
        let name = |side: &str, absent: FileStatus| {
            if file.status == absent {
                "/dev/null".to_owned()
            } else {
                format!("{side}/{}", file.path)
            }
        };
        // Writing to a string cannot fail.
        let _ = writeln!(
            out,
            "--- {}\n+++ {}",
            name("a", FileStatus::Added),
            name("b", FileStatus::Deleted)
        );
        if file.runs_code {
            out.push_str("This file runs code in a reader's browser.\n");
        }
        if let Some(note) = file.note {
            let _ = writeln!(out, "{note}");
        }

        for hunk in &file.hunks {
            let _ = writeln!(out, "{}", hunk.header);
            for line in &hunk.lines {
                out.push(line.sign);
                out.extend(line.parts.iter().map(|(_, text)| text.as_str()));
                if line.unended {
                    out.push_str("\n\\ No newline at end of file\n");
                }
            }
        }
    }
    out
}
