//! Why a command failed, with what to do about it.

use std::io;
use std::path::PathBuf;

use crate::accounts::AccountError;
use crate::editing::EditError;
use crate::store::StoreError;

pub type Result<T> = std::result::Result<T, CliError>;

/// An error as the user sees it, after `error: `.
#[derive(Debug, thiserror::Error)]
pub enum CliError {
    #[error(
        "there is no site in {0}: name its folder with {1}, or start one with `pleach init DIR`"
    )]
    /// Holds the folder, and how this command is told of another one.
    NoSite(PathBuf, &'static str),
    #[error(
        "{0} has files but no content/ folder, so it is not a Pleach site, and was left alone.\n\
         To make a site of its pages, run `pleach import {0} --site my-site`. That reports what \
         stays out, and publishes nothing until you have reviewed it"
    )]
    NotASite(PathBuf),
    #[error(
        "{0} is a Kirby site, and was left alone: serving its content/ would publish its drafts and \
         every field.\n\
         To make a site of its public files, run `pleach import {0} --site my-site`"
    )]
    KirbySite(PathBuf),
    #[error("{0} is not empty: the starter site needs a folder that is missing or empty")]
    NotEmpty(PathBuf),
    #[error(
        "{0} is a replica, which serves only what its source publishes: do this on the primary"
    )]
    Replica(PathBuf),
    #[error("{0}: {1}")]
    File(PathBuf, io::Error),
    #[error("cannot listen on {address}: {source}. Choose another address with {flag}")]
    Listen { flag: &'static str, address: String, source: io::Error },
    /// A complete message about something that the user can fix.
    #[error("{0}")]
    Input(String),
    /// An I/O error with no path to name, which is usually a failure to print.
    #[error(transparent)]
    Output(#[from] io::Error),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Accounts(#[from] AccountError),
    #[error(transparent)]
    Edit(#[from] EditError),
}
