//! Finds a change for an actor, and decides whether they may read it or alter it.

use crate::access::Actor;
use crate::editing::{Context, EditError, Result};
use crate::site::{Item, Right, SitePath};
use crate::store::{Change, ChangeId, Stage, TreeId};

/// The change `id`. If the actor may not read it, the error says that there is none.
pub fn readable_change(context: &Context, id: &ChangeId) -> Result<Change> {
    context.authorizer().may_use_editing_tools()?;
    match context.store().change(id)? {
        Some(change) if may_read(context, &change)? => Ok(change),
        _ => Err(EditError::NotFound(format!("change {id}"))),
    }
}

/// The change `id`, open or closed, if the actor may alter it.
pub(super) fn alterable_change(context: &Context, id: &ChangeId) -> Result<Change> {
    let change = readable_change(context, id)?;
    check_may_alter(context, &change)?;
    Ok(change)
}

/// The change `id`, if it is open and the actor may alter it.
pub fn alterable_open_change(context: &Context, id: &ChangeId) -> Result<Change> {
    let change = alterable_change(context, id)?;
    match change.record.stage {
        Stage::Draft | Stage::Open => Ok(change),
        Stage::Merged => Err(EditError::WrongState(format!("change {id} is already merged"))),
        Stage::Rejected => {
            Err(EditError::WrongState(format!("change {id} was rejected: restore it first")))
        }
    }
}

/// People may alter their own changes, and any change whose files they may all publish.
pub fn check_may_alter(context: &Context, change: &Change) -> Result<()> {
    if is_owner(context.actor(), change) {
        return Ok(());
    }

    let authorizer = context.authorizer();
    let action = || format!("alter {}'s change {}", change.record.author, change.record.id);
    let paths = changed_paths(context, change)?;
    if paths.is_empty() {
        authorizer.need_right(Right::Publish, Item::Site, action)?;
    }
    for path in &paths {
        authorizer.need_right(Right::Publish, Item::File(path), action)?;
    }
    Ok(())
}

pub fn is_owner(actor: &Actor, change: &Change) -> bool {
    actor.owns_change(change.record.owner.as_deref())
}

/// People may read their own changes, and any change whose files they may all read, both as they
/// were and as the change has them.
pub(super) fn may_read(context: &Context, change: &Change) -> Result<bool> {
    // Whoever can clone can read every branch anyway.
    if context.authorizer().has_right(Right::Clone, Item::Site) || is_owner(context.actor(), change)
    {
        return Ok(true);
    }

    let paths = changed_paths(context, change)?;
    Ok(!paths.is_empty()
        && context.may_read_in(base_tree(context, change)?, &paths)?
        && context.may_read_in(context.repo().tree_of(change.head)?, &paths)?)
}

/// The files that the change itself adds, edits or deletes.
pub fn changed_paths(context: &Context, change: &Change) -> Result<Vec<SitePath>> {
    let repo = context.repo();
    let changes = repo.diff(base_tree(context, change)?, repo.tree_of(change.head)?)?;
    Ok(changes.into_keys().collect())
}

/// The tree that the change's own edits start from.
pub fn base_tree(context: &Context, change: &Change) -> Result<TreeId> {
    let repo = context.repo();
    let Some(closing) = &change.record.closing else {
        return Ok(repo.fork_tree(context.store().tip()?, change.head)?);
    };

    // Once a change is merged, only its record knows where it left the published branch.
    let base = match closing.base {
        Some(base) if base != change.head => Some(base),
        _ => repo.info(change.head)?.parents.first().copied(),
    };
    Ok(base.map_or(Ok(TreeId::empty()), |base| repo.tree_of(base))?)
}

/// The answer to a question about one change in a list of many.
///
/// If that change cannot be read, the cause is logged and the answer is the default. One damaged
/// change must not take the whole list with it.
pub(in crate::editing) fn or_skip<T: Default>(change: &Change, answer: Result<T>) -> T {
    answer.unwrap_or_else(|error| {
        tracing::warn!("change {} is left out of a list: {error}", change.record.id);
        T::default()
    })
}
