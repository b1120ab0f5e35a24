//! Brings in a site, or a sheet of pages, as one change.

mod adapt;
mod addresses;
mod bundle;
mod files;
pub mod frames;
mod hugo;
mod implied;
mod jekyll;
mod report;
mod tools;
mod zola;

use std::collections::HashSet;
use std::fs::File;
use std::io::{Read, Seek};
use std::path::PathBuf;

use self::bundle::Bundle;
pub use self::report::{Line, Outcome, Report};
use super::{Selectors, sheet};
use crate::access::Authorizer;
use crate::editing::actions::{self, Intent, Save, Saved};
use crate::editing::{Context, Edit, EditError, Result, transaction, upload_tokens};
use crate::live::Snapshot;
use crate::site::{Area, FileChanges, SitePath, is_selector};
use crate::store::{Repo, Scratch, StoreError};

pub enum Source {
    Folder(PathBuf),
    /// A zip, a workbook or CSV, which its first bytes tell apart.
    File(File),
}

#[derive(Clone)]
pub struct Import {
    /// A folder of `content/`, or that itself.
    pub into: SitePath,
    pub layout: Option<String>,
    pub selectors: Selectors,
    pub is_dry_run: bool,
    pub intent: Option<Intent>,
    /// What a zip may unpack to.
    pub max_bytes: u64,
}

pub struct Imported {
    pub report: Report,
    /// `None` after a dry run.
    pub saved: Option<Saved>,
}

pub trait Progress: Sync {
    /// `steps` is 0 where they are not counted.
    fn begin(&self, _doing: &'static str, _steps: usize) {}
    fn step(&self) {}
}

impl Progress for () {}

/// One import under way.
pub(super) struct ImportRun<'a> {
    pub asked: &'a Import,
    /// In a dry run, one that is thrown away.
    pub repo: &'a Repo,
    pub start: &'a Snapshot,
    pub authorizer: &'a Authorizer,
    pub progress: &'a dyn Progress,
    context: &'a Context,
}

pub(super) fn unreadable(what: &str, error: impl std::fmt::Display) -> EditError {
    EditError::Invalid(format!("{what} cannot be read: {error}"))
}

/// A file that the actor has uploaded.
pub fn uploaded(context: &Context, token: &str) -> Result<Source> {
    let scratch = context.store().folder().scratch();
    let mut file = tempfile::tempfile_in(&scratch)
        .map_err(|source| StoreError::Io { path: scratch, source })?;
    context.repo().copy_to(upload_tokens::verify(context, token)?.id, &mut file)?;
    Ok(Source::File(file))
}

pub fn import(
    context: &Context,
    source: Source,
    asked: &Import,
    progress: &dyn Progress,
) -> Result<Imported> {
    let authorizer = context.authorizer();
    authorizer.may_edit()?;
    let start = &**context.snapshot();
    let asked = &Import { into: start.site.folder_meant(&asked.into), ..asked.clone() };
    let scratch = asked
        .is_dry_run
        .then(|| Scratch::over(context.store().folder(), start.revision))
        .transpose()?;
    let repo = scratch.as_ref().map_or(context.repo(), |scratch| &scratch.repo);
    let job = ImportRun { asked, repo, start, authorizer, progress, context };
    job.check_options()?;
    let (changes, mut report) = job.read(source)?;

    progress.begin("Saving", 0);
    let mut said = HashSet::new();
    report.problems.retain(|problem| said.insert(problem.message.clone()));
    if asked.is_dry_run {
        transaction::dry_run(context, repo, start.revision.tree, &changes)?;
        return Ok(Imported { report, saved: None });
    }
    let count = report.count(Outcome::Added) + report.count(Outcome::Updated);
    let noun = if report.lines.iter().any(|line| line.row.is_some()) { "page" } else { "file" };
    let title = format!("Import {count} {noun}{}", if count == 1 { "" } else { "s" });
    let edits = changes.into_iter().map(|(path, entry)| (path, Edit::Stored(entry))).collect();
    let save = Save {
        title,
        base: Some(start.revision.commit),
        change: None,
        intent: asked.intent,
        edits,
    };
    Ok(Imported { report, saved: Some(actions::save(context, &save)?) })
}

impl ImportRun<'_> {
    fn check_options(&self) -> Result<()> {
        let Import { into, layout, selectors, .. } = self.asked;
        let layouts = self.start.renderer(self.repo, self.authorizer).vocabulary().layouts;
        let is_folder = into.area() == Some(Area::Content)
            && into
                .in_content()
                .is_none_or(|inside| crate::site::can_be_served(&format!("{inside}/")));
        let wrong =
            [&selectors.select, &selectors.strip].into_iter().flatten().find(|it| !is_selector(it));
        Err(EditError::Invalid(match (layout, wrong) {
            _ if !is_folder => format!("{into} is not a folder of pages"),
            (Some(name), _) if name != "page" && !layouts.contains(&&**name) => {
                format!("there is no layouts/{name}.hbs: `page` is the usual layout")
            }
            (_, Some(wrong)) => {
                format!("`{wrong}` is not a CSS selector, such as `main` or `div.article`")
            }
            _ => return Ok(()),
        }))
    }

    fn read(&self, source: Source) -> Result<(FileChanges, Report)> {
        let mut file = match source {
            Source::Folder(folder) => {
                return self
                    .files(Bundle::in_folder(&folder, self.context.store().folder().root())?);
            }
            Source::File(file) => file,
        };
        let mut start = Vec::new();
        let read = file
            .rewind()
            .and_then(|()| (&file).take(4).read_to_end(&mut start))
            .and_then(|_| file.rewind());
        read.map_err(|error| unreadable("the file", error))?;
        let limit = self.asked.max_bytes.min(sheet::MAX_BYTES);
        let table = match &start[..] {
            b"PK\x03\x04" | b"PK\x05\x06" => {
                let zip = bundle::open_zip(file)?;
                if zip.index_for_name("xl/workbook.xml").is_some() {
                    sheet::Table::in_workbook(bundle::checked(zip, limit)?.into_inner(), limit)?
                } else if zip
                    .index_for_name("mimetype")
                    .and(zip.index_for_name("content.xml"))
                    .is_some()
                {
                    return Err(unreadable("an OpenDocument file", "save it as .xlsx or .csv"));
                } else {
                    return self
                        .files(Bundle::in_zip(bundle::checked(zip, self.asked.max_bytes)?)?);
                }
            }
            b"\xd0\xcf\x11\xe0" => {
                return Err(unreadable(
                    "an .xls file, or a workbook with a password,",
                    "save it as a plain .xlsx",
                ));
            }
            _ => sheet::Table::in_csv(file, limit)?,
        };
        self.rows(&self.without_stale_cells(table)?)
    }

    pub(super) fn with_changes(&self, changes: &FileChanges) -> Result<Snapshot> {
        Ok(self.start.with_tree(self.repo, self.repo.apply(self.start.revision.tree, changes)?)?)
    }
}
