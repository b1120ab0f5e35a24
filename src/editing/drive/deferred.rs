//! Deletes files, but only after a moment, because most clients replace a file by first deleting it
//! or renaming it out of the way.
//!
//! The user sees the change at once, and it is in their journal before it is acknowledged. If a new
//! version begins to arrive in time, the deletion is called off. The old version then stays until
//! the new one is accepted, and for good if it never is.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use super::holding::Holding;
use super::journal::{Deferred, DeferredKind, Record, Version};
use super::{Drive, Outcome, is_a_folder};
use crate::editing::actions::can_publish_upload;
use crate::editing::{EditError, Result};
use crate::site::{FileChanges, FileEntry, SitePath};
use crate::store::StoreError;

/// This is enough for the few round trips between a client's deletion and its upload, and leaves
/// time to publish a lone deletion within two seconds.
const REPLACEMENT_EXPECTED_WITHIN: Duration = Duration::from_millis(1400);

impl Holding {
    /// The paths whose deferred changes have waited long enough.
    pub(super) fn due_changes(&mut self) -> BTreeSet<SitePath> {
        // A file that was set aside is usually deleted once its replacement has arrived.
        let arriving = self.arriving();
        let now = Instant::now();
        self.journal.postpone(now + REPLACEMENT_EXPECTED_WITHIN, |_, change| {
            matches!(&change.kind, DeferredKind::SetAside(origin)
                if arriving.iter().any(|path| path.as_str() == origin))
        });

        let due = self.journal.deferred().iter().filter(|(_, change)| change.due <= Some(now));
        due.map(|(path, _)| path.clone()).collect()
    }

    /// The deletions that are waiting.
    pub(super) fn deferred_deletions(&self) -> impl Iterator<Item = (&SitePath, &Deferred)> {
        self.journal.deferred().iter().filter(|(_, change)| change.after.is_none())
    }

    /// Keeps the file at `path` after all, because its replacement has begun.
    pub(super) fn call_off_deletion(&mut self, path: &SitePath) {
        if self.journal.deferred().get(path).is_some_and(|change| change.after.is_none()) {
            self.journal.note(vec![Record::Deferred(path.clone(), None)]);
        }
    }
}

impl Drive<'_> {
    /// Deletes a file.
    pub fn delete(&mut self, path: &SitePath) -> Result<Outcome> {
        if self.entry(path)?.file.is_none() {
            return Err(is_a_folder(path));
        }

        if self.holding.files.remove(path).is_some() {
            self.holding.keep_folders(path.parent());
            return Ok(Outcome::Held);
        }
        if self.repo().entry(self.tree, path)?.is_none() {
            self.holding.journal.promise(vec![Record::Deferred(path.clone(), None)])?;
            return Ok(Outcome::Held);
        }

        let changes = FileChanges::from([(path.clone(), None)]);
        let is_publishable = self.check_deferrable(path, &changes)?;
        let kind =
            if is_publishable { DeferredKind::Deletion } else { DeferredKind::DeletionForReview };
        self.defer(changes, &kind)?;
        Ok(Outcome::Deferred { is_publishable })
    }

    /// Renames the stored file at `from`, to make room for its replacement.
    pub(super) fn set_aside(
        &mut self,
        from: &SitePath,
        to: &SitePath,
        entry: FileEntry,
    ) -> Result<Outcome> {
        self.context.authorizer().may_touch(to, false)?;
        let is_held = self.must_be_held(to, from.name() == to.name())?;
        let mut changes = FileChanges::from([(from.clone(), None)]);
        if !is_held {
            changes.insert(to.clone(), Some(entry));
        }

        let is_publishable = self.check_deferrable(from, &changes)?;
        self.defer(changes, &DeferredKind::SetAside(from.to_string()))?;
        if is_held {
            self.holding.hold(to.clone(), entry);
        }
        Ok(Outcome::Deferred { is_publishable })
    }

    /// Refuses `changes`, which remove `path`, if they would be refused when their time comes.
    /// Returns whether they would be published then.
    fn check_deferrable(&self, path: &SitePath, changes: &FileChanges) -> Result<bool> {
        match can_publish_upload(&self.context, changes) {
            // Someone who may edit a file may replace it, even if they may not delete it.
            Err(EditError::Denied(_)) if self.holding.has_replacement_for(path) => {
                self.context.authorizer().may_touch(path, false)?;
                Ok(false)
            }
            verdict => verdict,
        }
    }

    fn defer(&mut self, changes: FileChanges, kind: &DeferredKind) -> Result<()> {
        let due = Some(Instant::now() + REPLACEMENT_EXPECTED_WITHIN);
        let folders: Vec<_> = changes.keys().filter_map(SitePath::parent).collect();

        let mut records = Vec::new();
        for (path, after) in changes {
            let before = self.repo().entry(self.tree, &path)?.map(Version);
            let change = Deferred { before, after: after.map(Version), kind: kind.clone(), due };
            records.push(Record::Unfinished(path.clone(), None));
            records.push(Record::Deferred(path, Some(change)));
        }
        self.holding.journal.promise(records)?;

        // Git drops a folder with its last file, and a client expects it to stay.
        self.holding.keep_folders(folders);
        Ok(())
    }

    /// Makes all of the user's deferred changes without waiting. Returns the outcome of the last
    /// commit, if there was one, or the first refusal.
    pub fn sync(&mut self) -> Result<Option<Outcome>> {
        let paths = self.holding.journal.deferred().keys().cloned().collect();
        Ok(self.settle(&paths)?.into_iter().collect::<Result<Vec<_>>>()?.pop())
    }

    /// Makes the deferred changes to `paths`, and returns what became of each commit. It fails, and
    /// leaves the rest deferred, if the cause is one that may pass.
    pub(super) fn settle(&mut self, paths: &BTreeSet<SitePath>) -> Result<Vec<Result<Outcome>>> {
        let mut by_kind: BTreeMap<DeferredKind, Vec<SitePath>> = BTreeMap::new();
        for (path, change) in self.holding.journal.deferred() {
            if paths.contains(path) {
                by_kind.entry(change.kind.clone()).or_default().push(path.clone());
            }
        }

        let mut outcomes = Vec::new();
        for (kind, batch) in by_kind {
            let outcome = self.commit_deferred(&batch)?;
            if outcome.is_err() && batch.len() > 1 && !matches!(kind, DeferredKind::SetAside(_)) {
                // One deletion that is refused must not take the others with it.
                for path in batch.chunks(1) {
                    outcomes.push(self.commit_deferred(path)?);
                    self.forget_deferred(path);
                }
            } else {
                outcomes.push(outcome);
                self.forget_deferred(&batch);
            }
        }
        Ok(outcomes)
    }

    /// The inner error is a refusal, which trying again would not change.
    fn commit_deferred(&mut self, paths: &[SitePath]) -> Result<Result<Outcome>> {
        match self.commit(&FileChanges::new(), paths) {
            refusal @ Err(EditError::Store(StoreError::Unconvertible { .. })) => Ok(refusal),
            Err(error @ (EditError::Store(_) | EditError::Accounts(_))) => Err(error),
            outcome => Ok(outcome),
        }
    }

    pub(super) fn forget_deferred<'p>(&mut self, paths: impl IntoIterator<Item = &'p SitePath>) {
        let records = paths.into_iter().map(|path| Record::Deferred(path.clone(), None));
        self.holding.journal.note(records.collect());
    }
}
