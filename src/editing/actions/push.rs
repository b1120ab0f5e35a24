//! A push publishes if it goes to the published branch. To any other branch, it is a change.

use std::io::Read;
use std::sync::Arc;

use super::MAX_TITLE_CHARS;
use crate::access::Actor;
use crate::editing::review::{self, ChangeView};
use crate::editing::transaction::{dry_run_publish, usable_diff};
use crate::editing::{Cms, Context, EditError, Result, Transaction};
use crate::live::Proposal;
use crate::site::{Item, Problem, Right, text};
use crate::store::{
    BranchName, Change, ChangeId, CommitId, Incoming, Origin, Record, RefName, Repo, Revision,
    Store,
};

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
}

/// Receives a push. Each update is accepted or refused by itself, and has one outcome, in order.
pub fn push(
    context: &Context,
    updates: &[RefUpdate],
    pack: &mut dyn Read,
    max_bytes: u64,
) -> Result<Vec<PushOutcome>> {
    context.authorizer().may_use_editing_tools()?;
    let heads: Vec<_> = updates.iter().filter_map(|update| update.new).collect();
    let incoming = context.store().receive(pack, &heads, max_bytes)?;

    let push_one = |update| {
        Transaction::run(context, "push", |transaction| push_ref(transaction, update, &incoming))
            .unwrap_or_else(PushOutcome::Refused)
    };
    Ok(updates.iter().map(push_one).collect())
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
    repo.refuse_purged(update.new.as_slice())?;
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

fn push_ref(
    transaction: &mut Transaction<'_, '_>,
    update: &RefUpdate,
    incoming: &Incoming,
) -> Result<PushOutcome> {
    let context = transaction.context();
    let published_branch = context.store().branch();
    let name = check_ref(incoming.repo(), published_branch, update)?;
    if name == published_branch.reference() {
        return push_published(transaction, update, incoming);
    }
    if context.repo().target(&name)? != update.old {
        return Err(has_moved(&name));
    }
    if let Some(branch) = name.branch() {
        return push_branch(transaction, branch, update, incoming);
    }

    context.authorizer().need_right(Right::Publish, Item::Site, || format!("push {name}"))?;
    incoming.accept()?;
    transaction.writer().move_other_ref(&name, update.old, update.new)?;
    Ok(PushOutcome::Stored)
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

fn push_published(
    transaction: &mut Transaction<'_, '_>,
    update: &RefUpdate,
    incoming: &Incoming,
) -> Result<PushOutcome> {
    let tip = transaction.commit_disk_changes([])?;
    let context = transaction.context().clone();
    let repo = incoming.repo();
    let branch = context.store().branch().reference();
    let (old, new) = update.old.zip(update.new).ok_or_else(|| has_moved(&branch))?;

    // A fast-forward is judged by all that it changes on the site, wherever the client says that
    // the branch was.
    let is_fast_forward = repo.contains(new, tip)?;
    let start = repo.tree_of(if is_fast_forward { tip } else { old })?;
    let changes = usable_diff(repo, start, repo.tree_of(new)?)?;
    let pushed = Proposal { repo, from: start, changes: &changes, head: Some(new) };
    let assessment = transaction.assess_proposal(pushed)?;
    if let Some(refusal) = assessment.refusal() {
        return Ok(PushOutcome::NeedsReview(refusal));
    }
    let mut checked = assessment.publishable()?;

    let mut head = new;
    if is_fast_forward {
        incoming.accept()?;
    } else {
        // Something else was published while the push was on its way, so the two are merged.
        let merge = repo.merge_commits(tip, new)?;
        if !(merge.is_clean() && repo.contains(tip, old)?) {
            return Err(has_moved(&branch));
        }
        let merged = Proposal { from: repo.tree_of(tip)?, changes: &merge.changes, ..pushed };
        checked = transaction.assess_proposal(merged)?.publishable()?;
        incoming.accept()?;
        head = repo.commit_merge(checked.tree(), [tip, new], &context.actor().author())?;
    }

    transaction.publish(checked, tip, head, "push")?;
    if let Err(error) = transaction.writer().close_landed(tip, context.actor().account()) {
        tracing::warn!("changes that this push merged may still be listed: {error}");
    }
    Ok(PushOutcome::Published)
}

/// Creates, moves or deletes a branch other than the published one.
fn push_branch(
    transaction: &mut Transaction<'_, '_>,
    branch: BranchName,
    update: &RefUpdate,
    incoming: &Incoming,
) -> Result<PushOutcome> {
    let context = transaction.context().clone();
    let repo = incoming.repo();
    let tip = context.store().tip()?;
    let name = branch.reference();

    let existing = context.store().change_on(&branch)?;
    if let Some(change) = &existing {
        review::check_may_alter(&context, change)?;
    } else if let Some(old) = update.old
        && !repo.has_in_history(tip, old)?
    {
        // The branch holds unpublished work and is no change, so someone made it on the server.
        let action = || format!("overwrite {branch}");
        context.authorizer().need_right(Right::Publish, Item::Site, action)?;
    }

    let Some(head) = update.new else {
        if let Some(change) = existing {
            review::reject_in(transaction, change, Some("Its branch was deleted."))?;
        }
        transaction.writer().move_other_ref(&name, context.repo().target(&name)?, None)?;
        return Ok(PushOutcome::Stored);
    };

    check_name_is_free(repo, &name)?;
    let base = repo.fork_tree(tip, head)?;
    let changes = usable_diff(repo, base, repo.tree_of(head)?)?;
    let proposal = Proposal { repo, from: base, changes: &changes, head: None };
    let errors = transaction.assess_proposal(proposal)?.into_errors();
    incoming.accept()?;

    let change = if let Some(Change { record, head: old_head }) = existing {
        let change = Change { record, head };
        transaction.writer().update_change(&change, old_head)?;
        change
    } else {
        transaction.writer().move_other_ref(&name, update.old, Some(head))?;
        if repo.contains(tip, head)? {
            return Ok(PushOutcome::Stored);
        }
        let title = text::one_line(&repo.info(head)?.subject(), MAX_TITLE_CHARS);
        let author = context.actor().author().name().to_owned();
        let mut record = Record::new(ChangeId::random(), branch, Origin::Push, title, author);
        record.owner = context.actor().account().map(str::to_owned);
        transaction.writer().open_change(record, head)?
    };
    Ok(PushOutcome::ForReview(review::view(&context, change)?.into(), errors))
}

/// Git keeps branches as files, so `a` and `a/b` cannot both exist.
fn check_name_is_free(repo: &Repo, name: &RefName) -> Result<()> {
    let is_below =
        |inner: &RefName, outer: &RefName| inner.as_str().starts_with(&format!("{outer}/"));
    for other in repo.refs("refs/heads/")?.keys() {
        if is_below(other, name) || is_below(name, other) {
            return Err(EditError::Invalid(format!(
                "git cannot have both {name} and {other}: choose another name"
            )));
        }
    }
    Ok(())
}

fn has_moved(name: &RefName) -> EditError {
    EditError::WrongState(format!("{name} has moved since you fetched it: pull, and push again"))
}
