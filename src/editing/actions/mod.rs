//! The things that people do to a site's files. Each checks, then writes, in one transaction.

mod amend;
mod contribution;
mod purge;
mod push;
mod rate;
mod restore;
mod save;
mod submit;
mod upload;

pub use purge::{plan_purge, purge};
pub use push::{
    EXPOSE_OPTION, HOW_TO_CONFIRM, PushOutcome, RefUpdate, check_direct_push, push, push_warnings,
};
pub use rate::{RatingSubmission, rate_page};
pub use restore::{restore_deleted, restore_version, revert_change, revert_commit};
pub use save::{Intent, Save, Saved, save};
pub use submit::{MAX_SUBMISSION_BYTES, Submission, submission_parent, submit_page};
pub(super) use upload::{
    Upload, Uploaded, can_publish_upload, gathered_uploads, tree_with_uploads, upload,
};

/// The longest title that a change can have.
const MAX_TITLE_CHARS: usize = 200;
