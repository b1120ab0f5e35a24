//! Writes files into the work tree, and removes them.
//!
//! Each file appears whole, and only ever replaces bytes that are known to be in the repository.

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
use super::scan::open_without_following;
use super::{Disk, KnownFile, Stamp};
use crate::site::{FileChanges, FileEntry, FileMode, SitePath};
use crate::store::error::At;
use crate::store::writer::crash_point;
use crate::store::{Repo, Result};

/// For more files than this, one sync of the whole file system is quicker than a sync of each.
const MAX_SEPARATE_SYNCS: usize = 32;

/// A file that is written in full under a temporary name, and is ready to be renamed.
struct StagedFile<'p> {
    path: &'p SitePath,
    entry: FileEntry,
    temporary: TempPath,
}

impl Disk {
    /// Makes `changes` on disk. Their paths must have been scanned just before.
    ///
    /// Returns the paths that were left as they are, because someone is changing them or
    /// something is in the way.
    pub fn write(&mut self, repo: &Repo, changes: &FileChanges) -> Result<BTreeSet<SitePath>> {
        let staged_files = self.stage_all(repo, changes)?;
        crash_point("staged");

        let mut blocked = BTreeSet::new();
        for (path, _) in changes.iter().filter(|(_, entry)| entry.is_none()) {
            if !self.remove(path).at(&path.on_disk(self.folder.root()))? {
                blocked.insert(path.clone());
            }
            crash_point("removed-one");
        }
        for file in staged_files {
            if !self.install(repo, &file)? {
                blocked.insert(file.path.clone());
            }
            crash_point("placed-one");
        }

        self.sync_folders_above(changes)?;
        Ok(blocked)
    }

    /// Stages each new file in the scratch folder, and makes the folder of each submodule.
    fn stage_all<'p>(&self, repo: &Repo, changes: &'p FileChanges) -> Result<Vec<StagedFile<'p>>> {
        let scratch = self.folder.scratch();
        let mut staged_files = Vec::new();
        for (path, entry) in changes {
            let Some(entry) = *entry else { continue };
            if entry.mode != FileMode::Submodule {
                staged_files.push(self.stage(repo, path, entry, &scratch)?);
            } else if self.make_folders_above(path).at(&scratch)? {
                // Git expects a folder here, and accepts an empty one. It may exist already.
                let _ = fs::create_dir(path.on_disk(self.folder.root()));
            }
        }

        sync_staged(&staged_files)?;
        Ok(staged_files)
    }

    /// Writes `entry` to a temporary file in `folder`.
    fn stage<'p>(
        &self,
        repo: &Repo,
        path: &'p SitePath,
        entry: FileEntry,
        folder: &Path,
    ) -> Result<StagedFile<'p>> {
        let mut builder = tempfile::Builder::new();
        builder.prefix(".pleach-").suffix(".tmp");
        if entry.mode == FileMode::Link {
            let target = repo.bytes(entry.id)?;
            let link = builder.make_in(folder, |name| symlink(OsStr::from_bytes(&target), name));
            return Ok(StagedFile { path, entry, temporary: link.at(folder)?.into_temp_path() });
        }

        let mode = if entry.mode == FileMode::Executable { 0o777 } else { 0o666 };
        let mut file =
            builder.permissions(Permissions::from_mode(mode)).tempfile_in(folder).at(folder)?;
        // Whoever could overwrite the old file, over SFTP say, should be able to overwrite the
        // new one. Not every user or file system allows this, and the file is usable without it.
        if let Some(old) = self.known.get(path).filter(|old| old.entry.mode == entry.mode) {
            let _ = fchown(file.as_file(), Some(old.stamp.user_id), Some(old.stamp.group_id));
            let _ = file.as_file().set_permissions(Permissions::from_mode(old.stamp.mode & 0o777));
        }

        repo.copy_to(entry.id, &mut file)?;
        Ok(StagedFile { path, entry, temporary: file.into_temp_path() })
    }

    /// Renames a staged file to its path. Returns false if what is there has to stay.
    fn install(&mut self, repo: &Repo, file: &StagedFile<'_>) -> Result<bool> {
        let StagedFile { path, entry, .. } = *file;
        let target = path.on_disk(self.folder.root());
        if !self.make_folders_above(path).at(&target)? {
            return Ok(false);
        }

        let outcome = match self.swap_in(path, &file.temporary, &target) {
            // The target is on another mount than the scratch folder, so stage it again there.
            Err(error) if error.kind() == ErrorKind::CrossesDevices => {
                let beside = self.stage(repo, path, entry, target.parent().unwrap_or(&target))?;
                sync_staged(std::slice::from_ref(&beside))?;
                self.swap_in(path, &beside.temporary, &target)
            }
            outcome => outcome,
        };
        let Some(written) = outcome.at(&target)? else { return Ok(false) };

        // Someone may have changed the file again already.
        match Stamp::at(&target).filter(|stamp| stamp.same_content(&written)) {
            Some(stamp) => {
                self.known.insert(path.clone(), KnownFile { stamp, entry, is_settled: false })
            }
            None => self.known.remove(path),
        };
        Ok(true)
    }

    /// Replaces `target` with `staged` if that is safe, and then returns the stamp of `staged`.
    fn swap_in(&self, path: &SitePath, staged: &Path, target: &Path) -> io::Result<Option<Stamp>> {
        let written = Stamp::at(staged);
        if remove_folder_if_empty(target) || Stamp::at(target).is_none() {
            return Ok(if rename_if_free(staged, target)? { written } else { None });
        }
        if !self.is_safe_to_discard(path, target) {
            return Ok(None);
        }

        // An exchange keeps the old file, so it can be put back if a writer has just reached it.
        let exchange = || renameat_with(CWD, staged, CWD, target, RenameFlags::EXCHANGE);
        match exchange() {
            Ok(()) if self.is_safe_to_discard(path, staged) => Ok(written),
            Ok(()) => {
                exchange()?;
                Ok(None)
            }
            Err(Errno::NOENT) => Ok(None),
            // This file system cannot exchange files.
            Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) => {
                fs::rename(staged, target).map(|()| written)
            }
            Err(errno) => Err(errno.into()),
        }
    }

    /// Removes a file, and the folders that this leaves empty. Returns false if it has to stay.
    fn remove(&mut self, path: &SitePath) -> io::Result<bool> {
        let root = self.folder.root();
        // What is behind a symbolic link is not part of the work tree, and is never touched.
        if path.ancestors().any(|folder| folder.on_disk(root).is_symlink()) {
            self.known.remove(path);
            return Ok(true);
        }

        let target = path.on_disk(root);
        let is_file = fs::symlink_metadata(&target).is_ok_and(|meta| !meta.is_dir());
        if is_file && !self.remove_if_safe(path, &target)? {
            return Ok(false);
        }
        self.known.remove(path);

        // A submodule has a folder at its path.
        remove_folder_if_empty(&target);
        // The top folders stay even when they are empty, since people drop files into them.
        for folder in path.ancestors().filter(|folder| folder.parent().is_some()) {
            if fs::remove_dir(folder.on_disk(root)).is_err() {
                break;
            }
        }
        Ok(true)
    }

    /// Moves the file aside first, so that it can be put back if a writer has just reached it.
    fn remove_if_safe(&self, path: &SitePath, target: &Path) -> io::Result<bool> {
        if !self.is_safe_to_discard(path, target) {
            return Ok(false);
        }

        let aside = self.folder.scratch().join("removed");
        match fs::rename(target, &aside) {
            Ok(()) if self.is_safe_to_discard(path, &aside) => fs::remove_file(&aside)?,
            Ok(()) => {
                rename_if_free(&aside, target)?;
                return Ok(false);
            }
            Err(error) if error.kind() == ErrorKind::CrossesDevices => fs::remove_file(target)?,
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => return Err(error),
        }
        Ok(true)
    }

    /// Whether the file that is now at `location` is the one that was last stored from `path`,
    /// and nobody is writing to it. If that cannot be found out, the answer is no.
    fn is_safe_to_discard(&self, path: &SitePath, location: &Path) -> bool {
        let is_at_rest = match open_without_following(location) {
            Ok(file) => !self.is_being_written(path, &file),
            Err(_) => location.is_symlink(),
        };
        let Some(known) = self.known.get(path) else { return false };
        is_at_rest && Stamp::at(location).is_some_and(|stamp| known.stamp.same_content(&stamp))
    }

    /// Returns false if a file or a link stands where a folder is needed.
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

    /// Makes the renames and removals durable.
    fn sync_folders_above(&self, changes: &FileChanges) -> Result<()> {
        let root = self.folder.root();
        let folders: BTreeSet<_> = changes.keys().flat_map(SitePath::ancestors).collect();
        let folders = folders.iter().map(|folder| folder.on_disk(root)).chain([root.to_owned()]);
        sync(&folders.filter(|folder| folder.is_dir()).collect::<Vec<_>>())
    }
}

/// Without this, a power cut after the rename could leave an empty file, which would pass for
/// someone's edit.
fn sync_staged(files: &[StagedFile<'_>]) -> Result<()> {
    let regular_files = files.iter().filter(|file| file.entry.is_regular());
    sync(&regular_files.map(|file| file.temporary.to_path_buf()).collect::<Vec<_>>())
}

fn sync(paths: &[PathBuf]) -> Result<()> {
    if paths.len() > MAX_SEPARATE_SYNCS {
        #[cfg(target_os = "linux")]
        return rustix::fs::syncfs(File::open(&paths[0]).at(&paths[0])?).at(&paths[0]);
    }

    for path in paths {
        match File::open(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            file => file.and_then(|file| file.sync_all()).at(path)?,
        }
    }
    Ok(())
}

/// Removes the folder at `path` if it holds nothing but a file manager's settings. Returns whether
/// a folder was removed.
fn remove_folder_if_empty(path: &Path) -> bool {
    if fs::symlink_metadata(path).is_ok_and(|meta| meta.is_dir()) {
        for name in FOLDER_SETTINGS {
            // If one is there and cannot be removed, the folder stays.
            let _ = fs::remove_file(path.join(name));
        }
    }
    fs::remove_dir(path).is_ok()
}

/// Renames without replacing. Returns false if something is at `to`, or its folder has gone.
fn rename_if_free(from: &Path, to: &Path) -> io::Result<bool> {
    match renameat_with(CWD, from, CWD, to, RenameFlags::NOREPLACE) {
        Ok(()) => Ok(true),
        Err(Errno::EXIST | Errno::NOENT) => Ok(false),
        // This file system cannot check and rename in one step.
        Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) if Stamp::at(to).is_none() => {
            fs::rename(from, to).map(|()| true)
        }
        Err(errno) => Err(errno.into()),
    }
}
