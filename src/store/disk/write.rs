//! Puts files into the work tree. Each appears whole, and only in place of bytes that are known
//! to be in the repository.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{PermissionsExt, fchown, symlink};
use std::path::{Path, PathBuf};

use rustix::fs::{CWD, RenameFlags, renameat_with};
use rustix::io::Errno;
use tempfile::TempPath;

use super::ignore::FOLDER_SETTINGS;
use super::scan::open;
use super::{Disk, Known, Stamp};
use crate::site::{FileChanges, FileEntry, FileMode, SitePath};
use crate::store::error::At;
use crate::store::writer::crash_point;
use crate::store::{Repo, Result};

/// Past this many, one sync of the file system is quicker than one for each.
const SYNC_EACH: usize = 32;

impl Disk {
    /// Makes `changes` on disk, at paths that a look has just covered. Returns those that had to
    /// be left as they are, because someone is changing them or something is in the way.
    pub fn place(&mut self, repo: &Repo, changes: &FileChanges) -> Result<BTreeSet<SitePath>> {
        let scratch = self.folder.scratch();
        let mut staged = Vec::new();
        for (path, entry) in changes.iter().filter_map(|(path, entry)| Some((path, (*entry)?))) {
            if entry.mode != FileMode::Submodule {
                staged.push((path, entry, self.stage(repo, path, entry, &scratch)?));
            } else if self.make_folders_above(path).at(&scratch)? {
                // Git expects a folder, and is content with an empty one.
                let _ = fs::create_dir(path.on_disk(self.folder.root()));
            }
        }
        // Or a power cut could leave an empty file, which would pass for someone's edit.
        let files = staged.iter().filter(|(_, entry, _)| entry.is_regular());
        self.sync(files.map(|(.., file)| file.to_path_buf()).collect())?;
        crash_point("staged");

        let mut left = BTreeSet::new();
        for path in changes.iter().filter(|(_, entry)| entry.is_none()).map(|(path, _)| path) {
            if !self.remove(path).at(&path.on_disk(self.folder.root()))? {
                left.insert(path.clone());
            }
            crash_point("removed-one");
        }
        for (path, entry, file) in staged {
            if !self.put(repo, path, entry, &file)? {
                left.insert(path.clone());
            }
            crash_point("placed-one");
        }
        let folders: BTreeSet<_> = changes.keys().flat_map(SitePath::ancestors).collect();
        let folders = folders.iter().map(|folder| folder.on_disk(self.folder.root()));
        self.sync(
            folders
                .chain([self.folder.root().to_owned()])
                .filter(|folder| folder.is_dir())
                .collect(),
        )?;
        Ok(left)
    }

    fn stage(
        &self,
        repo: &Repo,
        path: &SitePath,
        entry: FileEntry,
        folder: &Path,
    ) -> Result<TempPath> {
        let mut builder = tempfile::Builder::new();
        builder.prefix(".pleach-").suffix(".tmp");
        if entry.mode == FileMode::Link {
            let target = repo.bytes(entry.id)?;
            let link = builder.make_in(folder, |name| symlink(OsStr::from_bytes(&target), name));
            return Ok(link.at(folder)?.into_temp_path());
        }
        let mode = if entry.mode == FileMode::Executable { 0o777 } else { 0o666 };
        let mut file =
            builder.permissions(Permissions::from_mode(mode)).tempfile_in(folder).at(folder)?;
        // Whoever could overwrite the old file, over SFTP say, can overwrite the new one.
        if let Some(old) = self.known.get(path).filter(|old| old.entry.mode == entry.mode) {
            let _ = fchown(file.as_file(), Some(old.stamp.owner.0), Some(old.stamp.owner.1));
            let _ = file.as_file().set_permissions(Permissions::from_mode(old.stamp.mode & 0o777));
        }
        repo.copy_to(entry.id, &mut file)?;
        Ok(file.into_temp_path())
    }

    fn put(
        &mut self,
        repo: &Repo,
        path: &SitePath,
        entry: FileEntry,
        staged: &Path,
    ) -> Result<bool> {
        let target = path.on_disk(self.folder.root());
        if !self.make_folders_above(path).at(&target)? {
            return Ok(false);
        }
        let written = match self.swap_in(path, staged, &target) {
            // `content/` is a mount of its own.
            Err(error) if error.kind() == ErrorKind::CrossesDevices => {
                let beside = self.stage(repo, path, entry, target.parent().unwrap_or(&target))?;
                self.sync(Vec::from_iter(entry.is_regular().then(|| beside.to_path_buf())))?;
                self.swap_in(path, &beside, &target)
            }
            written => written,
        };
        let Some(written) = written.at(&target)? else { return Ok(false) };
        match Stamp::at(&target).filter(|stamp| stamp.same_content(&written)) {
            Some(stamp) => self.known.insert(path.clone(), Known { stamp, entry, settled: false }),
            None => self.known.remove(path),
        };
        Ok(true)
    }

    /// The stamp of `staged`, if it took the place of `target`.
    fn swap_in(&self, path: &SitePath, staged: &Path, target: &Path) -> io::Result<Option<Stamp>> {
        let written = Stamp::at(staged);
        if remove_if_bare(target) || Stamp::at(target).is_none() {
            return Ok(if rename_if_free(staged, target)? { written } else { None });
        }
        if !self.is_as_known(path, target) {
            return Ok(None);
        }
        // Swapping keeps the old file, so that it can go back if a writer has just reached it.
        let swap = || renameat_with(CWD, staged, CWD, target, RenameFlags::EXCHANGE);
        match swap() {
            Ok(()) if self.is_as_known(path, staged) => Ok(written),
            Ok(()) => Ok(swap().map(|()| None)?),
            Err(Errno::NOENT) => Ok(None),
            Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) => {
                fs::rename(staged, target).map(|()| written)
            }
            Err(errno) => Err(errno.into()),
        }
    }

    fn remove(&mut self, path: &SitePath) -> io::Result<bool> {
        let root = self.folder.root();
        let target = path.on_disk(root);
        let behind_link = path.ancestors().any(|folder| folder.on_disk(root).is_symlink());
        if !behind_link && fs::symlink_metadata(&target).is_ok_and(|meta| !meta.is_dir()) {
            if !self.is_as_known(path, &target) {
                return Ok(false);
            }
            let aside = self.folder.scratch().join("removed");
            match fs::rename(&target, &aside) {
                Ok(()) if self.is_as_known(path, &aside) => fs::remove_file(&aside)?,
                Ok(()) => return rename_if_free(&aside, &target).map(|_| false),
                Err(error) if error.kind() == ErrorKind::CrossesDevices => {
                    fs::remove_file(&target)?
                }
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                Err(error) => return Err(error),
            }
        }
        self.known.remove(path);
        if !behind_link {
            // The folder of a submodule.
            remove_if_bare(&target);
        }
        // The top folders stay, since people drop files into them.
        let mut folders =
            path.ancestors().filter(|folder| !behind_link && folder.parent().is_some());
        let _ = folders.try_for_each(|folder| fs::remove_dir(folder.on_disk(root)));
        Ok(true)
    }

    /// Whether the file now at `at` is the one that was last read at `path`, and is at rest.
    fn is_as_known(&self, path: &SitePath, at: &Path) -> bool {
        let at_rest =
            open(at).map_or_else(|_| at.is_symlink(), |file| !self.is_being_written(path, &file));
        at_rest
            && self
                .known
                .get(path)
                .zip(Stamp::at(at))
                .is_some_and(|(known, now)| known.stamp.same_content(&now))
    }

    /// False if a file or a link stands where a folder is needed.
    fn make_folders_above(&self, path: &SitePath) -> io::Result<bool> {
        let folders: Vec<_> =
            path.ancestors().map(|folder| folder.on_disk(self.folder.root())).collect();
        for folder in folders.iter().rev() {
            match fs::symlink_metadata(folder) {
                Ok(meta) if meta.is_dir() => {}
                Ok(_) => return Ok(false),
                Err(_) => fs::create_dir_all(folder)?,
            }
        }
        Ok(true)
    }

    fn sync(&self, paths: Vec<PathBuf>) -> Result<()> {
        #[cfg(target_os = "linux")]
        if let Some(first) = paths.first().filter(|_| paths.len() > SYNC_EACH) {
            return rustix::fs::syncfs(File::open(first).at(first)?).at(first);
        }
        paths.iter().try_for_each(|path| match File::open(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            file => file.and_then(|file| file.sync_all()).at(path),
        })
    }
}

/// Removes a folder that holds nobody's bytes. False if there is no such folder at `path`.
fn remove_if_bare(path: &Path) -> bool {
    if fs::symlink_metadata(path).is_ok_and(|meta| meta.is_dir()) {
        FOLDER_SETTINGS.iter().for_each(|name| drop(fs::remove_file(path.join(name))));
    }
    fs::remove_dir(path).is_ok()
}

/// False if something is at `to`, or its folder has gone.
fn rename_if_free(from: &Path, to: &Path) -> io::Result<bool> {
    match renameat_with(CWD, from, CWD, to, RenameFlags::NOREPLACE) {
        Ok(()) => Ok(true),
        Err(Errno::EXIST | Errno::NOENT) => Ok(false),
        Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) if Stamp::at(to).is_none() => {
            fs::rename(from, to).map(|()| true)
        }
        Err(errno) => Err(errno.into()),
    }
}
