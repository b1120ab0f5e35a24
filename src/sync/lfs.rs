//! Makes up for Git LFS objects that did not travel with their commits.
//!
//! One side may have lacked them at the time, or the site may be a clone that never had them.

use std::time::{Duration, Instant};

use crate::store::{Remote, Result, Store};

const INTERVAL: Duration = Duration::from_secs(600);

/// How far the objects of the published files have been compared with the remote's.
#[derive(Default)]
pub(super) struct LfsCatchUp {
    last_fetch: Option<Instant>,
    is_hastened: bool,
    has_found_files: bool,
    has_pushed: bool,
}

impl LfsCatchUp {
    /// Fetches at the start, and then at intervals if the site uses Git LFS.
    pub fn fetch_if_due(&mut self, store: &Store, remote: &Remote) -> Result<()> {
        let is_due = |last_fetch: Instant| {
            (self.is_hastened || last_fetch.elapsed() >= INTERVAL)
                && (self.has_found_files || store.repo().lfs().are_in_use())
        };
        if self.last_fetch.is_none_or(is_due) {
            self.has_found_files = store.fetch_missing_lfs_objects(remote)?;
            self.last_fetch = Some(Instant::now());
        }
        self.is_hastened = false;
        Ok(())
    }

    /// Ends the current interval, because the remote has said that it has something new.
    pub fn hasten(&mut self) {
        self.is_hastened = true;
    }

    /// Call this only when the mirror is in step, which shows that it is this site's.
    pub fn push_once(&mut self, store: &Store, mirror: &Remote) -> Result<()> {
        if self.has_found_files && !self.has_pushed {
            store.push_published_lfs_objects(mirror)?;
            self.has_pushed = true;
        }
        Ok(())
    }
}
