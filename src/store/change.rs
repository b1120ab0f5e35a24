//! A change is a branch, and a record of whose it is and how far it has come.
//!
//! The record is the message of a commit at `refs/pleach/open/ID` or `refs/pleach/closed/ID`.
//! That commit's parent is the change's head, which keeps the work when the branch is deleted.

use std::fmt;
use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::disk::Stamp;
use super::{BranchName, CommitId, RefName, Result, Store, StoreError};
use crate::clock;

pub(super) const OPEN: &str = "refs/pleach/open/";
pub(super) const CLOSED: &str = "refs/pleach/closed/";
const FORMAT: u32 = 1;

const EDIT: &str = "edit";
const SUBMIT: &str = "submit";
const DROP: &str = "drop";
const MIRROR: &str = "mirror";
const FOLDERS: [&str; 4] = [EDIT, SUBMIT, DROP, MIRROR];

/// Eight hexadecimal digits. They are random, so that two machines never pick the same.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct ChangeId(String);

impl ChangeId {
    pub fn random() -> Self {
        Self(format!("{:08x}", getrandom::u32().expect("the system has a source of randomness")))
    }

    pub fn parse(text: &str) -> Option<Self> {
        let valid = text.len() == 8 && text.bytes().all(|byte| byte.is_ascii_hexdigit());
        valid.then(|| Self(text.to_ascii_lowercase()))
    }

    pub(super) fn reference(&self, shelf: &str) -> RefName {
        RefName(format!("{shelf}{self}"))
    }
}

impl TryFrom<String> for ChangeId {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        Self::parse(&text).ok_or("a change's id is eight hexadecimal digits")
    }
}

impl fmt::Display for ChangeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Stage {
    Draft,
    Open,
    Merged,
    Rejected,
}

/// How a change came in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Origin {
    Edit,
    Upload,
    Submission,
    Push,
    Drop,
    /// What was pushed to the mirror, and could not simply be merged.
    Mirror,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    format: u32,
    pub id: ChangeId,
    pub branch: BranchName,
    pub title: String,
    pub origin: Origin,
    pub stage: Stage,
    /// A name to show. A visitor chooses their own, so it proves nothing.
    pub author: String,
    /// The account that the change belongs to.
    pub owner: Option<String>,
    pub created: Timestamp,
    pub closing: Option<Closing>,
    /// The file that a submission adds, which the next one of that title must not take. Or the
    /// commit that a change from the mirror stands for.
    pub claims: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub comments: Vec<Comment>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Comment {
    pub by: String,
    pub at: Timestamp,
    pub text: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Closing {
    pub at: Timestamp,
    pub by: Option<String>,
    pub reason: Option<String>,
    /// Where the change left the published branch. After a merge, git no longer knows.
    pub base: Option<CommitId>,
}

impl Closing {
    pub fn now(by: Option<&str>, reason: Option<&str>, base: Option<CommitId>) -> Self {
        Self {
            at: clock::now(),
            by: by.map(str::to_owned),
            reason: reason.map(str::to_owned),
            base,
        }
    }
}

impl Record {
    pub fn new(
        id: ChangeId,
        branch: BranchName,
        origin: Origin,
        title: String,
        author: String,
    ) -> Self {
        let (stage, created) = (Stage::Open, clock::now());
        Self {
            format: FORMAT,
            id,
            branch,
            title,
            origin,
            stage,
            author,
            owner: None,
            created,
            closing: None,
            claims: None,
            comments: Vec::new(),
        }
    }

    /// A record for a branch that Pleach names: `FOLDER/SLUG-ID`, or `edit/USER/SLUG-ID`.
    pub fn on_new_branch(
        origin: Origin,
        owner: Option<&str>,
        title: String,
        author: String,
    ) -> Result<Self> {
        let prefix = match origin {
            Origin::Submission => SUBMIT.to_owned(),
            Origin::Drop => DROP.to_owned(),
            Origin::Mirror => MIRROR.to_owned(),
            Origin::Edit | Origin::Upload | Origin::Push => {
                format!("{EDIT}/{}", owner.unwrap_or("command-line"))
            }
        };
        let id = ChangeId::random();
        let slug = crate::site::url::slug(&title);
        let words: Vec<_> = slug.split('-').filter(|word| !word.is_empty()).take(5).collect();
        let name = [words, vec![&id.0]].concat().join("-");
        let record = Self::new(id, format!("{prefix}/{name}").try_into()?, origin, title, author);
        Ok(Self { owner: owner.map(str::to_owned), ..record })
    }
}

impl BranchName {
    /// Whether it is in a folder that [`Record::on_new_branch`] uses.
    pub fn is_named_by_pleach(&self) -> bool {
        self.as_str().split_once('/').is_some_and(|(folder, _)| FOLDERS.contains(&folder))
    }

    /// Whether it has the name of such a folder. Git cannot hold both.
    pub fn is_reserved(&self) -> bool {
        match *self.as_str().split('/').collect::<Vec<_>>() {
            [folder] => FOLDERS.contains(&folder),
            [folder, _] => folder == EDIT,
            _ => false,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Change {
    pub record: Record,
    pub head: CommitId,
}

impl Change {
    pub fn is_closed(&self) -> bool {
        matches!(self.record.stage, Stage::Merged | Stage::Rejected)
    }
}

impl Store {
    /// Moves whenever any process opens, edits or closes a change. `None` if it is too fresh to
    /// be sure of, since file times tick slowly.
    pub fn changes_stamp(&self) -> Option<[Stamp; 2]> {
        let stamps =
            [OPEN, CLOSED].map(|shelf| Stamp::at(&self.folder.in_git(shelf)).unwrap_or_default());
        Some(stamps).filter(|stamps| {
            !stamps.iter().any(|stamp| stamp.is_newer_than(Duration::from_secs(1)))
        })
    }

    /// Drafts and changes that await review, newest first.
    pub fn open_changes(&self) -> Result<Vec<Change>> {
        self.changes_on(OPEN)
    }

    /// Merged and rejected changes, newest first.
    pub fn closed_changes(&self) -> Result<Vec<Change>> {
        self.changes_on(CLOSED)
    }

    pub fn change(&self, id: &ChangeId) -> Result<Option<Change>> {
        for name in [id.reference(OPEN), id.reference(CLOSED)] {
            if let Some(commit) = self.repo.target(&name)? {
                return self.read_change(&name, commit).map(Some);
            }
        }
        Ok(None)
    }

    pub fn change_on(&self, branch: &BranchName) -> Result<Option<Change>> {
        Ok(self.open_changes()?.into_iter().find(|change| change.record.branch == *branch))
    }

    fn changes_on(&self, shelf: &str) -> Result<Vec<Change>> {
        let mut changes = Vec::new();
        for (name, commit) in self.repo.refs(shelf)? {
            match self.read_change(&name, commit) {
                Ok(change) => changes.push(change),
                Err(error @ StoreError::Record(_)) => tracing::warn!("{error}"),
                Err(error) => return Err(error),
            }
        }
        changes.sort_by_key(|change| std::cmp::Reverse(change.record.created));
        Ok(changes)
    }

    fn read_change(&self, name: &RefName, commit: CommitId) -> Result<Change> {
        let mut change = self.read_record(name, commit)?;
        if !change.is_closed() {
            change.head =
                self.repo.target(&change.record.branch.reference())?.unwrap_or(change.head);
        }
        Ok(change)
    }

    /// The change as it was recorded, wherever its branch is now.
    pub(super) fn read_record(&self, name: &RefName, commit: CommitId) -> Result<Change> {
        let info = self.repo.info(commit)?;
        let record = serde_json::from_str::<Record>(&info.message)
            .ok()
            .filter(|record| record.format == FORMAT);
        match (record, info.parents.first()) {
            (Some(record), Some(&head)) => Ok(Change { record, head }),
            _ => Err(StoreError::Record(name.clone())),
        }
    }
}
