//! Accepts connections, and lets them finish when the server stops.

use std::convert::Infallible;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::body::Body;
use axum::http::{HeaderValue, Request, Uri, header};
use axum::response::Response;
use futures_util::future::Either;
use hyper::body::Incoming;
use hyper::server::conn::{http1, http2};
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_util::task::TaskTracker;

use crate::web::App;
use crate::web::guards::throttle::Peer;
use crate::web::ops::access_log::Entry;
use crate::web::public::cached;
use crate::web::routes::{answer, own_routes};

/// Also how long an idle connection is kept.
const HEADER_TIMEOUT: Duration = Duration::from_secs(30);
/// How long a client may take none of an answer.
#[cfg(target_os = "linux")]
const READER_TIMEOUT_MS: u32 = 120_000;
const MAX_HEAD_BYTES: usize = 64 << 10;
/// Any more wait their turn in the system's queue.
const MAX_CONNECTIONS: usize = 10_000;
/// HTTP/2 has no timeout for an idle connection, so each is asked to end after this.
const HTTP2_LIFETIME: Duration = Duration::from_secs(300);
const FINISH_TIMEOUT: Duration = Duration::from_secs(10);

struct Server {
    app: Arc<App>,
    routes: Router,
    tls: Option<TlsAcceptor>,
}

/// Serves until it is told to stop, and the requests under way have been answered.
pub async fn serve(app: App, listener: TcpListener, tls: Option<Arc<ServerConfig>>) {
    let (stopping, app) = (app.options.stopping.clone(), Arc::new(app));
    let tls = tls.map(|shared| {
        let mut own = Arc::unwrap_or_clone(shared);
        own.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
        Arc::new(own).into()
    });
    let server = Arc::new(Server { routes: own_routes(app.clone()), app, tls });
    let connections = TaskTracker::new();
    let room = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    let next = async || (room.clone().acquire_owned().await, listener.accept().await);
    while let Some((place, accepted)) = stopping.run_until_cancelled(next()).await {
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
        let Some(tls) = &self.tls else { return self.speak_http1(stream, peer).await };
        match tokio::time::timeout(HEADER_TIMEOUT, tls.accept(stream)).await {
            Ok(Ok(stream)) if stream.get_ref().1.alpn_protocol() == Some(b"h2") => {
                Box::pin(self.speak_http2(stream, peer)).await
            }
            Ok(Ok(stream)) => Box::pin(self.speak_http1(stream, peer)).await,
            Ok(Err(error)) => tracing::debug!("a TLS handshake failed: {error}"),
            Err(_) => tracing::debug!("a TLS handshake took too long"),
        }
    }

    async fn speak_http1(
        self: &Arc<Self>,
        stream: impl AsyncRead + AsyncWrite + Unpin,
        peer: Peer,
    ) {
        let mut http = http1::Builder::new();
        // Without a timer, hyper's timeout does nothing.
        http.timer(TokioTimer::new())
            .header_read_timeout(HEADER_TIMEOUT)
            .max_buf_size(MAX_HEAD_BYTES)
            .half_close(true);
        let connection = http.serve_connection(
            TokioIo::new(stream),
            service_fn(|request| self.respond(request, peer)),
        );
        self.see_out(pin!(connection), std::future::pending(), |it| it.graceful_shutdown()).await;
    }

    async fn speak_http2(
        self: &Arc<Self>,
        stream: impl AsyncRead + AsyncWrite + Unpin,
        peer: Peer,
    ) {
        let mut http = http2::Builder::new(TokioExecutor::new());
        http.timer(TokioTimer::new())
            .keep_alive_interval(HEADER_TIMEOUT)
            .max_header_list_size(MAX_HEAD_BYTES as u32);
        let connection = http.serve_connection(
            TokioIo::new(stream),
            service_fn(|request| self.respond(request, peer)),
        );
        self.see_out(pin!(connection), tokio::time::sleep(HTTP2_LIFETIME), |it| {
            it.graceful_shutdown()
        })
        .await;
    }

    /// Asks the connection to finish when it is `due`, or the server stops.
    async fn see_out<C: Future<Output = hyper::Result<()>>>(
        &self,
        mut connection: Pin<&mut C>,
        due: impl Future<Output = ()>,
        finish: impl FnOnce(Pin<&mut C>),
    ) {
        // Each poll locks the token, so each connection has its own.
        let stopping = self.app.options.stopping.child_token();
        let outcome = tokio::select! {
            biased;
            outcome = connection.as_mut() => outcome,
            _ = stopping.run_until_cancelled(due) => {
                finish(connection.as_mut());
                connection.await
            }
        };
        if let Err(error) = outcome {
            tracing::debug!("a connection ended badly: {error}");
        }
    }

    fn respond(
        self: &Arc<Self>,
        request: Request<Incoming>,
        peer: Peer,
    ) -> impl Future<Output = Result<Response, Infallible>> + use<> {
        let entry = Entry::start(&self.app, &request, peer);
        if let Some(response) = cached::try_cached(&self.app, &request) {
            self.app.metrics.count(response.status(), None);
            entry.into_iter().for_each(|entry| entry.write(&response));
            return Either::Left(std::future::ready(Ok(response)));
        }
        let (server, start) = (self.clone(), Instant::now());
        // Boxed, or each request would pay for moving a future of several kilobytes.
        Either::Right(Box::pin(async move {
            let response =
                answer(&server.app, &server.routes, server.in_one_form(request, peer)).await;
            server.app.metrics.count(response.status(), Some(start.elapsed()));
            entry.into_iter().for_each(|entry| entry.write(&response));
            Ok(response)
        }))
    }

    /// As if it had come over HTTP/1.1, from a proxy that did any TLS.
    fn in_one_form(&self, request: Request<Incoming>, peer: Peer) -> Request<Body> {
        let (mut head, body) = request.into_parts();
        head.extensions.insert(peer);
        if self.tls.is_some() {
            head.headers.insert("x-forwarded-proto", HeaderValue::from_static("https"));
        }
        if let Some(host) = head.uri.authority().and_then(|host| host.as_str().parse().ok()) {
            head.headers.insert(header::HOST, host);
            head.uri = head.uri.path_and_query().cloned().map_or_else(Uri::default, Uri::from);
        }
        Request::from_parts(head, Body::new(body))
    }
}
