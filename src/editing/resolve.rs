//! Settling a change's conflicts by choosing, with no markers to edit.

use super::diff::Differ;
use super::{ChangeView, Cms, Edit, EditError, FileDiff, Result, Save};
use crate::access::Actor;
use crate::site::{Blobs, FileEntry, Format, MAX_SOURCE_BYTES, SitePath, patch};
use crate::store::{ChangeId, CommitId, Side};

/// What a file in conflict should hold. Edits that do not clash are kept from both sides.
pub enum Resolution {
    Published,
    Proposed,
    Typed(String),
}

pub struct Clash {
    /// From the published choice to the proposed one.
    pub diff: FileDiff,
    /// The proposed choice, as a start for editing. `None` if it is not text.
    pub text: Option<String>,
}

impl Cms {
    /// The change, the published commit that it clashes with, and where.
    pub fn clashes(
        &self,
        actor: &Actor,
        id: &ChangeId,
    ) -> Result<(ChangeView, CommitId, Vec<Clash>)> {
        let (change, tip, repo) =
            (self.own_open_change(actor, id)?, self.store.tip()?, self.store.repo());
        let (mut differ, mut clashes) = (Differ::new(repo), Vec::new());
        for path in repo.merge_commits(tip, change.head)?.conflicts {
            let [published, proposed] = [Side::Ours, Side::Theirs]
                .map(|side| self.favouring(side, tip, change.head, &path));
            let (published, proposed) = (published?, proposed?);
            let bytes =
                proposed.or(published).and_then(|entry| repo.read(entry.id, MAX_SOURCE_BYTES).ok());
            let text = bytes.and_then(|bytes| {
                patch::editable_text(&bytes, Format::split(path.name()).map(|(_, format)| format))
            });
            clashes.push(Clash { diff: differ.file(published, proposed, path)?, text });
        }
        Ok((self.view(change)?, tip, clashes))
    }

    /// `head` and `tip` are the commits that the person chose between.
    pub fn resolve(
        &self,
        actor: &Actor,
        id: &ChangeId,
        head: CommitId,
        tip: CommitId,
        choices: Vec<(SitePath, Resolution)>,
    ) -> Result<()> {
        let change = self.own_open_change(actor, id)?;
        if change.head != head {
            return Err(EditError::Stale(change.head));
        }
        self.check_base(tip, &[self.store.tip()?])?;
        let mut edits = Vec::new();
        for (path, choice) in choices {
            let edit = match choice {
                Resolution::Published => {
                    Edit::Stored(self.favouring(Side::Ours, tip, head, &path)?)
                }
                Resolution::Proposed => {
                    Edit::Stored(self.favouring(Side::Theirs, tip, head, &path)?)
                }
                Resolution::Typed(text) => Edit::Typed(text),
            };
            edits.push((path, edit));
        }
        let title = "Resolve the conflict with the published site".to_owned();
        self.save(
            actor,
            &Save { title, base: Some(tip), change: Some(id.clone()), intent: None, edits },
        )
        .map(drop)
    }

    fn favouring(
        &self,
        side: Side,
        tip: CommitId,
        head: CommitId,
        path: &SitePath,
    ) -> Result<Option<FileEntry>> {
        let repo = self.store.repo();
        let [base, ours, theirs] =
            [repo.fork_tree(tip, head)?, repo.tree_of(tip)?, repo.tree_of(head)?]
                .map(|tree| repo.entry(tree, path));
        Ok(repo.merge_favouring(side, base?, ours?, theirs?)?)
    }
}
