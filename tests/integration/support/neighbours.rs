//! Keeps tests that run at the same time out of each other's way.

use std::io;
use std::net::TcpListener;
use std::path::Path;
use std::process::{Child, Command};
use std::sync::RwLock;
use std::sync::atomic::{AtomicU32, Ordering};

/// Keeps writing a file and starting a process from happening at the same time.
///
/// Between `fork` and `exec`, a child holds every open file of this process. If one of those is
/// another test's, Pleach would take it for a file that is still being written, and a script in it
/// could not be run.
static WRITING: RwLock<()> = RwLock::new(());

/// Starts a process. Tests must use this instead of [`Command::spawn`].
pub fn spawn(command: &mut Command) -> io::Result<Child> {
    let _nobody_writes = WRITING.write();
    command.spawn()
}

pub(super) fn write(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let _nobody_forks = WRITING.read();
    std::fs::write(path, bytes)
}

/// A free port that stays free until the test uses it, because it is below the range from which
/// the system gives out ports for port 0.
pub fn spare_port() -> u16 {
    static TRIED: AtomicU32 = AtomicU32::new(0);
    let next = || (std::process::id() % 100 * 100 + TRIED.fetch_add(1, Ordering::Relaxed)) % 10_000;
    let mut ports = (0..10_000).map(|_| 20_000 + next() as u16);
    ports.find(|port| TcpListener::bind(("127.0.0.1", *port)).is_ok()).expect("a port is free")
}
