//! The screens for logging in, and for managing accounts and their access.

pub(super) mod access;
pub(super) mod confirm;
pub(super) mod groups;
pub(super) mod login;
pub(super) mod people;
pub(super) mod recovery;
