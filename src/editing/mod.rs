//! The actions: save, submit, push, merge, reject. Each checks the permission, validates and
//! writes, in that order, whichever door it came through.

mod actions;
mod draft;
pub mod drive;
mod edit;
mod error;
mod queries;
mod remote;
mod review;
mod transaction;

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use quick_cache::sync::Cache;

pub use actions::people::Newcomer;
pub use actions::push::{PushOutcome, RefUpdate};
pub use actions::rate::OfferedRating;
pub use actions::save::{Intent, Save, Saved};
pub use actions::submit::{MAX_SUBMISSION_BYTES, Submission};
pub use actions::upload::Uploaded;
pub use actions::upload_tokens::is_picture;
pub use draft::Draft;
pub use edit::{Edit, PageEdit};
pub use error::{EditError, Result};
pub use queries::browse::PageQuery;
pub use queries::links::households;
pub use queries::open::{OpenPage, OpenSlot};
pub use queries::source::At;
pub use remote::{RemoteSync, Role};
pub use review::diff::{Differ, FileDiff, unified};
pub use review::resolve::{Choice, Clash, Resolution};
pub use review::view::{ChangeDetail, ChangeQuery, ChangeView, State, StateFilter};

use crate::access::Actor;
use crate::accounts::Accounts;
use crate::live::Live;
use crate::site::{Problem, SitePath};
use crate::store::{CommitId, ServerMark, Store, StoreEvent};

const CONFLICTS_KEPT: usize = 2048;

/// One site, and all that can be done to it.
pub struct Cms {
    pub store: Arc<Store>,
    pub live: Arc<Live>,
    pub accounts: Accounts,
    /// Set once, if the site has a mirror or a source.
    pub tie: OnceLock<Arc<RemoteSync>>,
    /// The files that clash, by published commit and change head.
    conflicts: Cache<(CommitId, CommitId), Arc<BTreeSet<SitePath>>>,
}

impl Cms {
    /// For a command, which serves nothing.
    pub fn for_command(store: Store) -> Result<Self> {
        Self::new(store, None, 0)
    }

    /// The site is loaded by the first write, or by the start of a watcher. A server passes its
    /// `mark`, so that commands can see what it serves.
    pub fn new(store: Store, mark: Option<Arc<ServerMark>>, page_cache_bytes: u64) -> Result<Self> {
        let live = Arc::new(Live::new(&store, page_cache_bytes));
        let listener = live.clone();
        store.listen(move |news| {
            match news {
                StoreEvent::Revision(revision) => {
                    let problems = listener.update(revision)?;
                    if let Some(mark) = &mark {
                        problems.iter().for_each(|problem| tracing::warn!("{problem}"));
                        mark.note_served(revision.commit);
                    }
                }
                StoreEvent::Uncommitted(uncommitted) => listener.serve_uncommitted(uncommitted),
            }
            Ok(())
        });
        Ok(Self {
            accounts: Accounts::open(&store)?,
            store: store.into(),
            live,
            tie: OnceLock::new(),
            conflicts: Cache::new(CONFLICTS_KEPT),
        })
    }

    /// What is wrong with the site, on disk or in what is served, in the files that `actor` may read.
    pub fn problems(&self, actor: &Actor) -> BTreeSet<Problem> {
        let mut problems = self.live.current().problems();
        problems.extend(self.store.troubles());
        let authorizer = self.authorizer(actor);
        problems.retain(|problem| authorizer.may_read_source(&problem.path).is_ok());
        problems
    }

    /// Forgets what need not be kept any longer, and repacks the repository.
    pub fn maintain(&self) -> Result<()> {
        self.store.maintain()?;
        Ok(self.accounts.forget_submitters(|id| matches!(self.store.change(id), Ok(None)))?)
    }
}

/// A form sends an empty value for "any".
fn blank_as_none<'de, D: serde::Deserializer<'de>, T: serde::de::DeserializeOwned>(
    from: D,
) -> Result<Option<T>, D::Error> {
    let text: String = serde::Deserialize::deserialize(from)?;
    (!text.is_empty())
        .then(|| T::deserialize(serde::de::value::StringDeserializer::new(text)))
        .transpose()
}
