//! The HTTP door. It translates requests into actions and answers, and decides nothing.

mod admin;
mod api;
mod git;
mod guards;
mod http;
mod ops;
mod public;

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};

use tokio_util::sync::CancellationToken;
use tower_service::Service;

pub use guards::throttle::Throttle;
pub use http::server::serve;
pub use public::pictures::ResizePool;

use self::guards::{identity, origins, read_only};
use self::http::error::{Failure, Result};
use self::http::send;
use self::http::workers::Workers;
use self::ops::{health, metrics, webhook};
use self::public::{pages, preview, rate, search, submit};
use crate::access::Actor;
use crate::accounts::random_secret;
use crate::editing::{Cms, Context};
use crate::sync::{RemoteSync, SyncStatus};
use crate::urls;

pub struct Options {
    /// Where the server listens.
    pub origin: String,
    pub admin_origin: Option<String>,
    pub ftp_address: Option<std::net::SocketAddr>,
    pub max_upload_bytes: u64,
    /// Whether it only serves visitors, and if so, where the rest is.
    pub is_read_only: bool,
    pub primary_origin: Option<String>,
    pub webhook_secret: Option<String>,
    /// How long a shared cache may keep a public answer without asking.
    pub cdn_seconds: u32,
    pub logs_access: bool,
    /// The link to the site's mirror or source, if it has one.
    pub remote_sync: Option<Arc<RemoteSync>>,
    pub stopping: CancellationToken,
}

/// What every handler shares.
pub struct App {
    cms: Arc<Cms>,
    /// Opens the set-up page, for as long as the site has no administrator.
    setup_secret: String,
    options: Options,
    throttle: Throttle,
    resize_pool: ResizePool,
    workers: Workers,
    metrics: metrics::Metrics,
}

type Shared = State<Arc<App>>;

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
            workers: Workers::new()?,
            metrics: metrics::Metrics::default(),
        })
    }

    pub fn setup_link(&self) -> String {
        let origin = self.options.admin_origin.as_ref().unwrap_or(&self.options.origin);
        format!("{origin}/_/setup?token={}", self.setup_secret)
    }

    /// Runs `work` that keeps a core busy.
    async fn compute<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Arc<Cms>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let cms = self.cms.clone();
        self.workers
            .run(move || work(&cms))
            .await
            .unwrap_or_else(|panic| Err(Failure::internal(&panic)))
    }

    /// Like [`Self::run`], for work that is done for `actor`. It gets the request's one context.
    async fn run_as<T: Send + 'static>(
        &self,
        actor: Actor,
        work: impl FnOnce(&Context) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.run(move |cms| work(&cms.context(actor))).await
    }

    fn sync_status(&self) -> Option<SyncStatus> {
        self.options.remote_sync.as_ref().map(|sync| sync.status())
    }

    /// Runs `work` where it may block: on the disk, on the writer's lock, or on a password.
    async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Arc<Cms>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let cms = self.cms.clone();
        tokio::task::spawn_blocking(move || work(&cms))
            .await
            .unwrap_or_else(|panic| Err(Failure::internal(&panic)))
    }
}

fn own_routes(app: Arc<App>) -> Router {
    Router::new()
        .merge(admin::routes(&app))
        .merge(git::routes())
        .nest("/_/api/v1", api::routes())
        .route("/_/submit", get(submit::form).post(submit::receive))
        .route("/_/submit/thanks", get(submit::thanks))
        .route("/_/search", get(search::page))
        .route("/_/tags", get(search::tags))
        .route("/_/tags/", get(search::tags))
        .route("/_/tags/{*name}", get(search::tags))
        .route("/_/rate", get(rate::form).post(rate::receive))
        .route("/_/rate/thanks", get(rate::thanks))
        .route("/_/preview/{*rest}", get(preview::show))
        .route("/_/health", get(health::show))
        .route("/_/metrics", get(metrics::show))
        .route("/_/webhook", post(webhook::receive))
        .fallback(async |State(app): Shared, request: Request| {
            pages::published(&app, &request.into_parts().0).await
        })
        .with_state(app)
}

/// The way of every request that [`pages::try_cached`] does not answer.
async fn answer(app: &App, routes: &Router, mut request: Request) -> Response {
    let elsewhere = read_only::forward_to_primary(app, &request)
        .or_else(|| origins::enforce_separation(app, &mut request));
    let path = request.uri().path();
    let mut response = if let Some(response) = elsewhere {
        response
    } else if !urls::is_own(path) {
        pages::published(app, &request.into_parts().0).await
    } else if identity::is_cross_site_write(&request)
        && !read_only::is_forwarded_form(app, &request)
    {
        Failure::new(StatusCode::FORBIDDEN, "this was sent from another site, so it is refused")
            .for_path(path)
    } else {
        // A balancer must not take a slow disk for a dead server.
        if path != "/_/health" {
            app.cms.live().catch_up().await;
        }
        routes.clone().call(request).await.into_response()
    };
    let headers = response.headers_mut();
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, send::NOSNIFF);
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
    response
}
