//! Writes files into the work tree, and removes them.
//!
//! Each file appears whole, and only ever replaces bytes that are known to be in the repository.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::fs::{self, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{PermissionsExt, fchown, symlink};
use std::path::Path;

use rustix::fs::{CWD, RenameFlags, renameat_with};
use rustix::io::Errno;
use tempfile::TempPath;

use super::ignore::FOLDER_SETTINGS;
use super::read::{has_links, open_without_following};
use super::{Disk, KnownFile, Stamp};
use crate::site::{FileChanges, FileEntry, FileMode, SitePath};
use crate::store::convert::Conversions;
use crate::store::error::At;
use crate::store::repo::mode_of;
use crate::store::sharing::Sharing;
use crate::store::writer::crash_point;
use crate::store::{Repo, Result, StoreError, TreeId, durable};

/// The paths that a write left as they were, each with a message that says why.
pub type Unwritten = BTreeMap<SitePath, String>;

/// A file that is written in full under a temporary name, and is ready to be renamed.
struct StagedFile<'p> {
    path: &'p SitePath,
    entry: FileEntry,
    temporary: TempPath,
}

/// The state of one write.
struct Checkout<'r> {
    repo: &'r Repo,
    conversions: Conversions<'r>,
    sharing: Sharing,
    has_links: bool,
    unwritten: Unwritten,
}

impl Checkout<'_> {
    /// Records what became of `path`. False means that something was in its way. Only a full disk
    /// ends the write, since that concerns every path.
    fn record(&mut self, path: &SitePath, outcome: Result<bool>) -> Result<()> {
        let cause = match outcome {
            Ok(true) => return Ok(()),
            Ok(false) => " while something else is in its place".to_owned(),
            Err(error) if error.is_disk_full() => return Err(error),
            Err(StoreError::Unconvertible { reason, .. }) => format!(": {reason}"),
            Err(StoreError::Io { source, .. }) => {
                format!(": {source}. Pleach has to be able to write to its folder")
            }
            Err(error) => format!(": {error}"),
        };
        let message = format!("the published version is served, and cannot be written here{cause}");
        self.unwritten.entry(path.clone()).or_insert(message);
        Ok(())
    }
}

impl Disk {
    /// Makes `changes` on disk, which bring it up to `tree`. Their paths must have been scanned
    /// just before.
    ///
    /// Returns the paths that were left as they are, because someone is changing them, something
    /// is in the way, or they cannot be written.
    pub fn write(&mut self, repo: &Repo, tree: TreeId, changes: &FileChanges) -> Result<Unwritten> {
        let mut checkout = Checkout {
            repo,
            conversions: Conversions::for_work_tree(repo, tree, changes)?,
            sharing: repo.sharing()?,
            has_links: has_links(&repo.config()?)?,
            unwritten: Unwritten::new(),
        };
        let staged_files = self.stage_all(&mut checkout, changes)?;
        crash_point("staged");

        for (path, _) in changes.iter().filter(|(_, entry)| entry.is_none()) {
            checkout.record(path, self.remove(path).at(&path.on_disk(self.folder.root())))?;
            crash_point("removed-one");
        }
        for file in staged_files {
            let outcome = self.install(&mut checkout, &file);
            checkout.record(file.path, outcome)?;
            crash_point("placed-one");
        }

        self.sync_folders_above(&mut checkout, changes)?;
        Ok(checkout.unwritten)
    }

    /// Stages each new file in the scratch folder, and makes the folder of each submodule.
    fn stage_all<'p>(
        &self,
        checkout: &mut Checkout<'_>,
        changes: &'p FileChanges,
    ) -> Result<Vec<StagedFile<'p>>> {
        let scratch = self.folder.scratch();
        let sparse = checkout.repo.sparse_checkout()?;
        let mut staged_files = Vec::new();
        for (path, entry) in changes {
            let Some(entry) = *entry else { continue };
            let target = path.on_disk(self.folder.root());
            if self.is_left_out(path, sparse.as_ref()) && matches!(Stamp::at(&target), Ok(None)) {
                continue;
            }

            let outcome = if entry.mode == FileMode::Submodule {
                self.make_submodule_folder(checkout.sharing, path).at(&target)
            } else {
                self.stage(checkout, path, entry, &scratch).map(|file| staged_files.push(file))
            };
            checkout.record(path, outcome.map(|()| true))?;
        }

        sync_staged(&staged_files)?;
        Ok(staged_files)
    }

    /// Git expects a folder at a submodule's path, and accepts an empty one.
    fn make_submodule_folder(&self, sharing: Sharing, path: &SitePath) -> io::Result<()> {
        let folder = path.on_disk(self.folder.root());
        // It may exist already.
        if self.make_folders_above(sharing, path)? && fs::create_dir(&folder).is_ok() {
            sharing.apply(&folder);
        }
        Ok(())
    }

    /// Writes `entry` to a temporary file in `folder`.
    fn stage<'p>(
        &self,
        checkout: &mut Checkout<'_>,
        path: &'p SitePath,
        entry: FileEntry,
        folder: &Path,
    ) -> Result<StagedFile<'p>> {
        let repo = checkout.repo;
        let mut builder = tempfile::Builder::new();
        builder.prefix(".pleach-").suffix(".tmp");
        if entry.mode == FileMode::Link && checkout.has_links {
            let target = repo.bytes(entry.id)?;
            let link = builder.make_in(folder, |name| symlink(OsStr::from_bytes(&target), name));
            return Ok(StagedFile { path, entry, temporary: link.at(folder)?.into_temp_path() });
        }

        let mode = if entry.mode == FileMode::Executable { 0o777 } else { 0o666 };
        let mut file =
            builder.permissions(Permissions::from_mode(mode)).tempfile_in(folder).at(folder)?;
        // Whoever could overwrite the old file, over SFTP say, should be able to overwrite the
        // new one. Not every user or file system allows this, and the file is usable without it.
        let is_alike = |old: &&KnownFile| {
            old.entry.mode == entry.mode && mode_of(old.stamp.mode) != Some(FileMode::Link)
        };
        if let Some(old) = self.known.get(path).filter(is_alike) {
            let _ = fchown(file.as_file(), Some(old.stamp.user_id), Some(old.stamp.group_id));
            let _ = file.as_file().set_permissions(Permissions::from_mode(old.stamp.mode & 0o777));
        } else {
            checkout.sharing.apply(file.path());
        }

        if entry.mode == FileMode::Link {
            repo.copy_to(entry.id, &mut file)?;
        } else {
            checkout.conversions.of(path)?.smudge(repo, entry.id, &mut file)?;
        }
        Ok(StagedFile { path, entry, temporary: file.into_temp_path() })
    }

    /// Renames a staged file to its path. Returns false if what is there has to stay.
    fn install(&mut self, checkout: &mut Checkout<'_>, file: &StagedFile<'_>) -> Result<bool> {
        let StagedFile { path, entry, .. } = *file;
        let target = path.on_disk(self.folder.root());
        if !self.make_folders_above(checkout.sharing, path).at(&target)? {
            return Ok(false);
        }

        let outcome = match self.swap_in(path, &file.temporary, &target) {
            // The target is on another mount than the scratch folder, so stage it again there.
            Err(error) if error.kind() == ErrorKind::CrossesDevices => {
                let beside =
                    self.stage(checkout, path, entry, target.parent().unwrap_or(&target))?;
                sync_staged(std::slice::from_ref(&beside))?;
                self.swap_in(path, &beside.temporary, &target)
            }
            outcome => outcome,
        };
        let Some(written) = outcome.at(&target)? else { return Ok(false) };

        // Someone may have changed the file again already.
        match Stamp::at(&target) {
            Ok(Some(stamp)) if stamp.same_content(&written) => {
                self.known.insert(path.clone(), KnownFile { stamp, entry, is_settled: false })
            }
            _ => self.known.remove(path),
        };
        Ok(true)
    }

    /// Replaces `target` with `staged` if that is safe, and then returns the stamp of `staged`.
    fn swap_in(&self, path: &SitePath, staged: &Path, target: &Path) -> io::Result<Option<Stamp>> {
        let written = Stamp::at(staged)?;
        if remove_folder_if_empty(target) || Stamp::at(target)?.is_none() {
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
        let is_file = Stamp::at(&target)?.is_some() && (target.is_symlink() || !target.is_dir());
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
        is_at_rest && matches!(Stamp::at(location), Ok(Some(it)) if known.stamp.same_content(&it))
    }

    /// Returns false if a file or a link stands where a folder is needed.
    fn make_folders_above(&self, sharing: Sharing, path: &SitePath) -> io::Result<bool> {
        let folders: Vec<_> =
            path.ancestors().map(|folder| folder.on_disk(self.folder.root())).collect();
        for folder in folders.iter().rev() {
            match fs::symlink_metadata(folder) {
                Ok(meta) if meta.is_dir() => {}
                Ok(_) => return Ok(false),
                Err(_) => {
                    fs::create_dir_all(folder)?;
                    sharing.apply(folder);
                }
            }
        }
        Ok(true)
    }

    /// Makes the renames and removals durable. Those in a folder that cannot be synced count as
    /// not done, so that they are looked at again.
    fn sync_folders_above(&self, checkout: &mut Checkout<'_>, changes: &FileChanges) -> Result<()> {
        let root = self.folder.root();
        let folders: BTreeSet<_> = changes.keys().flat_map(SitePath::ancestors).collect();
        let mut on_disk = vec![root.to_owned()];
        on_disk.extend(folders.iter().map(|folder| folder.on_disk(root)));
        if durable::sync_all(&on_disk).is_ok() {
            return Ok(());
        }

        durable::sync(root)?;
        for path in changes.keys() {
            let synced =
                path.ancestors().try_for_each(|folder| durable::sync(&folder.on_disk(root)));
            checkout.record(path, synced.map(|()| true))?;
        }
        Ok(())
    }
}

/// Without this, a power cut after the rename could leave an empty file, which would pass for
/// someone's edit.
fn sync_staged(files: &[StagedFile<'_>]) -> Result<()> {
    let regular_files =
        files.iter().filter(|file| file.entry.is_regular() || !file.temporary.is_symlink());
    durable::sync_all(&regular_files.map(|file| file.temporary.to_path_buf()).collect::<Vec<_>>())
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
        Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) if Stamp::at(to)?.is_none() => {
            fs::rename(from, to).map(|()| true)
        }
        Err(errno) => Err(errno.into()),
    }
}
