//! Saving into a change that is open already, where other people may have written too.

use super::save::{Stored, held_back};
use crate::access::Actor;
use crate::editing::review::is_owner;
use crate::editing::{Cms, Edit, Intent, Result, Save};
use crate::site::SitePath;
use crate::store::{Change, ChangeId, CommitId, Origin, Stage, TreeId, Writer};

impl Cms {
    pub(super) fn save_to_change(
        &self,
        writer: &mut Writer<'_>,
        actor: &Actor,
        save: &Save,
        id: &ChangeId,
        tip: CommitId,
    ) -> Result<Stored> {
        let repo = self.store.repo();
        let mut change = self.own_open_change(actor, id)?;
        let (old_head, head_tree) = (change.head, repo.tree_of(change.head)?);
        let intent = save.intent.or((change.record.stage == Stage::Draft).then_some(Intent::Draft));
        let (parents, start) = self.start_in_change(actor, save, &change, tip)?;
        let own = repo.diff(repo.fork_tree(tip, old_head)?, head_tree)?;
        let mut work = self.prepare(actor, save, intent, parents, start, &|path| {
            save.base.is_some() || own.contains_key(path)
        })?;
        let is_behind = work.parents[0] != old_head;
        // A base in the change says which version of it was seen, as `head` does for a merge.
        let has_unseen_work = is_behind && !repo.contains(tip, work.parents[0])?;
        if is_behind {
            let merge = repo.merge(work.start, head_tree, &work.changes)?;
            if !merge.is_clean() {
                let (change, _) = self.save_as_new(writer, work, Origin::Edit, tip)?;
                return Ok((
                    change,
                    Some(format!(
                        "change {id} was edited in the same place meanwhile, so this is a change \
                         of its own"
                    )),
                ));
            }
            (work.parents, work.tree) = (vec![old_head], repo.apply(head_tree, &merge.changes)?);
        }
        if work.tree != head_tree || work.parents.len() > 1 {
            change.head = repo.commit(work.tree, &work.parents, &actor.author(), &work.message)?;
        }
        // Only its author takes a change out of the queue.
        if work.intent != Intent::Draft || is_owner(actor, &change) {
            change.record.stage =
                if work.intent == Intent::Draft { Stage::Draft } else { Stage::Open };
        }
        writer.update_change(&change, old_head)?;
        if work.intent != Intent::Publish {
            return Ok((Some(change), None));
        }
        if has_unseen_work {
            let why = format!(
                "change {id} was added to meanwhile: look at all of it before you publish it"
            );
            return Ok((Some(change), Some(why)));
        }
        match self.merge_now(writer, actor, change.clone()) {
            Ok(merged) => Ok((Some(merged), None)),
            Err(error) => Ok((Some(change), held_back(Err(error))?)),
        }
    }

    /// The parents and the tree that a save into `change` builds on. Unless the first parent is
    /// the change's head, the save has then to be merged with that.
    fn start_in_change(
        &self,
        actor: &Actor,
        save: &Save,
        change: &Change,
        tip: CommitId,
    ) -> Result<(Vec<CommitId>, TreeId)> {
        let (repo, head) = (self.store.repo(), change.head);
        let at = |commit| Ok((vec![commit], repo.tree_of(commit)?));
        let Some(base) = save.base else { return at(head) };
        self.check_base(base, &[head, tip])?;
        if !repo.contains(tip, base)? {
            return at(base);
        }
        // The base is a published commit, so it does not show that the saver has seen the change.
        // They have if they wrote it last, or are settling its conflicts with whole files.
        let merge = repo.merge_commits(base, head)?;
        let is_whole = |path: &SitePath| {
            save.edits.iter().any(|(own, edit)| {
                own == path
                    && matches!(
                        edit,
                        Edit::Bytes(_) | Edit::Typed(_) | Edit::Stored(_) | Edit::Delete
                    )
            })
        };
        let can_merge = merge.conflicts.iter().all(is_whole);
        let wrote_last =
            is_owner(actor, change) && repo.info(head)?.author == actor.author().name();
        if !(wrote_last || can_merge && !merge.is_clean()) {
            at(base)
        } else if can_merge && !repo.contains(head, base)? {
            Ok((vec![head, base], repo.apply(repo.tree_of(base)?, &merge.changes)?))
        } else {
            at(head)
        }
    }
}
