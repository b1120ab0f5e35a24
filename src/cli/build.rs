//! `pleach build`, which writes the public site as static files.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use parking_lot::Mutex;

use super::{CliError, Result, SiteArg, progress, starter};
use crate::live::Snapshot;
use crate::site::{Area, Problem, SitePath};
use crate::store::Repo;
use crate::transfer::{Build, Content};

/// The file that lists what a build wrote, as one JSON string to a line. The next build removes
/// those files, so that a page that has been hidden does not stay behind.
const RECORD: &str = ".pleach-build";

#[derive(Args)]
pub struct BuildCommand {
    /// A folder that is missing, empty, or from an earlier build
    out: PathBuf,

    #[command(flatten)]
    site: SiteArg,
}

impl BuildCommand {
    pub fn run(self, out: &mut dyn Write) -> Result<()> {
        let site = self.site.existing()?;
        if site.join(".git/pleach").is_dir() {
            let cms = self.site.load()?;
            return self.write(&cms.live().current().snapshot, cms.store().repo(), out);
        }

        // This is a plain clone or folder, so it is read through a scratch repository.
        let (files, snapshot) = Snapshot::of_folder(site)?;
        for problem in &files.problems {
            if problem.path == Area::Settings.path() {
                return Err(CliError::Input(format!("nothing is built: {problem}")));
            }
            eprintln!("{problem}");
        }
        self.write(&snapshot, &files.repo, out)
    }

    fn write(&self, snapshot: &Snapshot, repo: &Repo, out: &mut dyn Write) -> Result<()> {
        let mut errors = snapshot.problems().filter(|problem| problem.is_error());
        // Without its settings, a site may look empty, and would replace the last good build.
        if let Some(error) = errors.find(|error| error.path == Area::Settings.path()) {
            return Err(CliError::Input(format!("nothing is built: {error}")));
        }

        let build = Build::new(snapshot, repo)?;
        let record = Mutex::new(self.remove_earlier_build()?);
        let bar = progress::counter("Writing");
        build.run(|name, content| {
            let path = self.out.join(name);
            let failed = |error| CliError::File(path.clone(), error);
            let mut file = match create_recorded(&path, name, &record) {
                Ok(file) => file,
                Err(error) if is_unusable_name(&error) => {
                    bar.suspend(|| eprintln!("warning: {name} is left out: {error}"));
                    bar.inc(1);
                    return Ok(());
                }
                Err(error) => return Err(failed(error)),
            };

            match content {
                Content::Made(bytes) => file.write_all(&bytes).map_err(failed)?,
                Content::Stored(blob) => repo.copy_to(blob, &mut file)?,
            }
            bar.inc(1);
            Ok(())
        })?;
        bar.finish_and_clear();

        let mut problems = build.problems.into_inner();
        problems.extend(snapshot.problems().filter(|problem| problem.is_error()).cloned());
        for problem in &problems {
            writeln!(out, "{problem}")?;
        }
        writeln!(out, "wrote {} files in {}", bar.position(), self.out.display())?;

        let server_features = build.needs_server.into_inner();
        if !server_features.is_empty() {
            writeln!(out, "These need `pleach serve`:")?;
        }
        for feature in &server_features {
            writeln!(out, "  {feature}")?;
        }

        if problems.iter().any(Problem::is_error) {
            return Err(CliError::Input("the errors above may have left pages out".into()));
        }
        Ok(())
    }

    /// Removes the files that an earlier build wrote, and no others. Returns a new, empty record.
    fn remove_earlier_build(&self) -> Result<File> {
        self.site.ensure_outside(&self.out)?;
        let record = self.out.join(RECORD);
        let failed = |error| CliError::File(self.out.clone(), error);

        let earlier = match fs::read_to_string(&record) {
            Ok(text) => Some(text),
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
            {
                None
            }
            Err(error) => return Err(CliError::File(record, error)),
        };
        if earlier.is_none() && !starter::is_missing_or_empty(&self.out)? {
            return Err(CliError::Input(format!(
                "{} has files that no build wrote: choose a folder that is missing or empty",
                self.out.display()
            )));
        }

        for path in earlier.unwrap_or_default().lines().filter_map(recorded_path) {
            if let Err(error) = fs::remove_file(path.on_disk(&self.out))
                && error.kind() != ErrorKind::NotFound
                && !is_unusable_name(&error)
            {
                return Err(failed(error));
            }
            // Remove the folders that this leaves empty. The first that is not empty ends the loop.
            for folder in path.ancestors() {
                if fs::remove_dir(folder.on_disk(&self.out)).is_err() {
                    break;
                }
            }
        }

        fs::create_dir_all(&self.out).and_then(|()| File::create(record)).map_err(failed)
    }
}

/// Creates an output file. Its name is recorded first, so that the record is complete even if the
/// build is interrupted.
fn create_recorded(path: &Path, name: &str, record: &Mutex<File>) -> io::Result<File> {
    writeln!(record.lock(), "{}", serde_json::json!(name))?;
    if let Some(folder) = path.parent() {
        fs::create_dir_all(folder)?;
    }
    File::create(path)
}

/// Reads one line of the record. A line that is damaged, or leads out of the folder, is ignored.
fn recorded_path(line: &str) -> Option<SitePath> {
    let name: String = serde_json::from_str(line).ok()?;
    SitePath::new(&name).ok()
}

/// Whether an error concerns only this one name, as when both a file and a folder need it.
fn is_unusable_name(error: &io::Error) -> bool {
    use ErrorKind::{AlreadyExists, InvalidFilename, IsADirectory, NotADirectory};
    matches!(error.kind(), NotADirectory | IsADirectory | AlreadyExists | InvalidFilename)
}
