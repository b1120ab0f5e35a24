//! Reads refs, and moves them only from where they were last seen.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};
use std::{fs, thread};

use git2::{ErrorCode, Oid, Repository};

use super::{BranchName, CommitId, RefName, Repo, optional};
use crate::store::error::At;
use crate::store::{Result, StoreError, locks};

/// How long to wait while the git program has a ref locked.
const LOCK_PATIENCE: Duration = Duration::from_secs(3);

impl Repo {
    /// What `name` points at. For an annotated tag, that is the tag and no commit.
    pub fn target(&self, name: &RefName) -> Result<Option<CommitId>> {
        self.with(|git| Ok(optional(git.refname_to_id(name.as_str()))?.map(CommitId)))
    }

    /// Every ref below `prefix`, which ends in a slash.
    pub fn refs(&self, prefix: &str) -> Result<BTreeMap<RefName, CommitId>> {
        self.with(|git| {
            let mut found = BTreeMap::new();
            for reference in git.references_glob(&format!("{prefix}*"))? {
                let reference = reference?;
                let name = str::from_utf8(reference.name_bytes()).ok().and_then(RefName::new);
                found.extend(name.zip(reference.target().map(CommitId)));
            }
            Ok(found)
        })
    }

    /// `None` when HEAD is detached.
    pub(in crate::store) fn checked_out_branch(&self) -> Result<Option<BranchName>> {
        let path = self.folder.in_git("HEAD");
        let head = fs::read_to_string(&path).at(&path)?;
        Ok(head.trim().strip_prefix("ref: ").and_then(RefName::new).and_then(|name| name.branch()))
    }

    /// Moves, creates or deletes a ref, if it is still at `from`. `why` goes into the reflog.
    pub(in crate::store) fn move_ref(
        &self,
        name: &RefName,
        from: Option<CommitId>,
        to: Option<CommitId>,
        why: &str,
    ) -> Result<()> {
        let start = Instant::now();
        loop {
            match self.with(|git| Ok(try_move(git, name, from, to, why)))? {
                Ok(true) => return Ok(()),
                Ok(false) => return Err(StoreError::Moved(name.clone())),
                Err(error)
                    if error.code() == ErrorCode::Locked && start.elapsed() < LOCK_PATIENCE =>
                {
                    for lock in [name.as_str(), "packed-refs"] {
                        locks::remove_if_abandoned(
                            &self.folder,
                            &self.folder.in_git(&format!("{lock}.lock")),
                        )?;
                    }
                    thread::sleep(Duration::from_millis(5));
                }
                Err(error) => return Err(error.into()),
            }
        }
    }
}

/// False if the ref was not at `from`.
fn try_move(
    git: &Repository,
    name: &RefName,
    from: Option<CommitId>,
    to: Option<CommitId>,
    why: &str,
) -> Result<bool, git2::Error> {
    // libgit2 takes the zero id to mean that the ref must not exist.
    let expected = from.map_or(Oid::ZERO_SHA1, |from| from.0);
    let outcome = match to {
        Some(to) => {
            git.reference_matching(name.as_str(), to.0, from.is_some(), expected, why).map(drop)
        }
        None if from.is_none() => Ok(()),
        None => match git.find_reference(name.as_str()) {
            Ok(reference) if reference.target() != Some(expected) => return Ok(false),
            found => found.and_then(|mut reference| reference.delete()),
        },
    };
    match outcome {
        Err(error)
            if matches!(
                error.code(),
                ErrorCode::Modified | ErrorCode::Exists | ErrorCode::NotFound
            ) =>
        {
            let now = match git.refname_to_id(name.as_str()) {
                Err(absent) if absent.code() == ErrorCode::NotFound => None,
                target => Some(CommitId(target?)),
            };
            if now == from { Err(error) } else { Ok(false) }
        }
        outcome => outcome.map(|()| true),
    }
}
