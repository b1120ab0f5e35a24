//! Whether some program still has a file open for writing.

use std::fs::File;

use super::Disk;
use crate::site::SitePath;

impl Disk {
    pub(super) fn is_being_written(&self, path: &SitePath, file: &File) -> bool {
        match has_writer(file) {
            Some(true) => true,
            Some(false) if !self.has_remote_writers => false,
            _ => self.unclosed.contains(path),
        }
    }
}

/// Linux grants a read lease only on a file that nobody has open for writing. `None` if it
/// will not say, as for another user's file.
#[cfg(target_os = "linux")]
#[expect(unsafe_code, reason = "no maintained crate wraps file leases")]
fn has_writer(file: &File) -> Option<bool> {
    use std::os::fd::AsRawFd;
    const F_SETSIG: libc::c_int = 10;
    // SAFETY: the descriptor is open for as long as `file` is borrowed, and each of these
    // commands takes one int.
    let control =
        |command, value: libc::c_int| unsafe { libc::fcntl(file.as_raw_fd(), command, value) == 0 };
    // A writer who arrives during the lease raises a signal. The default one ends the process,
    // and this one is ignored.
    if !control(F_SETSIG, libc::SIGURG) {
        return None;
    }
    if control(libc::F_SETLEASE, libc::F_RDLCK) {
        control(libc::F_SETLEASE, libc::F_UNLCK);
        return Some(false);
    }
    // NFS and SMB answer the same when they merely hold no delegation.
    const NETWORKED: [u32; 3] = [0x6969, 0xff53_4d42, 0xfe53_4d42];
    let refused = std::io::Error::last_os_error().kind() == std::io::ErrorKind::WouldBlock;
    let local =
        rustix::fs::fstatfs(file).is_ok_and(|system| !NETWORKED.contains(&(system.f_type as u32)));
    (refused && local).then_some(true)
}

#[cfg(not(target_os = "linux"))]
fn has_writer(_: &File) -> Option<bool> {
    None
}
