//! A push: to the published branch it is a publication, and to any other a change to review.

use std::io::Read;

use super::save::MAX_TITLE_CHARS;
use crate::access::Actor;
use crate::editing::{Cms, EditError, Result};
use crate::site::{Item, Problem, Right, text};
use crate::store::{
    BranchName, Change, ChangeId, CommitId, Incoming, Origin, Record, RefName, Repo, Revision,
    Writer,
};

/// One line of a push. `None` is a ref that is not there.
pub struct RefUpdate {
    pub name: String,
    pub old: Option<CommitId>,
    pub new: Option<CommitId>,
}

impl RefUpdate {
    /// Reads `OLD NEW NAME`, as git writes it to a server and to a hook.
    pub fn parse(line: &str) -> Option<Self> {
        let mut words = line.trim_end().splitn(3, ' ');
        let mut id = || {
            CommitId::parse(words.next()?).map(|id| Some(id).filter(|id| *id != CommitId::none()))
        };
        Some(Self { old: id()?, new: id()?, name: words.next()?.to_owned() })
    }
}

pub enum PushOutcome {
    Published,
    /// With the errors that will keep it from being merged.
    ForReview(Box<crate::editing::ChangeView>, Vec<Problem>),
    /// A tag, a deletion, or a branch with nothing new on it.
    Stored,
    /// The pusher may propose this, and may not publish it.
    NeedsReview(EditError),
    Refused(EditError),
}

impl Cms {
    /// Each update is accepted or refused by itself. The outcomes are in the same order.
    pub fn push(
        &self,
        actor: &Actor,
        updates: &[RefUpdate],
        pack: &mut dyn Read,
        max_bytes: u64,
    ) -> Result<Vec<PushOutcome>> {
        self.permit(actor, |may| may.may_edit())?;
        let heads: Vec<_> = updates.iter().filter_map(|update| update.new).collect();
        let incoming = self.store.receive(pack, &heads, max_bytes)?;
        let push_one =
            |update| self.store.write(|writer| self.push_ref(writer, actor, update, &incoming));
        Ok(updates
            .iter()
            .map(|update| push_one(update).unwrap_or_else(PushOutcome::Refused))
            .collect())
    }

    /// Checks a push that git is taking itself, over SSH or a local path. `repo` has its objects.
    pub fn check_direct_push(&self, repo: &Repo, update: &RefUpdate) -> Result<()> {
        let is_published = self.check_ref(repo, update)? == self.store.branch().reference();
        let Some((old, new)) = update.old.zip(update.new).filter(|_| is_published) else {
            return Ok(());
        };
        let before = repo.tree_of(old)?;
        self.live.update(Revision { commit: old, tree: before })?;
        self.assess(
            repo,
            &Actor::Operator,
            before,
            &Self::usable_diff(repo, before, repo.tree_of(new)?)?,
        )?
        .unbroken()
        .map(drop)
    }

    fn push_ref(
        &self,
        writer: &mut Writer<'_>,
        actor: &Actor,
        update: &RefUpdate,
        incoming: &Incoming,
    ) -> Result<PushOutcome> {
        let name = self.check_ref(incoming.repo(), update)?;
        match name.branch() {
            Some(branch) if branch == *self.store.branch() => {
                self.push_published(writer, actor, update, incoming)
            }
            _ if self.store.repo().target(&name)? != update.old => Err(moved(&name)),
            Some(branch) => self.push_change(writer, actor, branch, update, incoming),
            None => {
                self.permit(actor, |may| {
                    may.need_right(Right::Publish, Item::Site, || format!("push {name}"))
                })?;
                incoming.accept()?;
                writer.move_other_ref(&name, update.old, update.new)?;
                Ok(PushOutcome::Stored)
            }
        }
    }

    /// The rules that hold for anyone, however they push.
    fn check_ref(&self, repo: &Repo, update: &RefUpdate) -> Result<RefName> {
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
        let is_published = branch == *self.store.branch();
        let Some(new) = update.new else {
            return if is_published {
                invalid(format!("{branch} is the published branch, and cannot be deleted"))
            } else {
                Ok(name)
            };
        };
        if !repo.is_commit(new)? {
            return invalid("a branch can only point at a commit".into());
        }
        if is_published && !update.old.is_some_and(|old| repo.contains(new, old).unwrap_or(false)) {
            return invalid(format!(
                "this would rewrite the history of {branch}, the published branch: pull, and \
                 push again without --force"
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
        &self,
        writer: &mut Writer<'_>,
        actor: &Actor,
        update: &RefUpdate,
        incoming: &Incoming,
    ) -> Result<PushOutcome> {
        let (repo, branch) = (incoming.repo(), self.store.branch().reference());
        let tip = writer.commit_disk_changes([])?;
        let (old, new) = update.old.zip(update.new).ok_or_else(|| moved(&branch))?;
        let (old_tree, tip_tree) = (repo.tree_of(old)?, repo.tree_of(tip)?);
        let changes = Self::usable_diff(repo, old_tree, repo.tree_of(new)?)?;
        let assessment = self.assess(repo, actor, old_tree, &changes)?;
        if let Err(denied) = &assessment.publishing {
            return Ok(PushOutcome::NeedsReview(denied.clone().into()));
        }
        assessment.unbroken()?;

        // Something else was published while the push was on its way.
        let mut head = new;
        if !repo.contains(new, tip)? {
            let merge = repo.merge_commits(tip, new)?;
            if !(merge.is_clean() && repo.contains(tip, old)?) {
                return Err(moved(&branch));
            }
            let tree = self.assess(repo, actor, tip_tree, &merge.changes)?.publishable()?;
            incoming.accept()?;
            head = repo.join(tree, [tip, new], &actor.author())?;
        }
        incoming.accept()?;
        writer.publish(tip, head, "push")?;
        if let Err(error) = writer.close_landed(tip, actor.account()) {
            tracing::warn!("changes that this push merged may still be listed: {error}");
        }
        Ok(PushOutcome::Published)
    }

    fn push_change(
        &self,
        writer: &mut Writer<'_>,
        actor: &Actor,
        branch: BranchName,
        update: &RefUpdate,
        incoming: &Incoming,
    ) -> Result<PushOutcome> {
        let (repo, tip) = (incoming.repo(), self.store.tip()?);
        let existing = self.store.change_on(&branch)?;
        match &existing {
            Some(change) => self.check_may_alter(actor, change)?,
            // It is not a change, and holds work that is not published: someone made it on the server.
            None if update.old.is_some_and(|old| !repo.contains(tip, old).unwrap_or(false)) => {
                self.permit(actor, |may| {
                    may.need_right(Right::Publish, Item::Site, || format!("overwrite {branch}"))
                })?;
            }
            None => {}
        }
        let Some(head) = update.new else {
            if let Some(change) = existing {
                self.reject_now(writer, actor, change, Some("Its branch was deleted."))?;
            }
            writer.move_other_ref(
                &branch.reference(),
                self.store.repo().target(&branch.reference())?,
                None,
            )?;
            return Ok(PushOutcome::Stored);
        };
        let name = branch.reference();
        let is_below =
            |inner: &RefName, outer: &RefName| inner.as_str().starts_with(&format!("{outer}/"));
        if let Some(other) = repo
            .refs("refs/heads/")?
            .keys()
            .find(|other| is_below(other, &name) || is_below(&name, other))
        {
            return Err(EditError::Invalid(format!(
                "git cannot have both {name} and {other}: choose another name"
            )));
        }
        let base = repo.fork_tree(tip, head)?;
        let errors = self
            .assess(repo, actor, base, &Self::usable_diff(repo, base, repo.tree_of(head)?)?)?
            .errors;
        incoming.accept()?;
        let change = if let Some(Change { record, head: old_head }) = existing {
            let change = Change { record, head };
            writer.update_change(&change, old_head)?;
            change
        } else {
            writer.move_other_ref(&branch.reference(), update.old, Some(head))?;
            if repo.contains(tip, head)? {
                return Ok(PushOutcome::Stored);
            }
            let title = text::one_line(&repo.info(head)?.subject(), MAX_TITLE_CHARS);
            let mut record = Record::new(
                ChangeId::random(),
                branch,
                Origin::Push,
                title,
                actor.author().name().to_owned(),
            );
            record.owner = actor.account().map(str::to_owned);
            writer.open_change(record, head)?
        };
        Ok(PushOutcome::ForReview(self.view(change)?.into(), errors))
    }
}

fn moved(name: &RefName) -> EditError {
    EditError::WrongState(format!("{name} has moved since you fetched it: pull, and push again"))
}
