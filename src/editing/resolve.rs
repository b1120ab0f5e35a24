//! Settling a change's conflicts by choosing, with no markers to edit.

use std::collections::BTreeMap;

use super::{ChangeView, Cms, Differ, Edit, EditError, FileDiff, Result, Save};
use crate::access::Actor;
use crate::site::{Blobs, FileEntry, MAX_SOURCE_BYTES, SitePath, patch};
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

/// A file in conflict, as it is if the published site wins, and if the change does.
type Outcomes = (SitePath, [Option<FileEntry>; 2]);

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
        for (path, [published, proposed]) in self.outcomes(tip, change.head)? {
            // The file may since have been moved out of their reach.
            self.permit(actor, |may| may.may_read_source(&path))?;
            // The old name of a renamed file is gone either way.
            if published != proposed {
                let bytes = proposed
                    .or(published)
                    .and_then(|entry| repo.read(entry.id, MAX_SOURCE_BYTES).ok());
                let format = path.format();
                let text = bytes.and_then(|bytes| patch::editable_text(&bytes, format));
                clashes.push(Clash { diff: differ.file(published, proposed, path)?, text });
            }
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
        mut choices: BTreeMap<SitePath, Resolution>,
    ) -> Result<()> {
        let change = self.own_open_change(actor, id)?;
        if change.head != head {
            return Err(EditError::Stale(change.head));
        }
        self.check_base(tip, &[self.store.tip()?])?;
        let mut edits = Vec::new();
        for (path, [published, proposed]) in self.outcomes(tip, head)? {
            let edit = match choices.remove(&path) {
                Some(Resolution::Typed(text)) => Edit::Typed(text),
                Some(Resolution::Proposed) => Edit::Stored(proposed),
                None if published != proposed => {
                    return Err(EditError::Invalid(format!("choose what to keep of {path}")));
                }
                Some(Resolution::Published) | None => Edit::Stored(published),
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

    fn outcomes(&self, tip: CommitId, head: CommitId) -> Result<Vec<Outcomes>> {
        let repo = self.store.repo();
        let (published, proposed) = (
            repo.merge_favouring(Side::Ours, tip, head)?,
            repo.merge_favouring(Side::Theirs, tip, head)?,
        );
        let both = |path: SitePath| {
            Ok((path.clone(), [repo.entry(published, &path)?, repo.entry(proposed, &path)?]))
        };
        repo.merge_commits(tip, head)?.conflicts.into_iter().map(both).collect()
    }
}
