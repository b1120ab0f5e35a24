//! `pleach backup` and `pleach restore`.

mod archive;

use std::collections::HashSet;
use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use tempfile::NamedTempFile;

use self::archive::{Archive, Manifest, Unreadable};
use super::{CliError, Result, SiteArg, progress, starter};
use crate::editing::EditError;
use crate::store::{Gaps, Store, StoreError};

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

impl Backup {
    pub fn run(self, out: &mut dyn Write) -> Result<()> {
        let bar = progress::spinner("Backing up");
        let (gaps, lacking_objects) = self.write().map_err(|error| match &error {
            CliError::Store(cause) | CliError::Edit(EditError::Store(cause))
                if is_damage(cause) =>
            {
                self.damaged(cause)
            }
            _ => error,
        })?;

        bar.finish_and_clear();
        let file = self.file.display();
        writeln!(out, "wrote {file}: the history, the changes and the accounts")?;
        if lacking_objects > 0 {
            writeln!(
                out,
                "it has every published file, but lacks {lacking_objects} of the Git LFS objects for \
                 other versions, which the site does not have: if the site is a clone, run \
                 `git lfs fetch --all` in its folder, and back up again"
            )?;
        }
        describe(&gaps, out)
    }

    /// Writes the backup, and returns what it lacks of the history, and how many Git LFS objects.
    fn write(&self) -> Result<(Gaps, usize)> {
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
        let accounts = scratch.path().join("accounts");
        let refs = store.write(|writer| {
            cms.accounts().copy_to(&accounts)?;
            Ok::<_, EditError>(store.refs_to_back_up(writer)?)
        })?;
        let gaps = store.fill_gaps()?;
        let heads: Vec<_> = refs.values().copied().collect();
        let (lfs, needed) = store.lfs_objects_to_back_up(&heads, store.tip()?)?;
        if !needed.is_empty() {
            let problems: Vec<_> = needed.iter().map(|it| it.problem().to_string()).collect();
            return Err(self.damaged(problems.join("\n")));
        }
        let manifest = Manifest::new(store.branch().clone(), refs, gaps, lfs.whole.len());

        // The zip has a temporary name until it is verified, so a failure spares the last backup.
        let zip = NamedTempFile::new_in(&folder).map_err(failed)?;
        archive::write(store, &manifest, &lfs.whole, &accounts, zip.as_file(), &self.file)?;
        verify(zip.path(), scratch.path()).map_err(|error| match error {
            Unreadable::Damaged(reason) => self.damaged(reason),
            Unreadable::Other(error) => error,
        })?;

        zip.persist(&self.file).map_err(|error| failed(error.error))?;
        File::open(&folder).and_then(|folder| folder.sync_all()).map_err(failed)?;
        Ok((manifest.gaps, lfs.damaged.len()))
    }

    fn damaged(&self, reason: impl Display) -> CliError {
        CliError::Input(format!(
            "{} was not written, because it could not have been restored: {reason}\n\
             `pleach repair --site {}` says what is damaged, and mends what it can",
            self.file.display(),
            self.site.dir.display()
        ))
    }
}

/// Whether git could not read the repository, for a reason other than a full disk.
fn is_damage(error: &StoreError) -> bool {
    let is_gits = matches!(error, StoreError::Git(_) | StoreError::Program { .. });
    (error.is_damage() || is_gits) && !error.is_disk_full()
}

/// Reads the backup at `path` into a new repository in `scratch`, which shares nothing with the
/// site's own.
fn verify(path: &Path, scratch: &Path) -> std::result::Result<(), Unreadable> {
    let no_files = scratch.join("trial");
    fs::create_dir(&no_files).map_err(|error| CliError::File(no_files.clone(), error))?;
    let trial = Store::open_apart(&no_files, &scratch.join("trial.git"))?;
    let outcome = Archive::open(path).and_then(|mut archive| archive.unpack(&trial));
    trial.finish();
    outcome
}

fn describe(gaps: &Gaps, out: &mut dyn Write) -> Result<()> {
    if gaps.shallow {
        writeln!(out, "the site is a shallow clone, so the history starts where its own does")?;
    }
    if gaps.partial {
        writeln!(out, "it lacks the old versions that this partial clone could not fetch")?;
    }
    Ok(())
}

impl Restore {
    pub fn run(self, out: &mut dyn Write) -> Result<()> {
        let mut archive = Archive::open(&self.file).map_err(|error| self.explain(error))?;
        archive.manifest.allow_for_earlier_releases();
        if !starter::is_missing_or_empty(&self.dir)? || self.dir.join(".git").exists() {
            return Err(CliError::Input(format!(
                "{} is not empty: restore into a folder that is missing or empty",
                self.dir.display()
            )));
        }

        let bar = progress::spinner("Restoring");
        let failed = |error| CliError::File(self.dir.clone(), error);
        fs::create_dir_all(&self.dir).map_err(failed)?;
        let before = entries(&self.dir).map_err(failed)?;
        if let Err(error) = self.restore(&mut archive) {
            // A partly restored site would be served as if it were complete.
            for path in entries(&self.dir).unwrap_or_default().difference(&before) {
                let _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
            }
            return Err(error);
        }

        bar.finish_and_clear();
        Ok(writeln!(out, "restored the site: serve it with `pleach serve {}`", self.dir.display())?)
    }

    fn restore(&self, archive: &mut Archive) -> Result<()> {
        let store = Store::open(&self.dir, Some(archive.manifest.branch.as_str()))?;
        archive.unpack(&store).map_err(|error| self.explain(error))?;
        Ok(store.restore_refs(&archive.manifest.refs, archive.manifest.tip()?)?)
    }

    fn explain(&self, error: Unreadable) -> CliError {
        match error {
            Unreadable::Damaged(reason) => CliError::Input(format!(
                "{} is not a whole Pleach backup: {reason}",
                self.file.display()
            )),
            Unreadable::Other(error) => error,
        }
    }
}

fn entries(folder: &Path) -> io::Result<HashSet<PathBuf>> {
    fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect()
}
