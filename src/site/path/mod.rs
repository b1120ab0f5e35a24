//! The ways to name something in a site: a file's path, a place in the page tree, a URL, a glob.

pub mod globs;
pub mod item;
pub mod names;
pub mod site_path;
pub mod url;
