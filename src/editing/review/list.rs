//! Lists of the changes that an actor may read.

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::lookup::{changed_paths, may_read, or_skip};
use super::prospect::prospect_of;
use super::{ChangeView, view};
use crate::editing::queries::Listing;
use crate::editing::{Context, EditError, Result, blank_as_none};
use crate::site::{FileChanges, Site, SitePath};
use crate::store::{Change, Origin, Stage};

/// A search of changes' text reads this many drafts, and as many open changes.
const MAX_SEARCHED_CHANGES: usize = 100;
/// It reads this many files of each.
const MAX_SEARCHED_FILES: usize = 100;
const MAX_OTHER_FILES: usize = 20;

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum, ToSchema,
)]
#[serde(rename_all = "lowercase")]
pub enum StateFilter {
    /// Waiting for review, in conflict or not
    #[default]
    Open,
    Draft,
    Conflict,
    Merged,
    Rejected,
    All,
}

/// Which changes to list.
#[derive(Clone, Default, Serialize, Deserialize, IntoParams)]
#[serde(default)]
#[into_params(parameter_in = Query)]
pub struct ChangeQuery {
    /// `open` includes changes in conflict.
    #[param(inline, default = "open")]
    pub state: StateFilter,
    /// How it came in.
    #[serde(deserialize_with = "blank_as_none")]
    pub origin: Option<Origin>,
    /// Words that the title or the author must have.
    pub q: String,
}

impl From<StateFilter> for ChangeQuery {
    fn from(state: StateFilter) -> Self {
        Self { state, ..Self::default() }
    }
}

impl StateFilter {
    fn admits(self, stage: Stage) -> bool {
        match self {
            Self::Open | Self::Conflict => stage == Stage::Open,
            Self::Draft => stage == Stage::Draft,
            Self::Merged => stage == Stage::Merged,
            Self::Rejected => stage == Stage::Rejected,
            Self::All => true,
        }
    }
}

impl ChangeQuery {
    fn matches(&self, context: &Context, change: &Change) -> Result<bool> {
        let record = &change.record;
        let text = format!("{} {}", record.title, record.author).to_lowercase();
        let record_matches = self.state.admits(record.stage)
            && self.origin.is_none_or(|origin| origin == record.origin)
            && self.q.to_lowercase().split_whitespace().all(|word| text.contains(word));

        // The rest has to read trees, so it comes last.
        if !(record_matches && may_read(context, change)?) {
            return Ok(false);
        }
        Ok(self.state != StateFilter::Conflict
            || !prospect_of(context, change)?.conflicts.is_empty())
    }
}

/// The changes that match `query`, newest first: `limit` of them, starting at `offset`.
pub fn changes(
    context: &Context,
    query: &ChangeQuery,
    offset: usize,
    limit: usize,
) -> Result<Listing<ChangeView>> {
    context.authorizer().may_use_editing_tools()?;
    let store = context.store();
    let mut changes = match query.state {
        StateFilter::Open | StateFilter::Draft | StateFilter::Conflict => store.open_changes()?,
        StateFilter::Merged | StateFilter::Rejected => store.closed_changes()?,
        StateFilter::All => [store.open_changes()?, store.closed_changes()?].concat(),
    };
    changes.retain(|change| or_skip(change, query.matches(context, change)));

    let total = changes.len();
    let shown = changes.into_iter().skip(offset).take(limit);
    Ok(Listing { total, items: views(context, shown)? })
}

/// Describes each of the `changes`, except for those whose files are damaged.
fn views(context: &Context, changes: impl IntoIterator<Item = Change>) -> Result<Vec<ChangeView>> {
    let views = changes.into_iter().map(|change| view(context, change));
    views.filter(|view| !view.as_ref().is_err_and(EditError::is_damage)).collect()
}

/// How many of the changes that the actor may read are waiting for review.
///
/// This is only a badge on other screens, which should still work if the changes cannot be read.
pub fn waiting_count(context: &Context) -> usize {
    match changes(context, &ChangeQuery::default(), 0, 0) {
        Ok(waiting) => waiting.total,
        Err(EditError::Denied(_)) => 0,
        Err(error) => {
            tracing::warn!("the changes that wait for review cannot be counted: {error}");
            0
        }
    }
}

/// The drafts and open changes that add or edit a page with these words.
pub fn changes_with_words(context: &Context, words: &str) -> Result<Vec<ChangeView>> {
    let repo = context.repo();
    let renderer = context.renderer();
    let search = renderer.search();
    let tip = context.snapshot().revision.commit;

    let mut found = Vec::new();
    for state in [StateFilter::Draft, StateFilter::Open] {
        for change in changes(context, &state.into(), 0, MAX_SEARCHED_CHANGES)?.items {
            let files = repo.diff(repo.fork_tree(tip, change.head)?, repo.tree_of(change.head)?)?;
            let files: FileChanges = files.into_iter().take(MAX_SEARCHED_FILES).collect();
            let site =
                Site::default().with_changes(&files, context.site().settings().clone(), repo);
            if site.pages().iter().any(|page| search.has_words(page, words)) {
                found.push(change);
            }
        }
    }
    Ok(found)
}

/// The open changes that touch the page at `path`, newest first. That includes those made before
/// the page moved there.
pub fn changes_to(context: &Context, path: &SitePath) -> Result<Vec<ChangeView>> {
    let is_this_page = |changed: SitePath| {
        let page = changed.described_page().unwrap_or(changed);
        let moved_to = || context.site().moved_from(&page)?.source();
        page == *path || moved_to().as_ref() == Some(path)
    };
    let touches_page = |change: &Change| -> Result<bool> {
        Ok(change.record.origin != Origin::Submission
            && changed_paths(context, change)?.into_iter().any(is_this_page)
            && may_read(context, change)?)
    };

    let mut changes = context.store().open_changes()?;
    changes.retain(|change| or_skip(change, touches_page(change)));
    views(context, changes)
}

/// The first few files of a change, other than `page`.
pub fn other_files(
    context: &Context,
    change: &ChangeView,
    page: &SitePath,
) -> Result<Vec<SitePath>> {
    let Some(change) = context.store().change(&change.id)? else { return Ok(Vec::new()) };
    let paths = changed_paths(context, &change)?;
    Ok(paths.into_iter().filter(|path| path != page).take(MAX_OTHER_FILES).collect())
}

/// Where a change has the file that is published at `path`. `None` if it has deleted the file.
pub fn path_in(
    context: &Context,
    change: &ChangeView,
    path: &SitePath,
) -> Result<Option<SitePath>> {
    let tree = context.repo().tree_of(change.head)?;
    if context.repo().entry(tree, path)?.is_some() {
        return Ok(Some(path.clone()));
    }

    let Some(page) = context.site().node_of(path) else { return Ok(None) };
    let proposed = context.snapshot_of(tree)?;
    Ok(proposed.site.page_named(&page.id()).and_then(|moved| moved.source()))
}
