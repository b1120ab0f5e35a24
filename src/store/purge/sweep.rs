//! Deletes what is left of a purged file outside git's objects, and all that would make git keep
//! those objects. Each step can be repeated.

use std::fs::{self, Metadata};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::Purge;
use super::rewrite::NewIds;
use super::roots::entries_of;
use crate::site::SitePath;
use crate::store::error::At;
use crate::store::repo::blob_id;
use crate::store::server_mark::SERVED_FILE;
use crate::store::{Result, SiteFolder, index};

/// What git logs when a purge moves a ref.
pub const REFLOG_MESSAGE: &str = "pleach: rewrite for a purge";

/// Git's notes from earlier commands, which name old commits or hold files' text.
const GIT_LEFTOVERS: [&str; 6] =
    ["ORIG_HEAD", "FETCH_HEAD", "AUTO_MERGE", "REBASE_HEAD", "rr-cache", "lost-found"];
/// Git's caches of the old commits, which it makes again.
const COMMIT_GRAPHS: [&str; 2] = ["objects/info/commit-graph", "objects/info/commit-graphs"];
/// The private files that are made from the site's files, or can quote them.
const CACHES: [&str; 7] =
    ["search", "images", "dates.json", "removals.json", "mail", "damaged", "damage.json"];
/// How many times a folder is emptied before a program that keeps filling it counts as an error.
const REMOVAL_ATTEMPTS: usize = 20;

/// Where `path` is in the site's folder, if anything is there. What is behind a symbolic link is
/// not part of the work tree.
pub(super) fn find_on_disk(folder: &SiteFolder, path: &SitePath) -> Result<Option<PathBuf>> {
    let root = folder.root();
    if path.ancestors().any(|above| above.on_disk(root).is_symlink()) {
        return Ok(None);
    }
    let on_disk = path.on_disk(root);
    Ok(metadata_if_present(&on_disk)?.map(|_| on_disk))
}

/// Deletes the files that publishing their deletion has left: those that git ignores, that have
/// an uncommitted edit, or that a program had open.
pub fn work_tree(folder: &SiteFolder, purge: &Purge) -> Result<()> {
    find_on_disk(folder, &purge.path)?.map_or(Ok(()), |path| remove(&path))
}

/// Takes the purged files out of each index, and leaves all else that is staged.
pub fn indexes(purge: &Purge) -> Result<()> {
    for path in purge.roots.indexes() {
        let mut index = index::open_for_writing(path.parent().unwrap_or(&path), &path)?;
        let mut entries: Vec<_> = index.iter().collect();
        entries.retain(|entry| !purge.covers(&entry.path, blob_id(entry.id)));

        // An index also names trees, and the sides of resolved conflicts. Only this forgets those.
        index.clear()?;
        for entry in &entries {
            index.add(entry)?;
        }
        index.write()?;
    }
    Ok(())
}

/// Makes the reflogs read as if the history had always been the new one. They cannot just be
/// emptied: they hold stashes, and the writer learns from them who made a branch.
pub fn reflogs(folder: &SiteFolder, purge: &Purge, new_ids: &NewIds) -> Result<()> {
    let own_entry = format!("\t{REFLOG_MESSAGE}\n");
    for path in &purge.roots.id_files {
        // Git deletes a ref's log along with the ref.
        let Some(metadata) = metadata_if_present(path)? else { continue };
        let old = fs::read(path).at(path)?;
        let mut new = Vec::new();
        // The purge's own entry would count as one more stash.
        for line in old.split_inclusive(|byte| *byte == b'\n') {
            if !line.ends_with(own_entry.as_bytes()) {
                new.extend_from_slice(&new_ids.replace_in(line));
            }
        }

        if new != old {
            let mut file = tempfile::NamedTempFile::new_in(folder.scratch()).at(path)?;
            file.write_all(&new).at(path)?;
            file.as_file().set_permissions(metadata.permissions()).at(path)?;
            file.as_file().sync_all().at(path)?;
            file.persist(path).at(path)?;
        }
    }
    Ok(())
}

/// Deletes Pleach's caches and temporary files, which include the pushes that are under way.
pub fn caches(folder: &SiteFolder) -> Result<()> {
    let scratch = folder.scratch();
    let aside = tempfile::tempdir_in(&scratch).at(&scratch)?.keep();
    for name in CACHES {
        // A running server may be adding files to it, which would keep it from being deleted.
        let cache = folder.private(name);
        if metadata_if_present(&cache)?.is_some() {
            fs::rename(&cache, aside.join(name)).at(&cache)?;
        }
    }

    // The server writes this again once it has emptied its own caches.
    remove(&folder.private(SERVED_FILE))?;
    entries_of(&scratch)?.iter().try_for_each(|path| remove(path))
}

/// Deletes whatever would let an old object outlive a repack.
pub fn git_leftovers(folder: &SiteFolder, purge: &Purge) -> Result<()> {
    for git_dir in &purge.roots.git_dirs {
        GIT_LEFTOVERS.iter().try_for_each(|name| remove(&git_dir.join(name)))?;
    }
    COMMIT_GRAPHS.iter().try_for_each(|name| remove(&folder.in_git(name)))?;

    for path in entries_of(&folder.in_git("objects/pack"))? {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        // Git does not see a pack that lacks its index, so it would never delete one.
        let is_unfinished = name.ends_with(".pack") && !path.with_extension("idx").exists();
        if is_unfinished || name.ends_with(".keep") || name.starts_with("multi-pack-index") {
            remove(&path)?;
        }
    }
    Ok(())
}

fn metadata_if_present(path: &Path) -> Result<Option<Metadata>> {
    match fs::symlink_metadata(path) {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            Ok(None)
        }
        metadata => metadata.map(Some).at(path),
    }
}

/// Deletes the file or folder at `path`, if there is one.
fn remove(path: &Path) -> Result<()> {
    let Some(metadata) = metadata_if_present(path)? else { return Ok(()) };
    let removed = if metadata.is_dir() { remove_folder(path) } else { fs::remove_file(path) };
    match removed {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        removed => removed.at(path),
    }
}

/// A fetch or a push that is under way can add a file to its folder while that is being emptied.
fn remove_folder(path: &Path) -> io::Result<()> {
    for _ in 1..REMOVAL_ATTEMPTS {
        match fs::remove_dir_all(path) {
            Err(error) if error.kind() == ErrorKind::DirectoryNotEmpty => {}
            removed => return removed,
        }
    }
    fs::remove_dir_all(path)
}
