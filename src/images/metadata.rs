//! A cache of what has been read from pictures: their dimensions, and whether they have a location.

use quick_cache::sync::Cache;

use super::convert;
use super::error::ImageError;
use super::location::{Location, erase_location};
use super::resizing::Size;
use crate::site::{BlobId, Blobs, ReadError};

/// The largest file that is measured or resized.
pub const MAX_SOURCE_BYTES: u64 = 128 << 20;
const CACHE_ENTRIES: usize = 20_000;

/// Remembers what pages need to know of each picture, because finding out reads the whole file.
/// A blob's contents never change, so an entry is never out of date.
pub struct MetadataCache {
    /// Each picture's size, or why it has none.
    sizes: Cache<BlobId, Result<Size, ImageError>>,
    has_location: Cache<BlobId, bool>,
}

impl Default for MetadataCache {
    fn default() -> Self {
        Self { sizes: Cache::new(CACHE_ENTRIES), has_location: Cache::new(CACHE_ENTRIES) }
    }
}

impl MetadataCache {
    /// The size of the picture in `blob`. A failure to read it is not cached, since it may pass.
    pub fn size_of(&self, blob: BlobId, blobs: &dyn Blobs) -> Result<Size, ImageError> {
        self.sizes.get_or_insert_with(&blob, || {
            let bytes = blobs.read(blob, MAX_SOURCE_BYTES)?;
            let size = convert::measure(&bytes);
            // A page that shows the picture asks this next, and need not read the file again.
            self.has_location.insert(blob, has_location(bytes));
            Ok::<_, ImageError>(size)
        })?
    }

    /// Whether the file in `blob` has a location. If that is not known yet, the file is read and
    /// its size is taken from `allowance`. One that is larger than that is refused.
    pub fn has_location(
        &self,
        blob: BlobId,
        blobs: &dyn Blobs,
        allowance: &mut u64,
    ) -> Result<bool, ReadError> {
        self.has_location.get_or_insert_with(&blob, || {
            let bytes = blobs.read(blob, *allowance)?;
            *allowance = allowance.saturating_sub(bytes.len() as u64);
            Ok(has_location(bytes))
        })
    }

    /// Records that a picture with a valid header failed to convert, so that the next request for
    /// it is refused without decoding it again.
    pub fn record_failure(&self, blob: BlobId, reason: &ImageError) {
        self.sizes.insert(blob, Err(reason.clone()));
    }
}

fn has_location(mut bytes: Vec<u8>) -> bool {
    erase_location(&mut bytes) != Location::Absent
}
