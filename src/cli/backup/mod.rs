//! `pleach backup` and `pleach restore`.
//!
//! A backup is a zip of a manifest, a git pack and the accounts.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::PathBuf;

use clap::Args;
use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;
use zip::result::ZipError;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::{CliError, Result, SiteArg, progress, starter};
use crate::accounts::Accounts;
use crate::editing::EditError;
use crate::store::{BACKUP_MANIFEST, Refs, Store, StoreError};

/// The version of the backup's layout. A backup in any other format is refused.
const FORMAT: u32 = 1;
const PACK: &str = "repository.pack";
const ACCOUNTS: &str = "private.sqlite";

#[derive(Args)]
pub struct Backup {
    /// The file to write. It holds password hashes, and only you can read it
    file: PathBuf,

    #[command(flatten)]
    site: SiteArg,
}

#[derive(Args)]
pub struct Restore {
    /// What `pleach backup` wrote
    file: PathBuf,

    /// A folder that is missing or empty
    dir: PathBuf,
}

/// What a backup says about itself. Only `format` is required, so that a backup from a newer
/// version can be recognised as one.
#[derive(Serialize, Deserialize)]
struct Manifest {
    format: u32,
    #[serde(default)]
    branch: String,
    #[serde(default)]
    refs: Refs,
}

impl Backup {
    pub fn run(self, out: &mut dyn Write) -> Result<()> {
        let bar = progress::spinner("Backing up");
        let cms = self.site.load()?;
        let store = cms.store();
        let failed = |error: io::Error| CliError::File(self.file.clone(), error);

        let folder = std::path::absolute(&self.file)
            .and_then(|file| file.parent().unwrap_or(&file).canonicalize())
            .map_err(failed)?;
        if folder.starts_with(store.folder().root()) {
            return Err(CliError::Input(
                "a backup in the site's folder could be committed or published: \
                 choose a place outside it"
                    .into(),
            ));
        }

        // Holding the write lock makes the accounts and the refs describe the same moment.
        let scratch = tempfile::tempdir_in(store.folder().scratch())?;
        let accounts = scratch.path().join(ACCOUNTS);
        let refs = store.write(|writer| {
            cms.accounts().copy_to(&accounts)?;
            Ok::<_, EditError>(store.refs_to_back_up(writer)?)
        })?;

        // The zip has a temporary name until it is complete, so a failure spares the last backup.
        let mut zip = ZipWriter::new(NamedTempFile::new_in(&folder).map_err(failed)?);
        // A pack is compressed already.
        let uncompressed = SimpleFileOptions::default()
            .compression_method(CompressionMethod::Stored)
            .large_file(true);
        zip.start_file(PACK, uncompressed).map_err(|error| failed(error.into()))?;
        store.write_pack(&refs, &mut zip)?;

        let manifest = Manifest { format: FORMAT, branch: store.branch().to_string(), refs };
        let finish = || -> io::Result<()> {
            zip.start_file(ACCOUNTS, SimpleFileOptions::default())?;
            io::copy(&mut File::open(&accounts)?, &mut zip)?;
            zip.start_file(BACKUP_MANIFEST, SimpleFileOptions::default())?;
            serde_json::to_writer_pretty(&mut zip, &manifest)?;
            let file = zip.finish()?;
            file.as_file().sync_all()?;
            file.persist(&self.file)?;
            File::open(&folder)?.sync_all()
        };
        finish().map_err(failed)?;

        bar.finish_and_clear();
        Ok(writeln!(
            out,
            "wrote {}: the history, the changes and the accounts",
            self.file.display()
        )?)
    }
}

impl Restore {
    pub fn run(self, out: &mut dyn Write) -> Result<()> {
        let file =
            File::open(&self.file).map_err(|error| CliError::File(self.file.clone(), error))?;
        let mut zip = ZipArchive::new(file).map_err(|error| self.invalid_backup(error))?;
        let manifest = self.read_manifest(&mut zip)?;
        if !starter::is_missing_or_empty(&self.dir)? || self.dir.join(".git").exists() {
            return Err(CliError::Input(format!(
                "{} is not empty: restore into a folder that is missing or empty",
                self.dir.display()
            )));
        }

        let bar = progress::spinner("Restoring");
        fs::create_dir_all(&self.dir).map_err(|error| CliError::File(self.dir.clone(), error))?;
        if let Err(error) = self.restore_store(&manifest, &mut zip) {
            // A partly restored site would be served as if it were complete.
            let _ = fs::remove_dir_all(self.dir.join(".git"));
            return Err(error);
        }

        bar.finish_and_clear();
        Ok(writeln!(out, "restored the site: serve it with `pleach serve {}`", self.dir.display())?)
    }

    fn read_manifest(&self, zip: &mut ZipArchive<File>) -> Result<Manifest> {
        let entry = zip.by_name(BACKUP_MANIFEST).map_err(|error| match error {
            ZipError::FileNotFound => self.invalid_backup("it has no manifest"),
            error => self.invalid_backup(error),
        })?;
        let manifest: Manifest =
            serde_json::from_reader(entry).map_err(|error| self.invalid_backup(error))?;
        if manifest.format != FORMAT {
            return Err(CliError::Input(format!(
                "{} was written by a newer Pleach: upgrade this one",
                self.file.display()
            )));
        }
        Ok(manifest)
    }

    fn invalid_backup(&self, reason: impl std::fmt::Display) -> CliError {
        CliError::Input(format!("{} is not a whole Pleach backup: {reason}", self.file.display()))
    }

    /// Makes the repository, and puts the accounts and the history into it.
    fn restore_store(&self, manifest: &Manifest, zip: &mut ZipArchive<File>) -> Result<()> {
        let store = Store::open(&self.dir, Some(&manifest.branch))?;

        let mut copy_accounts = || -> io::Result<()> {
            let mut accounts = File::create(Accounts::file_in(&store))?;
            io::copy(&mut zip.by_name(ACCOUNTS)?, &mut accounts)?;
            accounts.sync_all()
        };
        copy_accounts().map_err(|error| self.invalid_backup(error))?;
        // Reading the database checks that it is usable. An upgrade needs the changes, so that is
        // left to whoever opens it next.
        Accounts::roster(store.folder())?;

        let mut pack = zip.by_name(PACK).map_err(|error| self.invalid_backup(error))?;
        store.restore_pack(&manifest.refs, &mut pack).map_err(|error| match error {
            StoreError::Program { .. } if !error.is_disk_full() => self.invalid_backup(error),
            error => error.into(),
        })
    }
}
