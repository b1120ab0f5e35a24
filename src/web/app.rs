//! The state that all handlers share, and the ways to run blocking work from a handler.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::extract::State;
use tokio_util::sync::CancellationToken;

use super::http::workers::Workers;
use super::ops::metrics::Metrics;
use super::ops::span;
use super::{Failure, ResizePool, Result, Throttle};
use crate::access::Actor;
use crate::accounts::random_secret;
use crate::editing::{Cms, Context};
use crate::sync::{RemoteSync, SyncStatus};
use crate::urls;

/// How this server is deployed. These come from the command line, and not from the site's files.
pub struct Options {
    /// The scheme, host and port that the server listens on.
    pub origin: String,
    /// The admin's origin, if it is kept apart from the site's.
    pub admin_origin: Option<String>,
    pub ftp_address: Option<SocketAddr>,
    pub max_upload_bytes: u64,
    /// Whether the server takes no logins and no edits, as on a replica.
    pub is_read_only: bool,
    /// Where a read-only server redirects the requests that it cannot handle.
    pub primary_origin: Option<String>,
    pub webhook_secret: Option<String>,
    /// How long a shared cache may reuse a public response without revalidating it.
    pub cdn_seconds: u32,
    /// Whether the access log is on.
    pub logs_access: bool,
    /// The link to the site's mirror or source, if it has one.
    pub remote_sync: Option<Arc<RemoteSync>>,
    /// Cancelled when the server is told to stop.
    pub stopping: CancellationToken,
}

/// The state of one running HTTP server: the site, the options and the thread pools.
///
/// `pleach serve` makes one and gives it to [`serve`](super::serve), which shares it among all
/// handlers. It holds nothing that belongs to a single request.
///
/// Handlers run on the threads that also answer from the cache, so they must never block. They
/// give work that waits to `run` or `run_as`, and work that keeps a core busy to `compute`. All
/// three stay in the request's tracing span, and turn a panic into a 500 for that one request.
pub struct App {
    pub(super) cms: Arc<Cms>,
    /// Opens the set-up page, for as long as the site has no administrator.
    pub(super) setup_secret: String,
    pub(super) options: Options,
    pub(super) throttle: Throttle,
    pub(super) resize_pool: ResizePool,
    pub(super) metrics: Metrics,
    workers: Workers,
}

/// The extractor that gives a handler the [`App`].
pub(super) type Shared = State<Arc<App>>;

impl App {
    pub fn new(
        cms: Arc<Cms>,
        options: Options,
        throttle: Throttle,
        resize_pool: ResizePool,
    ) -> std::io::Result<Self> {
        Ok(Self {
            cms,
            setup_secret: random_secret(),
            options,
            throttle,
            resize_pool,
            metrics: Metrics::default(),
            workers: Workers::new()?,
        })
    }

    /// The secret link at which the first administrator makes their account.
    pub fn setup_link(&self) -> String {
        let origin = self.options.admin_origin.as_ref().unwrap_or(&self.options.origin);
        format!("{origin}{}?token={}", urls::SETUP.url(), self.setup_secret)
    }

    pub(super) fn sync_status(&self) -> Option<SyncStatus> {
        self.options.remote_sync.as_ref().map(|sync| sync.status())
    }

    /// Runs `work` on a thread where it may wait for the disk, the writer's lock or a password
    /// check. The work is finished even if the client disconnects.
    pub(super) async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Arc<Cms>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let cms = self.cms.clone();
        let outcome = tokio::task::spawn_blocking(span::carry(move || work(&cms))).await;
        outcome.unwrap_or_else(|panic| Err(Failure::internal(&panic)))
    }

    /// Like [`Self::run`], for work that is done for `actor`. It gets the request's one context.
    pub(super) async fn run_as<T: Send + 'static>(
        &self,
        actor: Actor,
        work: impl FnOnce(&Context) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.run(move |cms| work(&cms.context(actor))).await
    }

    /// Runs `work` that keeps a core busy, such as rendering, on a pool of a few threads. The work
    /// is skipped if the request is dropped while it waits in the queue.
    pub(super) async fn compute<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Arc<Cms>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let cms = self.cms.clone();
        let outcome = self.workers.run(span::carry(move || work(&cms))).await;
        outcome.unwrap_or_else(|panic| Err(Failure::internal(&panic)))
    }
}
