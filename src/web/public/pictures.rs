//! Sends the site's files, resized or without their location if their URLs ask for that.

use std::sync::Arc;

use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::Response;
use tokio::sync::{Semaphore, oneshot};

use crate::images::{self, ImageError, MAX_SOURCE_BYTES, Resizing};
use crate::live::{Asset, Body, Pictures};
use crate::site::{BlobId, Blobs};
use crate::web::http::{request, send};
use crate::web::ops::span;
use crate::web::{App, Failure, Result};

/// With this many pictures in the queue, a request for another gets a 503.
const MAX_QUEUED: usize = 256;

/// A few low-priority threads that resize pictures, so that pages stay quick meanwhile.
pub struct ResizePool {
    cache: Arc<Pictures>,
    threads: rayon::ThreadPool,
    queue_slots: Arc<Semaphore>,
}

impl ResizePool {
    pub fn new(cache: Pictures) -> std::io::Result<Self> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads = rayon::ThreadPoolBuilder::new()
            .num_threads((cores / 2).clamp(1, 4))
            .start_handler(|_| crate::store::lower_priority())
            // A decoder that panics sends no result, and the request reports a damaged file.
            .panic_handler(drop)
            .build()
            .map_err(std::io::Error::other)?;
        Ok(Self { cache: cache.into(), threads, queue_slots: Semaphore::new(MAX_QUEUED).into() })
    }
}

impl From<ImageError> for Failure {
    fn from(why: ImageError) -> Self {
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, why.to_string())
    }
}

impl App {
    /// Sends a file of the site, or the version of it that the query asks for.
    pub(in crate::web) async fn send_file(
        &self,
        name: &str,
        blob: BlobId,
        uri: &Uri,
        headers: &HeaderMap,
    ) -> Result<Response> {
        let query: Vec<_> = if uri.query().is_some() && images::can_have_location(name) {
            request::query(uri)?
        } else {
            Vec::new()
        };
        if !query.is_empty()
            && images::can_be_resized(name)
            && let Some(resizing) = Resizing::from_query(&query).map_err(Failure::bad_request)?
        {
            let body = self.resized(blob, resizing).await?;
            return Ok(send::asset(headers, name_for_format(&body.bytes), Asset::Small(body)));
        }

        if images::asks_for_no_location(&query) {
            return Ok(send::asset(headers, name, self.without_location(blob).await?));
        }

        let asset = match self.cms.live().assets.cached(blob) {
            Some(asset) => asset,
            None => self.run(move |cms| Ok(cms.live().assets.load(blob)?)).await?,
        };
        let asset = match asset {
            Asset::Small(body) => Asset::Small(self.encoded(headers, body).await?),
            large @ Asset::Large(_) => large,
        };
        Ok(send::asset(headers, name, asset))
    }

    async fn without_location(&self, blob: BlobId) -> Result<Asset> {
        match self.cms.live().assets.cached_without_location(blob) {
            Some(asset) => Ok(asset),
            None => self.run(move |cms| Ok(cms.live().assets.load_without_location(blob)?)).await,
        }
    }

    /// Finds a resized picture in memory or on disk, or else makes it.
    async fn resized(&self, blob: BlobId, resizing: Resizing) -> Result<Body> {
        if let Some(body) = self.resize_pool.cache.in_memory(blob, resizing) {
            return Ok(body);
        }

        let cache = self.resize_pool.cache.clone();
        let metadata = self.cms.live().current().snapshot.metadata.clone();
        let reading = self.run(move |cms| {
            let stored = cache.on_disk(blob, resizing);
            if stored.is_none() {
                // Measuring refuses a source that is too large or plainly damaged, before it takes
                // a slot in the queue.
                metadata.size_of(blob, &**cms.store().repo())?;
            }
            Ok(stored)
        });
        match reading.await? {
            Some(body) => Ok(body),
            None => self.resize_in_pool(blob, resizing).await,
        }
    }

    async fn resize_in_pool(&self, blob: BlobId, resizing: Resizing) -> Result<Body> {
        let Ok(slot) = self.resize_pool.queue_slots.clone().try_acquire_owned() else {
            let detail = "too many pictures are being resized: try again shortly";
            return Err(Failure::new(StatusCode::SERVICE_UNAVAILABLE, detail));
        };

        let cache = self.resize_pool.cache.clone();
        let metadata = self.cms.live().current().snapshot.metadata.clone();
        let repo = self.cms.store().repo().clone();
        let (sender, receiver) = oneshot::channel();
        let job = move || {
            let resize = || {
                let bytes = images::convert(&repo.read(blob, MAX_SOURCE_BYTES)?, resizing)
                    .inspect_err(|why| metadata.record_failure(blob, why))?;
                Ok::<_, ImageError>(cache.insert(blob, resizing, bytes))
            };
            // While this job was queued, its client may have left, or another job may have made
            // the same picture.
            if !sender.is_closed() {
                let _ = sender.send(cache.in_memory(blob, resizing).map_or_else(resize, Ok));
            }
            drop(slot);
        };
        self.resize_pool.threads.spawn_fifo(span::carry(job));

        match receiver.await {
            Ok(outcome) => Ok(outcome?),
            Err(_) => Err(ImageError::Damaged("it cannot be decoded".into()).into()),
        }
    }
}

/// A file name that gives a resized picture its media type. The first byte is enough to tell apart
/// the four formats that resizing writes.
fn name_for_format(picture: &[u8]) -> &'static str {
    match picture.first() {
        Some(0xff) => "a.jpg",
        Some(b'R') => "a.webp",
        Some(b'G') => "a.gif",
        _ => "a.png",
    }
}
