//! Decides which URL each page has, and which page or asset each URL leads to.
//!
//! Routing works on *addresses*. An address is a URL's path with no escapes and no leading slash,
//! in Unicode NFC. A page's address is its tree path, unless a `slug` renames part of it, or `url`
//! or `home` replaces it.

mod addresses;
pub mod claims;
pub mod pattern;
pub mod routes;
mod slug_conflicts;
pub mod slugs;
#[cfg(test)]
mod tests;
