//! Types for the ids of commits and trees, and for the names of refs and branches.

use std::fmt;

use git2::Oid;
use serde::{Deserialize, Serialize};

use crate::site::{BlobId, FileMode};
use crate::store::StoreError;

const BRANCHES: &str = "refs/heads/";
const MAX_REF_BYTES: usize = 200;

/// The id of a commit. One that comes from outside may name nothing in the repository.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct CommitId(pub(in crate::store) Oid);

/// The id of a git tree, which is one version of all of a site's files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TreeId(pub(in crate::store) Oid);

impl CommitId {
    /// Accepts only a full id of 40 digits, where libgit2 would pad a shorter one with zeros.
    pub fn parse(text: &str) -> Option<Self> {
        let mut bytes = [0; 20];
        hex::decode_to_slice(text, &mut bytes).ok()?;
        Some(Self(oid(BlobId(bytes))))
    }

    /// The id of all zeros, by which git means "no commit".
    pub fn none() -> Self {
        Self(Oid::ZERO_SHA1)
    }

    /// The first eight digits, for messages.
    pub fn short(self) -> String {
        self.to_string().chars().take(8).collect()
    }
}

impl TreeId {
    /// The tree with no files. It can be read even from a repository that has not stored it.
    pub fn empty() -> Self {
        Self(oid(BlobId(
            *b"\x4b\x82\x5d\xc6\x42\xcb\x6e\xb9\xa0\x60\xe5\x4b\xf8\xd6\x92\x88\xfb\xee\x49\x04",
        )))
    }
}

impl fmt::Display for CommitId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl From<CommitId> for String {
    fn from(id: CommitId) -> Self {
        id.to_string()
    }
}

impl TryFrom<String> for CommitId {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        Self::parse(&text).ok_or("a commit is named by all 40 of its hexadecimal digits")
    }
}

/// The full name of a ref, such as `refs/heads/main`, checked when it is made.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RefName(pub(in crate::store) String);

impl RefName {
    pub fn new(name: &str) -> Option<Self> {
        let is_safe =
            name.starts_with("refs/") && name.len() <= MAX_REF_BYTES && !name.contains('\0');
        (is_safe && git2::Reference::is_valid_name(name)).then(|| Self(name.to_owned()))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// `None` unless this is the ref of a branch.
    pub fn branch(&self) -> Option<BranchName> {
        BranchName::try_from(self.0.strip_prefix(BRANCHES)?.to_owned()).ok()
    }
}

impl fmt::Display for RefName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// A branch's name, without `refs/heads/`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct BranchName(String);

impl BranchName {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The branch's ref, below `refs/heads/`.
    pub fn reference(&self) -> RefName {
        RefName(format!("{BRANCHES}{self}"))
    }
}

impl TryFrom<String> for BranchName {
    type Error = StoreError;

    fn try_from(name: String) -> Result<Self, StoreError> {
        // The git program would take these for something other than a branch.
        let is_unambiguous = name != "HEAD" && !name.starts_with('-');
        match RefName::new(&format!("{BRANCHES}{name}")) {
            Some(_) if is_unambiguous => Ok(Self(name)),
            _ => Err(StoreError::BranchName(name)),
        }
    }
}

impl fmt::Display for BranchName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// A blob's id as libgit2 takes it.
pub fn oid(id: BlobId) -> Oid {
    Oid::from_bytes(&id.0).expect("twenty bytes are an id")
}

pub fn blob_id(id: Oid) -> BlobId {
    BlobId(id.as_bytes().try_into().expect("this build of libgit2 has only SHA-1 ids"))
}

/// The number that git stores for `mode` in trees and in its index.
pub fn git_mode(mode: FileMode) -> u32 {
    match mode {
        FileMode::Plain => 0o100_644,
        FileMode::Executable => 0o100_755,
        FileMode::Link => 0o120_000,
        FileMode::Submodule => 0o160_000,
    }
}

/// Reads a mode from git or from the file system, which use the same bits. `None` for a folder,
/// or for a special file such as a socket.
pub fn mode_of(mode: u32) -> Option<FileMode> {
    match mode & 0o170_000 {
        0o100_000 if mode & 0o100 == 0 => Some(FileMode::Plain),
        0o100_000 => Some(FileMode::Executable),
        0o120_000 => Some(FileMode::Link),
        0o160_000 => Some(FileMode::Submodule),
        _ => None,
    }
}
