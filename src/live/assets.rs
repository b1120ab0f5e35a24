//! Caches assets by blob id, in memory or in temporary files.
//!
//! Assets are read from the repository and never from the work tree, where a file could be
//! overwritten halfway through a download.

use std::convert::Infallible;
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
use crate::images::Cleaned;
use crate::site::BlobId;
use crate::store::{Pointer, Repo, Result, Store, StoreError};

/// Assets up to this size are held in memory.
const MAX_SMALL_ASSET_BYTES: u64 = 1 << 20;
/// So is text up to this size, such as a bundle of scripts, because only there can it be
/// compressed.
const MAX_TEXT_IN_MEMORY_BYTES: u64 = 8 << 20;
/// The capacity of the cache of small assets.
const MEMORY_BYTES: u64 = 64 << 20;
/// The approximate capacity of the cache of temporary files.
const DISK_BYTES: u64 = 4 << 30;
/// Each temporary file holds a file descriptor, so their number is limited too.
const MAX_FILES: u64 = 256;

/// An asset that is ready to send. Cloning is cheap.
#[derive(Clone)]
pub enum Asset {
    /// In memory.
    Small(Body),
    /// In a temporary file, or in Git LFS.
    Large(Arc<Unpacked>),
}

impl Asset {
    /// Its ETag is what the same bytes have outside Git LFS, since both are their SHA-256 hash.
    pub fn of_lfs_object(file: File, Pointer { oid, size, .. }: Pointer) -> Self {
        Self::Large(Unpacked { file, size, etag: format!("\"{oid}\"").into() }.into())
    }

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

/// A blob that has been copied out of git, so that any range of it can be read, or an object in Git
/// LFS. A copy has no name, and is freed once the cache and the last download have dropped it.
pub struct Unpacked {
    pub file: File,
    pub size: u64,
    pub etag: Bytes,
}

/// One of the two forms in which a blob is served.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    Stored(BlobId),
    WithoutLocation(BlobId),
}

/// The caches of assets. A blob never changes, so they serve every version of the site.
pub struct Assets {
    repo: Arc<Repo>,
    scratch_folder: PathBuf,
    small: Cache<Key, Body, BySize>,
    /// Temporary files, and long texts in memory.
    large: Cache<Key, Asset, LargeAssetWeight>,
    /// Keyed by the address and the length of the static bytes.
    built_in: Cache<(usize, usize), Body>,
}

/// Weighs large assets so that one capacity, `DISK_BYTES`, enforces all the limits on them.
#[derive(Clone)]
struct LargeAssetWeight;

impl Weighter<Key, Asset> for LargeAssetWeight {
    fn weight(&self, key: &Key, asset: &Asset) -> u64 {
        let weight = match asset {
            // Scaled so that `MEMORY_BYTES` of long texts would fill the cache.
            Asset::Small(text) => BySize.weight(key, text) * (DISK_BYTES / MEMORY_BYTES),
            Asset::Large(unpacked) => unpacked.size,
        };
        // The minimum limits the number of files. The maximum lets a file of any size be cached.
        // Otherwise each request for a range of a film would unpack all of it.
        weight.clamp(DISK_BYTES / MAX_FILES, DISK_BYTES / 4)
    }
}

impl Assets {
    pub(super) fn new(store: &Store) -> Self {
        // The capacity is divided among the shards, and a heavy entry has to fit into one.
        let large_options = OptionsBuilder::new()
            .shards(1)
            .estimated_items_capacity(MAX_FILES as usize)
            .weight_capacity(DISK_BYTES)
            .build()
            .expect("both capacities are set");
        Self {
            repo: store.repo().clone(),
            scratch_folder: store.folder().scratch(),
            built_in: Cache::new(256),
            small: Cache::with_weighter(2048, MEMORY_BYTES, BySize),
            large: Cache::with_options(
                large_options,
                LargeAssetWeight,
                DefaultHashBuilder::default(),
                DefaultLifecycle::default(),
            ),
        }
    }

    /// Forgets every file of the site's, and so frees the temporary files.
    pub(super) fn clear(&self) {
        self.small.clear();
        self.large.clear();
    }

    /// The body for a file that is compiled into the program.
    pub fn built_in(&self, bytes: &'static [u8]) -> Body {
        let key = (bytes.as_ptr().addr(), bytes.len());
        let make_body = || Ok::<_, Infallible>(Body::new(bytes).compressible());
        let Ok(body) = self.built_in.get_or_insert_with(&key, make_body);
        body
    }

    /// The asset, if it is cached. Never blocks.
    pub fn cached(&self, id: BlobId) -> Option<Asset> {
        self.get(Key::Stored(id))
    }

    /// Like [`Self::cached`], for [`Self::load_without_location`].
    pub fn cached_without_location(&self, id: BlobId) -> Option<Asset> {
        self.get(Key::WithoutLocation(id))
    }

    fn get(&self, key: Key) -> Option<Asset> {
        self.small.get(&key).map(Asset::Small).or_else(|| self.large.get(&key))
    }

    /// The asset, which is read from the repository if it is not cached. This blocks.
    pub fn load(&self, id: BlobId) -> Result<Asset> {
        let key = Key::Stored(id);
        let size = self.repo.size(id)?;
        if size > MAX_SMALL_ASSET_BYTES {
            return self.large.get_or_insert_with(&key, || self.load_large(id, size));
        }
        let read = || self.repo.bytes(id).map(|bytes| Body::new(bytes).compressible());
        self.small.get_or_insert_with(&key, read).map(Asset::Small)
    }

    /// A photo or a video with its location erased, which is made if it is not cached. This blocks.
    pub fn load_without_location(&self, id: BlobId) -> Result<Asset> {
        let key = Key::WithoutLocation(id);
        let size = self.repo.size(id)?;
        let clean = || Cleaned::of_blob(&self.repo, id, &self.scratch_folder).map(|it| it.bytes);
        if size <= MAX_SMALL_ASSET_BYTES {
            return self
                .small
                .get_or_insert_with(&key, || clean().map(Body::new))
                .map(Asset::Small);
        }

        self.large.get_or_insert_with(&key, || {
            let bytes = clean()?;
            self.unpack(size, |file| {
                file.write_all(&bytes).map_err(|error| self.scratch_error(error))
            })
        })
    }

    fn load_large(&self, id: BlobId, size: u64) -> Result<Asset> {
        if size > MAX_TEXT_IN_MEMORY_BYTES {
            // An object in Git LFS is a plain file already, and is never written again.
            if let Some(pointer) = self.repo.pointer_in(id)? {
                let file = self.repo.lfs().open(pointer.of_plain_file()?)?;
                return Ok(Asset::of_lfs_object(file, pointer));
            }
            return self.unpack(size, |file| self.repo.copy_to(id, file));
        }
        match String::from_utf8(self.repo.bytes(id)?) {
            Ok(text) => Ok(Asset::Small(Body::new(text).compressible())),
            Err(binary) => self.unpack(size, |file| {
                file.write_all(binary.as_bytes()).map_err(|error| self.scratch_error(error))
            }),
        }
    }

    /// Makes an asset of a temporary file, which `fill` writes.
    fn unpack(
        &self,
        size: u64,
        fill: impl FnOnce(&mut HashingFile) -> Result<()>,
    ) -> Result<Asset> {
        let file = tempfile::tempfile_in(&self.scratch_folder)
            .map_err(|error| self.scratch_error(error))?;
        let mut output = HashingFile { file, hash: Sha256::new() };
        fill(&mut output)?;
        Ok(Asset::Large(Unpacked { file: output.file, size, etag: etag(output.hash) }.into()))
    }

    fn scratch_error(&self, source: io::Error) -> StoreError {
        StoreError::Io { path: self.scratch_folder.clone(), source }
    }
}

/// Hashes what is written to a file, so that making its ETag does not take a second read.
struct HashingFile {
    file: File,
    hash: Sha256,
}

impl Write for HashingFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.file.write(bytes)?;
        self.hash.update(&bytes[..written]);
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
