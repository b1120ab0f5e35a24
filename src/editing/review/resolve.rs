//! Settling a change's conflicts by choosing, with no markers to edit.

use std::collections::BTreeMap;

use serde::Serialize;
use similar::{Algorithm, DiffTag};

use crate::access::Actor;
use crate::editing::{ChangeView, Cms, Differ, Edit, EditError, FileDiff, Result, Save};
use crate::site::{Blobs, FileEntry, MAX_SOURCE_BYTES, SitePath, patch, text};
use crate::store::{ChangeId, CommitId, Side};

/// What a file in conflict should hold. Edits that do not clash are kept from both sides.
pub enum Resolution {
    Published,
    Proposed,
    /// One choice for each [`Piece`].
    Pieces(Vec<Choice>),
}

pub enum Choice {
    Published,
    Proposed,
    Both,
    Typed(String),
}

pub struct Clash {
    /// From the published choice to the proposed one.
    pub diff: FileDiff,
    /// `None` unless both are text.
    pub pieces: Option<Pieces>,
}

#[derive(Serialize)]
pub struct Pieces {
    pub all: Vec<Piece>,
    /// What follows the last of them.
    pub end: String,
}

/// Some lines on which the two sides differ, after those on which they agree.
#[derive(Serialize)]
pub struct Piece {
    pub agreed: String,
    pub published: String,
    pub proposed: String,
}

/// Beyond this, a file is chosen whole. Pieces are found twice and must come out the same, so
/// their search cannot have a deadline.
const MAX_DIFFERING_LINES: usize = 5000;

impl Pieces {
    fn between(published: &str, proposed: &str) -> Option<Self> {
        let [old, new] = [published, proposed].map(|text| text::lines(text).collect::<Vec<_>>());
        let same = |(a, b): &(&&str, &&str)| a == b;
        let shared = old.iter().zip(&new).take_while(same).count()
            + old.iter().rev().zip(new.iter().rev()).take_while(same).count();
        if old.len().max(new.len()).saturating_sub(shared) > MAX_DIFFERING_LINES {
            return None;
        }
        let mut pieces = Self { all: Vec::new(), end: String::new() };
        for step in similar::capture_diff_slices(Algorithm::Patience, &old, &new) {
            let (published, proposed) =
                (old[step.old_range()].concat(), new[step.new_range()].concat());
            match step.tag() {
                DiffTag::Equal => pieces.end += &published,
                _ => pieces.all.push(Piece {
                    agreed: std::mem::take(&mut pieces.end),
                    published,
                    proposed,
                }),
            }
        }
        Some(pieces)
    }

    fn chosen(self, choices: Vec<Choice>) -> Option<String> {
        let is_answered = choices.len() == self.all.len();
        let mut whole = String::new();
        for (Piece { agreed, published, proposed }, choice) in self.all.into_iter().zip(choices) {
            let parts = match choice {
                Choice::Published => [agreed, published, String::new()],
                Choice::Proposed => [agreed, proposed, String::new()],
                Choice::Both => [agreed, published, proposed],
                Choice::Typed(text) => [agreed, text, String::new()],
            };
            parts.iter().for_each(|part| append(&mut whole, part));
        }
        append(&mut whole, &self.end);
        is_answered.then_some(whole)
    }
}

/// On a line of its own.
fn append(text: &mut String, more: &str) {
    if !(text.is_empty() || more.is_empty() || text.ends_with(['\n', '\r'])) {
        text.push('\n');
    }
    text.push_str(more);
}

/// A file in conflict, as it is if the published site wins, and if the change does.
type Outcomes = (SitePath, [Option<FileEntry>; 2]);

impl Cms {
    /// The change, the published commit that it clashes with, and where.
    pub fn clashes(
        &self,
        actor: &Actor,
        id: &ChangeId,
    ) -> Result<(ChangeView, CommitId, Vec<Clash>)> {
        let (change, tip, repo) =
            (self.own_open_change(actor, id)?, self.store.tip()?, self.store.repo());
        let (mut differ, mut clashes) = (Differ::new(repo), Vec::new());
        for (path, [published, proposed]) in self.outcomes(tip, change.head)? {
            // The file may since have been moved out of their reach.
            self.permit(actor, |may| may.may_read_source(&path))?;
            // The old name of a renamed file is gone either way.
            if published != proposed {
                let pieces = self.pieces(&path, [published, proposed]);
                clashes.push(Clash { diff: differ.file(published, proposed, path)?, pieces });
            }
        }
        Ok((self.view(change)?, tip, clashes))
    }

    /// `head` and `tip` are the commits that the person chose between.
    pub fn resolve(
        &self,
        actor: &Actor,
        id: &ChangeId,
        head: CommitId,
        tip: CommitId,
        mut choices: BTreeMap<SitePath, Resolution>,
    ) -> Result<()> {
        let change = self.own_open_change(actor, id)?;
        if change.head != head {
            return Err(EditError::Stale(change.head));
        }
        self.check_base(tip, &[self.store.tip()?])?;
        let mut edits = Vec::new();
        for (path, [published, proposed]) in self.outcomes(tip, head)? {
            let edit = match choices.remove(&path) {
                Some(Resolution::Pieces(choices)) => {
                    let text = self
                        .pieces(&path, [published, proposed])
                        .and_then(|pieces| pieces.chosen(choices));
                    Edit::Typed(text.ok_or_else(|| {
                        EditError::Invalid(format!("choose what to keep of each piece of {path}"))
                    })?)
                }
                Some(Resolution::Proposed) => Edit::Stored(proposed),
                None if published != proposed => {
                    return Err(EditError::Invalid(format!("choose what to keep of {path}")));
                }
                Some(Resolution::Published) | None => Edit::Stored(published),
            };
            edits.push((path, edit));
        }
        let title = "Resolve the conflict with the published site".to_owned();
        self.save(
            actor,
            &Save { title, base: Some(tip), change: Some(id.clone()), intent: None, edits },
        )
        .map(drop)
    }

    fn pieces(&self, path: &SitePath, sides: [Option<FileEntry>; 2]) -> Option<Pieces> {
        let [published, proposed] = sides.map(|entry| {
            let bytes = self
                .store
                .repo()
                .read(entry.filter(|entry| entry.is_regular())?.id, MAX_SOURCE_BYTES)
                .ok()?;
            patch::editable_text(&bytes, path.format())
        });
        Pieces::between(&published?, &proposed?)
    }

    fn outcomes(&self, tip: CommitId, head: CommitId) -> Result<Vec<Outcomes>> {
        let repo = self.store.repo();
        let (published, proposed) = (
            repo.merge_favouring(Side::Ours, tip, head)?,
            repo.merge_favouring(Side::Theirs, tip, head)?,
        );
        let both = |path: SitePath| {
            Ok((path.clone(), [repo.entry(published, &path)?, repo.entry(proposed, &path)?]))
        };
        repo.merge_commits(tip, head)?.conflicts.into_iter().map(both).collect()
    }
}
