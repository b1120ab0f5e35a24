//! Moves objects and refs between this repository and others: pushes, fetches and backups.

mod backup;
mod git_hooks;
mod heads;
mod incoming;
mod login;
mod remote;
mod upload;

pub use backup::{BACKUP_MANIFEST, Gaps, Refs};
pub use heads::{Heads, PUBLISHED_MARKS};
pub use incoming::Incoming;
pub use remote::Remote;
