//! What removed accounts have left behind, for an admin to hand on or tidy away.

use serde::Serialize;

use super::Result;
use crate::access::{RemovedAccount, mentions_of};
use crate::site::{Problem, Site};
use crate::store::{Record, Store};

/// How many rules and pages are listed for one account. `pleach check` lists them all.
const MAX_PROBLEMS: usize = 20;

/// All that still names one removed account.
#[derive(Serialize)]
pub struct Leftovers {
    pub id: String,
    /// Its drafts and open changes, newest first.
    pub changes: Vec<Record>,
    /// A warning for each of the first rules and pages that name it.
    pub problems: Vec<Problem>,
    /// How many more of those there are.
    pub more_problems: usize,
}

/// The leftovers of each of `removed` that has any. The caller has checked who is asking.
pub fn find(store: &Store, site: &Site, removed: &[RemovedAccount]) -> Result<Vec<Leftovers>> {
    if removed.is_empty() {
        return Ok(Vec::new());
    }
    let open_changes = store.open_changes()?;

    let mut found = Vec::new();
    for (account, mut problems) in removed.iter().zip(mentions_of(site, removed)) {
        let records = open_changes.iter().map(|change| &change.record);
        let changes: Vec<_> =
            records.filter(|record| record.owner.as_ref() == Some(&account.id)).cloned().collect();
        if changes.is_empty() && problems.is_empty() {
            continue;
        }

        let more_problems = problems.len().saturating_sub(MAX_PROBLEMS);
        problems.truncate(MAX_PROBLEMS);
        found.push(Leftovers { id: account.id.clone(), changes, problems, more_problems });
    }
    Ok(found)
}
