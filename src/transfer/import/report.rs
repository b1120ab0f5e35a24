//! What an import did, or would do.

use serde::Serialize;

use crate::site::Problem;
use crate::transfer::Selectors;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Failed,
    /// Because of another that failed.
    Skipped,
    /// On purpose.
    LeftOut,
    Updated,
    Added,
    Unchanged,
}

/// One file, or one row.
#[derive(Serialize)]
pub struct Line {
    pub row: Option<usize>,
    /// The file's name, or the row's.
    pub name: String,
    pub outcome: Outcome,
    pub url: Option<String>,
    pub note: Option<String>,
}

#[derive(Default, Serialize)]
pub struct Report {
    /// What was read, such as "a Hugo site".
    pub source: &'static str,
    pub lines: Vec<Line>,
    /// Each message once.
    pub problems: Vec<Problem>,
    pub notes: Vec<String>,
    pub suggested: Selectors,
}

impl Outcome {
    pub fn words(self) -> &'static str {
        match self {
            Self::Failed => "failed",
            Self::Skipped => "skipped",
            Self::LeftOut => "left out",
            Self::Updated => "updated",
            Self::Added => "added",
            Self::Unchanged => "unchanged",
        }
    }
}

impl Line {
    pub fn new(name: &str, outcome: Outcome, note: Option<String>) -> Self {
        Self { row: None, name: name.into(), outcome, url: None, note }
    }

    /// Every row is, and the files that did not simply go in.
    pub fn is_notable(&self) -> bool {
        self.row.is_some() || self.note.is_some() || self.outcome < Outcome::Added
    }
}

impl Report {
    pub fn count(&self, outcome: Outcome) -> usize {
        self.lines.iter().filter(|line| line.outcome == outcome).count()
    }

    /// Such as "12 added, 1 failed".
    pub fn summary(&self) -> String {
        use Outcome::{Added, Failed, LeftOut, Skipped, Unchanged, Updated};
        let counts = [Added, Updated, Unchanged, LeftOut, Failed, Skipped]
            .map(|it| (self.count(it), it.words()));
        let counts: Vec<_> = counts
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, words)| format!("{count} {words}"))
            .collect();
        if counts.is_empty() { "no rows".into() } else { counts.join(", ") }
    }
}
