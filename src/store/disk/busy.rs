//! Finds out whether some program still has a file open for writing.

use std::fs::File;

use super::Disk;
use crate::site::SitePath;

impl Disk {
    /// Asks the kernel, and falls back on what the watcher has seen.
    pub(super) fn is_being_written(&self, path: &SitePath, file: &File) -> bool {
        match has_writer(file) {
            Some(true) => true,
            Some(false) if !self.has_remote_writers => false,
            _ => self.unclosed.contains(path),
        }
    }
}

/// Linux grants a read lease only on a file that nobody has open for writing. `None` if the
/// lease is refused for another reason, as it is for another user's file.
#[cfg(target_os = "linux")]
#[expect(unsafe_code, reason = "no maintained crate wraps file leases")]
fn has_writer(file: &File) -> Option<bool> {
    use std::os::fd::AsRawFd;

    const F_SETSIG: libc::c_int = 10;
    /// The type numbers of NFS, CIFS and SMB2.
    const NETWORK_FILE_SYSTEMS: [u32; 3] = [0x6969, 0xff53_4d42, 0xfe53_4d42];

    // SAFETY: the descriptor is open for as long as `file` is borrowed, and each of these
    // commands takes one int.
    let fcntl =
        |command, value: libc::c_int| unsafe { libc::fcntl(file.as_raw_fd(), command, value) == 0 };

    // If a writer opens the file during the lease, the kernel sends a signal. The default signal
    // would end the process, so ask for SIGURG, which is ignored.
    if !fcntl(F_SETSIG, libc::SIGURG) {
        return None;
    }
    if fcntl(libc::F_SETLEASE, libc::F_RDLCK) {
        fcntl(libc::F_SETLEASE, libc::F_UNLCK);
        return Some(false);
    }

    // A network file system refuses in the same way when it merely holds no delegation.
    let is_refused = std::io::Error::last_os_error().kind() == std::io::ErrorKind::WouldBlock;
    let is_local = rustix::fs::fstatfs(file)
        .is_ok_and(|system| !NETWORK_FILE_SYSTEMS.contains(&(system.f_type as u32)));
    (is_refused && is_local).then_some(true)
}

#[cfg(not(target_os = "linux"))]
fn has_writer(_: &File) -> Option<bool> {
    None
}
