//! Everything that a person can do to a site, or ask about it, whichever entry point they use.
//!
//! An entry point works out who is asking, gets a [`Context`] for them from the [`Cms`], and passes
//! that to a function in [`actions`], [`review`], [`queries`] or [`people`]. Those check the
//! permissions themselves. Whatever writes to git does so in a [`Transaction`].

pub mod actions;
mod cms;
mod context;
pub mod drive;
mod edit;
mod error;
pub mod leftovers;
mod pending;
pub mod people;
pub mod queries;
pub mod review;
pub mod transaction;
pub mod upload_tokens;

pub use cms::Cms;
pub use context::Context;
pub use edit::{Edit, PageEdit};
pub use error::{EditError, Result};
pub use pending::PendingEdits;
pub use transaction::Transaction;

use crate::site::{Blobs, FileEntry, FileMode, ReadError};

/// Reads a file for a check or a display that can do without it.
///
/// Returns `None` for a file of more than `limit` bytes, and for a submodule, which has no bytes.
/// A read that fails is an error.
fn read_within(blobs: &dyn Blobs, entry: FileEntry, limit: u64) -> Result<Option<Vec<u8>>> {
    if entry.mode == FileMode::Submodule {
        return Ok(None);
    }
    match blobs.read(entry.id, limit) {
        Ok(bytes) => Ok(Some(bytes)),
        Err(ReadError::TooLarge { .. }) => Ok(None),
        Err(error) => Err(error.into()),
    }
}

/// Deserialises a filter in a query, for which a form sends an empty value to mean "any".
fn blank_as_none<'de, D, T>(deserializer: D) -> Result<Option<T>, D::Error>
where
    D: serde::Deserializer<'de>,
    T: serde::de::DeserializeOwned,
{
    let text: String = serde::Deserialize::deserialize(deserializer)?;
    if text.is_empty() {
        return Ok(None);
    }
    T::deserialize(serde::de::value::StringDeserializer::new(text)).map(Some)
}
