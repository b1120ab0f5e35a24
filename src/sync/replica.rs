//! A read replica serves whatever its source publishes.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Attempt, how_to_rename};
use crate::access::Actor;
use crate::editing::{Cms, EditError, Result, Transaction};
use crate::store::{BranchName, Heads, Remote, Store};

/// An answer that took this long came from a primary that waits for new commits before it answers.
/// Such a source can be asked again at once.
const LONG_POLL: Duration = Duration::from_secs(10);

/// Fetches and publishes the source's newest commit.
///
/// With `may_wait`, a primary holds its answer back until it has something new.
pub(super) fn follow(cms: &Arc<Cms>, source: &Remote, may_wait: bool) -> Result<Attempt> {
    let store = cms.store();
    let tip = store.tip()?;

    let start = Instant::now();
    let heads = source.heads(&store.folder().git_dir(), may_wait.then_some(tip))?;
    let branch = branch_to_follow(store, source, &heads)?;
    let Some(head) = heads.of(&branch) else {
        return Err(EditError::WrongState(format!(
            "there is no branch {branch} at {source}, so the site stays as it is.{}",
            how_to_rename(store.branch(), &heads)
        )));
    };
    if head == tip {
        let can_ask_again = start.elapsed() >= LONG_POLL || !may_wait;
        return Ok(if can_ask_again { Attempt::Repeat } else { Attempt::InStep });
    }

    let head = store.fetch(source, &branch)?;
    let is_rewrite = !store.repo().contains(head, tip)?;
    // A primary that has lost its folder starts again as the starter site, which must not replace
    // this one. Nor may a source rewrite a history that did not come from it.
    if is_rewrite && (!store.is_replica()? || store.repo().merge_base(head, tip)?.is_none()) {
        return Err(EditError::WrongState(format!(
            "this site has a history that {source} lacks: to follow that, a replica needs an \
             empty folder of its own"
        )));
    }

    store.set_replica(true)?;
    Transaction::run(&cms.context(Actor::Operator), "follow", |transaction| {
        if is_rewrite {
            // If the source was restored from a backup, this may be the only copy of newer pages.
            let name = transaction.writer().keep_rewritten(tip)?;
            tracing::warn!(
                "{source} has gone back on commits that were served here, which are kept as {name}"
            );
        }
        transaction.follow_source(head)
    })?;
    Ok(Attempt::Repeat)
}

/// A source that is a Pleach site says which branch it publishes, so a change of that is followed.
/// A forge's default branch says no such thing: it may hold unfinished work.
fn branch_to_follow(store: &Store, source: &Remote, heads: &Heads) -> Result<BranchName> {
    let Some(last_followed) = store.source_branch()? else { return Ok(store.branch().clone()) };
    match &heads.published_branch {
        Some(published) if *published != last_followed => {
            tracing::info!("{source} publishes {published}, which takes over from {last_followed}");
            store.set_source_branch(Some(published))?;
            Ok(published.clone())
        }
        _ => Ok(last_followed),
    }
}
