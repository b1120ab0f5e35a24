//! The owner of one site's parts.

use std::sync::Arc;

use super::review::ProspectCache;
use super::transaction::Gate;
use super::{Context, Result};
use crate::access::Actor;
use crate::accounts::Accounts;
use crate::live::Live;
use crate::store::{self, CommitId, Revision, ServerMark, Store, StoreEvent};

/// One site: its repository, its accounts, and the version of it that is being served.
///
/// A process makes one, and shares it between its entry points. It does little itself. It keeps
/// [`Live`] up to date with what the [`Store`] publishes, and hands out a [`Context`] for each
/// request.
pub struct Cms {
    store: Arc<Store>,
    live: Arc<Live>,
    accounts: Accounts,
    gate: Gate,
    prospects: ProspectCache,
}

impl Cms {
    /// Opens a site for a command, which serves nothing and so needs no page cache.
    pub fn for_command(store: Store) -> Result<Arc<Self>> {
        Self::new(store, None, 0)
    }

    /// Opens a site, which stays empty until the first write or the start of a watcher loads it.
    ///
    /// A server passes its `mark`, so that commands can see which commit it is serving.
    pub fn new(
        mut store: Store,
        mark: Option<Arc<ServerMark>>,
        page_cache_bytes: u64,
    ) -> Result<Arc<Self>> {
        let live = Arc::new(Live::new(&store, page_cache_bytes));
        keep_up_to_date(live.clone(), &store, mark.clone());
        vet_drops(live.clone(), &store, mark);

        Ok(Arc::new(Self {
            accounts: Accounts::open_or_lock_out(&store)?,
            gate: Gate::of(&mut store),
            store: store.into(),
            live,
            prospects: ProspectCache::default(),
        }))
    }

    /// Starts a request by `actor`, on the site as it is published at this moment.
    pub fn context(self: &Arc<Self>, actor: Actor) -> Context {
        Context::new(self.clone(), self.live.current(), actor)
    }

    /// Like [`Self::context`], but it includes pages that are whole on disk and not yet stored.
    /// That makes it fit only for serving pages, since its files can be ahead of its tree.
    pub fn context_for_serving(self: &Arc<Self>, actor: Actor) -> Context {
        Context::new(self.clone(), self.live.newest().clone(), actor)
    }

    pub fn store(&self) -> &Arc<Store> {
        &self.store
    }

    pub fn live(&self) -> &Arc<Live> {
        &self.live
    }

    pub fn accounts(&self) -> &Accounts {
        &self.accounts
    }

    pub(super) fn gate(&self) -> &Gate {
        &self.gate
    }

    pub(super) fn prospects(&self) -> &ProspectCache {
        &self.prospects
    }

    /// Starts reading, in the background, the history that the first edit would have to wait for.
    pub fn prepare_for_edits(&self) {
        let live = self.live.clone();
        let repo = self.store.repo().clone();
        std::thread::spawn(move || {
            let tip = live.current().snapshot.revision.commit;
            if let Err(error) = live.exposures.prepare(&repo, tip) {
                tracing::warn!("the history cannot be read, and edits may fail: {error}");
            }
        });
    }

    /// Repacks the repository, and forgets old changes and their submitters' addresses.
    pub fn maintain(&self) -> Result<()> {
        self.store.maintain()?;
        // An address is kept if its change cannot be read, since the change may still be open.
        self.accounts.forget_submitters(|id| matches!(self.store.change(id), Ok(None)))?;
        Ok(())
    }
}

/// Has `live` serve each new revision before the write that made it returns.
fn keep_up_to_date(live: Arc<Live>, store: &Store, mark: Option<Arc<ServerMark>>) {
    store.listen(move |event| {
        match event {
            StoreEvent::Revision(revision) => serve(&live, revision, mark.as_deref())?,
            StoreEvent::Purged(revision) => {
                live.reload(revision)?;
                if let Some(mark) = &mark {
                    tracing::info!("the repository was purged or mended, and has been read again");
                    mark.note_served(revision.commit);
                }
            }
            StoreEvent::Uncommitted(pages) => live.serve_uncommitted(pages),
        }
        Ok(())
    });
}

/// Has the store keep back whatever would make hidden files visible and cannot be refused.
fn vet_drops(live: Arc<Live>, store: &Store, mark: Option<Arc<ServerMark>>) {
    let repo = store.repo().clone();
    store.vet_with(move |base, changes| {
        let tree = repo.tree_of(base)?;
        // At a start, the site is loaded here, so that it need not be loaded twice.
        if live.current().snapshot.revision.commit == CommitId::none() {
            serve(&live, Revision { commit: base, tree }, mark.as_deref())?;
        }
        live.exposures.vet(&live.current().snapshot, &repo, tree, changes)
    });
}

fn serve(live: &Live, revision: Revision, mark: Option<&ServerMark>) -> store::Result<()> {
    let new_problems = live.update(revision)?;
    if let Some(mark) = mark {
        for problem in &new_problems {
            tracing::warn!("{problem}");
        }
        mark.note_served(revision.commit);
    }
    Ok(())
}
