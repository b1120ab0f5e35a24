//! The checks that every write passes: may this person make these changes, and do they break
//! anything.

use serde_json::json;

use crate::access::{Actor, Authorizer, Denied};
use crate::editing::{Cms, EditError, Result};
use crate::live::Snapshot;
use crate::render;
use crate::site::{
    Area, Blobs, FileChanges, FileEntry, Item, MAX_SOURCE_BYTES, Problem, Right, SitePath,
    can_hold_markers, new_conflict_markers, text,
};
use crate::store::{Repo, TreeId};

/// Hooks are not given the text of a larger file.
const MAX_SCREENED_BYTES: u64 = 2 << 20;

/// Why sound changes are not to be published.
#[derive(Clone)]
pub enum Withheld {
    Denied(Denied),
    ByHook(String),
}

impl From<Withheld> for EditError {
    fn from(withheld: Withheld) -> Self {
        match withheld {
            Withheld::Denied(denied) => Self::Denied(denied),
            Withheld::ByHook(reason) => Self::Refused(reason),
        }
    }
}

pub struct Assessment {
    pub tree: TreeId,
    /// Errors that the changes add. Those that were there already block nothing.
    pub errors: Vec<Problem>,
    /// Whether the person may also publish them.
    pub publishing: Result<(), Withheld>,
}

impl Assessment {
    pub fn publishable(self) -> Result<TreeId> {
        self.publishing.clone()?;
        self.unbroken()
    }

    pub fn unbroken(self) -> Result<TreeId> {
        if self.errors.is_empty() { Ok(self.tree) } else { Err(EditError::Broken(self.errors)) }
    }
}

impl Cms {
    /// Asks a question about `actor` of the published site.
    pub fn permit(
        &self,
        actor: &Actor,
        ask: impl FnOnce(&Authorizer) -> Result<(), Denied>,
    ) -> Result<()> {
        Ok(ask(&self.authorizer(actor))?)
    }

    pub fn authorizer(&self, actor: &Actor) -> Authorizer {
        self.live.current().snapshot.authorizer(actor.clone())
    }

    /// Loads the site with `changes` made to `from`, if `actor` may propose them.
    pub fn assess(
        &self,
        repo: &Repo,
        actor: &Actor,
        from: TreeId,
        changes: &FileChanges,
    ) -> Result<Assessment> {
        // A refusal that the paths alone decide costs no reading.
        self.permit(actor, |may| may.may_touch_all(changes))?;
        if let Some(path) = repo.collision(from, changes)? {
            return Err(EditError::Invalid(format!(
                "{path} would make one name both a file and a folder"
            )));
        }
        let published = self.live.current();
        let before = published.snapshot.with_tree(repo, from)?;
        let after = before.with_tree(repo, repo.apply(from, changes)?)?;
        self.permit(actor, |may| may.may_propose(changes, &before.site, &after.site))?;
        let mut errors = after.errors_since(&before);
        let read = |entry: Option<FileEntry>| repo.read(entry?.id, MAX_SOURCE_BYTES).ok();
        for (path, entry) in changes.iter().filter(|(path, _)| can_hold_markers(path)) {
            let old = || read(repo.entry(from, path).ok()?);
            errors.extend(read(*entry).and_then(|new| new_conflict_markers(path, &new, old)));
        }
        let authorizer = self.authorizer(actor);
        let may_run =
            |path: &SitePath| match authorizer.need_right(Right::Scripts, Item::File(path), || {
                format!("publish {path}, which runs code")
            }) {
                Err(denied) if runs_code(repo, &after, path) => Err(denied),
                _ => Ok(()),
            };
        let publishing = authorizer
            .may_publish(changes.keys())
            .and_then(|()| changes.keys().try_for_each(may_run));
        let publishing = publishing
            .map_err(Withheld::Denied)
            .and_then(|()| self.ask_hooks(repo, actor, changes, &before, &after));
        Ok(Assessment { tree: after.revision.tree, errors, publishing })
    }

    /// The published hooks judge, and have no say over themselves, so that one can always be mended.
    fn ask_hooks(
        &self,
        repo: &Repo,
        actor: &Actor,
        changes: &FileChanges,
        before: &Snapshot,
        after: &Snapshot,
    ) -> Result<(), Withheld> {
        let judged = changes.iter().filter(|(path, _)| path.area() != Some(Area::Hooks));
        let files = judged.map(|(path, entry)| {
            let site = if entry.is_some() { &after.site } else { &before.site };
            let page = site.page_of(Item::File(path)).map(|page| &page.attributes).map(|page| {
                json!({
                    "title": page.title,
                    "description": page.description,
                    "author": page.author,
                    "tags": page.tags,
                    "enabled": !page.disabled,
                    "fields": page.custom,
                })
            });
            let bytes = entry.and_then(|entry| repo.read(entry.id, MAX_SCREENED_BYTES).ok());
            let text = bytes
                .filter(|bytes| text::decode(bytes).is_text())
                .map(|bytes| text::decode_lines(&bytes));
            json!({ "path": path, "deleted": entry.is_none(), "page": page, "text": text })
        });
        let deleted = changes.values().filter(|entry| entry.is_none()).count();
        let change = json!({ "user": actor.account(), "files": changes.len(), "deleted": deleted });
        let published = self.live.current();
        let verdict = published.snapshot.hooks.before_publish(files, &change);
        published.pages.report(&published.snapshot, verdict.failures);
        verdict.refusal.map_or(Ok(()), |reason| Err(Withheld::ByHook(reason)))
    }

    /// The changes from one tree to another, if a site can hold every name in them.
    pub(in crate::editing) fn usable_diff(
        repo: &Repo,
        from: TreeId,
        to: TreeId,
    ) -> Result<FileChanges> {
        let difference = repo.difference(from, to)?;
        difference
            .unusable
            .into_iter()
            .next()
            .map_or(Ok(difference.changes), |invalid| Err(invalid.into()))
    }
}

/// Whether the file at `path` in `snapshot`, or the page that it describes, could run code.
pub(in crate::editing) fn runs_code(repo: &Repo, snapshot: &Snapshot, path: &SitePath) -> bool {
    let site = &snapshot.site;
    let page = site.page_of(Item::File(path));
    let path = page.map_or(path, |page| &page.path);
    let entry = site.files().get(path).filter(|entry| entry.is_regular());
    entry.is_some_and(|entry| {
        render::runs_code(path, page, &snapshot.layouts, snapshot.editors(), || {
            repo.read(entry.id, MAX_SOURCE_BYTES).ok()
        })
    })
}
