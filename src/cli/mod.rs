//! The command line door.

mod accounts;
mod backup;
mod build;
mod changes;
mod check;
mod error;
mod examples;
mod git_hook;
mod links;
mod progress;
mod serve;
mod starter;
mod table;
mod transfer;

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use clap::{Args, CommandFactory, FromArgMatches, Parser, Subcommand, ValueEnum};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use self::error::{CliError, Result};
use crate::editing::Cms;
use crate::site::Area;
use crate::store::Store;

const MAX_UPLOAD_MB: u32 = 1024;

/// Serves a website straight from a folder of files under git.
#[derive(Parser)]
#[command(name = "pleach", version, propagate_version = true)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// How much to log: error, warn, info or debug
    #[arg(
        long,
        global = true,
        env = "PLEACH_LOG",
        default_value = "info",
        value_name = "LEVEL",
        display_order = 100
    )]
    log: tracing::Level,

    /// How to write the log
    #[arg(long, global = true, env = "PLEACH_LOG_FORMAT", value_enum, default_value_t)]
    #[arg(value_name = "FORMAT", display_order = 101)]
    log_format: LogFormat,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
enum LogFormat {
    #[default]
    Text,
    Json,
}

#[derive(Subcommand)]
enum Command {
    /// Serve a site, and start one if the folder is missing or empty
    Serve(Box<serve::Serve>),
    /// Write the starter site
    Init {
        /// A folder that is missing or empty
        dir: PathBuf,
    },
    /// List what is wrong with a site's files and rules
    Check(check::Check),
    /// Bring in a site from a folder or a zip, or pages from a spreadsheet
    Import(transfer::ImportCommand),
    /// Write the pages to a spreadsheet
    Export(transfer::ExportCommand),
    /// Write the public site as static files
    Build(build::BuildCommand),
    /// Manage accounts
    User(OnSite<accounts::UserCommand>),
    /// Manage tokens, for the API and for git
    Token(OnSite<accounts::TokenCommand>),
    /// Review changes
    Changes(OnSite<changes::ChangesCommand>),
    /// Write the history, the changes and the accounts to one file, even while the site is served
    Backup(backup::Backup),
    /// Make a site from a backup
    Restore(backup::Restore),
    /// Print completions for a shell
    Completions { shell: clap_complete::Shell },
    /// Run by the hooks in .git/hooks
    #[command(hide = true)]
    GitHook { hook: git_hook::GitHook },
}

/// A command for a site that exists, whether or not it is being served.
#[derive(Args)]
struct OnSite<C: Subcommand> {
    #[command(subcommand)]
    command: C,

    #[command(flatten)]
    which: Which,
}

#[derive(Args)]
struct Which {
    /// The site's folder
    #[arg(long, global = true, env = "PLEACH_SITE", default_value = ".", value_name = "DIR")]
    site: PathBuf,
}

pub fn run(args: impl IntoIterator<Item = OsString>) -> ExitCode {
    let cli = match examples::added_to(Cli::command(), "")
        .try_get_matches_from(args)
        .and_then(|given| Cli::from_arg_matches(&given))
    {
        Ok(cli) => cli,
        Err(usage) => {
            return if usage.print().is_ok() && !usage.use_stderr() {
                ExitCode::SUCCESS
            } else {
                ExitCode::from(2)
            };
        }
    };
    start_log(cli.log, cli.log_format);
    match cli.command.run(&mut io::stdout()) {
        Ok(()) => ExitCode::SUCCESS,
        // Whoever was reading, such as `head`, has what they wanted.
        Err(CliError::Output(error)) if error.kind() == io::ErrorKind::BrokenPipe => {
            ExitCode::SUCCESS
        }
        Err(error) if cli.log_format == LogFormat::Json => {
            tracing::error!("{error}");
            ExitCode::FAILURE
        }
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn start_log(level: tracing::Level, format: LogFormat) {
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    let lines = match format {
        LogFormat::Text => lines.with_ansi(io::stderr().is_terminal()).boxed(),
        LogFormat::Json => lines.json().flatten_event(true).boxed(),
    };
    // A program that embeds Pleach may have a subscriber of its own.
    let _ = tracing_subscriber::registry()
        .with(lines)
        .with(Targets::new().with_target("pleach", level))
        .try_init();
}

impl Command {
    fn run(self, out: &mut dyn io::Write) -> Result<()> {
        if !matches!(self, Self::Completions { .. } | Self::User(_) | Self::Token(_)) {
            crate::store::check_git_is_installed()?;
        }
        match self {
            Self::Completions { shell } => {
                // The generator panics if it cannot write.
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "pleach", &mut script);
                Ok(out.write_all(&script)?)
            }
            Self::Backup(backup) => backup.run(out),
            Self::Restore(restore) => restore.run(out),
            Self::Serve(serve) => serve.run(out),
            Self::GitHook { hook } => hook.run(out),
            Self::Check(check) => check.run(out),
            Self::Init { dir } => starter::init(&dir, out),
            Self::Import(import) => import.run(out),
            Self::Export(export) => export.run(out),
            Self::Build(build) => build.run(out),
            Self::User(OnSite { command, which }) => command.run(&which.open()?, out),
            Self::Token(OnSite { command, which }) => command.run(&which.open()?, out),
            Self::Changes(OnSite { command, which }) => command.run(which.primary()?.open()?, out),
        }
    }
}

impl Which {
    fn existing(&self) -> Result<&Path> {
        if starter::is_site(&self.site) {
            Ok(&self.site)
        } else {
            Err(CliError::NoSite(self.site.clone(), "--site DIR"))
        }
    }

    fn open(&self) -> Result<Store> {
        Ok(Store::open(self.existing()?, None)?)
    }

    /// For a command that publishes.
    fn primary(&self) -> Result<&Self> {
        if self.open()?.is_replica()? {
            Err(CliError::Replica(self.site.clone()))
        } else {
            Ok(self)
        }
    }

    /// For what a command writes, which would be published from there.
    fn check_outside(&self, path: &Path) -> Result<()> {
        let real =
            |path: &Path| real_path(path).map_err(|error| CliError::File(path.into(), error));
        let (whole, site) = (real(path)?, real(&self.site)?);
        if Area::ALL.iter().any(|area| whole.starts_with(area.path().on_disk(&site))) {
            return Err(CliError::Input(format!(
                "{} is part of the site itself: choose a place outside it",
                path.display()
            )));
        }
        Ok(())
    }

    /// With the edits on disk, which a server takes in itself once they are whole.
    fn load(&self) -> Result<Arc<Cms>> {
        let cms = Cms::for_command(self.open()?)?;
        let is_served = cms.store().server_address().is_some();
        cms.store()
            .write(|writer| if is_served { writer.follow_refs() } else { writer.catch_up() })?;
        Ok(cms)
    }
}

/// With its links followed, as far as it exists.
fn real_path(path: &Path) -> io::Result<PathBuf> {
    let whole = std::path::absolute(path)?;
    let real = whole
        .ancestors()
        .find_map(|above| Some(above.canonicalize().ok()?.join(whole.strip_prefix(above).ok()?)));
    Ok(real.unwrap_or(whole))
}
