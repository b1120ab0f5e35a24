//! Answers for a picture whose URL asks for another size or format.

use std::sync::Arc;

use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::Response;
use tokio::sync::{Semaphore, oneshot};

use crate::images::{self, MAX_SOURCE_BYTES, Resizing, Unusable};
use crate::live::{Asset, Body, Pictures};
use crate::site::{BlobId, Blobs};
use crate::web::http::{request, send};
use crate::web::{App, Failure, Result};

/// Past this many, a request is told to come back.
const MAX_WAITING: usize = 256;

/// A few threads that give way to all others, so that pages stay quick while pictures are made.
pub struct ResizePool {
    kept: Arc<Pictures>,
    threads: rayon::ThreadPool,
    places: Arc<Semaphore>,
}

impl ResizePool {
    pub fn new(kept: Pictures) -> std::io::Result<Self> {
        let count =
            std::thread::available_parallelism().map_or(1, |cores| (cores.get() / 2).clamp(1, 4));
        let threads = rayon::ThreadPoolBuilder::new()
            .num_threads(count)
            .start_handler(|_| crate::store::lower_priority());
        // A decoder that panics drops its answer, which is taken for a damaged file.
        let threads = threads.panic_handler(drop).build().map_err(std::io::Error::other)?;
        Ok(Self { kept: kept.into(), threads, places: Semaphore::new(MAX_WAITING).into() })
    }
}

impl From<Unusable> for Failure {
    fn from(why: Unusable) -> Self {
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, why.to_string())
    }
}

impl App {
    /// A file of the site, or the version of it that the query asks for.
    pub(in crate::web) async fn send_file(
        &self,
        name: &str,
        blob: BlobId,
        uri: &Uri,
        headers: &HeaderMap,
    ) -> Result<Response> {
        let query: Vec<_> = if uri.query().is_some() && images::can_be_resized(name) {
            request::query(uri)?
        } else {
            Vec::new()
        };
        if let Some(resizing) = Resizing::read(&query).map_err(Failure::bad_request)? {
            let body = self.resized(blob, resizing).await?;
            let name = match body.bytes.first() {
                Some(0xff) => "a.jpg",
                Some(b'R') => "a.webp",
                Some(b'G') => "a.gif",
                _ => "a.png",
            };
            return Ok(send::asset(headers, name, Asset::Small(body)));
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

    async fn resized(&self, blob: BlobId, resizing: Resizing) -> Result<Body> {
        let (kept, sizes) =
            (self.resize_pool.kept.clone(), self.cms.live().current().snapshot.sizes.clone());
        if let Some(body) = kept.recent(blob, resizing) {
            return Ok(body);
        }
        // What is too large or plainly damaged is refused without waiting its turn.
        let (stored, measured) = (kept.clone(), sizes.clone());
        let found = self.run(move |cms| match stored.stored(blob, resizing) {
            None => Ok(measured.of(blob, &**cms.store().repo()).map(|_| None)?),
            body => Ok(body),
        });
        if let Some(body) = found.await? {
            return Ok(body);
        }
        let busy = |_| {
            Failure::new(
                StatusCode::SERVICE_UNAVAILABLE,
                "too many pictures are being resized: try again shortly",
            )
        };
        let (place, repo) = (
            self.resize_pool.places.clone().try_acquire_owned().map_err(busy)?,
            self.cms.store().repo().clone(),
        );
        let (answer, answered) = oneshot::channel();
        self.resize_pool.threads.spawn_fifo(move || {
            let make = || {
                let bytes = images::convert(&repo.read(blob, MAX_SOURCE_BYTES)?, resizing)
                    .inspect_err(|why| sizes.note_unusable(blob, why))?;
                Ok::<_, Unusable>(kept.keep(blob, resizing, bytes))
            };
            // Whoever asked may have gone, or another may have asked first.
            if !answer.is_closed() {
                let _ = answer.send(kept.recent(blob, resizing).map_or_else(make, Ok));
            }
            drop(place);
        });
        Ok(answered
            .await
            .unwrap_or_else(|_| Err(Unusable::Damaged("it cannot be decoded".into())))?)
    }
}
