//! Files that come one at a time, with nobody there to choose what becomes of them. They are
//! published if their uploader may publish, and otherwise gather in one change.

use super::{Cms, Edit, Intent, Result, Save};
use crate::access::{Actor, Right};
use crate::site::FileChanges;
use crate::store::{Change, Origin, TreeId};

impl Cms {
    pub fn upload(&self, actor: &Actor, changes: &FileChanges) -> Result<()> {
        let repo = self.store.repo();
        self.store.write(|writer| {
            let tip = writer.absorb(changes.keys())?;
            if actor.has(Right::Publish) {
                let before = repo.tree_of(tip)?;
                let mut changes = changes.clone();
                changes.retain(|path, entry| repo.entry(before, path).ok().as_ref() != Some(entry));
                if !changes.is_empty() {
                    let tree = self.assess(repo, actor, before, &changes)?.unbroken()?;
                    writer.publish(
                        tip,
                        repo.commit(
                            tree,
                            &[tip],
                            &actor.author(),
                            &repo.describe(before, &changes)?,
                        )?,
                        "upload",
                    )?;
                }
                return Ok(());
            }
            let change = self.gathered_uploads(actor)?.map(|change| change.record.id);
            let title =
                if change.is_none() { "Files uploaded by FTP".to_owned() } else { String::new() };
            let edits =
                changes.iter().map(|(path, entry)| (path.clone(), Edit::Stored(*entry))).collect();
            let save = Save { title, base: Some(tip), change, intent: Some(Intent::Review), edits };
            self.save_as_writer(writer, actor, &save, Origin::Upload, tip).map(drop)
        })
    }

    /// What is served, with those uploads by `actor` that await review.
    pub fn tree_with_uploads(&self, actor: &Actor) -> Result<TreeId> {
        self.permit(actor, |may| may.may_edit())?;
        let published = self.live.current();
        let gathered = if actor.has(Right::Publish) { None } else { self.gathered_uploads(actor)? };
        Ok(match gathered {
            Some(change) => self.live.preview(&published.snapshot, change.head)?.revision.tree,
            None => published.snapshot.revision.tree,
        })
    }

    fn gathered_uploads(&self, actor: &Actor) -> Result<Option<Change>> {
        let is_theirs = |change: &Change| {
            change.record.origin == Origin::Upload && super::review::is_owner(actor, change)
        };
        Ok(self.store.open_changes()?.into_iter().find(is_theirs))
    }
}
