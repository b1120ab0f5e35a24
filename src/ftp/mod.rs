//! The FTP entry point, whose root is `content/`. It implements RFC 959, with the extensions for
//! IPv6 (RFC 2428), listing and resuming (RFC 3659) and TLS (RFC 4217).
//!
//! An upload ends when its data connection closes, whether it is complete or was aborted, and only
//! the control connection tells which. libunftp 0.24 does not read the control connection during a
//! transfer. Nor does it shut TLS down after an upload, which makes Python's client fail. That is
//! why the protocol is implemented here.

mod ascii;
mod command;
mod control;
mod data;
mod files;
mod listing;
mod path;
mod reply;
mod session;
mod times;
mod transfer;

use std::io::Write;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::rustls::ServerConfig;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use self::reply::Reply;
use self::session::Session;
use crate::editing::drive::Drives;

const MAX_SESSIONS: usize = 1000;
/// The pause after a failed accept, so that running out of descriptors does not cause a busy loop.
const ACCEPT_RETRY_DELAY: Duration = Duration::from_millis(100);

/// How the FTP server is set up, from the flags of `pleach serve`.
pub struct Options {
    /// Turns on explicit FTPS.
    pub tls: Option<Arc<ServerConfig>>,
    /// Whether logins and transfers are refused without TLS.
    pub requires_tls: bool,
    pub max_upload_bytes: u64,
    /// The ports for data connections. The range must not be empty.
    pub passive_ports: RangeInclusive<u16>,
    /// The address to tell clients, if it is not the one that they reached.
    pub passive_address: Option<String>,
}

/// What all sessions share.
struct Server {
    drives: Arc<Drives>,
    options: Options,
}

/// Serves until `stopping` is cancelled. Uploads that are still arriving then are discarded.
pub async fn serve(
    drives: Arc<Drives>,
    options: Options,
    listener: TcpListener,
    stopping: CancellationToken,
) {
    let server = Arc::new(Server { drives, options });

    let sessions = TaskTracker::new();
    while let Some(accepted) = stopping.run_until_cancelled(listener.accept()).await {
        let started = accepted.and_then(|(stream, _)| {
            if sessions.len() >= MAX_SESSIONS {
                turn_away(stream);
            } else {
                let session = Session::new(server.clone(), stream)?;
                sessions.spawn(stopping.clone().run_until_cancelled_owned(session.serve()));
            }
            Ok(())
        });
        if let Err(error) = started {
            tracing::warn!("an FTP connection could not be accepted: {error}");
            tokio::time::sleep(ACCEPT_RETRY_DELAY).await;
        }
    }
}

/// Tells a client that there is no room. A new socket takes one line without waiting, and a failure
/// means only that the client has gone.
fn turn_away(stream: TcpStream) {
    tracing::warn!("FTP has no room for another client");
    let reply = Reply::new(421, "The server has too many connections: try again later");
    let _ = stream.into_std().and_then(|mut stream| stream.write_all(reply.encode().as_bytes()));
}
