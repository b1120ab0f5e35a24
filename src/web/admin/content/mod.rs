//! The screens that list pages and files, and act on them.

pub(super) mod actions;
pub(super) mod files;
pub(super) mod history;
pub(super) mod pages;
pub(super) mod transfer;
