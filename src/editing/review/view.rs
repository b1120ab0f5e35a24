//! One change, as a reviewer or a client of the API sees it.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use jiff::Timestamp;
use serde::Serialize;
use utoipa::ToSchema;

use super::prospect::{Prospect, prospect_of};
use super::{FileDiff, base_tree, diff, readable_change};
use crate::access::Actor;
use crate::access::exposure::Exposure;
use crate::accounts::same_secret;
use crate::editing::transaction::exposure::{digest, may_confirm};
use crate::editing::transaction::{Exposed, runs_code};
use crate::editing::{Context, Result};
use crate::site::SitePath;
use crate::store::{BranchName, Change, ChangeId, Closing, Comment, CommitId, Origin, Stage};
use crate::urls;

/// A preview's token starts with its change's id, which has this many digits.
const ID_DIGITS: usize = 8;

/// Where a change stands. It is the stored [`Stage`], with open changes in conflict told apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(description = "Where a change stands.")]
pub enum ChangeState {
    Draft,
    Open,
    Conflict,
    Merged,
    Rejected,
}

impl fmt::Display for ChangeState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// A change's record, with what has to be worked out from today's site.
#[derive(Clone, Serialize, ToSchema)]
#[schema(as = Change)]
pub struct ChangeView {
    pub id: ChangeId,
    pub branch: BranchName,
    pub state: ChangeState,
    /// A path on this site, while the change is not closed.
    #[schema(required = true)]
    pub preview_url: Option<String>,
    pub review_url: String,
    pub title: String,
    /// A name to show. A visitor chooses their own.
    pub author: String,
    /// The `id` of the account that the change belongs to.
    #[schema(required = true)]
    pub owner: Option<String>,
    pub origin: Origin,
    pub head: CommitId,
    pub created: Timestamp,
    /// The files that cannot be merged with the published site.
    #[schema(value_type = Vec<SitePath>)]
    pub conflicts: Arc<BTreeSet<SitePath>>,
    /// The hidden files that merging it would make visible. That takes an admin's confirmation.
    pub exposes: Vec<SitePath>,
    /// The same files, with who could read them and why.
    #[serde(skip)]
    pub exposed: Exposed,
    #[schema(required = true)]
    pub closed: Option<Closing>,
    pub comments: Vec<Comment>,
}

impl ChangeView {
    pub fn is_owned_by(&self, actor: &Actor) -> bool {
        actor.owns_change(self.owner.as_deref())
    }
}

/// A change with the difference that it makes to each file.
#[derive(Serialize, ToSchema)]
pub struct ChangeDetail {
    #[serde(flatten)]
    pub view: ChangeView,
    pub files: Vec<FileDiff>,
    /// For each file in `exposes`, who could read it and why.
    pub exposures: Vec<Exposure>,
    /// The address of the visitor who submitted it. Only those who may publish it are told.
    #[schema(required = true)]
    pub email: Option<String>,
    /// Whether the actor has the right to publish these files.
    #[serde(skip)]
    pub may_publish: bool,
    /// What confirms exactly these exposures, if there are any and the actor may confirm them.
    #[serde(skip)]
    pub confirmation: Option<String>,
}

/// The change `id`, without its files.
pub fn summary(context: &Context, id: &ChangeId) -> Result<ChangeView> {
    view(context, readable_change(context, id)?)
}

/// The change `id`, with its files.
pub fn detail(context: &Context, id: &ChangeId) -> Result<ChangeDetail> {
    let repo = context.repo();
    let change = readable_change(context, id)?;

    let mut files = diff::between(repo, base_tree(context, &change)?, repo.tree_of(change.head)?)?;
    if !change.is_closed() {
        let preview = context.preview(change.head)?;
        for file in &mut files {
            file.runs_code = runs_code(repo, &preview, &file.path)?;
        }
    }

    let may_publish = context.authorizer().may_publish(files.iter().map(|file| &file.path)).is_ok();
    let email = if may_publish { context.accounts().submitter(id)? } else { None };

    let exposures = prospect_of(context, &change)?.exposures;
    let can_confirm =
        !exposures.is_empty() && may_confirm(context.authorizer(), &exposures).is_ok();
    let confirmation = if can_confirm { Some(digest(&exposures)?) } else { None };

    let view = view(context, change)?;
    let exposures = view.exposed.files.clone();
    Ok(ChangeDetail { view, files, exposures, email, may_publish, confirmation })
}

/// The head of the open change that the token in a preview's URL stands for.
pub fn previewed_head(context: &Context, token: &str) -> Result<Option<CommitId>> {
    let Some(id) = token.get(..ID_DIGITS).and_then(ChangeId::parse) else { return Ok(None) };
    if !same_secret(token, &preview_token(context, &id)) {
        return Ok(None);
    }
    let change = context.store().change(&id)?;
    Ok(change.filter(|change| !change.is_closed()).map(|change| change.head))
}

/// Describes a change. The caller has checked that the actor may read it.
pub fn view(context: &Context, change: Change) -> Result<ChangeView> {
    let Prospect { conflicts, exposures } = prospect_of(context, &change)?;
    let exposed = Exposed::for_actor(context.authorizer(), &exposures);
    let preview_url = (!change.is_closed())
        .then(|| urls::PREVIEW.url_with(&[&preview_token(context, &change.record.id)]) + "/");

    let Change { record, head } = change;
    let state = match record.stage {
        Stage::Draft => ChangeState::Draft,
        Stage::Open if conflicts.is_empty() => ChangeState::Open,
        Stage::Open => ChangeState::Conflict,
        Stage::Merged => ChangeState::Merged,
        Stage::Rejected => ChangeState::Rejected,
    };
    Ok(ChangeView {
        review_url: review_url(&record.id),
        id: record.id,
        branch: record.branch,
        state,
        preview_url,
        title: record.title,
        author: record.author,
        owner: record.owner,
        origin: record.origin,
        head,
        created: record.created,
        conflicts,
        exposes: exposed.files.iter().map(|exposure| exposure.path.clone()).collect(),
        exposed,
        closed: record.closing,
        comments: record.comments,
    })
}

pub(super) fn review_url(id: &ChangeId) -> String {
    urls::ADMIN_CHANGE.url_with(&[&id.to_string()])
}

fn preview_token(context: &Context, id: &ChangeId) -> String {
    format!("{id}{}", context.accounts().preview_secret(id))
}
