//! A read replica: whatever its source publishes, it serves.

use std::time::{Duration, Instant};

use super::Step;
use crate::editing::{Cms, EditError, Result};
use crate::store::Remote;

/// An answer that took this long was held back by a primary, which can be asked again at once.
const HELD: Duration = Duration::from_secs(10);

impl Cms {
    /// Unless it `may_wait`, a primary answers at once even with no news.
    pub(super) fn follow(&self, source: &Remote, may_wait: bool) -> Result<Step> {
        let (tip, branch, start) = (self.store.tip()?, self.store.branch(), Instant::now());
        let head = source.heads(may_wait.then_some(tip))?.of(branch);
        if head.ok_or_else(|| EditError::NotFound(format!("branch {branch} at {source}")))? == tip {
            return Ok(if start.elapsed() >= HELD || !may_wait { Step::Again } else { Step::Done });
        }
        let head = self.store.fetch(source, branch)?;
        let repo = self.store.repo();
        let is_rewrite = !repo.contains(head, tip)?;
        // A primary that has lost its folder starts again as the starter site.
        if is_rewrite && (!self.store.is_replica()? || repo.merge_base(head, tip)?.is_none()) {
            let why = format!(
                "this site has a history that {source} lacks: to follow that, a replica needs an empty folder of its own"
            );
            return Err(EditError::WrongState(why));
        }
        self.store.set_replica(true)?;
        self.store.write(|writer| {
            if is_rewrite {
                // After a restore from a backup, this may be the only copy of the newest pages.
                let kept = writer.keep_rewritten(tip)?;
                tracing::warn!("{source} has gone back on commits that were served here, which are kept as {kept}");
            }
            writer.publish(self.store.tip()?, head, "follow")
        })?;
        Ok(Step::Again)
    }
}
