//! Saving: edits become a commit, on a change's branch or straight on the published one.

use super::{MAX_TITLE_CHARS, amend};
use crate::editing::review::{self, ChangeView};
use crate::editing::transaction::Assessment;
use crate::editing::{Context, Edit, EditError, PendingEdits, Result, Transaction};
use crate::site::{FileChanges, SitePath, text};
use crate::store::{Change, ChangeId, CommitId, Origin, Record, Stage, TreeId};

/// How far a person wants their save to go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intent {
    /// Keep it out of the review queue. A draft may break the site.
    Draft,
    /// Put it in the review queue.
    Review,
    /// Publish it. If that is not possible, it goes to review instead.
    Publish,
}

/// A request to save some edits as one commit.
pub struct Save {
    /// If it is empty, the commit's message names the files.
    pub title: String,
    /// The commit that the edits started from. What was published since is merged with them.
    pub base: Option<CommitId>,
    /// The open change to add to.
    pub change: Option<ChangeId>,
    /// `None` means review, unless the save adds to a draft.
    pub intent: Option<Intent>,
    pub edits: Vec<(SitePath, Edit)>,
}

/// What became of a save.
pub struct Saved {
    /// `None` if the edits changed nothing.
    pub change: Option<ChangeView>,
    /// Why less was done than was asked, if that is so.
    pub note: Option<String>,
}

/// A [`Saved`] as it is known inside the transaction, before its conflicts are worked out.
#[derive(Default)]
pub(super) struct Outcome {
    pub change: Option<Change>,
    pub note: Option<String>,
}

/// What a save builds on.
pub(super) struct StartingPoint {
    /// The parents of the commit to come.
    pub parents: Vec<CommitId>,
    /// The tree that the edits apply to.
    pub tree: TreeId,
}

/// A save whose edits have been turned into file changes and checked, but not yet committed.
pub(super) struct PreparedSave {
    pub intent: Intent,
    pub message: String,
    pub start: StartingPoint,
    pub changes: FileChanges,
    pub assessment: Assessment,
}

impl Intent {
    /// The stage of a change that was saved with this intent and is not published yet.
    pub(super) fn stage(self) -> Stage {
        if self == Self::Draft { Stage::Draft } else { Stage::Open }
    }
}

impl Outcome {
    pub fn of(change: Change) -> Self {
        Self { change: Some(change), note: None }
    }

    pub fn with_note(change: Change, note: impl ToString) -> Self {
        Self { change: Some(change), note: Some(note.to_string()) }
    }
}

/// Saves some edits as one commit, and takes it as far as its [`Intent`] and the actor's rights go.
///
/// No edit is lost to a race. One that conflicts with what was published meanwhile becomes a change
/// to review, and the note says so.
pub fn save(context: &Context, save: &Save) -> Result<Saved> {
    let mut paths: Vec<_> = save.edits.iter().flat_map(|(path, edit)| edit.paths(path)).collect();
    paths.retain(SitePath::is_site_file);

    let Outcome { change, note } = Transaction::run(context, "save", |transaction| {
        let tip = transaction.commit_disk_changes(&paths)?;
        save_in(transaction, save, Origin::Edit, tip)
    })?;

    let change = change.map(|change| review::view(context, change)).transpose()?;
    Ok(Saved { change, note })
}

/// Saves within a transaction that is under way. `tip` is the published commit.
pub(super) fn save_in(
    transaction: &mut Transaction<'_, '_>,
    save: &Save,
    origin: Origin,
    tip: CommitId,
) -> Result<Outcome> {
    transaction.check_edits(&save.edits)?;
    if let Some(id) = &save.change {
        return amend::save_to_change(transaction, save, id, tip);
    }

    let base = save.base.unwrap_or(tip);
    let context = transaction.context();
    context.check_in_history(base, &[tip])?;
    let start = StartingPoint { parents: vec![base], tree: context.repo().tree_of(base)? };

    let prepared = prepare(transaction, save, save.intent, start, &|_| save.base.is_some())?;
    save_as_new_change(transaction, prepared, origin, tip)
}

/// Applies the edits to `start`, and checks the result.
///
/// `has_seen` tells whether the actor knows what is in a file. They may not replace it otherwise.
pub(super) fn prepare(
    transaction: &Transaction<'_, '_>,
    save: &Save,
    intent: Option<Intent>,
    start: StartingPoint,
    has_seen: &dyn Fn(&SitePath) -> bool,
) -> Result<PreparedSave> {
    let context = transaction.context();
    let repo = context.repo();
    let snapshot = context.snapshot_of(start.tree)?;

    let mut pending = PendingEdits::new(repo, &snapshot, context.authorizer());
    for (path, edit) in &save.edits {
        if edit.overwrites()
            && !has_seen(path)
            && (matches!(edit, Edit::DeleteBundle) || repo.entry(start.tree, path)?.is_some())
        {
            return Err(EditError::BaseRequired(path.clone()));
        }
        pending.apply(path, edit)?;
    }
    let changes = pending.finish()?;

    let intent = intent.unwrap_or(Intent::Review);
    transaction.check_not_ignored(start.tree, &changes)?;
    let assessment = transaction.assess(start.tree, &changes)?;
    if intent != Intent::Draft {
        assessment.check_unbroken()?;
    }

    let title = text::one_line(&save.title, MAX_TITLE_CHARS);
    let message = if title.is_empty() { repo.describe(start.tree, &changes)? } else { title };
    Ok(PreparedSave { intent, message, start, changes, assessment })
}

/// Commits a prepared save as a change of its own, and publishes that if it is meant to be.
pub(super) fn save_as_new_change(
    transaction: &mut Transaction<'_, '_>,
    prepared: PreparedSave,
    origin: Origin,
    tip: CommitId,
) -> Result<Outcome> {
    let PreparedSave { intent, message, start, changes, assessment } = prepared;
    let context = transaction.context().clone();
    let repo = context.repo();
    let author = context.actor().author();

    let tip_tree = repo.tree_of(tip)?;
    let merge = repo.merge(start.tree, tip_tree, &changes)?;
    if merge.is_clean() && merge.changes.is_empty() {
        return Ok(Outcome::default());
    }

    let title = text::one_line(message.lines().next().unwrap_or_default(), MAX_TITLE_CHARS);
    let owner = context.actor().account();
    let mut record = Record::on_new_branch(origin, owner, title, author.name().to_owned())?;
    record.stage = intent.stage();

    // The commit stays on its own base if it conflicts, or if that base belongs to a change.
    if !merge.is_clean() || !repo.contains(tip, start.parents[0])? {
        let head = repo.commit(assessment.tree(), &start.parents, &author, &message)?;
        let change = transaction.writer().open_change(record, head)?;
        if merge.is_clean() {
            return Ok(Outcome::of(change));
        }
        let conflict = EditError::Conflict(merge.conflicts.into_iter().collect());
        return Ok(Outcome::with_note(change, conflict));
    }

    let starts_at_tip = start.tree == tip_tree;
    let tree =
        if starts_at_tip { assessment.tree() } else { repo.apply(tip_tree, &merge.changes)? };
    let head = repo.commit(tree, &[tip], &author, &message)?;
    if intent != Intent::Publish {
        return Ok(Outcome::of(transaction.writer().open_change(record, head)?));
    }

    // Two edits that are each sound can break a file together, so a merge is checked afresh.
    let assessment =
        if starts_at_tip { Ok(assessment) } else { transaction.assess(tip_tree, &merge.changes) };
    let published = assessment
        .and_then(Assessment::publishable)
        .and_then(|checked| transaction.publish(checked, tip, head, "publish"));
    match published {
        Ok(()) => Ok(Outcome::of(review::record_merge(transaction, Change { record, head }, tip))),
        Err(reason) if reason.leaves_work_reviewable() => {
            Ok(Outcome::with_note(transaction.writer().open_change(record, head)?, reason))
        }
        Err(error) => Err(error),
    }
}
