//! A push publishes if it goes to the published branch. To any other branch, it is a change.

mod plan;

use std::io::Read;
use std::sync::Arc;

use crate::access::Actor;
use crate::editing::review::ChangeView;
use crate::editing::transaction::{dry_run_publish, usable_diff};
use crate::editing::{Cms, Context, EditError, Result, Transaction};
use crate::live::Proposal;
use crate::site::Problem;
use crate::store::{BranchName, CommitId, RefName, Repo, Revision, Store};

/// The push option, as in `git push -o expose`, that confirms that hidden files become visible.
pub const EXPOSE_OPTION: &str = "expose";
/// The advice for a push that is refused because it would do that.
pub const HOW_TO_CONFIRM: &str = "If that is meant, an admin can push with `-o expose`. Anyone can push to another branch, for an admin to confirm.";

/// What a push asks for one ref. `None` stands for a ref that does not exist.
pub struct RefUpdate {
    pub name: String,
    /// Where the client says that the ref is. It may be out of date, or simply untrue.
    pub old: Option<CommitId>,
    pub new: Option<CommitId>,
}

impl RefUpdate {
    /// Reads `OLD NEW NAME`, as git writes it to a server and to a hook.
    pub fn parse(line: &str) -> Option<Self> {
        let mut words = line.trim_end().splitn(3, ' ');
        let old = CommitId::parse(words.next()?)?;
        let new = CommitId::parse(words.next()?)?;
        let name = words.next()?.to_owned();

        let if_present = |id: CommitId| (id != CommitId::none()).then_some(id);
        Some(Self { name, old: if_present(old), new: if_present(new) })
    }
}

/// What became of one [`RefUpdate`].
pub enum PushOutcome {
    Published,
    /// It is a change now. The problems are the errors that keep it from being merged.
    ForReview(Box<ChangeView>, Vec<Problem>),
    /// It was a tag, a deletion, or a branch with nothing new on it.
    Stored,
    /// The actor may propose this on another branch, but may not publish it.
    NeedsReview(EditError),
    Refused(EditError),
    /// Another update of the same atomic push failed.
    Abandoned,
}

/// Receives a push, and returns one outcome for each update, in order. If it `is_atomic`, all of
/// them are accepted or none is. Otherwise each is judged by itself.
pub fn push(
    context: &Context,
    updates: &[RefUpdate],
    is_atomic: bool,
    pack: &mut dyn Read,
    max_bytes: u64,
) -> Result<Vec<PushOutcome>> {
    context.authorizer().may_use_editing_tools()?;
    let heads: Vec<_> = updates.iter().filter_map(|update| update.new).collect();
    let incoming = context.store().receive(pack, &heads, max_bytes)?;
    context.store().require_lfs_objects(incoming.repo(), &heads)?;

    let push_together = |updates: &[RefUpdate]| {
        let pushed = Transaction::run(context, "push", |transaction| {
            plan::push_all_or_none(transaction, updates, &incoming)
        });
        pushed.unwrap_or_else(|error| {
            let others = updates.iter().skip(1).map(|_| PushOutcome::Abandoned);
            [PushOutcome::Refused(error)].into_iter().chain(others).collect()
        })
    };
    let group_size = if is_atomic { updates.len().max(1) } else { 1 };
    Ok(updates.chunks(group_size).flat_map(push_together).collect())
}

/// Checks a push that git is receiving itself, over SSH or by a local path. `repo` has its objects.
///
/// Whoever can push that way can also write to the site's folder, so they count as the operator.
/// `expose` is their confirmation that hidden files may become visible.
pub fn check_direct_push(
    cms: &Arc<Cms>,
    repo: &Repo,
    update: &RefUpdate,
    expose: bool,
) -> Result<()> {
    let heads = update.new.as_slice();
    cms.store().refuse_purged_push(repo, heads)?;
    cms.store().require_lfs_objects(repo, heads)?;
    let published_branch = cms.store().branch();
    let name = check_ref(repo, published_branch, update)?;
    let (Some(old), Some(new)) = (update.old, update.new) else { return Ok(()) };
    if name != published_branch.reference() {
        return Ok(());
    }

    let old_tree = repo.tree_of(old)?;
    cms.live().update(Revision { commit: old, tree: old_tree })?;
    let changes = usable_diff(repo, old_tree, repo.tree_of(new)?)?;
    let proposal = Proposal { repo, from: old_tree, changes: &changes, head: Some(new) };
    dry_run_publish(&cms.context(Actor::Operator).confirming(expose), proposal)?;
    if expose {
        cms.store().record_confirmed_push(new)?;
    }
    Ok(())
}

/// The warnings for whoever pushed an `update` that has been accepted: the links and submodules in
/// it that are not served.
pub fn push_warnings(store: &Store, update: &RefUpdate) -> Result<Vec<Problem>> {
    let repo = store.repo();
    let branch = RefName::new(&update.name).and_then(|name| name.branch());
    let Some((branch, head)) = branch.zip(update.new) else { return Ok(Vec::new()) };

    let base = match update.old {
        Some(old) if branch == *store.branch() && repo.is_commit(old)? => repo.tree_of(old)?,
        _ => repo.fork_tree(store.tip()?, head)?,
    };
    let tree = repo.tree_of(head)?;
    Ok(repo.unserved_links(tree, &repo.diff(base, tree)?)?)
}

/// Checks the rules that hold for everyone, however they push.
fn check_ref(repo: &Repo, published_branch: &BranchName, update: &RefUpdate) -> Result<RefName> {
    let invalid = |why: String| Err(EditError::Invalid(why));
    let Some(name) = RefName::new(&update.name) else {
        return invalid("that name is too long, or git does not allow it".into());
    };
    let Some(branch) = name.branch() else {
        return match name.as_str().split('/').nth(1) {
            Some("tags" | "notes") => Ok(name),
            Some("pleach") => invalid("the refs under refs/pleach/ are Pleach's own".into()),
            _ => invalid("only branches, tags and notes can be pushed".into()),
        };
    };

    let is_published = branch == *published_branch;
    let Some(new) = update.new else {
        if is_published {
            return invalid(format!("{branch} is the published branch, and cannot be deleted"));
        }
        return Ok(name);
    };
    if !repo.is_commit(new)? {
        return invalid("a branch can only point at a commit".into());
    }

    if is_published && !update.old.map_or(Ok(false), |old| repo.has_in_history(new, old))? {
        return invalid(format!(
            "this would rewrite the history of {branch}, the published branch: pull, and push \
             again without --force"
        ));
    }
    if !is_published && branch.is_reserved() {
        return invalid(format!(
            "Pleach keeps branches of its own below {branch}/: choose another name"
        ));
    }
    Ok(name)
}

fn has_moved(name: &RefName) -> EditError {
    EditError::WrongState(format!("{name} has moved since you fetched it: pull, and push again"))
}
