//! What an inspection has found, and the file that tells other processes about it.

use std::fmt;
use std::path::PathBuf;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::clock;
use crate::site::{Area, Problem};
use crate::store::disk::Stamp;
use crate::store::error::At;
use crate::store::{Result, SiteFolder};

const REPORT_FILE: &str = "damage.json";
/// A disk that keeps failing must not make the report grow without end.
const MAX_KEPT: usize = 50;

/// One piece of damage.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Damage {
    /// A clause that names the file and says what is wrong with it.
    pub what: String,
    /// How it is mended, as in "writing it again". For a loss, a sentence that says what to do.
    pub remedy: String,
    pub outcome: Outcome,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    Mended,
    /// An inspection that may write would mend it.
    Mendable,
    /// It takes a backup, a clone, or a decision to do without.
    Lost,
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { what, remedy, outcome } = self;
        match outcome {
            Outcome::Mended => write!(f, "{what}. It has been mended by {remedy}"),
            Outcome::Mendable => write!(f, "{what}. `pleach repair` mends that by {remedy}"),
            Outcome::Lost => write!(f, "{what}. {remedy}"),
        }
    }
}

impl Damage {
    /// The damage as a problem of the whole site. It is an error unless it has been mended.
    pub fn problem(&self) -> Problem {
        let site = Area::Content.path();
        match self.outcome {
            Outcome::Mended => {
                let advice = "Run `pleach repair` to look for more, and to clear this warning";
                Problem::warning(&site, 1, format!("{self}. {advice}"))
            }
            Outcome::Mendable | Outcome::Lost => Problem::error(&site, 1, self),
        }
    }
}

/// What has been mended since `pleach repair` last ran, and what is still lost.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Report {
    pub damage: Vec<Damage>,
    /// Makes the file differ after each mending, which is how a server learns to read afresh.
    mended_at: Option<Timestamp>,
}

impl Report {
    /// A report that cannot be read counts as empty, since the next inspection makes it again.
    pub fn read(folder: &SiteFolder) -> Self {
        let json = std::fs::read(Self::path(folder)).unwrap_or_default();
        serde_json::from_slice(&json).unwrap_or_default()
    }

    /// A value that differs whenever the report has been written.
    pub(in crate::store) fn stamp(folder: &SiteFolder) -> Option<Stamp> {
        Stamp::at(&Self::path(folder)).unwrap_or_default()
    }

    pub(super) fn has_losses(&self) -> bool {
        self.damage.iter().any(|damage| damage.outcome == Outcome::Lost)
    }

    /// Forgets the damage that has been mended, once a person has been told of it.
    pub fn acknowledge(folder: &SiteFolder) -> Result<()> {
        Self::change(folder, |report| {
            report.damage.retain(|damage| damage.outcome != Outcome::Mended);
        })
    }

    /// Adds what an inspection has `found`. If that `is_complete`, it replaces the earlier losses.
    pub(super) fn update(folder: &SiteFolder, found: &[Damage], is_complete: bool) -> Result<()> {
        Self::change(folder, |report| {
            if is_complete {
                report.damage.retain(|damage| damage.outcome == Outcome::Mended);
            }
            report.damage.retain(|damage| !found.contains(damage));
            report.damage.extend_from_slice(found);
            report.damage.drain(..report.damage.len().saturating_sub(MAX_KEPT));

            if found.iter().any(|damage| damage.outcome == Outcome::Mended) {
                report.mended_at = Some(clock::now());
            }
        })
    }

    fn change(folder: &SiteFolder, edit: impl FnOnce(&mut Self)) -> Result<()> {
        let old = Self::read(folder);
        let mut new = old.clone();
        edit(&mut new);
        if new == old {
            return Ok(());
        }

        let path = Self::path(folder);
        let mut file = tempfile::NamedTempFile::new_in(folder.scratch()).at(&path)?;
        serde_json::to_writer_pretty(&mut file, &new).at(&path)?;
        file.persist(&path).at(&path).map(drop)
    }

    fn path(folder: &SiteFolder) -> PathBuf {
        folder.private(REPORT_FILE)
    }
}
