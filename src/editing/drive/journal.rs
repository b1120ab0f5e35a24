//! What a user's drive has to remember across a restart, and the file that keeps it.
//!
//! The file is only ever appended to or replaced whole. Each line is one step, so a crash keeps all
//! of a step or none of it.
//!
//! A purge replaces the file from another process. So writers lock its folder, and a replacement is
//! made from the file and not from memory, which may have the purged names still.

use std::collections::{BTreeMap, HashMap};
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::names::final_path;
use crate::clock;
use crate::editing::{EditError, Result};
use crate::site::{BlobId, FileEntry, FileMode, SitePath};
use crate::store::{Purge, SiteFolder, StoreError};

const FOLDER: &str = "drives";
const EXTENSION: &str = ".jsonl";
const FORMAT: u32 = 1;
/// How many records a file may gain before it is compacted, beyond one for each current record.
const SPARE_RECORDS: usize = 1000;
/// How long a client may take to try an upload again.
const UNFINISHED_FOR: SignedDuration = SignedDuration::from_hours(24);

/// A change to one file that has been acknowledged, and that waits in case it is only the first
/// step of a replacement.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Deferred {
    /// What was there. If someone changes that meanwhile, theirs is the later write and wins.
    pub before: Option<Version>,
    pub after: Option<Version>,
    pub kind: DeferredKind,
    /// `None` after a restart, when it is due at once.
    #[serde(skip)]
    pub due: Option<Instant>,
}

impl Deferred {
    pub fn is_set_aside(&self) -> bool {
        matches!(self.kind, DeferredKind::SetAside(_))
    }
}

/// Changes of one kind that fall due together become one commit.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum DeferredKind {
    /// A deletion that can be published as it is.
    Deletion,
    /// Any other deletion. It is kept apart, so that it holds none of the first kind back.
    DeletionForReview,
    /// Either half of a rename that moves the file at this path out of the way.
    SetAside(String),
}

/// The time that a user sees for a file, for as long as it is this version. A folder has none.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct FileTime {
    pub version: Option<Version>,
    pub modified: Timestamp,
}

/// A regular file's contents, stored as its blob id with `+x` after it if it is executable.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub(super) struct Version(pub FileEntry);

impl From<Version> for String {
    fn from(Version(entry): Version) -> Self {
        let mark = if entry.mode == FileMode::Executable { "+x" } else { "" };
        format!("{}{mark}", entry.id)
    }
}

impl TryFrom<String> for Version {
    type Error = hex::FromHexError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let (digits, mode) = match text.strip_suffix("+x") {
            Some(digits) => (digits, FileMode::Executable),
            None => (&*text, FileMode::Plain),
        };
        Ok(Self(FileEntry { id: BlobId(hex::FromHex::from_hex(digits)?), mode }))
    }
}

/// Sets one fact about a path, or with `None` clears it.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Record {
    Deferred(#[serde(deserialize_with = "checked_path")] SitePath, Option<Deferred>),
    /// When an upload began that has not arrived whole.
    Unfinished(#[serde(deserialize_with = "checked_path")] SitePath, Option<Timestamp>),
    Time(#[serde(deserialize_with = "checked_path")] SitePath, Option<FileTime>),
}

fn checked_path<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<SitePath, D::Error> {
    SitePath::new(&String::deserialize(deserializer)?).map_err(serde::de::Error::custom)
}

#[derive(Serialize, Deserialize)]
struct Step {
    format: u32,
    records: Vec<Record>,
}

impl Step {
    /// The line break comes first, so that a line which a crash cut short spoils no later one.
    fn encode(&self) -> io::Result<Vec<u8>> {
        let mut line = vec![b'\n'];
        serde_json::to_writer(&mut line, self)?;
        Ok(line)
    }
}

impl Record {
    fn path(&self) -> &SitePath {
        let (Self::Deferred(path, _) | Self::Unfinished(path, _) | Self::Time(path, _)) = self;
        path
    }
}

/// One user's deferred changes, unfinished uploads and files' times.
pub(super) struct Journal {
    file: PathBuf,
    records_in_file: usize,
    /// How many records were current when the file was last read or compacted.
    records_kept: usize,
    deferred: BTreeMap<SitePath, Deferred>,
    unfinished: HashMap<SitePath, Timestamp>,
    times: HashMap<SitePath, FileTime>,
}

impl Journal {
    /// The ids of the accounts that have a journal.
    pub fn accounts(site: &SiteFolder) -> Result<Vec<String>> {
        let folder = site.private(FOLDER);
        let files = match fs::read_dir(&folder).and_then(Iterator::collect::<io::Result<Vec<_>>>) {
            Err(error) if error.kind() == ErrorKind::NotFound => Vec::new(),
            files => files.map_err(|error| error_at(&folder, error))?,
        };
        let account_of = |file: &fs::DirEntry| {
            let id = hex::decode(file.file_name().to_str()?.strip_suffix(EXTENSION)?).ok()?;
            String::from_utf8(id).ok()
        };
        Ok(files.iter().filter_map(account_of).collect())
    }

    pub fn of(site: &SiteFolder, account: &str) -> Result<Self> {
        Self::read(file_of(site, account))
    }

    fn read(file: PathBuf) -> Result<Self> {
        let bytes = match fs::read(&file) {
            Err(error) if error.kind() == ErrorKind::NotFound => Vec::new(),
            bytes => bytes.map_err(|error| error_at(&file, error))?,
        };

        let mut journal = Self {
            file,
            records_in_file: 0,
            records_kept: 0,
            deferred: BTreeMap::new(),
            unfinished: HashMap::new(),
            times: HashMap::new(),
        };
        for line in bytes.split(|byte| *byte == b'\n').filter(|line| !line.is_empty()) {
            match serde_json::from_slice(line) {
                Ok(Step { format: FORMAT, records }) => journal.apply(records),
                _ => tracing::warn!(
                    "{}: a line is damaged, or is from a newer Pleach, and is left out",
                    journal.file.display()
                ),
            }
        }
        journal.records_kept = journal.current_records().count();
        Ok(journal)
    }

    pub fn deferred(&self) -> &BTreeMap<SitePath, Deferred> {
        &self.deferred
    }

    /// Puts off the deferred changes that `is_chosen` picks.
    pub fn postpone(&mut self, due: Instant, is_chosen: impl Fn(&SitePath, &Deferred) -> bool) {
        for (path, change) in &mut self.deferred {
            if is_chosen(path, change) {
                change.due = Some(due);
            }
        }
    }

    pub fn is_unfinished(&self, path: &SitePath) -> bool {
        self.unfinished.get(path).is_some_and(|since| is_recent(*since))
    }

    /// The time that was recorded for this version of a file, or with `None` for a folder.
    pub fn time_of(&self, path: &SitePath, file: Option<FileEntry>) -> Option<Timestamp> {
        let time = self.times.get(path).filter(|time| time.version == file.map(Version))?;
        Some(time.modified)
    }

    /// Takes a step that a client is about to be promised. If it cannot be saved, it is not taken.
    pub fn promise(&mut self, records: Vec<Record>) -> Result<()> {
        let step = Step { format: FORMAT, records };
        self.append(&step).map_err(|error| error_at(&self.file, error))?;
        self.apply(step.records);
        self.compact_if_outdated();
        Ok(())
    }

    /// Takes a step that has to hold from here on, even if it cannot be saved for the next start.
    pub fn note(&mut self, mut records: Vec<Record>) {
        records.retain(|record| !self.clears_nothing(record));
        if records.is_empty() {
            return;
        }

        let step = Step { format: FORMAT, records };
        if let Err(error) = self.append(&step) {
            tracing::warn!("{}", error_at(&self.file, error));
        }
        self.apply(step.records);
        self.compact_if_outdated();
    }

    fn clears_nothing(&self, record: &Record) -> bool {
        match record {
            Record::Deferred(path, None) => !self.deferred.contains_key(path),
            Record::Unfinished(path, None) => !self.unfinished.contains_key(path),
            Record::Time(path, None) => !self.times.contains_key(path),
            _ => false,
        }
    }

    fn apply(&mut self, records: Vec<Record>) {
        self.records_in_file += records.len();
        for record in records {
            match record {
                Record::Deferred(path, Some(change)) => _ = self.deferred.insert(path, change),
                Record::Deferred(path, None) => _ = self.deferred.remove(&path),
                Record::Unfinished(path, Some(since)) => _ = self.unfinished.insert(path, since),
                Record::Unfinished(path, None) => _ = self.unfinished.remove(&path),
                Record::Time(path, Some(time)) => _ = self.times.insert(path, time),
                Record::Time(path, None) => _ = self.times.remove(&path),
            }
        }
    }

    /// Only deferred changes are synced. Losing another record costs at most a repeated upload.
    fn append(&self, step: &Step) -> io::Result<()> {
        let is_new = !self.file.try_exists()?;
        if is_new {
            fs::create_dir_all(self.folder())?;
        }
        let _lock = lock_folder_of(&self.file, File::lock_shared)?;
        let mut file = File::options().create(true).append(true).open(&self.file)?;
        if is_new {
            self.sync_folders()?;
        }

        file.write_all(&step.encode()?)?;
        if step.records.iter().any(|record| matches!(record, Record::Deferred(..))) {
            file.sync_all()?;
        }
        Ok(())
    }

    fn compact_if_outdated(&mut self) {
        if self.records_in_file <= 2 * self.records_kept + SPARE_RECORDS {
            return;
        }

        self.unfinished.retain(|_, since| is_recent(*since));
        self.records_kept = self.current_records().count();
        self.records_in_file = self.records_kept;
        if let Err(error) = Self::compact(&self.file, |_| true) {
            tracing::warn!("{error}");
        }
    }

    /// Leaves in `file` only the current records of the paths that it should `keep`.
    fn compact(file: &Path, keep: impl Fn(&SitePath) -> bool) -> Result<()> {
        let _lock = lock_folder_of(file, File::lock).map_err(|error| error_at(file, error))?;
        Self::read(file.to_owned())?.rewrite(keep).map_err(|error| error_at(file, error))
    }

    fn current_records(&self) -> impl Iterator<Item = Record> {
        let deferred = (self.deferred.iter())
            .map(|(path, change)| Record::Deferred(path.clone(), Some(change.clone())));
        let unfinished = (self.unfinished.iter())
            .filter(|(_, since)| is_recent(**since))
            .map(|(path, since)| Record::Unfinished(path.clone(), Some(*since)));
        let times = self.times.iter().map(|(path, time)| Record::Time(path.clone(), Some(*time)));
        deferred.chain(unfinished).chain(times)
    }

    fn rewrite(&self, keep: impl Fn(&SitePath) -> bool) -> io::Result<()> {
        let mut lines = Vec::new();
        for record in self.current_records().filter(|record| keep(record.path())) {
            lines.extend(Step { format: FORMAT, records: vec![record] }.encode()?);
        }

        let replacement = self.file.with_extension("new");
        let mut file = File::create(&replacement)?;
        file.write_all(&lines)?;
        file.sync_all()?;
        fs::rename(&replacement, &self.file)?;
        self.sync_folders()
    }

    fn folder(&self) -> &Path {
        self.file.parent().unwrap_or(&self.file)
    }

    /// Makes the file's name durable, and that of its folder.
    fn sync_folders(&self) -> io::Result<()> {
        self.folder().ancestors().take(2).try_for_each(|folder| File::open(folder)?.sync_all())
    }
}

/// Removes from every user's journal the names that `purge` removes, and their temporary names.
pub fn forget_purged(site: &SiteFolder, purge: &Purge) -> Result<()> {
    let is_purged =
        |path: &SitePath| path.starts_with(&purge.path) || purge.versions.contains_key(path);
    let keep =
        |path: &SitePath| !is_purged(path) && !final_path(path).is_some_and(|it| is_purged(&it));
    for account in Journal::accounts(site)? {
        Journal::compact(&file_of(site, &account), keep)?;
    }
    Ok(())
}

/// The file is named by the id in hexadecimal, which every file system takes as it is.
fn file_of(site: &SiteFolder, account: &str) -> PathBuf {
    site.private(FOLDER).join(hex::encode(account) + EXTENSION)
}

/// The lock lasts until the result is dropped. It is on the folder, since the file gets replaced.
fn lock_folder_of(file: &Path, lock: fn(&File) -> io::Result<()>) -> io::Result<File> {
    let folder = File::open(file.parent().unwrap_or(file))?;
    lock(&folder)?;
    Ok(folder)
}

fn is_recent(since: Timestamp) -> bool {
    clock::now().duration_since(since) < UNFINISHED_FOR
}

fn error_at(path: &Path, source: io::Error) -> EditError {
    StoreError::Io { path: path.to_owned(), source }.into()
}

#[cfg(test)]
mod tests {
    use tempfile::TempDir;

    use super::*;
    use crate::testing::path;

    const FILE: FileEntry = FileEntry { id: BlobId::EMPTY, mode: FileMode::Executable };

    fn time(name: &str, second: i64) -> Record {
        let modified = Timestamp::from_second(second).unwrap();
        Record::Time(path(name), Some(FileTime { version: Some(Version(FILE)), modified }))
    }

    fn deletion() -> Deferred {
        let before = Some(Version(FILE));
        Deferred { before, after: None, kind: DeferredKind::Deletion, due: None }
    }

    #[test]
    fn the_first_format_is_read() {
        let folder = TempDir::new().unwrap();
        let file = folder.path().join("a.jsonl");
        fs::write(&file, include_str!("../../../tests/fixtures/drive-1.jsonl")).unwrap();

        let journal = Journal::read(file).unwrap();
        assert_eq!(journal.deferred[&path("content/a.md")], deletion());
        let copy = &journal.deferred[&path("content/b.md.old")];
        assert_eq!(copy.kind, DeferredKind::SetAside("content/b.md".into()));
        assert_eq!(journal.deferred.len(), 4);
        assert_eq!(Vec::from_iter(journal.unfinished.keys()), [&path("content/d.md")]);
        assert_eq!(journal.time_of(&path("content/e.md"), Some(FILE)).unwrap().as_second(), 60);
    }

    #[test]
    fn a_line_that_was_cut_short_spoils_no_other() {
        let folder = TempDir::new().unwrap();
        let file = folder.path().join("drives/a.jsonl");
        let mut journal = Journal::read(file.clone()).unwrap();
        journal.note(vec![time("content/a", 1)]);
        journal.note(vec![time("content/b", 2), time("content/c", 3)]);
        let bytes = fs::read(&file).unwrap();
        fs::write(&file, &bytes[..bytes.len() - 9]).unwrap();
        journal.note(vec![time("content/d", 4)]);

        let mut kept = Vec::from_iter(Journal::read(file).unwrap().times.into_keys());
        kept.sort();
        assert_eq!(kept, [path("content/a"), path("content/d")]);
    }

    #[test]
    fn uploads_that_were_given_up_long_ago_are_forgotten() {
        let folder = TempDir::new().unwrap();
        let file = folder.path().join("a.jsonl");
        let mut journal = Journal::read(file.clone()).unwrap();
        for number in 0..1100 {
            let name = path(&format!("content/{number}.part"));
            journal.note(vec![Record::Unfinished(name, Some(Timestamp::UNIX_EPOCH))]);
        }
        assert!(journal.unfinished.len() < 200);
        assert!(Journal::read(file).unwrap().records_in_file < 200);
    }

    #[test]
    fn compacting_does_not_bring_back_what_another_process_removed() {
        let folder = TempDir::new().unwrap();
        let file = folder.path().join("a.jsonl");
        let mut journal = Journal::read(file.clone()).unwrap();
        journal.note(vec![time("content/secret", 1), time("content/a", 1)]);
        Journal::compact(&file, |path| path.name() != "secret").unwrap();
        (0..=1100).for_each(|second| journal.note(vec![time("content/b", second)]));

        let text = fs::read_to_string(file).unwrap();
        assert!(text.contains("content/a") && !text.contains("secret"));
    }

    #[test]
    fn the_file_sheds_outdated_records_and_keeps_the_rest() {
        let folder = TempDir::new().unwrap();
        let file = folder.path().join("a.jsonl");
        let mut journal = Journal::read(file.clone()).unwrap();
        journal.promise(vec![Record::Deferred(path("content/a"), Some(deletion()))]).unwrap();
        (0..=1100).for_each(|second| journal.note(vec![time("content/b", second)]));

        let journal = Journal::read(file).unwrap();
        assert!(journal.records_in_file < 200);
        assert_eq!(journal.deferred[&path("content/a")], deletion());
        assert_eq!(journal.time_of(&path("content/b"), Some(FILE)).unwrap().as_second(), 1100);
        assert_eq!(journal.time_of(&path("content/b"), None), None);
    }
}
