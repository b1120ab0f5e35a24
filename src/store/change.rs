//! Reads changes. A change is a proposed edit: a branch, and a record of its owner and its stage.
//!
//! The record is the message of a commit at `refs/pleach/open/ID` or `refs/pleach/closed/ID`.
//! That commit's parent is the change's head, which keeps the work when the branch is deleted.

use std::fmt;
use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::disk::Stamp;
use super::{BranchName, CommitId, RefName, Repo, Result, Store, StoreError};
use crate::clock;

pub(super) const OPEN_RECORDS: &str = "refs/pleach/open/";
pub(super) const CLOSED_RECORDS: &str = "refs/pleach/closed/";
/// The version of the record's JSON. A record with any other is not read.
const RECORD_FORMAT: u32 = 1;

// The first part of the names that Pleach gives to branches.
const EDIT: &str = "edit";
const SUBMIT: &str = "submit";
const DROP: &str = "drop";
const MIRROR: &str = "mirror";
const BRANCH_FOLDERS: [&str; 4] = [EDIT, SUBMIT, DROP, MIRROR];

/// Identifies a change, with eight hexadecimal digits. They are random, so that two copies of a
/// site can each open changes without agreeing on numbers.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct ChangeId(String);

impl ChangeId {
    pub fn random() -> Self {
        Self(format!("{:08x}", getrandom::u32().expect("the system has a source of randomness")))
    }

    pub fn parse(text: &str) -> Option<Self> {
        let is_valid = text.len() == 8 && text.bytes().all(|byte| byte.is_ascii_hexdigit());
        is_valid.then(|| Self(text.to_ascii_lowercase()))
    }

    /// The ref of this change's open or closed record, depending on `prefix`.
    pub(super) fn reference(&self, prefix: &str) -> RefName {
        RefName(format!("{prefix}{self}"))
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

/// How far a change has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Stage {
    /// Its author is still working on it.
    Draft,
    /// It is waiting for review.
    Open,
    Merged,
    Rejected,
}

/// How a change came in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Origin {
    Edit,
    Upload,
    Submission,
    Push,
    /// Files put on disk that conflicted with a newer published version.
    Drop,
    /// Commits that were pushed to the mirror, and could not be merged automatically.
    Mirror,
}

/// What Pleach knows about a change besides its commits. It is stored as JSON, so the names of
/// these fields are a stored format.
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
    /// Present once the change is merged or rejected.
    pub closing: Option<Closing>,
    /// For a submission, the path of the file that it adds, which a later submission with the same
    /// title must not take. For a change from the mirror, the commit that it stands for.
    pub claims: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub comments: Vec<Comment>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Comment {
    pub by: String,
    pub at: Timestamp,
    pub text: String,
}

/// When, by whom and why a change was merged or rejected.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Closing {
    pub at: Timestamp,
    pub by: Option<String>,
    pub reason: Option<String>,
    /// The commit at which the change forked from the published branch. Git cannot work this out
    /// once the change is merged.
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
    /// The record of a change that is waiting for review, and belongs to no account.
    pub fn new(
        id: ChangeId,
        branch: BranchName,
        origin: Origin,
        title: String,
        author: String,
    ) -> Self {
        Self {
            format: RECORD_FORMAT,
            id,
            branch,
            title,
            origin,
            stage: Stage::Open,
            author,
            owner: None,
            created: clock::now(),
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
        let mut words: Vec<_> = slug.split('-').filter(|word| !word.is_empty()).take(5).collect();
        words.push(&id.0);
        let branch = BranchName::try_from(format!("{prefix}/{}", words.join("-")))?;

        let record = Self::new(id, branch, origin, title, author);
        Ok(Self { owner: owner.map(str::to_owned), ..record })
    }
}

impl BranchName {
    /// Whether the branch is in a folder that [`Record::on_new_branch`] uses.
    pub fn is_named_by_pleach(&self) -> bool {
        self.as_str().split_once('/').is_some_and(|(folder, _)| BRANCH_FOLDERS.contains(&folder))
    }

    /// Whether the branch has the name of such a folder. Git cannot have both a branch `edit/ann`
    /// and branches below that name.
    pub fn is_reserved(&self) -> bool {
        match *self.as_str().split('/').collect::<Vec<_>>() {
            [folder] => BRANCH_FOLDERS.contains(&folder),
            [folder, _] => folder == EDIT,
            _ => false,
        }
    }
}

/// A proposed edit of the site, as it was when it was read. The [`Writer`](super::Writer) opens,
/// updates and closes changes.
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
    /// A value that differs whenever any process has opened, updated or closed a change. It is
    /// `None` just after that, because file times tick too slowly to show a second update.
    pub fn changes_stamp(&self) -> Option<[Stamp; 2]> {
        let stamp = |prefix| Stamp::at(&self.folder.in_git(prefix)).map(Option::unwrap_or_default);
        let stamps = [stamp(OPEN_RECORDS).ok()?, stamp(CLOSED_RECORDS).ok()?];
        let is_too_recent = stamps.iter().any(|stamp| stamp.is_newer_than(Duration::from_secs(1)));
        (!is_too_recent).then_some(stamps)
    }

    /// Drafts and changes that await review, newest first.
    pub fn open_changes(&self) -> Result<Vec<Change>> {
        self.changes_below(OPEN_RECORDS)
    }

    /// Merged and rejected changes, newest first.
    pub fn closed_changes(&self) -> Result<Vec<Change>> {
        self.changes_below(CLOSED_RECORDS)
    }

    /// The change with this id, whether it is open or closed.
    pub fn change(&self, id: &ChangeId) -> Result<Option<Change>> {
        for name in [id.reference(OPEN_RECORDS), id.reference(CLOSED_RECORDS)] {
            if let Some(commit) = self.repo.target(&name)? {
                return self.read_change(&name, commit).map(Some);
            }
        }
        Ok(None)
    }

    /// The open change that uses `branch`.
    pub fn change_on(&self, branch: &BranchName) -> Result<Option<Change>> {
        Ok(self.open_changes()?.into_iter().find(|change| change.record.branch == *branch))
    }

    fn changes_below(&self, prefix: &str) -> Result<Vec<Change>> {
        let mut changes = Vec::new();
        for (name, commit) in self.repo.refs(prefix)? {
            match self.read_change(&name, commit) {
                Ok(change) => changes.push(change),
                // One record that cannot be understood must not hide all the others.
                Err(error @ StoreError::Record(_)) => tracing::warn!("{error}"),
                // The repository has noted the damage, which is reported as such.
                Err(error) if error.is_damage() => {}
                Err(error) => return Err(error),
            }
        }
        changes.sort_by_key(|change| std::cmp::Reverse(change.record.created));
        Ok(changes)
    }

    /// Like [`Repo::read_record`], but an open change has the current head of its branch.
    fn read_change(&self, name: &RefName, commit: CommitId) -> Result<Change> {
        let mut change = self.repo.read_record(name, commit)?;
        if !change.is_closed() {
            change.head =
                self.repo.target(&change.record.branch.reference())?.unwrap_or(change.head);
        }
        Ok(change)
    }
}

impl Repo {
    /// The change as it was recorded, even if its branch has moved since.
    pub(super) fn read_record(&self, name: &RefName, commit: CommitId) -> Result<Change> {
        let info = self.info(commit)?;
        if let Ok(record) = serde_json::from_str::<Record>(&info.message)
            && record.format == RECORD_FORMAT
            && let Some(&head) = info.parents.first()
        {
            return Ok(Change { record, head });
        }
        Err(StoreError::Record(name.clone()))
    }
}
