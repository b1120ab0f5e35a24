//! Saving: edits become a commit on a branch, or go straight to the published one.

use crate::access::Actor;
use crate::editing::draft::Draft;
use crate::editing::transaction::checks::{Assessment, Withheld};
use crate::editing::{ChangeView, Cms, Edit, EditError, Result};
use crate::site::{FileChanges, SitePath, text};
use crate::store::{
    Change, ChangeId, Closing, CommitId, Origin, Record, Stage, StoreError, TreeId, Writer,
};

pub(super) const MAX_TITLE_CHARS: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intent {
    /// Kept, and out of the queue. A draft may be broken.
    Draft,
    Review,
    /// What cannot be published goes to review instead.
    Publish,
}

pub struct Save {
    /// If it is empty, the files are named.
    pub title: String,
    /// The commit that the edits started from.
    pub base: Option<CommitId>,
    /// The change to add to.
    pub change: Option<ChangeId>,
    /// `None` is for review, unless it adds to a draft.
    pub intent: Option<Intent>,
    pub edits: Vec<(SitePath, Edit)>,
}

pub struct Saved {
    /// `None` if the edits changed nothing.
    pub change: Option<ChangeView>,
    /// Why less was done than was asked.
    pub note: Option<String>,
}

/// The change, and the note, of a [`Saved`].
pub(in crate::editing) type Stored = (Option<Change>, Option<String>);

/// A save that has been checked, and not yet stored.
pub(super) struct Work<'a> {
    actor: &'a Actor,
    pub intent: Intent,
    pub message: String,
    /// The commits that `changes` come after, and the tree that they apply to.
    pub parents: Vec<CommitId>,
    pub start: TreeId,
    pub changes: FileChanges,
    pub tree: TreeId,
    publishing: Result<(), Withheld>,
}

impl Cms {
    pub fn save(&self, actor: &Actor, save: &Save) -> Result<Saved> {
        let paths: Vec<_> = save.edits.iter().flat_map(|(path, edit)| edit.paths(path)).collect();
        let (change, note) = self.store.write(|writer| {
            let tip =
                writer.commit_disk_changes(paths.iter().filter(|path| path.is_site_file()))?;
            self.save_as_writer(writer, actor, save, Origin::Edit, tip)
        })?;
        Ok(Saved { change: change.map(|change| self.view(change)).transpose()?, note })
    }

    pub(super) fn save_as_writer(
        &self,
        writer: &mut Writer<'_>,
        actor: &Actor,
        save: &Save,
        origin: Origin,
        tip: CommitId,
    ) -> Result<Stored> {
        self.permit(actor, |may| may.may_edit())?;
        for (path, edit) in &save.edits {
            let is_copied = matches!(edit, Edit::Copy(_));
            self.permit(actor, |may| {
                if is_copied {
                    may.may_read_source(path)
                } else {
                    may.may_touch(path, matches!(edit, Edit::Delete))
                }
            })?;
            if let Some(target) = edit.destination() {
                self.permit(actor, |may| may.may_touch(target, false))?;
            }
            // What a push has put elsewhere can still be reverted.
            let outside =
                [path].into_iter().chain(edit.destination()).find(|path| !path.is_site_file());
            if let Some(path) = outside.filter(|_| !matches!(edit, Edit::Stored(_))) {
                let places = "a path is site.toml, or starts with content/, layouts/ or hooks/";
                return Err(EditError::Invalid(format!(
                    "{path} is not part of the site: {places}"
                )));
            }
        }
        if let Some(id) = &save.change {
            return self.save_to_change(writer, actor, save, id, tip);
        }
        let base = save.base.unwrap_or(tip);
        self.check_base(base, &[tip])?;
        let start = self.store.repo().tree_of(base)?;
        let work =
            self.prepare(actor, save, save.intent, vec![base], start, &|_| save.base.is_some())?;
        self.save_as_new(writer, work, origin, tip)
    }

    pub(in crate::editing) fn check_base(&self, base: CommitId, heads: &[CommitId]) -> Result<()> {
        let repo = self.store.repo();
        if repo.is_commit(base)?
            && heads.iter().any(|head| repo.contains(*head, base).unwrap_or(false))
        {
            return Ok(());
        }
        Err(EditError::Invalid(format!("{base} is not a commit in this site's history")))
    }

    /// `has_seen` tells whether the author knows what is in the file that they replace.
    pub(super) fn prepare<'a>(
        &self,
        actor: &'a Actor,
        save: &Save,
        intent: Option<Intent>,
        parents: Vec<CommitId>,
        start: TreeId,
        has_seen: &dyn Fn(&SitePath) -> bool,
    ) -> Result<Work<'a>> {
        let (repo, published) = (self.store.repo(), self.live.current());
        let snapshot = published.snapshot.with_tree(repo, start)?;
        let authorizer = self.authorizer(actor);
        let mut draft = Draft::new(repo, &snapshot, &authorizer);
        for (path, edit) in &save.edits {
            let is_there = || {
                Ok::<_, EditError>(
                    matches!(edit, Edit::Remove) || repo.entry(start, path)?.is_some(),
                )
            };
            if edit.overwrites() && !has_seen(path) && is_there()? {
                return Err(EditError::BaseRequired(path.clone()));
            }
            draft.apply(path, edit)?;
        }
        let changes = draft.finish()?;
        for (path, _) in changes.iter().filter(|(_, entry)| entry.is_some()) {
            if repo.entry(start, path)?.is_none() && repo.is_ignored(path)? {
                return Err(EditError::Invalid(format!(
                    "git ignores {path}, so it cannot be part of the site"
                )));
            }
        }
        let intent = intent.unwrap_or(Intent::Review);
        let assessment = self.assess(repo, actor, start, &changes)?;
        let publishing = assessment.publishing.clone();
        let tree = if intent == Intent::Draft { assessment.tree } else { assessment.unbroken()? };
        let title = text::one_line(&save.title, MAX_TITLE_CHARS);
        let message = if title.is_empty() { repo.describe(start, &changes)? } else { title };
        Ok(Work { actor, intent, message, parents, start, changes, tree, publishing })
    }

    pub(super) fn save_as_new(
        &self,
        writer: &mut Writer<'_>,
        work: Work<'_>,
        origin: Origin,
        tip: CommitId,
    ) -> Result<Stored> {
        let (repo, author) = (self.store.repo(), work.actor.author());
        let tip_tree = repo.tree_of(tip)?;
        let merge = repo.merge(work.start, tip_tree, &work.changes)?;
        if merge.is_clean() && merge.changes.is_empty() {
            return Ok((None, None));
        }
        let title =
            text::one_line(work.message.lines().next().unwrap_or_default(), MAX_TITLE_CHARS);
        let mut record =
            Record::on_new_branch(origin, work.actor.account(), title, author.name().to_owned())?;
        record.stage = if work.intent == Intent::Draft { Stage::Draft } else { Stage::Open };

        // A save that starts from an earlier commit of a change stays on that line.
        if !merge.is_clean() || !repo.contains(tip, work.parents[0])? {
            let head = repo.commit(work.tree, &work.parents, &author, &work.message)?;
            let note = (!merge.is_clean())
                .then(|| EditError::Conflict(merge.conflicts.into_iter().collect()).to_string());
            return Ok((Some(writer.open_change(record, head)?), note));
        }
        let tree =
            if work.start == tip_tree { work.tree } else { repo.apply(tip_tree, &merge.changes)? };
        let head = repo.commit(tree, &[tip], &author, &work.message)?;
        let mut note = None;
        if work.intent == Intent::Publish {
            // Two edits that are each sound can break a file together.
            let allowed = if work.start == tip_tree {
                work.publishing.map_err(Into::into)
            } else {
                self.assess(repo, work.actor, tip_tree, &merge.changes)
                    .and_then(Assessment::publishable)
                    .map(drop)
            };
            let published = allowed.and_then(|()| Ok(writer.publish(tip, head, "publish")?));
            match held_back(published)? {
                None => {
                    return Ok((
                        Some(self.record_merge(writer, Change { record, head }, work.actor, tip)),
                        None,
                    ));
                }
                reason => note = reason,
            }
        }
        Ok((Some(writer.open_change(record, head)?), note))
    }

    /// The site has the change already, so a failure to file its record is not the author's worry.
    pub(in crate::editing) fn record_merge(
        &self,
        writer: &mut Writer<'_>,
        mut change: Change,
        by: &Actor,
        before: CommitId,
    ) -> Change {
        let base = self.store.repo().merge_base(before, change.head).ok().flatten();
        writer
            .close_change(change.clone(), Stage::Merged, Closing::now(by.account(), None, base))
            .unwrap_or_else(|error| {
                tracing::warn!(
                    "change {} is published, and its record could not be written: {error}",
                    change.record.id
                );
                change.record.stage = Stage::Merged;
                change
            })
    }
}

/// The reason, if publishing failed in a way that leaves the work fit for review.
pub(in crate::editing) fn held_back(published: Result<()>) -> Result<Option<String>> {
    match published {
        Ok(()) => Ok(None),
        Err(
            reason @ (EditError::Denied(_)
            | EditError::Refused(_)
            | EditError::Conflict(_)
            | EditError::Broken(_)
            | EditError::Store(StoreError::Paused(_))),
        ) => Ok(Some(reason.to_string())),
        Err(error) => Err(error),
    }
}
