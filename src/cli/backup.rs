//! `pleach backup` and `pleach restore`. A backup is a zip of a manifest, a git pack and the accounts.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::PathBuf;

use clap::Args;
use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::{CliError, Result, Which, progress, starter};
use crate::accounts::Accounts;
use crate::editing::EditError;
use crate::store::{BACKUP_MANIFEST, Refs, Store, StoreError};

const FORMAT: u32 = 1;
const PACK: &str = "repository.pack";
const ACCOUNTS: &str = "private.sqlite";

#[derive(Args)]
pub struct Backup {
    /// The file to write. It holds password hashes, and only you can read it
    file: PathBuf,

    #[command(flatten)]
    which: Which,
}

#[derive(Args)]
pub struct Restore {
    /// What `pleach backup` wrote
    file: PathBuf,

    /// A folder that is missing or empty
    dir: PathBuf,
}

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
        let (bar, cms) = (progress::spinner("Backing up"), self.which.load()?);
        let (store, failed) =
            (cms.store(), |error: io::Error| CliError::File(self.file.clone(), error));
        let folder = std::path::absolute(&self.file)
            .and_then(|whole| whole.parent().unwrap_or(&whole).canonicalize())
            .map_err(failed)?;
        if folder.starts_with(store.folder().root()) {
            return Err(CliError::Input(
                "a backup in the site's folder could be committed or published: choose a place outside it".into(),
            ));
        }
        let scratch = tempfile::tempdir_in(store.folder().scratch())?;
        let accounts = scratch.path().join(ACCOUNTS);
        let refs = store.write(|writer| {
            cms.accounts().copy_to(&accounts)?;
            Ok::<_, EditError>(store.refs_to_keep(writer)?)
        })?;
        // The last backup stays until this one is whole.
        let mut zip = ZipWriter::new(NamedTempFile::new_in(&folder).map_err(failed)?);
        let as_it_is = SimpleFileOptions::default()
            .compression_method(CompressionMethod::Stored)
            .large_file(true);
        zip.start_file(PACK, as_it_is).map_err(|error| failed(error.into()))?;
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
        let mut zip = ZipArchive::new(
            File::open(&self.file).map_err(|error| CliError::File(self.file.clone(), error))?,
        )
        .map_err(|error| self.unusable(error))?;
        let manifest =
            zip.by_name(BACKUP_MANIFEST).map_err(|_| self.unusable("it has no manifest"))?;
        let manifest: Manifest =
            serde_json::from_reader(manifest).map_err(|error| self.unusable(error))?;
        if manifest.format != FORMAT {
            return Err(CliError::Input(format!(
                "{} was written by a newer Pleach: upgrade this one",
                self.file.display()
            )));
        } else if !starter::is_vacant(&self.dir)? || self.dir.join(".git").exists() {
            return Err(CliError::Input(format!(
                "{} is not empty: restore into a folder that is missing or empty",
                self.dir.display()
            )));
        }
        let bar = progress::spinner("Restoring");
        fs::create_dir_all(&self.dir).map_err(|error| CliError::File(self.dir.clone(), error))?;
        // Half a site would be served as if it were whole.
        self.fill(&manifest, &mut zip)
            .inspect_err(|_| _ = fs::remove_dir_all(self.dir.join(".git")))?;
        bar.finish_and_clear();
        Ok(writeln!(out, "restored the site: serve it with `pleach serve {}`", self.dir.display())?)
    }

    fn unusable(&self, why: impl std::fmt::Display) -> CliError {
        CliError::Input(format!("{} is not a whole Pleach backup: {why}", self.file.display()))
    }

    fn fill(&self, manifest: &Manifest, zip: &mut ZipArchive<File>) -> Result<()> {
        let store = Store::open(&self.dir, Some(&manifest.branch))?;
        let mut copy = || -> io::Result<()> {
            let mut accounts = File::create(Accounts::file_in(&store))?;
            io::copy(&mut zip.by_name(ACCOUNTS)?, &mut accounts)?;
            accounts.sync_all()
        };
        copy().map_err(|error| self.unusable(error))?;
        Accounts::open(&store)?;
        let mut pack = zip.by_name(PACK).map_err(|error| self.unusable(error))?;
        store.take_pack(&manifest.refs, &mut pack).map_err(|error| match error {
            StoreError::Program { .. } if !error.is_disk_full() => self.unusable(error),
            error => error.into(),
        })
    }
}
