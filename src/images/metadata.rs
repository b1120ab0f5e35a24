//! A cache of the dimensions of pictures.

use quick_cache::sync::Cache;

use super::convert;
use super::error::ImageError;
use super::resizing::Size;
use crate::site::{BlobId, Blobs};

/// The largest file that is measured or resized.
pub const MAX_SOURCE_BYTES: u64 = 128 << 20;
const CACHE_ENTRIES: usize = 20_000;

/// Remembers each picture's size, or why it has none, because measuring reads the whole file.
/// A blob's contents never change, so an entry is never out of date.
pub struct MetadataCache(Cache<BlobId, Result<Size, ImageError>>);

impl Default for MetadataCache {
    fn default() -> Self {
        Self(Cache::new(CACHE_ENTRIES))
    }
}

impl MetadataCache {
    /// The size of the picture in `blob`. A failure to read it is not cached, since it may pass.
    pub fn size_of(&self, blob: BlobId, blobs: &dyn Blobs) -> Result<Size, ImageError> {
        self.0.get_or_insert_with(&blob, || {
            let bytes = blobs.read(blob, MAX_SOURCE_BYTES)?;
            Ok::<_, ImageError>(convert::measure(&bytes))
        })?
    }

    /// Records that a picture with a valid header failed to convert, so that the next request for
    /// it is refused without decoding it again.
    pub fn record_failure(&self, blob: BlobId, reason: &ImageError) {
        self.0.insert(blob, Err(reason.clone()));
    }
}
