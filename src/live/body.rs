//! The body of a response, with its ETag and its compressed forms.

use std::io::{self, Write};
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use flate2::write::GzEncoder;
use quick_cache::Weighter;
use sha2::{Digest, Sha256};

/// Roughly what a cache spends on an entry besides its bytes.
const ENTRY_OVERHEAD_BYTES: u64 = 512;
/// Anything shorter fits into one packet without compression.
const MIN_BYTES_TO_COMPRESS: usize = 1024;
/// Above this quality, Brotli takes many times as long to save a few percent.
const BROTLI_QUALITY: u32 = 5;
const BROTLI_BUFFER_BYTES: usize = 4096;

/// A `Content-Encoding` that the server can produce.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Encoding {
    Brotli,
    Gzip,
}

/// Bytes that are ready to send. Clones share both the bytes and their compressed forms, so a
/// cached body is compressed at most once for each encoding.
#[derive(Clone)]
pub struct Body {
    pub bytes: Bytes,
    /// The SHA-256 of the bytes, in quotes. A compressed body has the plain one's, as a weak tag.
    pub etag: Bytes,
    /// Whether the uncompressed bytes are valid UTF-8.
    pub is_utf8: bool,
    /// How `bytes` are compressed, if they are.
    pub encoding: Option<Encoding>,
    /// Indexed by [`Encoding`], and each filled on first use. `None` if it is never compressed.
    compressed_forms: Option<Arc<[OnceLock<Box<Body>>; 2]>>,
}

impl Body {
    /// A body that is always sent uncompressed.
    pub fn new(bytes: impl Into<Bytes>) -> Self {
        let bytes = bytes.into();
        let etag = etag(Sha256::new_with_prefix(&bytes));
        let is_utf8 = str::from_utf8(&bytes).is_ok();
        Self { bytes, etag, is_utf8, encoding: None, compressed_forms: None }
    }

    /// Allows the body to be compressed, if it is text that is long enough to gain from that.
    ///
    /// Use this only for a body that is sent many times and is the same for everyone. If a page has
    /// both a secret and an attacker's text, its compressed size can reveal the secret (BREACH).
    pub fn compressible(self) -> Self {
        let is_worthwhile = self.is_utf8 && self.bytes.len() >= MIN_BYTES_TO_COMPRESS;
        Self { compressed_forms: is_worthwhile.then(Arc::default), ..self }
    }

    /// Whether what is sent depends on the client's `Accept-Encoding`.
    pub fn varies(&self) -> bool {
        self.compressed_forms.is_some() || self.encoding.is_some()
    }

    /// The form to send to a client that accepts `encoding`, or `None` if that has yet to be made
    /// by [`compress`](Self::compress). Never blocks.
    pub fn ready_in(&self, encoding: Option<Encoding>) -> Option<&Self> {
        match (&self.compressed_forms, encoding) {
            (Some(forms), Some(encoding)) => forms[encoding as usize].get().map(|body| &**body),
            _ => Some(self),
        }
    }

    /// The form to send to a client that accepts `encoding`. The first call blocks to compress it.
    pub fn compress(&self, encoding: Encoding) -> &Self {
        let Some(forms) = &self.compressed_forms else { return self };
        forms[encoding as usize].get_or_init(|| {
            let bytes = encode(&self.bytes, encoding).expect("writing to memory cannot fail");
            Box::new(Self {
                bytes: bytes.into_boxed_slice().into(),
                etag: [b"W/", &self.etag[..]].concat().into(),
                is_utf8: true,
                encoding: Some(encoding),
                compressed_forms: None,
            })
        })
    }
}

fn encode(bytes: &[u8], encoding: Encoding) -> io::Result<Vec<u8>> {
    match encoding {
        Encoding::Gzip => {
            let mut gzip = GzEncoder::new(Vec::new(), flate2::Compression::default());
            gzip.write_all(bytes)?;
            gzip.finish()
        }
        Encoding::Brotli => {
            // A window that is larger than the text would only cost memory.
            let window_bits = (bytes.len().ilog2() + 1).clamp(16, 22);
            let mut brotli = brotli::CompressorWriter::new(
                Vec::new(),
                BROTLI_BUFFER_BYTES,
                BROTLI_QUALITY,
                window_bits,
            );
            brotli.write_all(bytes)?;
            Ok(brotli.into_inner())
        }
    }
}

/// A strong ETag: the hash's 64 hexadecimal digits, between quotes.
pub(super) fn etag(hash: Sha256) -> Bytes {
    let mut tag = vec![b'"'; 66];
    hex::encode_to_slice(hash.finalize(), &mut tag[1..65]).expect("32 bytes are 64 digits");
    tag.into()
}

/// Weighs a cache's entries by the memory that they take.
#[derive(Clone, Default)]
pub(super) struct BySize;

impl<K> Weighter<K, Body> for BySize {
    fn weight(&self, _: &K, body: &Body) -> u64 {
        let length = body.bytes.len() as u64;
        // The two compressed forms are added after weighing. Each is about a quarter of the text.
        let compressed_length = if body.varies() { length / 2 } else { 0 };
        length + compressed_length + ENTRY_OVERHEAD_BYTES
    }
}
