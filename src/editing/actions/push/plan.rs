//! Checks every ref of a push before it moves any, so that they move together or not at all.

use super::{PushOutcome, RefUpdate, check_ref, has_moved};
use crate::editing::actions::MAX_TITLE_CHARS;
use crate::editing::transaction::{Publishable, usable_diff};
use crate::editing::{Context, EditError, Result, Transaction, review};
use crate::live::Proposal;
use crate::site::{Item, Problem, Right, text};
use crate::store::{
    BranchName, Change, ChangeId, CommitId, Incoming, Origin, Record, RefName, Retry,
};

/// The updates that have passed their checks. Making it moves none of their refs.
#[derive(Default)]
struct Plan {
    publication: Option<Publication>,
    moves: Vec<Move>,
}

/// An update of the published branch.
struct Publication {
    checked: Publishable,
    tip: CommitId,
    head: CommitId,
    /// False if something else was published while the push was on its way.
    is_fast_forward: bool,
}

/// An update of any other ref.
struct Move {
    name: RefName,
    from: Option<CommitId>,
    to: Option<CommitId>,
    /// For a branch, what keeps it from being merged.
    errors: Vec<Problem>,
}

/// Makes all of the `updates`, or none, and returns an outcome for each.
pub(super) fn push_all_or_none(
    transaction: &mut Transaction<'_, '_>,
    updates: &[RefUpdate],
    incoming: &Incoming,
) -> Result<Vec<PushOutcome>> {
    let mut plan = Plan::default();
    let mut refusals = Vec::new();
    for update in updates {
        refusals.push(match plan.add(transaction, update, incoming) {
            Ok(refusal) => refusal,
            Err(error) if error.is_lost_race() => return Err(error),
            Err(error) => Some(PushOutcome::Refused(error)),
        });
    }
    if refusals.iter().any(Option::is_some) {
        return Ok(refusals.into_iter().map(|it| it.unwrap_or(PushOutcome::Abandoned)).collect());
    }

    incoming.accept()?;
    let Plan { publication, moves } = plan;
    move_refs(transaction, &moves, publication)?;

    let mut moves = moves.into_iter().peekable();
    let outcome_of = |update: &RefUpdate| {
        let Some(moved) = moves.next_if(|moved| moved.name.as_str() == update.name) else {
            return PushOutcome::Published;
        };
        // The refs have moved, so the push has succeeded. The writer mends the records later.
        record_change(transaction, moved).unwrap_or_else(|error| {
            tracing::warn!("the change for {} is not up to date yet: {error}", update.name);
            PushOutcome::Stored
        })
    };
    Ok(updates.iter().map(outcome_of).collect())
}

impl Plan {
    /// Checks one update, and adds it. Returns an outcome if it can only be sent for review.
    fn add(
        &mut self,
        transaction: &mut Transaction<'_, '_>,
        update: &RefUpdate,
        incoming: &Incoming,
    ) -> Result<Option<PushOutcome>> {
        let context = transaction.context().clone();
        let published_branch = context.store().branch();
        let name = check_ref(incoming.repo(), published_branch, update)?;
        let is_published = name == published_branch.reference();
        let planned = || self.moves.iter().map(|planned| &planned.name);
        if (is_published && self.publication.is_some()) || planned().any(|other| *other == name) {
            return Err(EditError::Invalid(format!("this push names {name} twice")));
        }
        check_name_is_free(&name, planned())?;

        if is_published {
            return self.add_publication(transaction, update, incoming);
        }
        if context.repo().target(&name)? != update.old {
            return Err(has_moved(&name));
        }
        let errors = match name.branch() {
            Some(branch) => check_branch(transaction, &branch, update, incoming)?,
            None => {
                let action = || format!("push {name}");
                context.authorizer().need_right(Right::Publish, Item::Site, action)?;
                Vec::new()
            }
        };
        self.moves.push(Move { name, from: update.old, to: update.new, errors });
        Ok(None)
    }

    fn add_publication(
        &mut self,
        transaction: &mut Transaction<'_, '_>,
        update: &RefUpdate,
        incoming: &Incoming,
    ) -> Result<Option<PushOutcome>> {
        let tip = transaction.commit_disk_changes([])?;
        let repo = incoming.repo();
        let branch = transaction.context().store().branch().reference();
        let (old, new) = update.old.zip(update.new).ok_or_else(|| has_moved(&branch))?;

        // A fast-forward is judged by all that it changes on the site, wherever the client says
        // that the branch was.
        let is_fast_forward = repo.contains(new, tip)?;
        let start = repo.tree_of(if is_fast_forward { tip } else { old })?;
        let changes = usable_diff(repo, start, repo.tree_of(new)?)?;
        let pushed = Proposal { repo, from: start, changes: &changes, head: Some(new) };
        let assessment = transaction.assess_proposal(pushed)?;
        if let Some(refusal) = assessment.refusal() {
            return Ok(Some(PushOutcome::NeedsReview(refusal)));
        }
        let mut checked = assessment.publishable()?;

        if !is_fast_forward {
            let merge = repo.merge_commits(tip, new)?;
            if !(merge.is_clean() && repo.contains(tip, old)?) {
                return Err(has_moved(&branch));
            }
            let merged = Proposal { from: repo.tree_of(tip)?, changes: &merge.changes, ..pushed };
            checked = transaction.assess_proposal(merged)?.publishable()?;
        }
        self.publication = Some(Publication { checked, tip, head: new, is_fast_forward });
        Ok(None)
    }
}

/// Checks the creation, move or deletion of a branch other than the published one. Returns the
/// errors that would keep it from being merged.
fn check_branch(
    transaction: &Transaction<'_, '_>,
    branch: &BranchName,
    update: &RefUpdate,
    incoming: &Incoming,
) -> Result<Vec<Problem>> {
    let context = transaction.context();
    let repo = incoming.repo();
    let tip = context.store().tip()?;

    if let Some(change) = context.store().change_on(branch)? {
        review::check_may_alter(context, &change)?;
    } else if let Some(old) = update.old
        && !repo.has_in_history(tip, old)?
    {
        // The branch holds unpublished work and is no change, so someone made it on the server.
        let action = || format!("overwrite {branch}");
        context.authorizer().need_right(Right::Publish, Item::Site, action)?;
    }
    let Some(head) = update.new else { return Ok(Vec::new()) };

    check_name_is_free(&branch.reference(), repo.refs("refs/heads/")?.keys())?;
    let base = repo.fork_tree(tip, head)?;
    let changes = usable_diff(repo, base, repo.tree_of(head)?)?;
    let proposal = Proposal { repo, from: base, changes: &changes, head: None };
    Ok(transaction.assess_proposal(proposal)?.into_errors())
}

/// Git keeps refs as files, so `a` and `a/b` cannot both exist.
fn check_name_is_free<'n>(
    name: &RefName,
    mut others: impl Iterator<Item = &'n RefName>,
) -> Result<()> {
    let is_below = |inner: &RefName, outer: &RefName| {
        inner.as_str().strip_prefix(outer.as_str()).is_some_and(|rest| rest.starts_with('/'))
    };
    match others.find(|other| is_below(other, name) || is_below(name, other)) {
        Some(other) => Err(EditError::Invalid(format!(
            "git cannot have both {name} and {other}: choose another name"
        ))),
        None => Ok(()),
    }
}

/// Moves every ref, or puts back those that it has moved. The published branch comes last, since
/// it is the one that cannot be put back.
fn move_refs(
    transaction: &mut Transaction<'_, '_>,
    moves: &[Move],
    publication: Option<Publication>,
) -> Result<()> {
    let context = transaction.context().clone();
    let publication = publication.map(|it| it.with_head(&context)).transpose()?;
    let head = publication.as_ref().map(|publication| publication.head);

    let mut moved = Vec::new();
    let mut outcome = moves.iter().try_for_each(|step| -> Result<()> {
        transaction.writer().move_other_ref(&step.name, step.from, step.to)?;
        moved.push(step);
        Ok(())
    });
    if let (Ok(()), Some(publication)) = (&outcome, publication) {
        outcome = publish(transaction, publication);
    }

    // Publishing can also fail after its branch has moved, and then the others stay with it.
    if outcome.is_err() && head != Some(context.store().tip()?) {
        for Move { name, from, to, .. } in moved {
            if let Err(error) = transaction.writer().move_other_ref(name, *to, *from) {
                tracing::warn!("{name} cannot be put back after a push that failed: {error}");
            }
        }
    }
    outcome
}

impl Publication {
    /// Makes the merge commit, if one is needed. The pushed objects must have been accepted.
    fn with_head(mut self, context: &Context) -> Result<Self> {
        if !self.is_fast_forward {
            let parents = [self.tip, self.head];
            let author = context.actor().author();
            self.head = context.repo().commit_merge(self.checked.tree(), parents, &author)?;
        }
        Ok(self)
    }
}

fn publish(transaction: &mut Transaction<'_, '_>, publication: Publication) -> Result<()> {
    let Publication { checked, tip, head, .. } = publication;
    let context = transaction.context().clone();
    transaction.publish(checked, tip, head, "push")?;
    if let Err(error) = transaction.writer().close_landed(tip, context.actor().account()) {
        tracing::warn!("changes that this push merged may still be listed: {error}");
    }
    Ok(())
}

/// Opens, updates or closes the change of a branch that has moved.
fn record_change(transaction: &mut Transaction<'_, '_>, moved: Move) -> Result<PushOutcome> {
    let Some(branch) = moved.name.branch() else { return Ok(PushOutcome::Stored) };
    let context = transaction.context().clone();
    let repo = context.repo();
    let existing = context.store().change_on(&branch)?;

    let Some(head) = moved.to else {
        if let Some(change) = existing {
            review::reject_in(transaction, change, Some("Its branch was deleted."))?;
        }
        return Ok(PushOutcome::Stored);
    };

    let change = if let Some(Change { record, .. }) = existing {
        let change = Change { record, head };
        transaction.writer().update_change(&change, head)?;
        change
    } else {
        if repo.contains(context.store().tip()?, head)? {
            return Ok(PushOutcome::Stored);
        }
        let title = text::one_line(&repo.info(head)?.subject(), MAX_TITLE_CHARS);
        let author = context.actor().author().name().to_owned();
        let mut record = Record::new(ChangeId::random(), branch, Origin::Push, title, author);
        record.owner = context.actor().account().map(str::to_owned);
        transaction.writer().open_change(record, head)?
    };
    Ok(PushOutcome::ForReview(review::view(&context, change)?.into(), moved.errors))
}
