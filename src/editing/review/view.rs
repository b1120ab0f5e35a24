//! Changes as a reviewer sees them.

use std::collections::BTreeSet;
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{diff, is_owner};
use crate::access::{Actor, Authorizer};
use crate::accounts::same_secret;
use crate::editing::transaction::checks::runs_code;
use crate::editing::{Cms, EditError, FileDiff, Result};
use crate::site::{Item, Right, SitePath};
use crate::store::{
    BranchName, Change, ChangeId, Closing, Comment, CommitId, Origin, Stage, TreeId,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Draft,
    Open,
    Conflict,
    Merged,
    Rejected,
}

impl std::fmt::Display for State {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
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

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct ChangeQuery {
    pub state: StateFilter,
    #[serde(deserialize_with = "crate::editing::blank_as_none")]
    pub origin: Option<Origin>,
    /// Words that the title or the author must have.
    pub q: String,
}

impl From<StateFilter> for ChangeQuery {
    fn from(state: StateFilter) -> Self {
        Self { state, ..Self::default() }
    }
}

#[derive(Clone, Serialize)]
pub struct ChangeView {
    pub id: ChangeId,
    pub branch: BranchName,
    pub state: State,
    /// `None` once the change is closed.
    pub preview_url: Option<String>,
    pub review_url: String,
    pub title: String,
    pub author: String,
    pub owner: Option<String>,
    pub origin: Origin,
    pub head: CommitId,
    pub created: Timestamp,
    pub conflicts: Arc<BTreeSet<SitePath>>,
    pub closed: Option<Closing>,
    pub comments: Vec<Comment>,
}

#[derive(Serialize)]
pub struct ChangeDetail {
    #[serde(flatten)]
    pub view: ChangeView,
    pub files: Vec<FileDiff>,
    /// Where to reach a visitor. Only those who may publish are told.
    pub email: Option<String>,
    /// Whether the person who asked has the right to publish these files.
    #[serde(skip)]
    pub may_publish: bool,
}

impl Cms {
    /// How many changes match, and the `limit` of them from `offset`, newest first.
    pub fn changes(
        &self,
        actor: &Actor,
        query: &ChangeQuery,
        offset: usize,
        limit: usize,
    ) -> Result<(usize, Vec<ChangeView>)> {
        let authorizer = self.authorizer(actor);
        authorizer.may_edit()?;
        let (filter, words) = (query.state, query.q.to_lowercase());
        let mut changes = match filter {
            StateFilter::Merged | StateFilter::Rejected => self.store.closed_changes()?,
            StateFilter::All => [self.store.open_changes()?, self.store.closed_changes()?].concat(),
            _ => self.store.open_changes()?,
        };
        changes.retain(|change| {
            let stage = change.record.stage;
            let known = format!("{} {}", change.record.title, change.record.author).to_lowercase();
            query.origin.is_none_or(|origin| origin == change.record.origin)
                && words.split_whitespace().all(|word| known.contains(word))
                && self.may_read(&authorizer, change)
                && match filter {
                    StateFilter::Open => stage == Stage::Open,
                    StateFilter::Draft => stage == Stage::Draft,
                    StateFilter::Conflict => {
                        stage == Stage::Open
                            && self.conflicts(change).is_ok_and(|files| !files.is_empty())
                    }
                    StateFilter::Merged => stage == Stage::Merged,
                    StateFilter::Rejected => stage == Stage::Rejected,
                    StateFilter::All => true,
                }
        });
        let total = changes.len();
        Ok((
            total,
            changes
                .into_iter()
                .skip(offset)
                .take(limit)
                .map(|change| self.view(change))
                .collect::<Result<_>>()?,
        ))
    }

    /// How many changes wait for review, of those that `actor` may read.
    pub fn waiting(&self, actor: &Actor) -> usize {
        self.changes(actor, &ChangeQuery::default(), 0, 0).map_or(0, |(total, _)| total)
    }

    pub fn change(&self, actor: &Actor, id: &ChangeId) -> Result<ChangeDetail> {
        let change = self.readable_change(actor, id)?;
        let repo = self.store.repo();
        let mut files = diff::between(repo, self.base_tree(&change)?, repo.tree_of(change.head)?)?;
        if !change.is_closed() {
            let preview = self.live.preview(&self.live.current().snapshot, change.head)?;
            files
                .iter_mut()
                .for_each(|file| file.runs_code = runs_code(repo, &preview, &file.path));
        }
        let may_publish =
            self.authorizer(actor).may_publish(files.iter().map(|file| &file.path)).is_ok();
        let email = if may_publish { self.accounts.submitter(id)? } else { None };
        Ok(ChangeDetail { view: self.view(change)?, files, email, may_publish })
    }

    pub fn change_in_brief(&self, actor: &Actor, id: &ChangeId) -> Result<ChangeView> {
        self.view(self.readable_change(actor, id)?)
    }

    /// The open changes that touch the page at `path`, newest first.
    pub fn changes_to(&self, actor: &Actor, path: &SitePath) -> Result<Vec<ChangeView>> {
        let (authorizer, mut changes) = (self.authorizer(actor), self.store.open_changes()?);
        let touches = |change: &Change| {
            let mut paths = self.paths_of(change).into_iter().flatten();
            paths.any(|own| {
                let own = own.described_page().unwrap_or(own);
                own == *path
                    || authorizer.published().moved_from(&own).and_then(|it| it.source()).as_ref()
                        == Some(path)
            })
        };
        changes.retain(|it| {
            it.record.origin != Origin::Submission && touches(it) && self.may_read(&authorizer, it)
        });
        changes.into_iter().map(|change| self.view(change)).collect()
    }

    /// The first few files of a change, besides `page`.
    pub fn files_beside(&self, change: &ChangeView, page: &SitePath) -> Result<Vec<SitePath>> {
        let paths = self.store.change(&change.id)?.map(|it| self.paths_of(&it)).transpose()?;
        Ok(paths.into_iter().flatten().filter(|path| path != page).take(20).collect())
    }

    /// Where a change has the published file at `path`, if it has moved it or left it in place.
    pub fn path_in(&self, change: &ChangeView, path: &SitePath) -> Result<Option<SitePath>> {
        let (published, repo) = (self.live.current(), self.store.repo());
        let tree = repo.tree_of(change.head)?;
        if repo.entry(tree, path)?.is_some() {
            return Ok(Some(path.clone()));
        }
        let Some(page) = published.snapshot.site.node_of(path) else { return Ok(None) };
        let proposed = published.snapshot.with_tree(repo, tree)?;
        Ok(proposed.site.page_named(&page.id()).and_then(|moved| moved.source()))
    }

    /// The head of the open change that a preview's address names.
    pub fn previewed(&self, token: &str) -> Result<Option<CommitId>> {
        let id = token
            .get(..8)
            .and_then(ChangeId::parse)
            .filter(|id| same_secret(token, &self.preview_token(id)));
        let change = id.map(|id| self.store.change(&id)).transpose()?.flatten();
        Ok(change.filter(|change| !change.is_closed()).map(|change| change.head))
    }

    fn preview_token(&self, id: &ChangeId) -> String {
        format!("{id}{}", self.accounts.preview_secret(id))
    }

    pub(in crate::editing) fn readable_change(
        &self,
        actor: &Actor,
        id: &ChangeId,
    ) -> Result<Change> {
        let authorizer = self.authorizer(actor);
        authorizer.may_edit()?;
        self.store
            .change(id)?
            .filter(|change| self.may_read(&authorizer, change))
            .ok_or_else(|| EditError::NotFound(format!("change {id}")))
    }

    fn may_read(&self, authorizer: &Authorizer, change: &Change) -> bool {
        let trees = || [self.base_tree(change).ok(), self.store.repo().tree_of(change.head).ok()];
        let reads_all = |paths: Vec<SitePath>| {
            !paths.is_empty()
                && trees()
                    .iter()
                    .all(|tree| tree.is_some_and(|tree| self.may_read_in(authorizer, tree, &paths)))
        };
        // Whoever can clone can read every branch anyway.
        authorizer.has_right(Right::Clone, Item::Site)
            || is_owner(&authorizer.actor, change)
            || self.paths_of(change).is_ok_and(reads_all)
    }

    pub(in crate::editing) fn paths_of(&self, change: &Change) -> Result<Vec<SitePath>> {
        let repo = self.store.repo();
        Ok(repo.diff(self.base_tree(change)?, repo.tree_of(change.head)?)?.into_keys().collect())
    }

    /// The tree that the change's own edits start from.
    pub(in crate::editing) fn base_tree(&self, change: &Change) -> Result<TreeId> {
        let repo = self.store.repo();
        let Some(closing) = &change.record.closing else {
            return Ok(repo.fork_tree(self.store.tip()?, change.head)?);
        };
        let base = closing.base.filter(|base| *base != change.head).or(repo
            .info(change.head)?
            .parents
            .first()
            .copied());
        Ok(base.map_or(Ok(TreeId::empty()), |base| repo.tree_of(base))?)
    }

    fn conflicts(&self, change: &Change) -> Result<Arc<BTreeSet<SitePath>>> {
        if change.is_closed() {
            return Ok(Arc::default());
        }
        let tip = self.store.tip()?;
        self.conflicts.get_or_insert_with(&(tip, change.head), || {
            Ok(self.store.repo().merge_commits(tip, change.head)?.conflicts.into())
        })
    }

    pub(in crate::editing) fn view(&self, change: Change) -> Result<ChangeView> {
        let conflicts = self.conflicts(&change)?;
        let preview_url = (!change.is_closed())
            .then(|| format!("/_/preview/{}/", self.preview_token(&change.record.id)));
        let Change { record, head } = change;
        Ok(ChangeView {
            state: match record.stage {
                Stage::Draft => State::Draft,
                Stage::Open if conflicts.is_empty() => State::Open,
                Stage::Open => State::Conflict,
                Stage::Merged => State::Merged,
                Stage::Rejected => State::Rejected,
            },
            review_url: record.review_path(),
            id: record.id,
            branch: record.branch,
            title: record.title,
            author: record.author,
            owner: record.owner,
            origin: record.origin,
            created: record.created,
            closed: record.closing,
            comments: record.comments,
            preview_url,
            head,
            conflicts,
        })
    }
}
