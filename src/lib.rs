//! Pleach is a git-native CMS: it serves a website straight from a folder of files under git.
//!
//! The library has one entry, [`run`], which is the whole program. `docs/architecture.md` is the
//! map of what lies behind it.

mod access;
mod cli;
mod editing;
mod ftp;
mod hooks;
mod live;
mod mail;
mod render;
mod site;
mod store;
mod web;

use std::ffi::OsString;
use std::process::ExitCode;

/// Runs a `pleach` command line, which starts with the program's name.
///
/// ```no_run
/// let exit_code = pleach::run(["pleach", "serve", "my-site"]);
/// ```
pub fn run(args: impl IntoIterator<Item = impl Into<OsString>>) -> ExitCode {
    cli::run(args.into_iter().map(Into::into))
}
