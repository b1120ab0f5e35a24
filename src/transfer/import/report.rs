//! The report of what an import did, or would do.

use serde::Serialize;
use utoipa::ToSchema;

use crate::site::{Problem, UrlPath};
use crate::transfer::Selectors;

/// What became of one file or row.
// Reports are sorted in this order, so what needs attention comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Failed,
    /// Not imported, because something that it depends on failed.
    Skipped,
    /// Not imported, on purpose.
    LeftOut,
    Updated,
    Added,
    Unchanged,
}

/// A report's entry for one file, or for one row of a sheet.
#[derive(Serialize, ToSchema)]
pub struct Line {
    /// The row's number, if a sheet was imported.
    pub row: Option<usize>,
    /// The file's name, or the row's.
    pub name: String,
    pub outcome: Outcome,
    pub url: Option<UrlPath>,
    pub note: Option<String>,
}

/// What an import did, or would do if it were not a dry run.
#[derive(Default, Serialize, ToSchema)]
pub struct Report {
    /// What was read, such as "a Hugo site".
    #[schema(value_type = String)]
    pub source: &'static str,
    pub lines: Vec<Line>,
    /// Problems in the imported content. Each message appears once.
    pub problems: Vec<Problem>,
    pub notes: Vec<String>,
    /// CSS selectors that would separate the pages' content from the layout that they share.
    pub suggested: Selectors,
}

impl Outcome {
    /// The outcome as it is shown to people.
    pub fn label(self) -> &'static str {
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

    /// Whether the line is worth listing. Every row is. A file is, unless it was added or left
    /// unchanged without a note.
    pub fn is_notable(&self) -> bool {
        self.row.is_some() || self.note.is_some() || self.outcome < Outcome::Added
    }
}

impl Report {
    pub fn count(&self, outcome: Outcome) -> usize {
        self.lines.iter().filter(|line| line.outcome == outcome).count()
    }

    /// Counts the outcomes in words, such as "12 added, 1 failed".
    pub fn summary(&self) -> String {
        use Outcome::{Added, Failed, LeftOut, Skipped, Unchanged, Updated};

        let mut parts = Vec::new();
        for outcome in [Added, Updated, Unchanged, LeftOut, Failed, Skipped] {
            let count = self.count(outcome);
            if count > 0 {
                parts.push(format!("{count} {}", outcome.label()));
            }
        }
        if parts.is_empty() { "no rows".into() } else { parts.join(", ") }
    }
}
