//! Visitors' ratings of a page. Each is a file of its own in `PAGE.ratings/`, so none conflict.

use std::fmt::Display;
use std::ops::RangeInclusive;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::Serialize;

use crate::site::source::fields::{self, find_folded};
use crate::site::source::front_matter;
use crate::site::{BlobId, Blobs, Format, Problem, SitePath, text, values};

/// The scores that a rating can give.
pub const SCORES: RangeInclusive<u8> = 1..=5;
const FOLDER_SUFFIX: &str = ".ratings";
const MAX_FILE_BYTES: u64 = 64 << 10;

/// One visitor's score for a page, with their comment.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Rating {
    pub score: u8,
    pub author: Option<String>,
    pub date: Option<Timestamp>,
    /// The comment, as plain text.
    pub text: String,
}

impl Rating {
    /// Reads a rating's file. It must have a valid `score`. An invalid author or date is left out.
    pub(super) fn read(
        path: &SitePath,
        blob: BlobId,
        blobs: &dyn Blobs,
        timezone: &TimeZone,
    ) -> Result<Self, Problem> {
        let problem = |line: usize, reason: &dyn Display| {
            Problem::error(path, line, format!("this is not shown as a rating: {reason}"))
        };

        let bytes = blobs.read(blob, MAX_FILE_BYTES).map_err(|error| problem(1, &error))?;
        let source = text::decode_lines(&bytes);
        let block = front_matter::find(&source, Format::Markdown)
            .map_err(|error| problem(error.line, &error))?
            .ok_or_else(|| problem(1, &"it needs front matter with a `score`"))?;
        let fields = fields::parse(&source[block.inside], block.syntax)
            .map_err(|error| problem(block.lines_above + error.line, &error))?;

        let field = |name| find_folded(&fields, name).map(|(_, value)| value);
        let score = field("score")
            .and_then(|score| values::text(score).ok()?.parse().ok())
            .filter(|score| SCORES.contains(score))
            .ok_or_else(|| problem(1, &"`score` should be a whole number from 1 to 5"))?;
        Ok(Self {
            score,
            author: field("author").and_then(|author| values::text(author).ok()),
            date: field("date").and_then(|date| values::time(date, timezone).ok()),
            text: source[block.body_start..].trim().to_owned(),
        })
    }
}

impl SitePath {
    /// The folder for the ratings of the page in this file.
    pub fn ratings_folder(&self) -> Option<Self> {
        let (stem, _) = Format::split(self.as_str())?;
        Self::new(&format!("{stem}{FOLDER_SUFFIX}")).ok()
    }

    /// If this file is a rating, the page that it rates. The folder's name does not tell the page's
    /// format, so the result always ends in `.md`.
    pub fn rated_page(&self) -> Option<Self> {
        let (stem, _) = self.in_content()?.split_once(".ratings/")?;
        Self::new(&format!("content/{stem}.md")).ok()
    }

    /// The page that this file is an attribute file or a rating of, or else the file itself.
    pub fn owning_page(&self) -> Self {
        self.rated_page().or_else(|| self.described_page()).unwrap_or_else(|| self.clone())
    }
}
