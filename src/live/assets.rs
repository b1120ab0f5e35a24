//! Assets by blob id. They never come from the work tree, where a file can be overwritten
//! halfway through a download.

use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use bytes::Bytes;
use quick_cache::sync::{Cache, DefaultLifecycle};
use quick_cache::{DefaultHashBuilder, OptionsBuilder, Weighter};
use sha2::{Digest, Sha256};

use super::Body;
use super::body::{BySize, etag};
use crate::site::BlobId;
use crate::store::{Repo, Result, Store, StoreError};

const MEMORY_BYTES: u64 = 64 << 20;
const MAX_IN_MEMORY: u64 = 1 << 20;
/// Large assets are unpacked into unnamed files: about this much in all, and this many at most.
const DISK_BYTES: u64 = 4 << 30;
const MAX_FILES: u64 = 256;
/// A long text, such as a bundle of scripts, stays in memory so that it can be compressed.
const MAX_TEXT_IN_MEMORY: u64 = 8 << 20;

#[derive(Clone)]
pub enum Asset {
    Small(Body),
    Large(Arc<Unpacked>),
}

impl Asset {
    pub fn size(&self) -> u64 {
        match self {
            Self::Small(body) => body.bytes.len() as u64,
            Self::Large(unpacked) => unpacked.size,
        }
    }

    pub fn etag(&self) -> &Bytes {
        match self {
            Self::Small(body) => &body.etag,
            Self::Large(unpacked) => &unpacked.etag,
        }
    }
}

pub struct Unpacked {
    pub file: File,
    pub size: u64,
    pub etag: Bytes,
}

pub struct Assets {
    repo: Arc<Repo>,
    scratch: PathBuf,
    small: Cache<BlobId, Body, BySize>,
    large: Cache<BlobId, Asset, ByDisk>,
    built_in: Cache<(usize, usize), Body>,
}

#[derive(Clone)]
struct ByDisk;

impl Weighter<BlobId, Asset> for ByDisk {
    /// A file of any size is kept, or every range of a film would unpack all of it.
    fn weight(&self, id: &BlobId, asset: &Asset) -> u64 {
        let weight = match asset {
            // Long texts alone would fill the cache at `MEMORY_BYTES`.
            Asset::Small(text) => BySize.weight(id, text) * (DISK_BYTES / MEMORY_BYTES),
            Asset::Large(unpacked) => unpacked.size,
        };
        weight.clamp(DISK_BYTES / MAX_FILES, DISK_BYTES / 4)
    }
}

impl Assets {
    pub(super) fn new(store: &Store) -> Self {
        let mut options = OptionsBuilder::new();
        let options = options
            .shards(1)
            .estimated_items_capacity(MAX_FILES as usize)
            .weight_capacity(DISK_BYTES)
            .build();
        let options = options.expect("both capacities are set");
        Self {
            repo: store.repo().clone(),
            scratch: store.folder().scratch(),
            built_in: Cache::new(256),
            small: Cache::with_weighter(2048, MEMORY_BYTES, BySize),
            large: Cache::with_options(
                options,
                ByDisk,
                DefaultHashBuilder::default(),
                DefaultLifecycle::default(),
            ),
        }
    }

    /// A file that is part of the program.
    pub fn built_in(&self, bytes: &'static [u8]) -> Body {
        let body = || Ok::<_, std::convert::Infallible>(Body::new(bytes).compressible());
        self.built_in
            .get_or_insert_with(&(bytes.as_ptr().addr(), bytes.len()), body)
            .unwrap_or_else(|never| match never {})
    }

    /// Never blocks.
    pub fn cached(&self, id: BlobId) -> Option<Asset> {
        self.small.get(&id).map(Asset::Small).or_else(|| self.large.get(&id))
    }

    pub fn load(&self, id: BlobId) -> Result<Asset> {
        match self.repo.size(id)? {
            ..=MAX_IN_MEMORY => self
                .small
                .get_or_insert_with(&id, || {
                    self.repo.bytes(id).map(|bytes| Body::new(bytes).compressible())
                })
                .map(Asset::Small),
            size => self.large.get_or_insert_with(&id, || self.unpack(id, size)),
        }
    }

    fn unpack(&self, id: BlobId, size: u64) -> Result<Asset> {
        let bytes = (size <= MAX_TEXT_IN_MEMORY).then(|| self.repo.bytes(id)).transpose()?;
        let bytes = match bytes.map(String::from_utf8) {
            Some(Ok(text)) => return Ok(Asset::Small(Body::new(text).compressible())),
            Some(Err(binary)) => Some(binary.into_bytes()),
            None => None,
        };
        let failed = |source| StoreError::Io { path: self.scratch.clone(), source };
        let file = tempfile::tempfile_in(&self.scratch).map_err(failed)?;
        let mut out = Hashing { file, hash: Sha256::new() };
        match bytes {
            Some(bytes) => out.write_all(&bytes).map_err(failed)?,
            None => self.repo.copy_to(id, &mut out)?,
        }
        Ok(Asset::Large(Unpacked { file: out.file, size, etag: etag(out.hash) }.into()))
    }
}

struct Hashing {
    file: File,
    hash: Sha256,
}

impl Write for Hashing {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes).inspect(|written| self.hash.update(&bytes[..*written]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
