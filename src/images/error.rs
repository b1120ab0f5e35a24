//! Why a picture cannot be measured or resized.

use crate::site::ReadError;

/// It holds messages and not source errors, so that it can be cloned out of a cache.
#[derive(Clone, Debug, thiserror::Error)]
pub enum ImageError {
    #[error("this picture is {0} by {1} pixels, and one of over 100 megapixels is not resized")]
    TooManyPixels(u32, u32),
    #[error("this file is over 128 MB, so it is not resized")]
    TooManyBytes,
    #[error("this picture is damaged, or is of a kind that cannot be resized: {0}")]
    Damaged(String),
}

impl From<ReadError> for ImageError {
    fn from(error: ReadError) -> Self {
        match error {
            ReadError::TooLarge { .. } => Self::TooManyBytes,
            error => Self::Damaged(error.to_string()),
        }
    }
}
