//! Reads refs, and moves each one only if it is still where the caller last saw it.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::time::{Duration, Instant};
use std::{fs, thread};

use git2::{ErrorCode, Oid, Repository};

use super::{BranchName, CommitId, RefName, Repo, optional};
use crate::store::error::At;
use crate::store::{Result, StoreError, durable, locks};

/// How long to wait while the git program has a ref locked.
const LOCK_TIMEOUT: Duration = Duration::from_secs(3);

impl Repo {
    /// What `name` points at. For an annotated tag, that is the tag object and not its commit.
    pub fn target(&self, name: &RefName) -> Result<Option<CommitId>> {
        self.with_handle(|git| Ok(optional(git.refname_to_id(name.as_str()))?.map(CommitId)))
    }

    /// Every ref below `prefix`, which ends in a slash.
    pub fn refs(&self, prefix: &str) -> Result<BTreeMap<RefName, CommitId>> {
        self.with_handle(|git| {
            let mut refs = BTreeMap::new();
            for reference in git.references_glob(&format!("{prefix}*"))? {
                let reference = reference?;
                let name = str::from_utf8(reference.name_bytes()).ok().and_then(RefName::new);
                // A symbolic ref has no target of its own, and is left out.
                if let Some(name) = name
                    && let Some(target) = reference.target()
                {
                    refs.insert(name, CommitId(target));
                }
            }
            Ok(refs)
        })
    }

    /// The branch that the work tree is on. `None` when HEAD is detached.
    pub(in crate::store) fn checked_out_branch(&self) -> Result<Option<BranchName>> {
        let path = self.folder.in_git("HEAD");
        let head = match fs::read_to_string(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => String::new(),
            head => head.at(&path)?,
        };
        if !head.starts_with("ref: refs/") && CommitId::parse(head.trim()).is_none() {
            let error = StoreError::Damaged(".git/HEAD names no branch or commit".into());
            self.note_damage(error.to_string());
            return Err(error);
        }
        Ok(head.trim().strip_prefix("ref: ").and_then(RefName::new).and_then(|name| name.branch()))
    }

    /// Moves, creates or deletes a ref, if it is still at `from`. `None` means that the ref does
    /// not exist. If it is elsewhere, the error is [`StoreError::Moved`]. The move is durable when
    /// this returns, and so are the objects that this process wrote for it.
    pub(in crate::store) fn move_ref(
        &self,
        name: &RefName,
        from: Option<CommitId>,
        to: Option<CommitId>,
        reflog_message: &str,
    ) -> Result<()> {
        if to.is_some() {
            self.sync_objects()?;
        }
        let git_dir = self.folder.git_dir();
        let file = self.folder.in_git(name.as_str());
        let folders = || file.ancestors().skip(1).take_while(|folder| *folder != git_dir);
        let new_folders = folders().take_while(|folder| !folder.is_dir()).count();

        self.move_when_unlocked(name, from, to, reflog_message)?;

        // libgit2 syncs only the folder that it has written a ref into.
        match (from, to) {
            (_, Some(_)) => folders().skip(1).take(new_folders).try_for_each(durable::sync),
            (Some(_), None) => {
                folders().find(|folder| folder.is_dir()).map_or(Ok(()), durable::sync)
            }
            (None, None) => Ok(()),
        }
    }

    fn move_when_unlocked(
        &self,
        name: &RefName,
        from: Option<CommitId>,
        to: Option<CommitId>,
        reflog_message: &str,
    ) -> Result<()> {
        let start = Instant::now();
        loop {
            match self.with_handle(|git| Ok(try_move(git, name, from, to, reflog_message)))? {
                Ok(true) => return Ok(()),
                Ok(false) => return Err(StoreError::Moved(name.clone())),
                Err(error)
                    if error.code() == ErrorCode::Locked && start.elapsed() < LOCK_TIMEOUT =>
                {
                    for locked in [name.as_str(), "packed-refs"] {
                        let lock = self.folder.in_git(&format!("{locked}.lock"));
                        locks::remove_if_abandoned(&self.folder, &lock)?;
                    }
                    thread::sleep(Duration::from_millis(5));
                }
                Err(error) => return Err(error.into()),
            }
        }
    }
}

/// Makes one attempt. Returns false if the ref was not at `from`.
fn try_move(
    git: &Repository,
    name: &RefName,
    from: Option<CommitId>,
    to: Option<CommitId>,
    reflog_message: &str,
) -> Result<bool, git2::Error> {
    // libgit2 takes the zero id to mean that the ref must not exist.
    let expected = from.map_or(Oid::ZERO_SHA1, |from| from.0);
    let outcome = match to {
        Some(to) => git
            .reference_matching(name.as_str(), to.0, from.is_some(), expected, reflog_message)
            .map(drop),
        None if from.is_none() => Ok(()),
        None => match git.find_reference(name.as_str()) {
            Ok(reference) if reference.target() != Some(expected) => return Ok(false),
            found => found.and_then(|mut reference| reference.delete()),
        },
    };

    let Err(error) = outcome else { return Ok(true) };
    if !matches!(error.code(), ErrorCode::Modified | ErrorCode::Exists | ErrorCode::NotFound) {
        return Err(error);
    }

    // These codes have other causes too, so check that the ref really is somewhere else.
    let current = match git.refname_to_id(name.as_str()) {
        Err(absent) if absent.code() == ErrorCode::NotFound => None,
        target => Some(CommitId(target?)),
    };
    if current == from { Err(error) } else { Ok(false) }
}
