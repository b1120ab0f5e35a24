//! Who someone is, and what they may see and do. Every door asks here.

mod actor;
mod audit;
mod authorizer;
mod chain;
mod claims;
mod finding;
mod listing;
mod permission;
mod roles;
#[cfg(test)]
mod tests;

pub use actor::{ADMINS, Actor, User};
pub use audit::audit;
pub use authorizer::{Authorizer, Visibility};
pub use chain::Decision;
pub use finding::Found;
pub use permission::Denied;
pub use roles::BUILT_IN_GROUPS;
