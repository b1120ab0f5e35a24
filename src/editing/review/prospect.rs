//! What merging a change would run into: conflicts, and files that it would expose.

use std::collections::BTreeSet;
use std::sync::Arc;

use quick_cache::sync::Cache;

use crate::access::exposure::Exposure;
use crate::editing::{Context, Result};
use crate::live::Proposal;
use crate::site::SitePath;
use crate::store::{Change, CommitId};

const CACHE_ENTRIES: usize = 2048;

#[derive(Clone, Default)]
pub struct Prospect {
    pub conflicts: Arc<BTreeSet<SitePath>>,
    /// Sorted by path. A file that is in conflict counts with the change's version.
    pub exposures: Arc<[Exposure]>,
}

/// Prospects by published commit, change head and the number of scheduled moments that have passed.
/// Finding one takes a merge, and every list of changes shows them.
pub struct ProspectCache(Cache<(CommitId, CommitId, usize), Prospect>);

impl Default for ProspectCache {
    fn default() -> Self {
        Self(Cache::new(CACHE_ENTRIES))
    }
}

/// A closed change has neither conflicts nor exposures.
pub(super) fn prospect_of(context: &Context, change: &Change) -> Result<Prospect> {
    if change.is_closed() { Ok(Prospect::default()) } else { prospect(context, change.head) }
}

/// What merging the commit `head` into the published branch would run into.
pub fn prospect(context: &Context, head: CommitId) -> Result<Prospect> {
    let repo = context.repo();
    let live = context.cms().live();
    let tip = context.store().tip()?;
    // The request's own snapshot may be older than the tip, if the request has published.
    let served = live.current().snapshot.clone();

    let key = (tip, head, served.site.schedule_position(context.authorizer().now));
    context.cms().prospects().0.get_or_insert_with(&key, || {
        let merge = repo.merge_commits(tip, head)?;
        let from = repo.tree_of(tip)?;
        let proposal = Proposal { repo, from, changes: &merge.changes, head: Some(head) };
        let exposures = live.exposures.find(&served, proposal)?.into();
        Ok(Prospect { conflicts: merge.conflicts.into(), exposures })
    })
}
