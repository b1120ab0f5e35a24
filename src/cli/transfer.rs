//! `pleach import` and `pleach export`.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::json;

use super::{CliError, Result, SiteArg, links, progress, starter, table};
use crate::access::Actor;
use crate::editing::actions::{Intent, Saved};
use crate::editing::review::ChangeState;
use crate::editing::{Cms, EditError};
use crate::site::{SitePath, text};
use crate::transfer::{self, Import, Imported, Outcome, Report, Selectors, SheetFormat, Source};

const MAX_PROBLEMS_SHOWN: usize = 50;
const MAX_LINE_CHARS: usize = 400;

#[derive(Args)]
pub struct ImportCommand {
    /// A folder or a zip of HTML or Markdown, a Hugo, Zola or Jekyll site, or an .xlsx or .csv of
    /// pages
    path: PathBuf,

    /// The folder to put it in
    #[arg(long, default_value = "/", value_name = "/FOLDER", value_parser = parse_folder)]
    into: SitePath,

    /// Put the pages into this layout of the site's, such as `page`. Otherwise they keep their own
    /// look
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
    #[arg(long, env = "PLEACH_MAX_UPLOAD")]
    #[arg(default_value_t = super::MAX_UPLOAD_MB, value_name = "MB")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    max_upload: u32,

    #[command(flatten)]
    site: SiteArg,
}

#[derive(Args)]
pub struct ExportCommand {
    /// Its name ends in .xlsx or .csv
    file: PathBuf,

    /// Only the pages in this folder
    #[arg(long, alias = "from", default_value = "/")]
    #[arg(value_name = "/FOLDER", value_parser = parse_folder)]
    folder: SitePath,

    #[command(flatten)]
    site: SiteArg,
}

fn parse_folder(argument: &str) -> std::result::Result<SitePath, crate::site::InvalidPath> {
    SitePath::folder_in("content", argument)
}

impl ImportCommand {
    pub fn run(self, out: &mut dyn Write) -> Result<()> {
        let source = self.open_source()?;

        // An import can start a new site. A dry run makes that site in a temporary folder.
        let is_new =
            !starter::is_site(&self.site.dir) && starter::is_missing_or_empty(&self.site.dir)?;
        let temporary = if is_new && self.dry_run { Some(tempfile::tempdir()?) } else { None };
        let dir = temporary.as_ref().map_or(&*self.site.dir, |folder| folder.path());
        let site = SiteArg { dir: dir.to_owned() };
        if is_new {
            starter::prepare(dir)?;
            fs::create_dir_all(dir.join("content"))
                .map_err(|error| CliError::File(dir.to_owned(), error))?;
        }

        let cms = site.primary()?.load()?;
        let bar = progress::counter("Reading");
        let imported =
            transfer::import(&cms.context(Actor::Operator), source, &self.options(), &bar);
        bar.finish_and_clear();
        let Imported { report, saved } = imported?;
        cms.store().wait_until_served()?;
        cms.store().finish();

        if self.json {
            let change = saved.as_ref().and_then(|saved| saved.change.as_ref());
            writeln!(out, "{:#}", json!({ "report": report, "change": change }))?;
        } else {
            self.print_report(&report, out)?;
            writeln!(out, "{}", self.conclusion(&cms, saved.as_ref()))?;
        }

        if let Some(note) = saved.and_then(|saved| saved.note) {
            return Err(CliError::Input(format!("it is not published: {note}")));
        }
        match report.count(Outcome::Failed) {
            0 => Ok(()),
            count => Err(CliError::Input(format!("{count} failed: the report above says why"))),
        }
    }

    fn open_source(&self) -> Result<Source> {
        if self.path.is_dir() {
            return Ok(Source::Folder(self.path.clone()));
        }
        let file =
            File::open(&self.path).map_err(|error| CliError::File(self.path.clone(), error))?;
        Ok(Source::File(file))
    }

    fn options(&self) -> Import {
        Import {
            into: self.into.clone(),
            layout: self.layout.clone(),
            selectors: Selectors { select: self.select.clone(), strip: self.strip.clone() },
            is_dry_run: self.dry_run,
            intent: Some(if self.publish { Intent::Publish } else { Intent::Review }),
            max_bytes: u64::from(self.max_upload) << 20,
        }
    }

    fn print_report(&self, report: &Report, out: &mut dyn Write) -> Result<()> {
        // The report quotes the imported files, which can hold line breaks and escape sequences.
        let one_line = |words: &str| text::one_line(words, MAX_LINE_CHARS);

        let mut rows = Vec::new();
        for line in report.lines.iter().filter(|line| line.is_notable()) {
            let name = match line.row {
                Some(row) => format!("row {row}: {}", one_line(&line.name)),
                None => one_line(&line.name),
            };
            let details = line.url.as_deref().into_iter().chain(line.note.as_deref());
            let details: Vec<_> = details.map(one_line).collect();
            rows.push([name, line.outcome.label().into(), details.join("  ")]);
        }
        table::write(out, rows)?;

        for problem in report.problems.iter().take(MAX_PROBLEMS_SHOWN) {
            writeln!(out, "{}", one_line(&problem.to_string()))?;
        }
        let more = report.problems.len().saturating_sub(MAX_PROBLEMS_SHOWN);
        if more > 0 {
            writeln!(out, "and {more} more problems, which --json lists")?;
        }

        for note in &report.notes {
            writeln!(out, "{}", one_line(note))?;
        }
        self.print_suggestion(&report.suggested, out)?;
        Ok(writeln!(out, "Read {}: {}.", report.source, report.summary())?)
    }

    /// Prints the flags that would put the pages into the site's layout, if the import found any.
    fn print_suggestion(&self, suggested: &Selectors, out: &mut dyn Write) -> Result<()> {
        if suggested.select.is_none() && suggested.strip.is_none() {
            return Ok(());
        }

        writeln!(out, "Most pages share a frame. To give them the site's own, import with:")?;
        write!(out, "  --layout {}", self.layout.as_deref().unwrap_or("page"))?;
        if let Some(select) = &suggested.select {
            write!(out, " --select '{select}'")?;
        }
        if let Some(strip) = &suggested.strip {
            write!(out, " --strip '{strip}'")?;
        }
        Ok(writeln!(out)?)
    }

    /// The last line of the output, which says what became of the import and what to do next.
    fn conclusion(&self, cms: &Cms, saved: Option<&Saved>) -> String {
        let Some(saved) = saved else {
            return "This was a dry run, so nothing was imported.".into();
        };
        let Some(change) = &saved.change else { return "Nothing changes.".into() };
        let id = &change.id;
        if change.state == ChangeState::Merged {
            return format!("It is published, as change {id}.");
        }

        let location = links::admin_origin(cms.store())
            .map(|origin| format!(" at {origin}{}", change.review_url))
            .unwrap_or_default();
        let site_flag = if self.site.dir == Path::new(".") {
            String::new()
        } else {
            format!(" --site {}", self.site.dir.display())
        };
        let command = format!("pleach changes merge {id}{site_flag}");
        format!("Change {id} waits for review{location}. To publish it: {command}")
    }
}

impl ExportCommand {
    pub fn run(self, out: &mut dyn Write) -> Result<()> {
        let format = self.format()?;
        self.site.ensure_outside(&self.file)?;

        let cms = self.site.load()?;
        let context = cms.context(Actor::Operator);
        let mut bytes = Vec::new();
        let count = transfer::export_sheet(&context, &self.folder, format, &mut bytes)?;
        fs::write(&self.file, bytes).map_err(|error| CliError::File(self.file.clone(), error))?;

        let noun = if count == 1 { "page" } else { "pages" };
        Ok(writeln!(out, "wrote {count} {noun} to {}", self.file.display())?)
    }

    fn format(&self) -> Result<SheetFormat> {
        match self.file.extension().map(|extension| extension.to_ascii_lowercase()) {
            Some(extension) if extension == "xlsx" => Ok(SheetFormat::Xlsx),
            Some(extension) if extension == "csv" => Ok(SheetFormat::Csv),
            _ => {
                let message =
                    format!("the name {} should end in .xlsx or .csv", self.file.display());
                Err(EditError::Invalid(message).into())
            }
        }
    }
}
