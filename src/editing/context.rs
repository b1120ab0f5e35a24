//! Who is making a request, and which version of the site it sees.

use std::sync::Arc;

use super::transaction::Confirmation;
use super::{Cms, EditError, Result};
use crate::access::exposure::Exposure;
use crate::access::{Actor, Authorizer};
use crate::accounts::Accounts;
use crate::live::{Published, Snapshot};
use crate::render::Renderer;
use crate::site::{Item, Level, Right, Site, SitePath};
use crate::store::{CommitId, Repo, Store, TreeId};

/// One request: an actor, and the site as it was published when the request began.
///
/// [`Cms::context`] makes it, and every action and query takes it. Its snapshot never changes, so
/// all the parts of an answer agree with each other, whatever is published meanwhile.
///
/// A write must be judged by the newest rules instead. A [`Transaction`](super::Transaction)
/// therefore has a context of its own, which it makes while it holds the writer's lock.
#[derive(Clone)]
pub struct Context {
    cms: Arc<Cms>,
    published: Arc<Published>,
    authorizer: Authorizer,
    confirmation: Confirmation,
}

impl Context {
    pub(super) fn new(cms: Arc<Cms>, published: Arc<Published>, actor: Actor) -> Self {
        let authorizer = published.snapshot.authorizer(actor);
        Self { cms, published, authorizer, confirmation: Confirmation::Nothing }
    }

    /// The same actor, on the site as it is published now.
    pub fn refreshed(&self) -> Self {
        Self { confirmation: self.confirmation.clone(), ..self.cms.context(self.actor().clone()) }
    }

    /// The same request, in which the actor agrees that hidden files become visible. Whether they
    /// may is checked when something is published.
    #[must_use]
    pub fn confirming(&self, confirmation: impl Into<Confirmation>) -> Self {
        Self { confirmation: confirmation.into(), ..self.clone() }
    }

    pub(super) fn confirmation(&self) -> &Confirmation {
        &self.confirmation
    }

    /// The same request, looking at the proposed site `preview` under the published rules.
    /// Its `exposures` stay hidden from those who cannot read them today.
    pub fn in_preview(self, preview: Site, exposures: Arc<[Exposure]>) -> Self {
        Self { authorizer: self.authorizer.with_preview(preview).concealing(exposures), ..self }
    }

    pub fn actor(&self) -> &Actor {
        &self.authorizer.actor
    }

    /// Decides what the actor may see and do, by the rules in this snapshot.
    pub fn authorizer(&self) -> &Authorizer {
        &self.authorizer
    }

    pub fn published(&self) -> &Arc<Published> {
        &self.published
    }

    pub fn snapshot(&self) -> &Arc<Snapshot> {
        &self.published.snapshot
    }

    pub fn site(&self) -> &Site {
        &self.published.snapshot.site
    }

    pub fn cms(&self) -> &Arc<Cms> {
        &self.cms
    }

    pub fn store(&self) -> &Store {
        self.cms.store()
    }

    pub fn repo(&self) -> &Repo {
        self.cms.store().repo()
    }

    pub fn accounts(&self) -> &Accounts {
        self.cms.accounts()
    }

    /// Renders this snapshot's pages as the actor sees them.
    pub fn renderer(&self) -> Renderer<'_> {
        self.snapshot().renderer(self.repo(), &self.authorizer)
    }

    /// Loads the site as it is in another tree. Only the files that differ are read.
    pub fn snapshot_of(&self, tree: TreeId) -> Result<Snapshot> {
        Ok(self.snapshot().with_tree(self.repo(), tree)?)
    }

    /// The site as it would be if the change at `head` were merged.
    pub fn preview(&self, head: CommitId) -> Result<Arc<Snapshot>> {
        Ok(self.cms.live().preview(self.snapshot(), head)?)
    }

    /// Commits the dropped files that are being served, and returns the published commit.
    ///
    /// An edit needs a commit to start from. If the files cannot be committed just now, such as
    /// during a rebase in the site's folder, reading goes on without them.
    pub fn commit_served(&self) -> Result<CommitId> {
        let served = self.snapshot().revision;
        let has_uncommitted_files = served.tree != self.repo().tree_of(served.commit)?;
        if has_uncommitted_files
            && let Err(error) = self.store().write(|writer| writer.commit_served())
        {
            tracing::debug!("dropped files stay uncommitted for now: {error}");
        }
        Ok(self.store().tip()?)
    }

    /// Fails unless the actor may read the file's source. If they may not even know of the file,
    /// the error says that there is none.
    pub(super) fn check_readable(&self, path: &SitePath) -> Result<()> {
        let Err(denied) = self.authorizer.may_read_source(path) else { return Ok(()) };
        if self.authorizer.has_level(Level::Overview, Item::File(path)) {
            Err(denied.into())
        } else {
            Err(EditError::NotFound(format!("file {path}")))
        }
    }

    /// Whether the actor may read these files as `tree` has them, under that tree's zones as well
    /// as today's.
    pub(super) fn may_read_in<'p>(
        &self,
        tree: TreeId,
        paths: impl IntoIterator<Item = &'p SitePath>,
    ) -> Result<bool> {
        let may_read_all = |site: &Site| {
            paths.into_iter().all(|path| self.authorizer.may_read_source_in(site, path).is_ok())
        };
        // Zones do not bind someone who can clone, so there is no need to load that version.
        if self.authorizer.has_right(Right::Clone, Item::Site) {
            return Ok(may_read_all(self.site()));
        }
        Ok(may_read_all(&self.snapshot_of(tree)?.site))
    }

    /// Fails unless `commit` is in the history of one of `heads`. A client can name any commit,
    /// including one that holds work which is not theirs to read.
    pub(super) fn check_in_history(&self, commit: CommitId, heads: &[CommitId]) -> Result<()> {
        for head in heads {
            if self.repo().has_in_history(*head, commit)? {
                return Ok(());
            }
        }
        Err(EditError::Invalid(format!("{commit} is not a commit in this site's history")))
    }
}
