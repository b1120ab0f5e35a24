//! Files that come one at a time, with nobody there to choose what becomes of them. They are
//! published if their uploader may publish, and otherwise gather in one change.

use crate::access::Actor;
use crate::editing::review::is_owner;
use crate::editing::{ChangeView, Cms, Edit, Intent, Result, Save};
use crate::site::FileChanges;
use crate::store::{Change, CommitId, Origin, TreeId, Writer};

pub enum Uploaded {
    /// The published site is as the uploader wants it, whether or not it was before.
    Published,
    ForReview(Box<ChangeView>),
}

impl Cms {
    pub fn upload(&self, actor: &Actor, changes: &FileChanges) -> Result<Uploaded> {
        let gathered = self.store.write(|writer| {
            let tip = writer.commit_disk_changes(changes.keys())?;
            let gathered = self.gathered_uploads(actor)?;
            // A file that awaits review is not published by being renamed.
            let pending = gathered
                .as_ref()
                .map(|change| self.paths_of(change))
                .transpose()?
                .unwrap_or_default();
            if !pending.iter().any(|path| changes.contains_key(path))
                && self.publish_upload(writer, actor, changes, tip)?
            {
                return Ok(None);
            }
            self.gather_upload(writer, actor, changes, gathered, tip)
        })?;
        gathered.map_or(Ok(Uploaded::Published), |change| {
            Ok(Uploaded::ForReview(self.view(change)?.into()))
        })
    }

    /// False if `actor` may not publish this.
    fn publish_upload(
        &self,
        writer: &mut Writer<'_>,
        actor: &Actor,
        changes: &FileChanges,
        tip: CommitId,
    ) -> Result<bool> {
        let repo = self.store.repo();
        let (before, mut changes) = (repo.tree_of(tip)?, changes.clone());
        changes.retain(|path, entry| repo.entry(before, path).ok().as_ref() != Some(entry));
        if changes.is_empty() {
            return Ok(true);
        }
        let assessment = self.assess(repo, actor, before, &changes)?;
        if assessment.publishing.is_err() {
            return Ok(false);
        }
        let tree = assessment.unbroken()?;
        let commit =
            repo.commit(tree, &[tip], &actor.author(), &repo.describe(before, &changes)?)?;
        writer.publish(tip, commit, "upload")?;
        Ok(true)
    }

    fn gather_upload(
        &self,
        writer: &mut Writer<'_>,
        actor: &Actor,
        changes: &FileChanges,
        gathered: Option<Change>,
        tip: CommitId,
    ) -> Result<Option<Change>> {
        let repo = self.store.repo();
        // Where the two clash, the uploader sees only their own version, so they settle nothing.
        let base = match &gathered {
            Some(change) if !repo.merge_commits(tip, change.head)?.is_clean() => change.head,
            _ => tip,
        };
        let save = Save {
            title: if gathered.is_none() { "Files uploaded by FTP" } else { "" }.to_owned(),
            base: Some(base),
            change: gathered.map(|change| change.record.id),
            intent: Some(Intent::Review),
            edits: changes
                .iter()
                .map(|(path, entry)| (path.clone(), Edit::Stored(*entry)))
                .collect(),
        };
        match self.save_as_writer(writer, actor, &save, Origin::Upload, tip)?.0 {
            Some(change) if repo.tree_of(change.head)? == repo.fork_tree(tip, change.head)? => self
                .reject_now(writer, actor, change, Some("All its uploads were taken back."))
                .map(|_| None),
            change => Ok(change),
        }
    }

    /// What is served, with those uploads by `actor` that await review.
    pub fn tree_with_uploads(&self, actor: &Actor) -> Result<TreeId> {
        self.permit(actor, |may| may.may_edit())?;
        let published = self.live.current();
        Ok(match self.gathered_uploads(actor)? {
            Some(change) => self.live.preview(&published.snapshot, change.head)?.revision.tree,
            None => published.snapshot.revision.tree,
        })
    }

    fn gathered_uploads(&self, actor: &Actor) -> Result<Option<Change>> {
        let is_theirs =
            |change: &Change| change.record.origin == Origin::Upload && is_owner(actor, change);
        Ok(self.store.open_changes()?.into_iter().find(is_theirs))
    }
}
