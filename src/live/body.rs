//! Bytes that are ready to send.

use bytes::Bytes;
use quick_cache::Weighter;
use sha2::{Digest, Sha256};

/// What a cache spends on an entry besides its bytes, roughly.
const ENTRY_OVERHEAD: u64 = 256;

#[derive(Clone)]
pub struct Body {
    pub bytes: Bytes,
    /// The SHA-256 of the bytes, in quotes.
    pub etag: Bytes,
    pub is_utf8: bool,
}

impl Body {
    pub fn new(bytes: impl Into<Bytes>) -> Self {
        let bytes = bytes.into();
        Self {
            etag: etag(Sha256::new_with_prefix(&bytes)),
            is_utf8: str::from_utf8(&bytes).is_ok(),
            bytes,
        }
    }
}

pub(super) fn etag(hash: Sha256) -> Bytes {
    format!("\"{}\"", hex::encode(hash.finalize())).into()
}

#[derive(Clone, Default)]
pub(super) struct BySize;

impl<K> Weighter<K, Body> for BySize {
    fn weight(&self, _: &K, body: &Body) -> u64 {
        body.bytes.len() as u64 + ENTRY_OVERHEAD
    }
}
