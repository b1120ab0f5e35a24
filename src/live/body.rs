//! Bytes that are ready to send.

use std::io::Write;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use quick_cache::Weighter;
use sha2::{Digest, Sha256};

/// What a cache spends on an entry besides its bytes, roughly.
const ENTRY_OVERHEAD: u64 = 512;
/// Anything shorter fits one packet as it is.
const MIN_COMPRESSED: usize = 1024;
/// Past this, Brotli takes many times as long for a few percent.
const BROTLI_QUALITY: u32 = 5;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Encoding {
    Brotli,
    Gzip,
}

#[derive(Clone)]
pub struct Body {
    pub bytes: Bytes,
    /// The SHA-256 of the bytes, in quotes. A compressed body has that of the plain one, as a weak tag.
    pub etag: Bytes,
    pub is_utf8: bool,
    pub encoding: Option<Encoding>,
    /// By [`Encoding`], each made when it is first asked for.
    compressed: Option<Arc<[OnceLock<Box<Body>>; 2]>>,
}

impl Body {
    pub fn new(bytes: impl Into<Bytes>) -> Self {
        let bytes = bytes.into();
        let (etag, is_utf8) =
            (etag(Sha256::new_with_prefix(&bytes)), str::from_utf8(&bytes).is_ok());
        Self { etag, is_utf8, bytes, encoding: None, compressed: None }
    }

    /// For a body that is sent many times, and the same to all: the size of a compressed page that
    /// has both a secret and a stranger's words can give the secret away.
    pub fn compressible(self) -> Self {
        let is_worth_it = self.is_utf8 && self.bytes.len() >= MIN_COMPRESSED;
        Self { compressed: is_worth_it.then(Arc::default), ..self }
    }

    /// Whether what is sent depends on the encodings that a client takes.
    pub fn varies(&self) -> bool {
        self.compressed.is_some() || self.encoding.is_some()
    }

    /// Never blocks. `None` if it has yet to be [compressed](Self::compress).
    pub fn ready_in(&self, encoding: Option<Encoding>) -> Option<&Self> {
        match (&self.compressed, encoding) {
            (Some(all), Some(encoding)) => all[encoding as usize].get().map(|body| &**body),
            _ => Some(self),
        }
    }

    pub fn compress(&self, encoding: Encoding) -> &Self {
        let Some(all) = &self.compressed else { return self };
        all[encoding as usize].get_or_init(|| {
            let bytes = compressed(&self.bytes, encoding).expect("writing to memory cannot fail");
            let (bytes, etag) =
                (bytes.into_boxed_slice().into(), [b"W/", &self.etag[..]].concat().into());
            Self { bytes, etag, is_utf8: true, encoding: Some(encoding), compressed: None }.into()
        })
    }
}

fn compressed(bytes: &[u8], encoding: Encoding) -> std::io::Result<Vec<u8>> {
    match encoding {
        Encoding::Gzip => {
            let mut gzip =
                flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
            gzip.write_all(bytes).and_then(|()| gzip.finish())
        }
        Encoding::Brotli => {
            // A window larger than the text only costs memory.
            let window = (bytes.len().ilog2() + 1).clamp(16, 22);
            let mut brotli =
                brotli::CompressorWriter::new(Vec::new(), 4096, BROTLI_QUALITY, window);
            brotli.write_all(bytes).map(|()| brotli.into_inner())
        }
    }
}

pub(super) fn etag(hash: Sha256) -> Bytes {
    let mut tag = vec![b'"'; 66];
    hex::encode_to_slice(hash.finalize(), &mut tag[1..65]).expect("32 bytes are 64 digits");
    tag.into()
}

#[derive(Clone, Default)]
pub(super) struct BySize;

impl<K> Weighter<K, Body> for BySize {
    /// With room for its compressed forms, which are each about a quarter of text.
    fn weight(&self, _: &K, body: &Body) -> u64 {
        let length = body.bytes.len() as u64;
        length + if body.varies() { length / 2 } else { 0 } + ENTRY_OVERHEAD
    }
}
