//! Makes files last through a power cut.
//!
//! A file's bytes are safe once the file is synced, and its name once its folder is. That goes for
//! a new folder's name too, and for the absence of a name that was removed.

use std::collections::BTreeSet;
use std::fs::{File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use rustix::io::Errno;

use super::error::At;
use super::{Result, SiteFolder};
use crate::site::{FileChanges, SitePath};

/// For more paths than this, one sync of the whole file system is quicker than a sync of each.
const MAX_SEPARATE_SYNCS: usize = 32;

/// Syncs a file or a folder, if it is there and its file system has a way to do that.
pub fn sync(path: &Path) -> Result<()> {
    match open(path)?.map_or(Ok(()), |file| file.sync_all()) {
        Err(error) if is_any_of(&error, &[Errno::INVAL, Errno::NOTSUP, Errno::ROFS]) => Ok(()),
        outcome => outcome.at(path),
    }
}

/// Syncs each of `paths`, which are on one file system.
pub fn sync_all(paths: &[PathBuf]) -> Result<()> {
    if paths.len() <= MAX_SEPARATE_SYNCS {
        return paths.iter().try_for_each(|path| sync(path));
    }

    for path in paths {
        if let Some(file) = open(path)? {
            return sync_file_system(&file).at(path);
        }
    }
    Ok(())
}

/// Syncs `folder` with all that is in it, and the folders above it, which may be new as well.
pub fn sync_tree(folder: &Path) -> Result<()> {
    // What cannot be listed cannot be opened to sync it either.
    let entries = walkdir::WalkDir::new(folder).into_iter().flatten();
    let paths = entries.filter(|entry| !entry.path_is_symlink()).map(|entry| entry.into_path());
    sync_all(&paths.take(MAX_SEPARATE_SYNCS + 1).collect::<Vec<_>>())?;
    folder.ancestors().skip(1).try_for_each(sync)
}

/// Replaces the file at `path` in one step, so that it is never seen, or left, half written.
pub fn replace(path: &Path, bytes: &[u8], mode: u32) -> Result<()> {
    let folder = path.parent().unwrap_or(path);
    let mut file = tempfile::NamedTempFile::new_in(folder).at(folder)?;
    file.write_all(bytes).at(path)?;
    file.as_file().set_permissions(Permissions::from_mode(mode)).at(path)?;
    file.as_file().sync_all().at(path)?;
    file.persist(path).at(path)?;
    sync(folder)
}

impl SiteFolder {
    /// Syncs what someone else has done to the work tree, before Pleach records that it is done.
    /// Otherwise a power cut could empty such a file, or bring back its old version, and that
    /// would pass for a newer edit.
    pub(super) fn sync_changes(&self, changes: &FileChanges) -> Result<()> {
        if changes.is_empty() || self.is_apart() {
            return Ok(());
        }

        let files = changes.iter().filter(|(_, entry)| entry.is_some_and(|new| new.is_regular()));
        let mut paths: BTreeSet<_> = changes.keys().flat_map(SitePath::ancestors).collect();
        paths.extend(files.map(|(path, _)| path.clone()));

        let mut on_disk = vec![self.root().to_owned()];
        on_disk.extend(paths.iter().map(|path| path.on_disk(self.root())));
        sync_all(&on_disk)
    }
}

/// `None` if nothing is at `path` that this process could sync.
fn open(path: &Path) -> Result<Option<File>> {
    // Someone may have put a pipe there, and opening that must not wait.
    let opened = File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path);
    let out_of_reach =
        [Errno::NOENT, Errno::NOTDIR, Errno::LOOP, Errno::NXIO, Errno::ACCESS, Errno::NAMETOOLONG];
    match opened {
        Err(error) if is_any_of(&error, &out_of_reach) => Ok(None),
        opened => opened.map(Some).at(path),
    }
}

fn is_any_of(error: &io::Error, causes: &[Errno]) -> bool {
    Errno::from_io_error(error).is_some_and(|cause| causes.contains(&cause))
}

#[cfg(target_os = "linux")]
fn sync_file_system(file: &File) -> io::Result<()> {
    Ok(rustix::fs::syncfs(file)?)
}

/// Other systems can only flush every file system. Syncing the file then waits for the drive.
#[cfg(not(target_os = "linux"))]
fn sync_file_system(file: &File) -> io::Result<()> {
    rustix::fs::sync();
    file.sync_all()
}
