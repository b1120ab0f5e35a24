//! Remembers what has been purged, so that an old clone or a mirror cannot bring it back.
//!
//! Each purge adds a commit to `refs/pleach/purged`, whose message is JSON. It has hashes only, so
//! it gives away neither a file's name nor the id by which another repository would serve it.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::Purge;
use super::roots::commit_behind;
use crate::site::{BlobId, SitePath};
use crate::store::{Author, CommitId, PURGED_REF, RefName, Repo, Result, StoreError, TreeId};

const FORMAT: u32 = 1;

/// One purge. The names of these fields, and what is hashed, are a stored format.
#[derive(Serialize, Deserialize)]
struct PurgeRecord {
    format: u32,
    /// The hash of the path that the operator named.
    path: String,
    versions: Vec<String>,
}

/// Versions of files, each under one name.
pub(super) struct PurgedVersions(HashSet<String>);

impl PurgedVersions {
    /// `None` if there are no `records`.
    fn of(records: Vec<PurgeRecord>) -> Option<Self> {
        let has_any = !records.is_empty();
        has_any.then(|| Self(records.into_iter().flat_map(|record| record.versions).collect()))
    }

    pub(super) fn has(&self, path: &SitePath, blob: BlobId) -> bool {
        self.0.contains(&hash_of_version(path, blob))
    }
}

fn hash(text: &str) -> String {
    hex::encode(Sha256::digest(text))
}

fn hash_of_version(path: &SitePath, blob: BlobId) -> String {
    hash(&format!("{blob} {path}"))
}

fn reference() -> RefName {
    RefName(PURGED_REF.into())
}

/// Whether a commit with this message is the record of a purge.
pub fn is_record(message: &str) -> bool {
    serde_json::from_str::<PurgeRecord>(message).is_ok()
}

/// Records a purge. This always moves the ref, which is how other processes learn of it.
pub fn add(repo: &Repo, purge: &Purge) -> Result<()> {
    let mut versions = Vec::new();
    for (path, blobs) in &purge.versions {
        versions.extend(blobs.iter().map(|blob| hash_of_version(path, *blob)));
    }
    let record = PurgeRecord { format: FORMAT, path: hash(purge.path.as_str()), versions };
    let json = serde_json::to_string_pretty(&record).expect("a record is plain data");

    let last = repo.last_purge()?;
    let commit = repo.commit(TreeId::empty(), last.as_slice(), &Author::pleach(), &json)?;
    repo.move_ref(&reference(), last, Some(commit), "")
}

/// What earlier purges of `path` were to remove. `None` if there have been none.
pub(super) fn versions_purged_as(repo: &Repo, path: &SitePath) -> Result<Option<PurgedVersions>> {
    let path = hash(path.as_str());
    let mut records = read_all(repo)?;
    records.retain(|record| record.path == path);
    Ok(PurgedVersions::of(records))
}

fn read_all(repo: &Repo) -> Result<Vec<PurgeRecord>> {
    let mut records = Vec::new();
    let mut next = repo.last_purge()?;
    while let Some(commit) = next {
        let info = repo.info(commit)?;
        match serde_json::from_str::<PurgeRecord>(&info.message) {
            Ok(record) if record.format == FORMAT => records.push(record),
            _ => return Err(StoreError::Record(reference())),
        }
        next = info.parents.first().copied();
    }
    Ok(records)
}

impl Repo {
    /// The record of the latest purge, if there has been one.
    pub(in crate::store) fn last_purge(&self) -> Result<Option<CommitId>> {
        self.target(&reference())
    }

    /// Fails if a commit that `heads` have, and no branch here has, adds a file that was purged.
    ///
    /// It goes by the files and not by the old commits' ids, which a rebase would change.
    pub fn refuse_purged(&self, heads: &[CommitId]) -> Result<()> {
        let Some(purged) = PurgedVersions::of(read_all(self)?) else { return Ok(()) };
        for commit in self.commits_on_no_branch(heads)? {
            let info = self.info(commit)?;
            let parents = info.parents.iter().map(|parent| self.tree_of(*parent));
            let parents = parents.collect::<Result<Vec<_>>>()?;
            let before = parents.first().copied().unwrap_or_else(TreeId::empty);

            for (path, entry) in self.diff(before, info.tree)? {
                if !entry.is_some_and(|entry| purged.has(&path, entry.id)) {
                    continue;
                }
                // A merge can have the file from a branch to which someone has added it again.
                let mut is_inherited = false;
                for parent in &parents {
                    is_inherited |= self.entry(*parent, &path)? == entry;
                }
                if !is_inherited {
                    return Err(StoreError::Purged(path));
                }
            }
        }
        Ok(())
    }

    pub(in crate::store) fn commits_on_no_branch(
        &self,
        heads: &[CommitId],
    ) -> Result<Vec<CommitId>> {
        self.with_handle(|git| {
            let mut walk = git.revwalk()?;
            for head in heads {
                if let Some(commit) = commit_behind(git, head.0)? {
                    walk.push(commit.0)?;
                }
            }
            walk.hide_glob("refs/heads/*")?;
            walk.map(|id| Ok(CommitId(id?))).collect()
        })
    }
}
