//! `pleach build`.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::PathBuf;

use clap::Args;
use parking_lot::Mutex;

use super::{CliError, Result, Which, progress, starter};
use crate::live::Snapshot;
use crate::site::{Area, Problem, SitePath};
use crate::store::{Repo, Scratch};
use crate::transfer::{Build, Content};

/// Lists what a build wrote, so that the next one can take away what is no longer public.
const RECORD: &str = ".pleach-build";

#[derive(Args)]
pub struct BuildCommand {
    /// A folder that is missing, empty, or from an earlier build
    out: PathBuf,

    #[command(flatten)]
    which: Which,
}

impl BuildCommand {
    pub fn run(self, out: &mut dyn Write) -> Result<()> {
        let site = self.which.existing()?;
        if site.join(".git/pleach").is_dir() {
            let cms = self.which.load()?;
            return self.write(&cms.live().current().snapshot, cms.store().repo(), out);
        }
        // A clone is left as it is.
        let files = Scratch::of(site)?;
        self.write(&Snapshot::empty().moved_to(&files.repo, files.revision)?, &files.repo, out)
    }

    fn write(&self, snapshot: &Snapshot, repo: &Repo, out: &mut dyn Write) -> Result<()> {
        let mut errors = snapshot.problems().filter(|problem| problem.is_error());
        // Without its settings, a site may look empty, and would replace the last good build.
        if let Some(error) = errors.find(|error| error.path == Area::Settings.path()) {
            return Err(CliError::Input(format!("nothing is built: {error}")));
        }
        let (build, record) = (Build::of(snapshot, repo)?, Mutex::new(self.clear()?));
        let bar = progress::counter("Writing");
        build.run(|name, content| {
            let path = self.out.join(name);
            let create = || {
                writeln!(record.lock(), "{}", serde_json::json!(name))?;
                path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| File::create(&path))
            };
            let failed = |error| CliError::File(path.clone(), error);
            match (create(), content) {
                (Ok(mut file), Content::Made(bytes)) => file.write_all(&bytes).map_err(failed)?,
                (Ok(mut file), Content::Stored(blob)) => repo.copy_to(blob, &mut file)?,
                (Err(error), _) if is_of_the_name(&error) => {
                    bar.suspend(|| eprintln!("warning: {name} is left out: {error}"))
                }
                (Err(error), _) => return Err(failed(error)),
            }
            bar.inc(1);
            Ok(())
        })?;
        bar.finish_and_clear();
        let mut problems = build.problems.into_inner();
        problems.extend(snapshot.problems().filter(|problem| problem.is_error()).cloned());
        problems.iter().try_for_each(|problem| writeln!(out, "{problem}"))?;
        writeln!(out, "wrote {} files in {}", bar.position(), self.out.display())?;
        let needs = build.needs_server.into_inner();
        if !needs.is_empty() {
            writeln!(out, "These need `pleach serve`:")?;
        }
        needs.iter().try_for_each(|need| writeln!(out, "  {need}"))?;
        if problems.iter().any(Problem::is_error) {
            return Err(CliError::Input("the errors above may have left pages out".into()));
        }
        Ok(())
    }

    /// Takes away an earlier build, and nothing else. Returns the new record.
    fn clear(&self) -> Result<File> {
        let (record, failed) =
            (self.out.join(RECORD), |error| CliError::File(self.out.clone(), error));
        self.which.check_outside(&self.out)?;
        let earlier = fs::read_to_string(&record).ok();
        if earlier.is_none() && !starter::is_vacant(&self.out)? {
            return Err(CliError::Input(format!(
                "{} has files that no build wrote: choose a folder that is missing or empty",
                self.out.display()
            )));
        }
        let names = earlier
            .iter()
            .flat_map(|text| text.lines())
            .filter_map(|line| serde_json::from_str::<String>(line).ok());
        for path in names.filter_map(|name| SitePath::new(&name).ok()) {
            match fs::remove_file(path.on_disk(&self.out)) {
                Err(error) if error.kind() != ErrorKind::NotFound && !is_of_the_name(&error) => {
                    return Err(failed(error));
                }
                _ => {
                    _ = path
                        .ancestors()
                        .try_for_each(|folder| fs::remove_dir(folder.on_disk(&self.out)))
                }
            }
        }
        fs::create_dir_all(&self.out).and_then(|()| File::create(record)).map_err(failed)
    }
}

/// Whether this one name is at fault, as when it is wanted for both a file and a folder.
fn is_of_the_name(error: &io::Error) -> bool {
    use ErrorKind::{AlreadyExists, InvalidFilename, IsADirectory, NotADirectory};
    matches!(error.kind(), NotADirectory | IsADirectory | AlreadyExists | InvalidFilename)
}
