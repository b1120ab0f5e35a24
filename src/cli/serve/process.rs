//! The server's dealings with the operating system: signals, and the limit on open files.

use std::io;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use crate::store::Remote;

const WANTED_OPEN_FILES: u64 = 65_536;

/// Returns a token that SIGINT or SIGTERM cancels. It must be called inside the runtime.
pub fn stop_on_signal() -> io::Result<CancellationToken> {
    let stopping = CancellationToken::new();
    for kind in [SignalKind::interrupt(), SignalKind::terminate()] {
        let mut signals = signal(kind)?;
        let stopping = stopping.clone();
        tokio::spawn(async move {
            signals.recv().await;
            stopping.cancel();
        });
    }
    Ok(stopping)
}

/// Ends the process as soon as `stopping` is cancelled. This runs during start-up, which can take
/// long and is safe to interrupt.
pub async fn exit_on_stop(stopping: CancellationToken, remote: Option<Remote>) {
    stopping.cancelled().await;
    // A running `git` does not get the signal itself.
    if let Some(remote) = &remote {
        remote.hang_up();
    }
    std::process::exit(0);
}

/// Raises the soft limit on open files, which is usually 1,024. Each connection and each pack takes
/// a descriptor.
pub fn raise_file_limit() {
    let limit = getrlimit(Resource::Nofile);
    let allowed = limit.maximum.unwrap_or(u64::MAX).min(WANTED_OPEN_FILES);
    let wanted = allowed.max(limit.current.unwrap_or(0));
    if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), ..limit }) {
        tracing::debug!("the limit on open files stays as it is: {error}");
    }
}
