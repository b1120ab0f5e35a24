//! `pleach import` and `pleach export`.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::json;

use super::{CliError, Result, Which, progress, starter, table};
use crate::access::Actor;
use crate::editing::actions::{Intent, Saved};
use crate::editing::review::ChangeState;
use crate::editing::{Cms, EditError};
use crate::site::{SitePath, text};
use crate::transfer::{self, Import, Imported, Outcome, Report, Selectors, SheetFormat, Source};

const PROBLEMS_SHOWN: usize = 50;

#[derive(Args)]
pub struct ImportCommand {
    /// A folder or a zip of HTML or Markdown, a Hugo, Zola or Jekyll site, or an .xlsx or .csv of pages
    path: PathBuf,

    /// The folder to put it in
    #[arg(long, default_value = "/", value_name = "/FOLDER", value_parser = folder)]
    into: SitePath,

    /// Put the pages into this layout of the site's, such as `page`. Otherwise they keep their own look
    #[arg(long, value_name = "NAME")]
    layout: Option<String>,

    /// Put only this part of each document into the layout
    #[arg(long, value_name = "CSS")]
    select: Option<String>,

    /// Take these parts out of each document
    #[arg(long, value_name = "CSS")]
    strip: Option<String>,

    /// Report what would happen, and import nothing
    #[arg(long)]
    dry_run: bool,

    /// Publish it at once. Otherwise it is a change to review
    #[arg(long)]
    publish: bool,

    /// Print the whole report as JSON
    #[arg(long)]
    json: bool,

    /// Refuse a zip that unpacks to more than this
    #[arg(long, env = "PLEACH_MAX_UPLOAD", default_value_t = super::MAX_UPLOAD_MB, value_name = "MB")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    max_upload: u32,

    #[command(flatten)]
    which: Which,
}

#[derive(Args)]
pub struct ExportCommand {
    /// Its name ends in .xlsx or .csv
    file: PathBuf,

    /// Only the pages in this folder
    #[arg(long, alias = "from", default_value = "/", value_name = "/FOLDER", value_parser = folder)]
    folder: SitePath,

    #[command(flatten)]
    which: Which,
}

fn folder(typed: &str) -> std::result::Result<SitePath, crate::site::InvalidPath> {
    SitePath::folder_in("content", typed)
}

impl ImportCommand {
    pub fn run(self, out: &mut dyn Write) -> Result<()> {
        let source = match self.path.is_dir() {
            true => Source::Folder(self.path.clone()),
            false => Source::File(
                File::open(&self.path).map_err(|error| CliError::File(self.path.clone(), error))?,
            ),
        };
        // An import can be the start of a site, which a dry run makes elsewhere.
        let is_new = !starter::is_site(&self.which.site) && starter::is_vacant(&self.which.site)?;
        let elsewhere = (is_new && self.dry_run).then(tempfile::tempdir).transpose()?;
        let which =
            Which { site: elsewhere.as_ref().map_or(&*self.which.site, |it| it.path()).to_owned() };
        if is_new {
            fs::create_dir_all(which.site.join("content"))
                .map_err(|error| CliError::File(which.site.clone(), error))?;
        }
        let asked = Import {
            into: self.into.clone(),
            layout: self.layout.clone(),
            selectors: Selectors { select: self.select.clone(), strip: self.strip.clone() },
            is_dry_run: self.dry_run,
            intent: Some(if self.publish { Intent::Publish } else { Intent::Review }),
            max_bytes: u64::from(self.max_upload) << 20,
        };
        let (cms, bar) = (which.primary()?.load()?, progress::counter("Reading"));
        let imported = transfer::import(&cms.context(Actor::Operator), source, &asked, &bar);
        bar.finish_and_clear();
        let Imported { report, saved } = imported?;
        cms.store().wait_until_served()?;
        cms.store().finish();
        if self.json {
            let change = saved.as_ref().and_then(|saved| saved.change.as_ref());
            writeln!(out, "{:#}", json!({ "report": report, "change": change }))?;
        } else {
            self.tell(&report, out)?;
            writeln!(out, "{}", self.ending(&cms, saved.as_ref()))?;
        }
        match (report.count(Outcome::Failed), saved.and_then(|saved| saved.note)) {
            (0, None) => Ok(()),
            (_, Some(note)) => Err(CliError::Input(format!("it is not published: {note}"))),
            (count, _) => {
                Err(CliError::Input(format!("{count} failed: the report above says why")))
            }
        }
    }

    fn tell(&self, report: &Report, out: &mut dyn Write) -> Result<()> {
        let plain = |words: &str| text::one_line(words, 400);
        let rows = report.lines.iter().filter(|line| line.is_notable()).map(|line| {
            let name =
                line.row.map_or(plain(&line.name), |row| format!("row {row}: {}", line.name));
            let words = line
                .url
                .iter()
                .chain(&line.note)
                .map(|it| plain(it))
                .collect::<Vec<_>>()
                .join("  ");
            [name, line.outcome.words().into(), words]
        });
        table::write(out, rows.collect())?;
        for problem in report.problems.iter().take(PROBLEMS_SHOWN) {
            writeln!(out, "{}", plain(&problem.to_string()))?;
        }
        if let Some(more @ 1..) = report.problems.len().checked_sub(PROBLEMS_SHOWN) {
            writeln!(out, "and {more} more problems, which --json lists")?;
        }
        report.notes.iter().try_for_each(|note| writeln!(out, "{}", plain(note)))?;
        let Selectors { select, strip } = &report.suggested;
        if select.is_some() || strip.is_some() {
            let flag = |name, value: &Option<String>| {
                value.as_ref().map(|it| format!(" --{name} '{it}'")).unwrap_or_default()
            };
            let layout = self.layout.as_deref().unwrap_or("page");
            writeln!(out, "Most pages share a frame. To give them the site's own, import with:")?;
            writeln!(out, "  --layout {layout}{}{}", flag("select", select), flag("strip", strip))?;
        }
        Ok(writeln!(out, "Read {}: {}.", report.source, report.summary())?)
    }

    fn ending(&self, cms: &Cms, saved: Option<&Saved>) -> String {
        let site = if self.which.site == Path::new(".") {
            String::new()
        } else {
            format!(" --site {}", self.which.site.display())
        };
        match saved.map(|saved| &saved.change) {
            None => "This was a dry run, so nothing was imported.".into(),
            Some(None) => "Nothing changes.".into(),
            Some(Some(change)) if change.state == ChangeState::Merged => {
                format!("It is published, as change {}.", change.id)
            }
            Some(Some(change)) => {
                let review = super::links::admin_origin(cms.store())
                    .map(|origin| format!(" at {origin}{}", change.review_url));
                format!(
                    "Change {0} waits for review{1}. To publish it: pleach changes merge {0}{site}",
                    change.id,
                    review.unwrap_or_default()
                )
            }
        }
    }
}

impl ExportCommand {
    pub fn run(self, out: &mut dyn Write) -> Result<()> {
        let format = match self.file.extension().map(|ending| ending.to_ascii_lowercase()) {
            Some(ending) if ending == "xlsx" => SheetFormat::Xlsx,
            Some(ending) if ending == "csv" => SheetFormat::Csv,
            _ => {
                return Err(EditError::Invalid(format!(
                    "the name {} should end in .xlsx or .csv",
                    self.file.display()
                ))
                .into());
            }
        };
        self.which.check_outside(&self.file)?;
        let (cms, mut bytes) = (self.which.load()?, Vec::new());
        let count = transfer::export_sheet(
            &cms.context(Actor::Operator),
            &self.folder,
            format,
            &mut bytes,
        )?;
        fs::write(&self.file, bytes).map_err(|error| CliError::File(self.file.clone(), error))?;
        Ok(writeln!(
            out,
            "wrote {count} page{} to {}",
            if count == 1 { "" } else { "s" },
            self.file.display()
        )?)
    }
}
