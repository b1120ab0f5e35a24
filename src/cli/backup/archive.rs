//! The backup's format: a zip of a manifest, a git pack, the accounts and any Git LFS objects.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::fs::File;
use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};
use zip::result::ZipError;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use crate::accounts::Accounts;
use crate::cli::{CliError, Result};
use crate::store::{
    BACKUP_MANIFEST, BranchName, CommitId, Gaps, LfsError, LfsOid, Pointer, Refs, Store, StoreError,
};

/// The format of a backup that needs nothing newer, so that every release can restore it.
const FIRST_FORMAT: u32 = 1;
/// The format of one that a release which knows only the first would restore wrongly, or not at
/// all.
const LATEST_FORMAT: u32 = 2;
const PACK: &str = "repository.pack";
const ACCOUNTS: &str = "private.sqlite";
/// The folder of the Git LFS objects, each of which is named by its id.
const LFS: &str = "lfs/";

/// What a backup says about itself.
#[derive(Serialize, Deserialize)]
pub struct Manifest {
    format: u32,
    pub branch: BranchName,
    pub refs: Refs,
    #[serde(default)]
    pub gaps: Gaps,
    /// How many Git LFS objects the backup has.
    #[serde(default)]
    lfs_objects: usize,
}

/// The part of a manifest that every format has.
#[derive(Deserialize)]
struct Version {
    format: u32,
}

impl Manifest {
    pub fn new(branch: BranchName, refs: Refs, gaps: Gaps, lfs_objects: usize) -> Self {
        let is_plain = gaps == Gaps::default() && lfs_objects == 0;
        let format = if is_plain { FIRST_FORMAT } else { LATEST_FORMAT };
        Self { format, branch, refs, gaps, lfs_objects }
    }

    /// Allows for what an earlier release left unsaid: it backed up a shallow clone like any other.
    pub fn allow_for_earlier_releases(&mut self) {
        self.gaps.shallow |= self.format == FIRST_FORMAT;
    }

    /// The published commit.
    pub fn tip(&self) -> Result<CommitId> {
        let tip = self.refs.get(self.branch.reference().as_str());
        Ok(*tip.ok_or_else(|| StoreError::NoBranch(self.branch.clone()))?)
    }
}

/// Writes a backup to `file`, which messages call `path`. `accounts` is a copy of the database.
pub fn write(
    store: &Store,
    manifest: &Manifest,
    lfs_objects: &BTreeSet<Pointer>,
    accounts: &Path,
    file: &File,
    path: &Path,
) -> Result<()> {
    let failed = |error: io::Error| CliError::File(path.to_owned(), error);
    let mut zip = ZipWriter::new(file);

    // A pack is compressed already.
    let uncompressed =
        SimpleFileOptions::default().compression_method(CompressionMethod::Stored).large_file(true);
    zip.start_file(PACK, uncompressed).map_err(|error| failed(error.into()))?;
    store.write_pack(&manifest.refs, &manifest.gaps, &mut zip, path)?;
    for pointer in lfs_objects {
        let name = format!("{LFS}{}", pointer.oid);
        zip.start_file(name, uncompressed).map_err(|error| failed(error.into()))?;
        // The object has just been verified, and is again when the backup is.
        let (mut object, _) = store.repo().lfs().open_unverified(pointer.oid)?;
        io::copy(&mut object, &mut zip).map_err(failed)?;
    }

    let finish = || -> io::Result<()> {
        zip.start_file(ACCOUNTS, SimpleFileOptions::default())?;
        io::copy(&mut File::open(accounts)?, &mut zip)?;
        zip.start_file(BACKUP_MANIFEST, SimpleFileOptions::default())?;
        serde_json::to_writer_pretty(&mut zip, manifest)?;
        zip.finish()?.sync_all()
    };
    finish().map_err(failed)
}

/// Why a backup could not be read.
pub enum Unreadable {
    /// What is wrong with the backup itself.
    Damaged(String),
    Other(CliError),
}

impl<E: Into<CliError>> From<E> for Unreadable {
    fn from(error: E) -> Self {
        Self::Other(error.into())
    }
}

fn damaged(reason: impl Display) -> Unreadable {
    Unreadable::Damaged(reason.to_string())
}

/// A backup that is open for reading.
pub struct Archive {
    zip: ZipArchive<File>,
    pub manifest: Manifest,
}

impl Archive {
    pub fn open(path: &Path) -> std::result::Result<Self, Unreadable> {
        let file = File::open(path).map_err(|error| CliError::File(path.to_owned(), error))?;
        let mut zip = ZipArchive::new(file).map_err(damaged)?;
        let entry = zip.by_name(BACKUP_MANIFEST).map_err(|error| match error {
            ZipError::FileNotFound => damaged("it has no manifest"),
            error => damaged(error),
        })?;
        let json: serde_json::Value = serde_json::from_reader(entry).map_err(damaged)?;

        let Version { format } = Version::deserialize(&json).map_err(damaged)?;
        if format > LATEST_FORMAT {
            let path = path.display();
            let message = format!("{path} was written by a newer Pleach: upgrade this one");
            return Err(CliError::Input(message).into());
        }
        Ok(Self { zip, manifest: Manifest::deserialize(&json).map_err(damaged)? })
    }

    /// Puts all but the refs into the new repository of `store`, and checks that it is whole. Both
    /// a restore and the check of a new backup do this, so the one vouches for the other.
    pub fn unpack(&mut self, store: &Store) -> std::result::Result<(), Unreadable> {
        let tip = self.manifest.tip().map_err(|_| damaged("it lacks the published branch"))?;
        self.unpack_accounts(store)?;
        self.unpack_lfs_objects(store)?;

        let Manifest { refs, gaps, .. } = &self.manifest;
        let mut pack = self.zip.by_name(PACK).map_err(damaged)?;
        store.read_pack(refs, tip, gaps, &mut pack).map_err(|error| match error {
            StoreError::Damaged(cause) | StoreError::MissingObject(cause) => damaged(cause),
            StoreError::Program { .. } | StoreError::Git(_) if !error.is_disk_full() => {
                damaged(error)
            }
            error => error.into(),
        })
    }

    fn unpack_lfs_objects(&mut self, store: &Store) -> std::result::Result<(), Unreadable> {
        let mut count = 0;
        for index in 0..self.zip.len() {
            let mut entry = self.zip.by_index(index).map_err(damaged)?;
            let name = str::from_utf8(entry.name_raw()).unwrap_or_default();
            let Some(oid) = name.strip_prefix(LFS).and_then(LfsOid::parse) else { continue };
            match store.repo().lfs().store_as(oid, &mut entry) {
                Err(StoreError::Lfs(fault @ (LfsError::Mismatch(_) | LfsError::Source(_)))) => {
                    return Err(damaged(fault));
                }
                stored => stored?,
            }
            count += 1;
        }
        if count < self.manifest.lfs_objects {
            return Err(damaged("it lacks some of its Git LFS objects"));
        }
        Ok(())
    }

    fn unpack_accounts(&mut self, store: &Store) -> std::result::Result<(), Unreadable> {
        let path = Accounts::file_in(store);
        let failed = |error| CliError::File(path.clone(), error);
        let mut entry = self.zip.by_name(ACCOUNTS).map_err(damaged)?;
        let mut file = File::create(&path).map_err(failed)?;
        match io::copy(&mut entry, &mut file) {
            // Only an error of the system's can have come from writing.
            Err(error) if error.raw_os_error().is_none() => return Err(damaged(error)),
            copied => copied.and_then(|_| file.sync_all()).map_err(failed)?,
        }
        File::open(store.private("")).and_then(|folder| folder.sync_all()).map_err(failed)?;

        match check_database(&path) {
            Ok(verdict) if verdict == "ok" => {}
            Ok(verdict) => return Err(damaged(format!("the accounts are damaged: {verdict}"))),
            Err(error) => return Err(damaged(format!("the accounts are damaged: {error}"))),
        }
        // Reading the accounts shows that this release can use them. An upgrade needs the changes,
        // so that is left to whoever opens them next.
        Accounts::roster(store.folder())?;
        Ok(())
    }
}

/// Has SQLite read every page of a database. Returns "ok", or the first fault.
fn check_database(path: &Path) -> rusqlite::Result<String> {
    rusqlite::Connection::open(path)?.query_row("PRAGMA integrity_check(1)", [], |row| row.get(0))
}
