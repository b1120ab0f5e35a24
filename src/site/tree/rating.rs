//! A visitor's rating of a page: a file of its own in `PAGE.ratings/`, so that no two conflict.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::Serialize;

use crate::site::source::fields::{self, find_folded};
use crate::site::source::front_matter;
use crate::site::{BlobId, Blobs, Format, Problem, SitePath, text, values};

pub const SCORES: std::ops::RangeInclusive<u8> = 1..=5;
const FOLDER_ENDING: &str = ".ratings";
const MAX_FILE_BYTES: u64 = 64 << 10;

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Rating {
    pub score: u8,
    pub author: Option<String>,
    pub date: Option<Timestamp>,
    /// Plain text.
    pub text: String,
}

impl Rating {
    pub(in crate::site) fn read(
        path: &SitePath,
        blob: BlobId,
        blobs: &dyn Blobs,
        zone: &TimeZone,
    ) -> Result<Self, Problem> {
        let fault = |line: usize, why: &dyn std::fmt::Display| {
            Problem::error(path, line, format!("this is not shown as a rating: {why}"))
        };
        let source =
            text::decode_lines(&blobs.read(blob, MAX_FILE_BYTES).map_err(|e| fault(1, &e))?);
        let found = front_matter::find(&source, crate::site::Format::Markdown)
            .map_err(|error| fault(error.line, &error))?;
        let found = found.ok_or_else(|| fault(1, &"it needs front matter with a `score`"))?;
        let fields = fields::parse(&source[found.inside], found.syntax)
            .map_err(|error| fault(found.lines_above + error.line, &error))?;
        let field = |name| find_folded(&fields, name).map(|(_, value)| value);
        let score = field("score").and_then(|score| values::text(score).ok()?.parse().ok());
        let score = score.filter(|score| SCORES.contains(score));
        Ok(Self {
            score: score
                .ok_or_else(|| fault(1, &"`score` should be a whole number from 1 to 5"))?,
            author: field("author").and_then(|author| values::text(author).ok()),
            date: field("date").and_then(|date| values::time(date, zone).ok()),
            text: source[found.body_start..].trim().to_owned(),
        })
    }
}

impl SitePath {
    /// The folder for the ratings of the page in this file.
    pub fn ratings_folder(&self) -> Option<Self> {
        Self::new(&format!("{}{FOLDER_ENDING}", Format::split(self.as_str())?.0)).ok()
    }

    /// If this file is a rating: its page, named as if that were Markdown.
    pub fn rated_page(&self) -> Option<Self> {
        let (stem, _) = self.in_content()?.split_once(".ratings/")?;
        Self::new(&format!("content/{stem}.md")).ok()
    }

    /// The page that this file is an attribute file or a rating of, else the file itself.
    pub fn subject(&self) -> Self {
        self.rated_page().or_else(|| self.described_page()).unwrap_or_else(|| self.clone())
    }
}
