//! The command-line entry point: parses the arguments, starts the log and runs a command.
//!
//! Doc comments on the types that derive clap's traits are the help text that users see.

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
mod purge;
mod repair;
mod serve;
mod site_arg;
mod starter;
mod table;
mod transfer;

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, CommandFactory, FromArgMatches, Parser, Subcommand, ValueEnum};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use self::error::{CliError, Result};
use self::site_arg::SiteArg;

/// The default of `--max-upload`.
const MAX_UPLOAD_MB: u32 = 1024;
const USAGE_EXIT_CODE: u8 = 2;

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
    /// Name what is damaged in a site's repository and accounts, and mend what can be rebuilt
    Repair(repair::Repair),
    /// Remove a file or a folder from the site and from all of its history, for good
    Purge(purge::PurgeCommand),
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
    site: SiteArg,
}

/// Runs a command line, which starts with the program's name, and reports any error.
pub fn run(args: impl IntoIterator<Item = OsString>) -> ExitCode {
    let cli = match parse(args) {
        Ok(cli) => cli,
        Err(usage) => {
            // Clap returns `--help` and `--version` as errors too, which go to standard output.
            let is_success = usage.print().is_ok() && !usage.use_stderr();
            return if is_success { ExitCode::SUCCESS } else { ExitCode::from(USAGE_EXIT_CODE) };
        }
    };

    start_log(cli.log, cli.log_format);
    match cli.command.run(&mut io::stdout()) {
        Ok(()) => ExitCode::SUCCESS,
        // The reader, such as `head`, closed the pipe because it has all that it wants.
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

fn parse(args: impl IntoIterator<Item = OsString>) -> std::result::Result<Cli, clap::Error> {
    let matches = examples::add_to_help(Cli::command(), "").try_get_matches_from(args)?;
    Cli::from_arg_matches(&matches)
}

fn start_log(level: tracing::Level, format: LogFormat) {
    let layer = tracing_subscriber::fmt::layer()
        .with_writer(io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    let layer = match format {
        LogFormat::Text => layer.with_ansi(io::stderr().is_terminal()).boxed(),
        LogFormat::Json => layer.json().flatten_event(true).boxed(),
    };

    // A program that embeds Pleach may have a subscriber already, which then stays.
    let _ = tracing_subscriber::registry()
        .with(layer)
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
                // The generator panics if a write fails, so it is given a buffer.
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "pleach", &mut script);
                Ok(out.write_all(&script)?)
            }
            Self::Backup(backup) => backup.run(out),
            Self::Restore(restore) => restore.run(out),
            Self::Repair(repair) => repair.run(out),
            Self::Purge(purge) => purge.run(out),
            Self::Serve(serve) => serve.run(out),
            Self::GitHook { hook } => hook.run(out),
            Self::Check(check) => check.run(out),
            Self::Init { dir } => starter::init(&dir, out),
            Self::Import(import) => import.run(out),
            Self::Export(export) => export.run(out),
            Self::Build(build) => build.run(out),
            Self::User(OnSite { command, site }) => command.run(&site.open()?, out),
            Self::Token(OnSite { command, site }) => command.run(&site.open()?, out),
            Self::Changes(OnSite { command, site }) => command.run(site.primary()?.open()?, out),
        }
    }
}
