//! The access policy: what an actor may see and do.
//!
//! Every entry point asks an [`Authorizer`], so the browser, the API, git and FTP all get the same
//! answer. Nothing here reads the disk or the database. Proving who someone is belongs to
//! `accounts`, and parsing the rules to `site`. `docs/access.md` describes the policy for users.

mod actor;
mod audit;
mod authorizer;
mod chain;
mod changes;
mod claims;
mod denied;
pub mod exposure;
mod finding;
mod listing;
mod permission;
mod removed;
mod roles;
#[cfg(test)]
mod tests;

pub use actor::{ADMINS, Actor, User};
pub use audit::audit;
pub use authorizer::{Authorizer, Visibility};
pub use chain::Decision;
pub use denied::Denied;
pub use finding::Found;
pub use removed::{RemovedAccount, mentions_of};
pub use roles::BUILT_IN_GROUPS;
