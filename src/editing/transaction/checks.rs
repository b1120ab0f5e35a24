//! The checks on a set of file changes, however they arrived: may this actor make them, do they
//! break the site or expose hidden files, and may the actor publish them.

use serde_json::{Value, json};

use super::exposure::check_confirmed;
use crate::access::Denied;
use crate::editing::{Context, EditError, Result, read_within};
use crate::live::{Proposal, Snapshot};
use crate::render;
use crate::site::{
    Area, FileChanges, FileEntry, Item, MAX_SOURCE_BYTES, Problem, Right, Site, SitePath,
    can_hold_markers, new_conflict_markers, text,
};
use crate::store::{CommitId, Repo, TreeId};

/// Hooks are not given the text of a file that is larger than this.
const MAX_HOOK_TEXT_BYTES: u64 = 2 << 20;

/// What the checks found out about some changes that the actor may at least propose.
pub struct Assessment {
    from: TreeId,
    tree: TreeId,
    errors: Vec<Problem>,
    refusal: Option<Refusal>,
    /// An error if the changes expose files, and the actor has not confirmed that or may not.
    exposure_check: Result<()>,
}

/// Proof that going from one tree to another passed every check, for the actor of a transaction.
///
/// Only this module can make one, and [`Transaction::publish`](super::Transaction::publish) takes
/// nothing else.
#[must_use]
pub struct Publishable {
    from: TreeId,
    tree: TreeId,
}

/// Why changes that may be proposed may not be published.
#[derive(Clone)]
enum Refusal {
    Denied(Denied),
    ByHook(String),
}

impl Assessment {
    /// The tree with the changes made.
    pub fn tree(&self) -> TreeId {
        self.tree
    }

    /// The errors that the changes add to the site. Those that were there already block nothing.
    pub fn into_errors(self) -> Vec<Problem> {
        self.errors
    }

    /// Why the actor cannot publish the changes without review, if that is so.
    pub fn refusal(&self) -> Option<EditError> {
        Some(match self.refusal.clone()? {
            Refusal::Denied(denied) => EditError::Denied(denied),
            Refusal::ByHook(reason) => EditError::Refused(reason),
        })
    }

    /// Fails if the changes add errors to the site.
    pub fn check_unbroken(&self) -> Result<()> {
        if self.errors.is_empty() { Ok(()) } else { Err(EditError::Broken(self.errors.clone())) }
    }

    /// Whether the changes would make hidden files visible, without an admin's confirmation.
    pub fn awaits_confirmation(&self) -> bool {
        self.exposure_check.is_err()
    }

    /// Fails unless every check passed.
    pub fn publishable(self) -> Result<Publishable> {
        if let Some(refusal) = self.refusal() {
            return Err(refusal);
        }
        self.check_unbroken()?;
        self.exposure_check?;
        Ok(Publishable { from: self.from, tree: self.tree })
    }
}

impl Publishable {
    pub(super) fn unchanged(tree: TreeId) -> Self {
        Self { from: tree, tree }
    }

    /// The tree to commit.
    pub fn tree(&self) -> TreeId {
        self.tree
    }

    /// Whether going from `tip` to `head` changes exactly the files that were checked.
    pub(super) fn covers(&self, repo: &Repo, tip: CommitId, head: CommitId) -> Result<bool> {
        // The ids can differ while the files agree, if a pushed commit has an empty folder.
        Ok(repo.tree_of(tip)? == self.from && repo.diff(self.tree, repo.tree_of(head)?)?.is_empty())
    }
}

/// Runs the checks outside a transaction, to learn whether the changes could be proposed without
/// breaking the site. Nothing can be published on the strength of it.
pub fn dry_run(context: &Context, repo: &Repo, from: TreeId, changes: &FileChanges) -> Result<()> {
    assess(context, Proposal { repo, from, changes, head: None })?.check_unbroken()
}

/// Like [`dry_run`], for changes that git is about to publish, so they must not expose files
/// either.
pub fn dry_run_publish(context: &Context, proposal: Proposal<'_>) -> Result<()> {
    let assessment = assess(context, proposal)?;
    assessment.check_unbroken()?;
    assessment.exposure_check
}

pub(super) fn assess(context: &Context, proposal: Proposal<'_>) -> Result<Assessment> {
    let Proposal { repo, from, changes, .. } = proposal;
    // What the paths alone decide comes first, so that a refusal costs no reading.
    context.authorizer().may_touch_all(changes)?;
    if let Some(path) = repo.collision(from, changes)? {
        return Err(EditError::Invalid(format!(
            "{path} would make one name both a file and a folder"
        )));
    }

    let before = context.snapshot().with_tree(repo, from)?;
    refuse_missing_lfs_objects(repo, &before.site, changes)?;
    let after = before.with_tree(repo, repo.apply(from, changes)?)?;
    context.authorizer().may_propose(changes, &before.site, &after.site)?;

    let mut errors = after.errors_since(&before);
    errors.extend(added_conflict_markers(repo, from, changes)?);

    let refusal = match missing_right(context, repo, changes, &after)? {
        Some(denied) => Some(Refusal::Denied(denied)),
        None => ask_hooks(context, repo, changes, &before.site, &after.site)?.map(Refusal::ByHook),
    };

    let exposures = context.cms().live().exposures.find_between(&before, &after, proposal)?;
    let exposure_check = check_confirmed(context, &exposures);
    Ok(Assessment { from, tree: after.revision.tree, errors, refusal, exposure_check })
}

/// No other check could read such a file. One that the site has already can still be moved.
fn refuse_missing_lfs_objects(repo: &Repo, before: &Site, changes: &FileChanges) -> Result<()> {
    let mut new_files = changes.clone();
    new_files
        .retain(|_, entry| entry.is_some_and(|it| before.files_with_blob(it.id).next().is_none()));
    let problems = repo.missing_lfs_objects(&new_files)?;
    if problems.is_empty() { Ok(()) } else { Err(EditError::Broken(problems)) }
}

/// Finds the files that gain the markers of a merge which was never finished.
fn added_conflict_markers(
    repo: &Repo,
    from: TreeId,
    changes: &FileChanges,
) -> Result<Vec<Problem>> {
    let read = |entry: Option<FileEntry>| {
        entry.map_or(Ok(None), |entry| read_within(repo, entry, MAX_SOURCE_BYTES))
    };
    let mut problems = Vec::new();
    for (path, entry) in changes.iter().filter(|(path, _)| can_hold_markers(path)) {
        let Some(new) = read(*entry)? else { continue };
        // Few files have any markers, and only those need their old version read.
        if new_conflict_markers(path, &new, || None).is_some() {
            let old = read(repo.entry(from, path)?)?;
            problems.extend(new_conflict_markers(path, &new, || old));
        }
    }
    Ok(problems)
}

/// The right to publish these files that the actor lacks, if there is one.
fn missing_right(
    context: &Context,
    repo: &Repo,
    changes: &FileChanges,
    after: &Snapshot,
) -> Result<Option<Denied>> {
    let authorizer = context.authorizer();
    if let Err(denied) = authorizer.may_publish(changes.keys()) {
        return Ok(Some(denied));
    }

    for path in changes.keys() {
        let action = || format!("publish {path}, which runs code");
        if let Err(denied) = authorizer.need_right(Right::Scripts, Item::File(path), action)
            && runs_code(repo, after, path)?
        {
            return Ok(Some(denied));
        }
    }
    Ok(None)
}

/// Raises `before_publish`, and returns the reason if a hook refuses.
///
/// The hooks that judge are the published ones. They have no say over files in `hooks/`, so that
/// a hook which refuses everything can still be fixed.
fn ask_hooks(
    context: &Context,
    repo: &Repo,
    changes: &FileChanges,
    before: &Site,
    after: &Site,
) -> Result<Option<String>> {
    let deleted = changes.values().filter(|entry| entry.is_none()).count();
    let user = context.actor().account();
    let change = json!({ "user": user, "files": changes.len(), "deleted": deleted });

    // The files are read one at a time, and only if there is a hook to look at them.
    let mut failure = None;
    let judged = changes.iter().filter(|(path, _)| path.area() != Some(Area::Hooks));
    let files = judged.map_while(|(path, entry)| {
        let site = if entry.is_some() { after } else { before };
        describe_for_hooks(repo, site, path, *entry).map_err(|error| failure = Some(error)).ok()
    });
    let verdict = context.snapshot().hooks.before_publish(files, &change);
    if let Some(error) = failure {
        return Err(error);
    }

    context.published().pages.report(context.snapshot(), verdict.failures);
    Ok(verdict.refusal)
}

fn describe_for_hooks(
    repo: &Repo,
    site: &Site,
    path: &SitePath,
    entry: Option<FileEntry>,
) -> Result<Value> {
    let page = site.page_of(Item::File(path)).map(|page| {
        let attributes = &page.attributes;
        json!({
            "title": attributes.title,
            "description": attributes.description,
            "author": attributes.author,
            "tags": attributes.tags,
            "enabled": !attributes.disabled,
            "fields": attributes.custom,
        })
    });

    let bytes = entry.map_or(Ok(None), |entry| read_within(repo, entry, MAX_HOOK_TEXT_BYTES))?;
    let text =
        bytes.filter(|bytes| text::decode(bytes).is_text()).map(|bytes| text::decode_lines(&bytes));
    Ok(json!({ "path": path, "deleted": entry.is_none(), "page": page, "text": text }))
}

/// The changes from one tree to another. It fails if they name a file that a site cannot hold.
pub fn usable_diff(repo: &Repo, from: TreeId, to: TreeId) -> Result<FileChanges> {
    let difference = repo.difference(from, to)?;
    match difference.unusable.into_iter().next() {
        Some(invalid_path) => Err(invalid_path.into()),
        None => Ok(difference.changes),
    }
}

/// Whether the file at `path`, or the page that it describes, could run code in a browser.
pub fn runs_code(repo: &Repo, snapshot: &Snapshot, path: &SitePath) -> Result<bool> {
    let page = snapshot.site.page_of(Item::File(path));
    let path = page.map_or(path, |page| &page.path);
    let Some(entry) = snapshot.site.files().get(path).filter(|entry| entry.is_regular()) else {
        return Ok(false);
    };

    let mut failure = None;
    let read = || {
        read_within(repo, *entry, MAX_SOURCE_BYTES).map_err(|error| failure = Some(error)).ok()?
    };
    let runs = render::runs_code(path, page, &snapshot.layouts, snapshot.editors(), read);
    failure.map_or(Ok(runs), Err)
}
