//! Resizes, crops and converts pictures. It knows nothing of where they are kept.

mod convert;
mod resizing;

use quick_cache::sync::Cache;

pub use self::convert::convert;
pub use self::resizing::{PARAMETERS, Resizing};
use crate::site::{BlobId, Blobs, ReadError};

pub const MAX_SOURCE_BYTES: u64 = 128 << 20;

/// As it is shown, after any rotation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Size {
    pub width: u32,
    pub height: u32,
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum Unusable {
    #[error("this picture is {0} by {1} pixels, and one of over 100 megapixels is not resized")]
    TooManyPixels(u32, u32),
    #[error("this file is over 128 MB, so it is not resized")]
    TooManyBytes,
    #[error("this picture is damaged, or is of a kind that cannot be resized: {0}")]
    Damaged(String),
}

impl From<ReadError> for Unusable {
    fn from(error: ReadError) -> Self {
        if matches!(error, ReadError::TooLarge { .. }) {
            Self::TooManyBytes
        } else {
            Self::Damaged(error.to_string())
        }
    }
}

fn extension(name: &str) -> String {
    name.rsplit_once('.').map(|(_, extension)| extension.to_lowercase()).unwrap_or_default()
}

pub fn can_be_resized(name: &str) -> bool {
    is_still(name) || extension(name) == "gif"
}

/// A GIF is likely to move, which resizing would stop.
pub fn is_still(name: &str) -> bool {
    ["jpg", "jpeg", "png", "webp"].contains(&&*extension(name))
}

/// What has been measured, since that takes reading the file.
pub struct Sizes(Cache<BlobId, Result<Size, Unusable>>);

impl Default for Sizes {
    fn default() -> Self {
        Self(Cache::new(20_000))
    }
}

impl Sizes {
    pub fn of(&self, blob: BlobId, blobs: &dyn Blobs) -> Result<Size, Unusable> {
        self.0.get_or_insert_with(&blob, || {
            Ok::<_, Unusable>(convert::measure(&blobs.read(blob, MAX_SOURCE_BYTES)?))
        })?
    }

    /// So that a picture which fails halfway through is refused at once the next time.
    pub fn note_unusable(&self, blob: BlobId, why: &Unusable) {
        self.0.insert(blob, Err(why.clone()));
    }
}
