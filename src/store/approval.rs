//! The permission that the writer needs before it moves the published branch.
//!
//! The store does not know what makes a commit fit to publish. It only makes sure that one part of
//! the program decides that for every entry point: whoever holds the [`Approver`].

use super::{CommitId, Store};

/// The right to approve commits for publishing.
pub struct Approver(());

/// Permission to move the published branch once, from one commit to another.
#[must_use]
pub struct Approval {
    pub(super) from: CommitId,
    pub(super) to: CommitId,
    /// It goes into the reflog.
    pub(super) reason: &'static str,
}

impl Store {
    /// This takes `&mut self`, so that only the store's owner can call it, before sharing it.
    pub fn approver(&mut self) -> Approver {
        Approver(())
    }
}

impl Approver {
    pub fn approve(&self, from: CommitId, to: CommitId, reason: &'static str) -> Approval {
        Approval { from, to, reason }
    }
}
