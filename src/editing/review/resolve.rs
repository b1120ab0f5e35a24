//! Resolving a change's conflicts by choosing between versions, with no markers to edit.

use std::collections::BTreeMap;

use serde::Serialize;
use similar::{Algorithm, DiffTag};

use super::{ChangeView, Differ, FileDiff, alterable_open_change, view};
use crate::editing::actions::{Save, save};
use crate::editing::{Context, Edit, EditError, Result, read_within};
use crate::site::{FileEntry, MAX_SOURCE_BYTES, SitePath, patch, text};
use crate::store::{ChangeId, CommitId, Repo, Side};

/// A file that differs in more lines than this can only be chosen whole.
///
/// The hunks are found once to show them and again to apply the choices, and must come out the
/// same. So their search is limited by size, and not by a deadline.
const MAX_DIFFERING_LINES: usize = 5000;

/// What a file in conflict should hold. Edits that do not conflict are kept from both sides.
pub enum Resolution {
    Published,
    Proposed,
    /// One choice for each [`ConflictHunk`], in order.
    Hunks(Vec<Choice>),
}

/// What to keep of one [`ConflictHunk`].
pub enum Choice {
    Published,
    Proposed,
    /// The published lines, then the proposed ones.
    Both,
    /// Other text altogether.
    Custom(String),
}

/// A change's conflicts with one published commit.
pub struct Conflicts {
    pub change: ChangeView,
    pub tip: CommitId,
    pub files: Vec<FileConflict>,
}

pub struct FileConflict {
    /// From the file as it is if the published site wins, to the file as it is if the change does.
    pub diff: FileDiff,
    /// `None` if the file can only be chosen whole.
    pub text: Option<ConflictedText>,
}

/// Two versions of a text, cut into the places where they differ.
pub struct ConflictedText {
    pub hunks: Vec<ConflictHunk>,
    /// The lines after the last hunk, on which both agree.
    ending: String,
}

/// Some lines on which the two versions differ, after some on which they agree.
#[derive(Serialize)]
pub struct ConflictHunk {
    pub agreed: String,
    pub published: String,
    pub proposed: String,
}

/// A file in conflict, as it is if the published site wins, and as it is if the change does.
struct Alternatives {
    path: SitePath,
    published: Option<FileEntry>,
    proposed: Option<FileEntry>,
}

/// Shows where the change `id` conflicts with the published site.
pub fn conflicts(context: &Context, id: &ChangeId) -> Result<Conflicts> {
    let repo = context.repo();
    let change = alterable_open_change(context, id)?;
    let tip = context.store().tip()?;

    let mut differ = Differ::new(repo);
    let mut files = Vec::new();
    for file in alternatives(repo, tip, change.head)? {
        // The file may have been moved out of the actor's reach since the change was made.
        context.authorizer().may_read_source(&file.path)?;
        // The old name of a renamed file is gone either way, so there is nothing to choose.
        if file.published != file.proposed {
            let text = file.as_text(repo)?;
            let diff = differ.file(file.published, file.proposed, file.path)?;
            files.push(FileConflict { diff, text });
        }
    }
    Ok(Conflicts { change: view(context, change)?, tip, files })
}

/// Commits the `choices` to the change. `head` and `tip` are the commits that were chosen between.
pub fn resolve(
    context: &Context,
    id: &ChangeId,
    head: CommitId,
    tip: CommitId,
    mut choices: BTreeMap<SitePath, Resolution>,
) -> Result<()> {
    let change = alterable_open_change(context, id)?;
    if change.head != head {
        return Err(EditError::Stale(change.head));
    }
    context.check_in_history(tip, &[context.store().tip()?])?;

    let mut edits = Vec::new();
    for file in alternatives(context.repo(), tip, head)? {
        let edit = file.resolve(context.repo(), choices.remove(&file.path))?;
        edits.push((file.path, edit));
    }

    let title = "Resolve the conflict with the published site".to_owned();
    save(context, &Save { title, base: Some(tip), change: Some(id.clone()), intent: None, edits })?;
    Ok(())
}

fn alternatives(repo: &Repo, tip: CommitId, head: CommitId) -> Result<Vec<Alternatives>> {
    let published_tree = repo.merge_favouring(Side::Ours, tip, head)?;
    let proposed_tree = repo.merge_favouring(Side::Theirs, tip, head)?;

    let mut files = Vec::new();
    for path in repo.merge_commits(tip, head)?.conflicts {
        let published = repo.entry(published_tree, &path)?;
        let proposed = repo.entry(proposed_tree, &path)?;
        files.push(Alternatives { path, published, proposed });
    }
    Ok(files)
}

impl Alternatives {
    fn resolve(&self, repo: &Repo, resolution: Option<Resolution>) -> Result<Edit> {
        let path = &self.path;
        match resolution {
            Some(Resolution::Published) => Ok(Edit::Stored(self.published)),
            Some(Resolution::Proposed) => Ok(Edit::Stored(self.proposed)),
            Some(Resolution::Hunks(choices)) => {
                let text = self.as_text(repo)?.and_then(|text| text.resolved(choices));
                text.map(Edit::Text).ok_or_else(|| {
                    EditError::Invalid(format!("choose what to keep of each piece of {path}"))
                })
            }
            None if self.published == self.proposed => Ok(Edit::Stored(self.published)),
            None => Err(EditError::Invalid(format!("choose what to keep of {path}"))),
        }
    }

    /// `None` unless both alternatives are text, and alike enough to be cut into hunks.
    fn as_text(&self, repo: &Repo) -> Result<Option<ConflictedText>> {
        let text_of = |entry: Option<FileEntry>| -> Result<Option<String>> {
            let Some(entry) = entry.filter(|entry| entry.is_regular()) else { return Ok(None) };
            let bytes = read_within(repo, entry, MAX_SOURCE_BYTES)?;
            Ok(bytes.and_then(|bytes| patch::editable_text(&bytes, self.path.format())))
        };
        let Some(published) = text_of(self.published)? else { return Ok(None) };
        let Some(proposed) = text_of(self.proposed)? else { return Ok(None) };
        Ok(ConflictedText::between(&published, &proposed))
    }
}

impl ConflictedText {
    fn between(published: &str, proposed: &str) -> Option<Self> {
        let old: Vec<_> = text::lines(published).collect();
        let new: Vec<_> = text::lines(proposed).collect();

        let same = |(a, b): &(&&str, &&str)| a == b;
        let shared_start = old.iter().zip(&new).take_while(same).count();
        let shared_end = old.iter().rev().zip(new.iter().rev()).take_while(same).count();
        let differing = old.len().max(new.len()).saturating_sub(shared_start + shared_end);
        if differing > MAX_DIFFERING_LINES {
            return None;
        }

        let mut hunks = Vec::new();
        let mut agreed = String::new();
        for step in similar::capture_diff_slices(Algorithm::Patience, &old, &new) {
            let published = old[step.old_range()].concat();
            if step.tag() == DiffTag::Equal {
                agreed += &published;
            } else {
                let proposed = new[step.new_range()].concat();
                hunks.push(ConflictHunk {
                    agreed: std::mem::take(&mut agreed),
                    published,
                    proposed,
                });
            }
        }
        Some(Self { hunks, ending: agreed })
    }

    /// The whole text with these choices made. `None` unless there is one for each hunk.
    fn resolved(self, choices: Vec<Choice>) -> Option<String> {
        if choices.len() != self.hunks.len() {
            return None;
        }

        let mut text = String::new();
        for (hunk, choice) in self.hunks.iter().zip(choices) {
            append_lines(&mut text, &hunk.agreed);
            match choice {
                Choice::Published => append_lines(&mut text, &hunk.published),
                Choice::Proposed => append_lines(&mut text, &hunk.proposed),
                Choice::Both => {
                    append_lines(&mut text, &hunk.published);
                    append_lines(&mut text, &hunk.proposed);
                }
                Choice::Custom(custom) => append_lines(&mut text, &custom),
            }
        }
        append_lines(&mut text, &self.ending);
        Some(text)
    }
}

/// Appends `more`, starting a new line first if `text` ends in the middle of one.
fn append_lines(text: &mut String, more: &str) {
    if !(text.is_empty() || more.is_empty() || text.ends_with(['\n', '\r'])) {
        text.push('\n');
    }
    text.push_str(more);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn resolved(choices: Vec<Choice>) -> Option<String> {
        ConflictedText::between("a\nours\nb\nlast", "a\ntheirs\nb\nend").unwrap().resolved(choices)
    }

    #[test]
    fn each_hunk_gets_its_own_choice() {
        let mixed = resolved(vec![Choice::Published, Choice::Proposed]);
        assert_eq!(mixed.unwrap(), "a\nours\nb\nend");
    }

    #[test]
    fn chosen_lines_never_run_together() {
        let both = resolved(vec![Choice::Custom("new".into()), Choice::Both]);
        assert_eq!(both.unwrap(), "a\nnew\nb\nlast\nend");
    }

    #[test]
    fn a_missing_choice_resolves_nothing() {
        assert_eq!(resolved(vec![Choice::Published]), None);
    }
}
