//! Changes: listing and reading them, and deciding on them.
//!
//! A change is a branch with a record, which [`crate::store`] keeps. This module adds who may see
//! and alter each one, and what merging or rejecting it involves.

mod decisions;
pub mod diff;
mod findings;
mod list;
mod lookup;
mod notifications;
mod prospect;
mod resolve;
mod view;

pub use decisions::{comment, merge, reject, reject_in, restore, send_for_review};
pub(super) use decisions::{merge_in, record_merge};
pub use diff::{Differ, FileDiff, unified};
pub use findings::findings;
pub use list::{
    ChangeQuery, StateFilter, changes, changes_to, changes_with_words, other_files, path_in,
    waiting_count,
};
pub(super) use lookup::{
    alterable_open_change, base_tree, changed_paths, check_may_alter, is_owner, or_skip,
    readable_change,
};
pub use notifications::queue_notifications;
pub(super) use prospect::ProspectCache;
pub use prospect::prospect;
pub use resolve::{Choice, Conflicts, FileConflict, Resolution, conflicts, resolve};
pub(super) use view::view;
pub use view::{ChangeDetail, ChangeState, ChangeView, detail, previewed_head, summary};
