//! Decides which page or asset each URL belongs to.

pub mod claims;
pub mod pattern;
pub mod routes;
pub mod slug_conflicts;
pub mod slugs;
