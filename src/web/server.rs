//! Accepts connections, and lets them finish when the server stops.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::http::HeaderValue;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::throttle::Peer;
use super::{App, answer, own_routes};

/// Also how long an idle connection is kept.
const HEADER_TIMEOUT: Duration = Duration::from_secs(30);
/// How long a client may take none of an answer.
#[cfg(target_os = "linux")]
const READER_TIMEOUT_MS: u32 = 120_000;
const MAX_HEAD_BYTES: usize = 64 << 10;
/// Any more wait their turn in the system's queue.
const MAX_CONNECTIONS: usize = 10_000;
const FINISH_TIMEOUT: Duration = Duration::from_secs(10);

struct Server {
    app: Arc<App>,
    routes: Router,
    tls: Option<TlsAcceptor>,
    stopping: CancellationToken,
}

/// Serves until `stopping` is cancelled, and the requests under way have been answered.
pub async fn serve(
    app: App,
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    stopping: CancellationToken,
) {
    let app = Arc::new(app);
    let server = Arc::new(Server { routes: own_routes(app.clone()), app, tls, stopping });
    let connections = TaskTracker::new();
    let room = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    let next = async || (room.clone().acquire_owned().await, listener.accept().await);
    while let Some((place, accepted)) = server.stopping.run_until_cancelled(next()).await {
        match accepted {
            Ok((stream, peer)) => {
                let greeting = server.clone().greet(stream, Peer(peer.ip()));
                connections.spawn(async move { (greeting.await, place) });
            }
            Err(error) => {
                // Most likely no file descriptor is left, and one will be soon.
                tracing::warn!("a connection could not be accepted: {error}");
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        }
    }
    drop(listener);
    connections.close();
    if tokio::time::timeout(FINISH_TIMEOUT, connections.wait()).await.is_err() {
        tracing::warn!("stopping with {} connections still open", connections.len());
    }
}

impl Server {
    async fn greet(self: Arc<Self>, stream: TcpStream, peer: Peer) {
        // It fails only on a connection that has gone already.
        let _ = stream.set_nodelay(true);
        #[cfg(target_os = "linux")]
        let _ = rustix::net::sockopt::set_tcp_user_timeout(&stream, READER_TIMEOUT_MS);
        let Some(tls) = &self.tls else { return self.converse(stream, peer).await };
        match tokio::time::timeout(HEADER_TIMEOUT, tls.accept(stream)).await {
            Ok(Ok(stream)) => self.converse(stream, peer).await,
            Ok(Err(error)) => tracing::debug!("a TLS handshake failed: {error}"),
            Err(_) => tracing::debug!("a TLS handshake took too long"),
        }
    }

    async fn converse(&self, stream: impl AsyncRead + AsyncWrite + Unpin, peer: Peer) {
        let service = service_fn(|mut request: hyper::Request<_>| async move {
            request.extensions_mut().insert(peer);
            if self.tls.is_some() {
                // From here on, it is as if a proxy had done the TLS.
                request
                    .headers_mut()
                    .insert("x-forwarded-proto", HeaderValue::from_static("https"));
            }
            Ok::<_, Infallible>(answer(&self.app, &self.routes, request.map(Body::new)).await)
        });
        let mut http = http1::Builder::new();
        // Without a timer, hyper's timeout does nothing.
        http.timer(TokioTimer::new())
            .header_read_timeout(HEADER_TIMEOUT)
            .max_buf_size(MAX_HEAD_BYTES)
            .half_close(true);
        let mut connection = std::pin::pin!(http.serve_connection(TokioIo::new(stream), service));
        let outcome = match self.stopping.run_until_cancelled(connection.as_mut()).await {
            Some(outcome) => outcome,
            None => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        };
        if let Err(error) = outcome {
            tracing::debug!("a connection ended badly: {error}");
        }
    }
}
