//! The screens for reviewing changes.

pub(super) mod changes;
pub(super) mod conflicts;
pub(super) mod diffs;
pub(super) mod queue;
