//! The history of the whole site: what was published, and what was deleted.

use jiff::Timestamp;
use serde::Serialize;
use utoipa::ToSchema;

use crate::editing::review::{FileDiff, diff};
use crate::editing::{Context, EditError, Result};
use crate::site::{FileChanges, Format, Item, Right, Site, SitePath};
use crate::store::{CommitId, Repo, TreeId, unless_damaged};

/// How far back one request looks.
const MAX_COMMITS_READ: usize = 2000;

/// One commit of the published history, as people know it.
#[derive(Clone, Serialize, ToSchema)]
#[schema(as = Event)]
pub struct LogEntry {
    pub commit: CommitId,
    pub title: String,
    pub author: String,
    pub time: Timestamp,
    /// The published commit before this one.
    #[serde(skip)]
    previous: Option<CommitId>,
    /// For a merge, the head of the branch that it merged.
    #[serde(skip)]
    merged_head: Option<CommitId>,
    #[serde(skip)]
    pub(in crate::editing) before: TreeId,
    #[serde(skip)]
    pub(in crate::editing) after: TreeId,
}

#[derive(Serialize, ToSchema)]
pub struct DeletedPage {
    pub path: SitePath,
    pub title: String,
    /// The commit that deleted it.
    pub by: LogEntry,
}

/// Up to `limit` published commits that the actor may read, newest first, starting at `from`.
pub fn log(context: &Context, from: Option<CommitId>, limit: usize) -> Result<Vec<LogEntry>> {
    context.authorizer().may_use_editing_tools()?;
    let tip = context.store().tip()?;
    if let Some(from) = from {
        context.check_in_history(from, &[tip])?;
    }

    let mut readable = Vec::new();
    let mut entries = entries_from(context.repo(), from.unwrap_or(tip));
    while readable.len() < limit
        && let Some(entry) = entries.next().transpose()?
    {
        let may_read = may_read_between(context, entry.before, entry.after);
        if may_read.or_else(|error| if error.is_damage() { Ok(false) } else { Err(error) })? {
            readable.push(entry);
        }
    }
    Ok(readable)
}

/// What `commit` changed. With `since`, it is all that has changed from there up to `commit`.
pub fn compare(
    context: &Context,
    commit: CommitId,
    since: Option<CommitId>,
) -> Result<(LogEntry, Vec<FileDiff>)> {
    context.authorizer().may_use_editing_tools()?;
    let repo = context.repo();
    let tip = context.store().tip()?;
    for named in since.into_iter().chain([commit]) {
        context.check_in_history(named, &[tip])?;
    }

    let entry = entry(repo, commit)?;
    let start = since.map_or(Ok(entry.before), |since| repo.tree_of(since))?;
    if !(may_read_between(context, start, entry.after)?
        && may_read_between(context, entry.before, entry.after)?)
    {
        return Err(EditError::NotFound("such commit that you may read".into()));
    }

    let files = diff::between(repo, start, entry.after)?;
    Ok((entry, files))
}

/// Up to `limit` pages that recent commits deleted, and whose URLs still have no page.
pub fn deleted_pages(context: &Context, limit: usize) -> Result<Vec<DeletedPage>> {
    context.authorizer().may_use_editing_tools()?;
    let repo = context.repo();

    let mut deleted = Vec::<DeletedPage>::new();
    let mut entries = entries_from(repo, context.store().tip()?);
    while deleted.len() < limit
        && let Some(entry) = entries.next().transpose()?
    {
        for (path, file) in unless_damaged(repo.diff(entry.before, entry.after))? {
            if file.is_none()
                && deleted.len() < limit
                && !deleted.iter().any(|listed| listed.path == path)
                && let Some(title) = title_if_gone(context, entry.before, &path)?
            {
                deleted.push(DeletedPage { path, title, by: entry.clone() });
            }
        }
    }
    Ok(deleted)
}

/// The title of the page that `tree` had at `path`, if the actor may read it, and it has been
/// neither replaced nor moved since.
fn title_if_gone(context: &Context, tree: TreeId, path: &SitePath) -> Result<Option<String>> {
    let site = context.site();
    let is_page =
        path.format().is_some_and(|format| format != Format::Text) && path.rated_page().is_none();
    let Some(tree_path) = site.tree_path_of(path).filter(|_| is_page) else { return Ok(None) };
    if site.page_at(&site.url_of(tree_path.as_path())).is_some_and(|node| node.page().is_some()) {
        return Ok(None);
    }

    // Its title and its id can be read from a site that has nothing else in it.
    let file = FileChanges::from([(path.clone(), context.repo().entry(tree, path)?)]);
    let alone = Site::default().with_changes(&file, site.settings().clone(), context.repo());
    let Some(node) = alone.node_of(path) else { return Ok(None) };

    let has_moved = site.page_named(&node.id()).is_some_and(|moved| moved.page().is_some());
    if has_moved || !context.may_read_in(tree, [path])? {
        return Ok(None);
    }
    Ok(Some(node.title()))
}

/// The recent commit that merged `head` into the published branch.
pub(in crate::editing) fn merge_of(context: &Context, head: CommitId) -> Result<Option<LogEntry>> {
    for entry in entries_from(context.repo(), context.store().tip()?) {
        let entry = entry?;
        if entry.merged_head == Some(head) {
            return Ok(Some(entry));
        }
    }
    Ok(None)
}

pub(in crate::editing) fn entry(repo: &Repo, commit: CommitId) -> Result<LogEntry> {
    let info = repo.info(commit)?;
    // A shallow clone lacks the parents of its oldest commits, and the log also ends at damage.
    let parent = |index: usize| -> Result<_> {
        Ok(unless_damaged(info.parents.get(index).map(|id| repo.info(*id)).transpose())?)
    };
    let previous = parent(0)?;

    // A merge is committed by its reviewer, but the words are by whoever wrote its branch.
    let author = parent(1)?.map_or(info.author.clone(), |merged| merged.author);
    Ok(LogEntry {
        commit,
        title: info.subject().trim_start_matches("Merge: ").to_owned(),
        author,
        time: info.time,
        previous: previous.as_ref().map(|previous| previous.id),
        merged_head: info.parents.get(1).copied(),
        before: previous.map_or(TreeId::empty(), |previous| previous.tree),
        after: info.tree,
    })
}

/// Walks back from `start` along first parents, which are the published history.
fn entries_from(repo: &Repo, start: CommitId) -> impl Iterator<Item = Result<LogEntry>> {
    let earlier = |later: &Result<LogEntry>| Some(entry(repo, later.as_ref().ok()?.previous?));
    std::iter::successors(Some(entry(repo, start)), earlier).take(MAX_COMMITS_READ)
}

/// Whether the actor may read every file that differs between two trees, in both and today.
fn may_read_between(context: &Context, before: TreeId, after: TreeId) -> Result<bool> {
    let authorizer = context.authorizer();
    if authorizer.has_right(Right::Clone, Item::Site) {
        return Ok(true);
    }
    let changes = context.repo().diff(before, after)?;
    Ok(changes.keys().all(|path| authorizer.may_read_source(path).is_ok())
        && context.may_read_in(before, changes.keys())?
        && context.may_read_in(after, changes.keys())?)
}
