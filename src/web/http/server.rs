//! Accepts connections, and lets them finish when the server stops.

use std::convert::Infallible;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use axum::Router;
use axum::body::{Body, HttpBody};
use axum::http::{HeaderValue, Request};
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

/// How long a client has for a TLS handshake or a request's headers. It is also how long an idle
/// HTTP/1 connection stays open.
const HEADER_TIMEOUT: Duration = Duration::from_secs(30);
/// How long a client may go without reading any of a response.
#[cfg(target_os = "linux")]
const READER_TIMEOUT_MS: u32 = 120_000;
/// How long a closing connection waits for its client to stop sending.
const LINGER_TIMEOUT: Duration = Duration::from_secs(5);
const MAX_HEAD_BYTES: usize = 64 << 10;
/// Further connections wait in the operating system's queue.
const MAX_CONNECTIONS: usize = 10_000;
/// HTTP/2 has no timeout for an idle connection, so each is asked to end after this.
const HTTP2_LIFETIME: Duration = Duration::from_secs(300);
/// How long the requests under way have to finish, once the server is told to stop.
const FINISH_TIMEOUT: Duration = Duration::from_secs(10);

struct Server {
    app: Arc<App>,
    routes: Router,
    tls: Option<TlsAcceptor>,
}

/// Serves HTTP on `listener`, or HTTPS if there is a `tls` configuration.
///
/// Returns once the server has been told to stop, and the requests under way have finished or have
/// run out of time.
pub async fn serve(app: App, listener: TcpListener, tls: Option<Arc<ServerConfig>>) {
    let stopping = app.options.stopping.clone();
    let app = Arc::new(app);
    let routes = own_routes(app.clone());
    let server = Arc::new(Server { app, routes, tls: tls.map(tls_acceptor) });

    let connections = TaskTracker::new();
    let slots = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    let accept = async || {
        let slot = slots.clone().acquire_owned().await;
        (slot, listener.accept().await)
    };
    while let Some((slot, accepted)) = stopping.run_until_cancelled(accept()).await {
        match accepted {
            Ok((stream, peer)) => {
                let connection = server.clone().serve_connection(stream, Peer(peer.ip()));
                connections.spawn(async move {
                    connection.await;
                    drop(slot);
                });
            }
            Err(error) => {
                // The likely cause is a lack of file descriptors, which soon passes.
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

/// Offers HTTP/2 and HTTP/1.1. It changes a copy of `shared`, which FTP may be using too.
fn tls_acceptor(shared: Arc<ServerConfig>) -> TlsAcceptor {
    let mut config = Arc::unwrap_or_clone(shared);
    config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
    Arc::new(config).into()
}

impl Server {
    async fn serve_connection(self: Arc<Self>, stream: TcpStream, peer: Peer) {
        // Setting these options fails only if the connection has closed already.
        let _ = stream.set_nodelay(true);
        #[cfg(target_os = "linux")]
        let _ = rustix::net::sockopt::set_tcp_user_timeout(&stream, READER_TIMEOUT_MS);

        let Some(tls) = &self.tls else { return self.serve_http1(stream, peer).await };
        match tokio::time::timeout(HEADER_TIMEOUT, tls.accept(stream)).await {
            Ok(Ok(stream)) if stream.get_ref().1.alpn_protocol() == Some(b"h2") => {
                Box::pin(self.serve_http2(stream, peer)).await
            }
            Ok(Ok(stream)) => Box::pin(self.serve_http1(stream, peer)).await,
            Ok(Err(error)) => tracing::debug!("a TLS handshake failed: {error}"),
            Err(_) => tracing::debug!("a TLS handshake took too long"),
        }
    }

    async fn serve_http1(
        self: &Arc<Self>,
        mut stream: impl AsyncRead + AsyncWrite + Unpin,
        peer: Peer,
    ) {
        let mut http = http1::Builder::new();
        // Without a timer, hyper's timeout does nothing.
        http.timer(TokioTimer::new())
            .header_read_timeout(HEADER_TIMEOUT)
            .max_header_size(MAX_HEAD_BYTES)
            .max_buf_size(MAX_HEAD_BYTES)
            .half_close(true);

        let last_has_body = AtomicBool::new(false);
        let service = service_fn(|request: Request<Incoming>| {
            last_has_body.store(!request.body().is_end_stream(), Ordering::Relaxed);
            self.respond(request, peer)
        });
        let outcome = {
            let connection = pin!(http.serve_connection(TokioIo::new(&mut stream), service));
            let no_deadline = std::future::pending();
            self.drive(connection, no_deadline, |open| open.graceful_shutdown()).await
        };

        // A request can be refused before all of it has come. Closing a socket that has unread
        // bytes resets it, and the client would see that and not the refusal.
        let may_be_sending = match outcome {
            Ok(()) => last_has_body.load(Ordering::Relaxed),
            Err(error) => error.is_parse(),
        };
        if may_be_sending {
            let mut nowhere = tokio::io::sink();
            let drain = tokio::io::copy(&mut stream, &mut nowhere);
            let drain = tokio::time::timeout(LINGER_TIMEOUT, drain);
            self.app.options.stopping.run_until_cancelled(drain).await;
        }
    }

    async fn serve_http2(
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
        let deadline = tokio::time::sleep(HTTP2_LIFETIME);
        // An error has been logged, and there is nothing more to do about it.
        let _ = self.drive(pin!(connection), deadline, |open| open.graceful_shutdown()).await;
    }

    /// Runs a connection to its end. At the `deadline`, or when the server stops, it calls
    /// `shut_down` and then lets the requests under way finish.
    async fn drive<C: Future<Output = hyper::Result<()>>>(
        &self,
        mut connection: Pin<&mut C>,
        deadline: impl Future<Output = ()>,
        shut_down: impl FnOnce(Pin<&mut C>),
    ) -> hyper::Result<()> {
        // Polling a token takes its lock, so connections would contend for a shared one.
        let stopping = self.app.options.stopping.child_token();
        let outcome = tokio::select! {
            biased;
            outcome = connection.as_mut() => outcome,
            _ = stopping.run_until_cancelled(deadline) => {
                shut_down(connection.as_mut());
                connection.await
            }
        };
        outcome.inspect_err(|error| tracing::debug!("a connection ended badly: {error}"))
    }

    /// Answers one request, from the page cache if it can. This is the server's hottest path.
    fn respond(
        self: &Arc<Self>,
        request: Request<Incoming>,
        peer: Peer,
    ) -> impl Future<Output = Result<Response, Infallible>> + use<> {
        let log_entry = Entry::start(&self.app, &request, peer);
        if let Some(response) = cached::try_cached(&self.app, &request) {
            self.app.metrics.count(response.status(), None);
            if let Some(entry) = log_entry {
                entry.write(&response);
            }
            return Either::Left(std::future::ready(Ok(response)));
        }

        let server = self.clone();
        let start = Instant::now();
        // This future takes several kilobytes. Unboxed, cached requests would pay to move it too.
        Either::Right(Box::pin(async move {
            let request = server.annotate(request, peer);
            let response = answer(&server.app, &server.routes, request).await;
            server.app.metrics.count(response.status(), Some(start.elapsed()));
            if let Some(entry) = log_entry {
                entry.write(&response);
            }
            Ok(response)
        }))
    }

    /// Adds what only the connection knows. TLS is noted as a proxy would note it, so that handlers
    /// find the scheme in one place.
    fn annotate(&self, request: Request<Incoming>, peer: Peer) -> Request<Body> {
        let (mut head, body) = request.into_parts();
        head.extensions.insert(peer);
        if self.tls.is_some() {
            head.headers.insert("x-forwarded-proto", HeaderValue::from_static("https"));
        }
        Request::from_parts(head, Body::new(body))
    }
}
