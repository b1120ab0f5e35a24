//! Imports a site, or a sheet of pages, as one change.

mod adapt;
mod addresses;
mod docusaurus;
mod files;
pub mod frames;
mod grav;
mod hugo;
mod implied;
mod jekyll;
mod kirby;
mod left_out;
mod mkdocs;
mod obsidian;
mod old_site;
mod report;
mod source_files;
mod tools;
mod unpublished;
mod web_root;
mod zola;

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::PathBuf;

pub use self::kirby::is_kirby_site;
pub use self::report::{Line, Outcome, Report};
use self::source_files::{SourceFiles, check_zip, open_zip};
use super::{Selectors, sheet};
use crate::access::Authorizer;
use crate::editing::actions::{self, Intent, Save, Saved};
use crate::editing::{Context, Edit, EditError, Result, transaction, upload_tokens};
use crate::live::Snapshot;
use crate::site::{Area, FileChanges, SitePath, can_be_served, is_selector};
use crate::store::{Repo, Scratch, StoreError};

/// What to import.
pub enum Source {
    Folder(PathBuf),
    /// A zip, a workbook or CSV. Its first bytes tell which.
    File(File),
}

/// The options of an import, which an entry point fills in and passes to [`import`].
#[derive(Clone)]
pub struct Import {
    /// Where the pages go: `content/`, or a folder in it.
    pub into: SitePath,
    /// The layout to give the imported pages.
    pub layout: Option<String>,
    /// Which part of a complete HTML document is the page's content.
    pub selectors: Selectors,
    /// Whether to check and report everything, and save nothing.
    pub is_dry_run: bool,
    /// What to do with the change, as for any other save.
    pub intent: Option<Intent>,
    /// The most that a zip may unpack to.
    pub max_bytes: u64,
}

/// The result of [`import`].
pub struct Imported {
    pub report: Report,
    /// `None` after a dry run.
    pub saved: Option<Saved>,
}

/// Is told how far an import has got. Pass `&()` to ignore that.
pub trait Progress: Sync {
    /// Starts a stage. `steps` is 0 if the stage's steps are not counted.
    fn begin(&self, _doing: &'static str, _steps: usize) {}

    /// Counts one step of the current stage. It may be called from several threads.
    fn step(&self) {}
}

impl Progress for () {}

/// What the steps of one import share. [`import`] makes it.
///
/// Its methods turn the source into file changes and a report. They store blobs and trees, but
/// never commit: only [`import`] saves, once, at the end.
///
/// - For a folder or a zip, `files.rs` recognises the tool that made the site, asks it what was
///   not published, stores the other files, has `adapt.rs` give the pages their old URLs, a layout
///   and their guards, and takes out pages with errors and whatever could not be hidden.
/// - For a sheet, `sheet/` reads the rows, sets aside cells that are older than the site, matches
///   rows to pages and parents, and turns each row into an edit.
pub(super) struct ImportRun<'a> {
    pub options: &'a Import,
    /// In a dry run, this is a scratch repository that is thrown away afterwards.
    pub repo: &'a Repo,
    /// The site as it was when the import began. All changes are relative to it.
    pub start: &'a Snapshot,
    pub authorizer: &'a Authorizer,
    pub progress: &'a dyn Progress,
    context: &'a Context,
}

/// The error for a source that cannot be read.
pub(super) fn unreadable(what: &str, error: impl std::fmt::Display) -> EditError {
    EditError::Invalid(format!("{what} cannot be read: {error}"))
}

/// The source for a file that the actor has uploaded, given its upload token.
pub fn uploaded(context: &Context, token: &str) -> Result<Source> {
    let scratch = context.store().folder().scratch();
    let mut file = tempfile::tempfile_in(&scratch)
        .map_err(|source| StoreError::Io { path: scratch, source })?;
    context.repo().copy_to(upload_tokens::verify(context, token)?.id, &mut file)?;
    Ok(Source::File(file))
}

/// Imports `source` as one save, which passes the same checks as any other.
///
/// A file or a row that cannot be imported is reported, and the rest go in. An error means that
/// nothing was saved.
pub fn import(
    context: &Context,
    source: Source,
    options: &Import,
    progress: &dyn Progress,
) -> Result<Imported> {
    let authorizer = context.authorizer();
    authorizer.may_use_editing_tools()?;

    let start = &**context.snapshot();
    let options = &Import { into: start.site.resolve_folder(&options.into), ..options.clone() };
    let scratch = if options.is_dry_run {
        Some(Scratch::over(context.store().folder(), start.revision)?)
    } else {
        None
    };
    let repo = scratch.as_ref().map_or(context.repo(), |scratch| &scratch.repo);
    let run = ImportRun { options, repo, start, authorizer, progress, context };
    run.check_options()?;

    let (changes, mut report) = run.read(source)?;
    let mut messages = HashSet::new();
    report.problems.retain(|problem| messages.insert(problem.message.clone()));

    progress.begin("Saving", 0);
    if options.is_dry_run {
        transaction::dry_run(context, repo, start.revision.tree, &changes)?;
        return Ok(Imported { report, saved: None });
    }
    let save = Save {
        title: title_for(&report),
        base: Some(start.revision.commit),
        change: None,
        intent: options.intent,
        edits: changes.into_iter().map(|(path, entry)| (path, Edit::Stored(entry))).collect(),
    };
    Ok(Imported { report, saved: Some(actions::save(context, &save)?) })
}

/// The title of the import's change, such as "Import 12 pages".
fn title_for(report: &Report) -> String {
    let count = report.count(Outcome::Added) + report.count(Outcome::Updated);
    let noun = if report.lines.iter().any(|line| line.row.is_some()) { "page" } else { "file" };
    format!("Import {count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The first four bytes of a file, which is left at its start.
fn signature(mut file: &File) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.take(4).read_to_end(&mut bytes)?;
    file.rewind()?;
    Ok(bytes)
}

impl ImportRun<'_> {
    fn check_options(&self) -> Result<()> {
        let Import { into, layout, selectors, .. } = self.options;

        let is_served = into.in_content().is_none_or(|inside| can_be_served(&format!("{inside}/")));
        if into.area() != Some(Area::Content) || !is_served {
            return Err(EditError::Invalid(format!("{into} is not a folder of pages")));
        }

        let layouts = self.start.renderer(self.repo, self.authorizer).vocabulary().layouts;
        if let Some(name) = layout
            && name != "page"
            && !layouts.contains(&name.as_str())
        {
            return Err(EditError::Invalid(format!(
                "there is no layouts/{name}.hbs: `page` is the usual layout"
            )));
        }

        for selector in [&selectors.select, &selectors.strip].into_iter().flatten() {
            if !is_selector(selector) {
                return Err(EditError::Invalid(format!(
                    "`{selector}` is not a CSS selector, such as `main` or `div.article`"
                )));
            }
        }
        Ok(())
    }

    /// Finds out what kind of source this is, and works out the changes that import it.
    fn read(&self, source: Source) -> Result<(FileChanges, Report)> {
        let file = match source {
            Source::File(file) => file,
            Source::Folder(folder) => {
                let site = self.context.store().folder().root();
                return self.import_files(SourceFiles::in_folder(&folder, site)?);
            }
        };

        let signature = signature(&file).map_err(|error| unreadable("the file", error))?;
        match signature.as_slice() {
            b"PK\x03\x04" | b"PK\x05\x06" => self.read_zip(file),
            b"\xd0\xcf\x11\xe0" => Err(unreadable(
                "an .xls file, or a workbook with a password,",
                "save it as a plain .xlsx",
            )),
            _ => self.import_sheet(sheet::Table::in_csv(file, self.max_sheet_bytes())?),
        }
    }

    /// Workbooks are zips too, so the names inside tell what this one is.
    fn read_zip(&self, file: File) -> Result<(FileChanges, Report)> {
        let mut zip = open_zip(file)?;
        let has = |name: &str| zip.index_for_name(name).is_some();

        if has("xl/workbook.xml") {
            let limit = self.max_sheet_bytes();
            check_zip(&mut zip, limit)?;
            return self.import_sheet(sheet::Table::in_workbook(zip.into_inner(), limit)?);
        }
        if has("mimetype") && has("content.xml") {
            return Err(unreadable("an OpenDocument file", "save it as .xlsx or .csv"));
        }
        check_zip(&mut zip, self.options.max_bytes)?;
        self.import_files(SourceFiles::in_zip(zip)?)
    }

    fn import_sheet(&self, mut table: sheet::Table) -> Result<(FileChanges, Report)> {
        self.detect_locale(&mut table);
        self.mark_stale_cells(&mut table)?;
        self.import_rows(&table)
    }

    fn max_sheet_bytes(&self) -> u64 {
        self.options.max_bytes.min(sheet::MAX_BYTES)
    }

    /// The site as it would be after `changes`.
    pub(super) fn with_changes(&self, changes: &FileChanges) -> Result<Snapshot> {
        let tree = self.repo.apply(self.start.revision.tree, changes)?;
        Ok(self.start.with_tree(self.repo, tree)?)
    }
}
