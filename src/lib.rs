//! Pleach is a git-native CMS: it serves a website straight from a folder of files under git.
//!
//! [`run`] is the whole program. [`Site`] reads a site and renders its pages without a server:
//!
//! ```
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let temporary = tempfile::tempdir()?;
//! # let folder = temporary.path();
//! std::fs::create_dir_all(folder.join("content/trees"))?;
//! std::fs::write(folder.join("content/trees/lime.md"), "# Lime\n\nIt bends *easily*.")?;
//!
//! let site = pleach::Site::open(folder)?;
//! let html = site.render("/trees/lime")?.ok_or("no such page")?;
//! assert!(html.contains("It bends <em>easily</em>."));
//!
//! let tree = site.tree();
//! let titles: Vec<_> = tree.branch("trees").walk().map(|page| page.title().to_owned()).collect();
//! assert_eq!(titles, ["Trees", "Lime"]);
//! # Ok(())
//! # }
//! ```
//!
//! `docs/architecture.md` is the map of what lies behind these.

mod access;
mod accounts;
mod cli;
mod clock;
mod editing;
mod ftp;
mod hooks;
mod images;
mod library;
mod live;
mod mail;
mod render;
mod search;
mod site;
mod store;
mod sync;
#[cfg(test)]
mod testing;
mod transfer;
mod urls;
mod web;

use std::ffi::OsString;
use std::process::ExitCode;

pub use library::{Error, Page, Site, Tree};
pub use site::Kind;

/// Runs a `pleach` command line, which starts with the program's name.
///
/// ```no_run
/// let exit_code = pleach::run(["pleach", "serve", "my-site"]);
/// ```
pub fn run(args: impl IntoIterator<Item = impl Into<OsString>>) -> ExitCode {
    cli::run(args.into_iter().map(Into::into))
}
