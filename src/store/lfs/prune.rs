//! Deletes the objects that no pointer in the repository names.
//!
//! Any pointer counts, even one that no commit leads to. So an object lasts as long as git keeps
//! its pointer, whether for the index, a stash, a reflog or an upload that is not saved yet.

use std::collections::BTreeMap;
use std::fs::{self, Metadata};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use git2::ObjectType;

use super::{LfsOid, Pointer};
use crate::store::error::At;
use crate::store::git::Running;
use crate::store::repo::blob_id;
use crate::store::{CommitId, Repo, Result, Store, StoreError};

/// The folders in which git-lfs and Pleach keep parts of objects, and damaged ones.
const LEFTOVERS: [&str; 3] = ["tmp", "incomplete", "bad"];

/// An object's path and size, by its id.
type Candidates = BTreeMap<LfsOid, (PathBuf, u64)>;

impl Store {
    /// Deletes the unused objects and the leftovers that are at least `min_age` old.
    pub(in crate::store) fn prune_lfs(&self, min_age: Duration) -> Result<()> {
        let folder = self.repo.lfs().folder;
        for name in LEFTOVERS {
            files_below(&folder.join(name), min_age)?.iter().try_for_each(|(it, _)| remove(it))?;
        }

        let mut candidates = Candidates::new();
        for (path, size) in files_below(&folder.join("objects"), min_age)? {
            let oid = path.file_name().and_then(|name| LfsOid::parse(name.to_str()?));
            candidates.extend(oid.map(|oid| (oid, (path, size))));
        }
        self.remove_unused(candidates)
    }

    /// Fails if a push would bring back a purged file. git-lfs has sent that file's object ahead of
    /// the push, so this deletes it again.
    pub fn refuse_purged_push(&self, pushed: &Repo, heads: &[CommitId]) -> Result<()> {
        let verdict = pushed.refuse_purged(heads);
        if matches!(verdict, Err(StoreError::Purged(_))) {
            let mut candidates = Candidates::new();
            for file in self.lfs_files_brought(pushed, heads)?.into_values() {
                let oid = file.pointer.oid;
                candidates.extend(self.repo.lfs().locate(oid)?.map(|found| (oid, found)));
            }
            self.remove_unused(candidates)?;
        }
        verdict
    }

    fn remove_unused(&self, candidates: Candidates) -> Result<()> {
        let repo = &*self.repo;
        // Nearly every pointer is spelled as git-lfs writes it, and can be found by its id.
        let mut unused = Candidates::new();
        for (oid, (path, size)) in candidates {
            if !repo.has_blob(Repo::id_of(Pointer::new(oid, size).to_string().as_bytes())?)? {
                unused.insert(oid, (path, size));
            }
        }
        if unused.is_empty() || repo.is_partial_clone()? {
            return Ok(());
        }

        // This fails if git has lost anything, and then an object may only seem to be unused.
        let mut walk = repo.git(&["rev-list", "--objects", "--quiet", "--all"]);
        Running::start("rev-list", walk.stdout(Stdio::null()))?.finish()?;
        for pointer in repo.every_pointer()? {
            unused.remove(&pointer.oid);
        }
        unused.values().try_for_each(|(path, _)| remove(path))
    }
}

impl Repo {
    /// Looks at each of git's objects.
    fn every_pointer(&self) -> Result<Vec<Pointer>> {
        let blobs = self.with_handle(|git| {
            let odb = git.odb()?;
            odb.refresh()?;
            let mut ids = Vec::new();
            odb.foreach(|id| {
                ids.push(*id);
                true
            })?;

            let mut blobs = Vec::new();
            for id in ids {
                if odb.read_header(id)?.1 == ObjectType::Blob {
                    blobs.push(blob_id(id));
                }
            }
            Ok(blobs)
        })?;
        blobs.into_iter().filter_map(|blob| self.pointer_in(blob).transpose()).collect()
    }
}

/// The path and size of each file below `folder` that was written at least `min_age` ago.
fn files_below(folder: &Path, min_age: Duration) -> Result<Vec<(PathBuf, u64)>> {
    let age = |metadata: &Metadata| metadata.modified().ok()?.elapsed().ok();
    let mut files = Vec::new();
    for entry in walkdir::WalkDir::new(folder) {
        let path = entry.map(walkdir::DirEntry::into_path).map_err(io::Error::from);
        match path.and_then(|path| Ok((fs::symlink_metadata(&path)?, path))) {
            Ok((metadata, path)) => {
                if metadata.is_file() && age(&metadata).unwrap_or_default() >= min_age {
                    files.push((path, metadata.len()));
                }
            }
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => return Err(error).at(folder),
        }
    }
    Ok(files)
}

fn remove(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        removed => removed.at(path),
    }
}
