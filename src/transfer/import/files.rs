//! Imports a site's files: first as they are, and then with what each page needs to go on working.

use std::collections::{BTreeMap, BTreeSet};

use super::jekyll::Jekyll;
use super::left_out::LeftOut;
use super::old_site::OldSite;
use super::source_files::{LinkTarget, SourceFile, SourceFiles};
use super::tools::Tool;
use super::unpublished::Unpublished;
use super::{ImportRun, Line, Outcome, Report};
use crate::editing::{EditError, Result};
use crate::live::Snapshot;
use crate::site::{
    FileChanges, FileEntry, FileMode, Format, Restrictions, SitePath, can_be_served,
};
use crate::store::{BACKUP_MANIFEST, BlobBatch, IgnoreRules, Repo, StoreError};
use crate::urls;

/// For each imported file's path in the site, the name that it had in the source.
pub type Names = BTreeMap<SitePath, String>;

/// For each imported page that takes the URL of an existing page, the file of that page.
type Replaced = BTreeMap<SitePath, SitePath>;

/// Why one file is not imported. The import goes on without it.
struct Rejection {
    outcome: Outcome,
    reason: String,
}

impl Rejection {
    fn failed(reason: impl Into<String>) -> Self {
        Self { outcome: Outcome::Failed, reason: reason.into() }
    }

    fn left_out(reason: &str) -> Self {
        Self { outcome: Outcome::LeftOut, reason: reason.into() }
    }

    fn line(&self, name: &str) -> Line {
        Line::new(name, self.outcome, Some(self.reason.clone()))
    }
}

impl ImportRun<'_> {
    /// Works out the changes that bring in a folder or a zip.
    pub(super) fn import_files(&self, mut source: SourceFiles) -> Result<(FileChanges, Report)> {
        let files = std::mem::take(&mut source.files);
        if files.iter().any(|file| file.name.rsplit('/').next() == Some(BACKUP_MANIFEST)) {
            return Err(EditError::Invalid(
                "it holds a Pleach backup, with accounts that must not be published: bring that \
                 back with `pleach restore`"
                    .into(),
            ));
        }
        let timezone = self.start.site.settings().timezone.clone();
        let old = OldSite::new(&files, &mut source, self.authorizer.now, timezone);
        let tool = Tool::detect(&old)?;
        let unpublished = tool.unpublished(&old)?;
        let mut report = initial_report(&source, &tool, &unpublished);

        let (mut changes, names) =
            self.store_files(&files, &mut source, &tool, &unpublished, &mut report)?;
        if names.is_empty() && report.count(Outcome::Failed) == 0 {
            return Err(nothing_to_import(&report));
        }

        // A file that git would have to store may be a guard, so it stops the whole import.
        self.repo.convert_sent(self.start.revision.tree, &mut changes)?;

        let replaced = self.replaced_pages(&names);
        changes.extend(replaced.values().map(|old| (old.clone(), None)));
        if let Some(path) = self.repo.collision(self.start.revision.tree, &changes)? {
            return Err(EditError::Invalid(format!(
                "{path} would make one name both a file and a folder"
            )));
        }

        let as_stored = self.with_changes(&changes)?;
        changes.extend(self.adapt(&as_stored, &names, &tool, &unpublished, &mut report)?);

        // Pages with errors are taken out again, and the pages that they would replace stay. So is
        // whatever should be hidden and is not, until taking files out uncovers nothing more.
        let mut after = self.with_changes(&changes)?;
        let mut rejected = self.broken_pages(&after, &names);
        let mut taken_out = 0;
        loop {
            self.reject_exposed(&after, &names, &unpublished, &mut rejected);
            if rejected.len() == taken_out {
                break;
            }
            taken_out = rejected.len();
            changes.retain(|path, _| !rejected.contains_key(&path.owning_page()));
            for (path, old) in &replaced {
                if rejected.contains_key(path) {
                    changes.remove(old);
                }
            }
            after = self.with_changes(&changes)?;
        }

        let changes = self.repo.diff(self.start.revision.tree, after.revision.tree)?;
        let changed_pages: BTreeSet<_> = changes.keys().map(SitePath::owning_page).collect();
        for (path, name) in &names {
            let line = if let Some(rejection) = rejected.get(&path.owning_page()) {
                rejection.line(name)
            } else if changed_pages.contains(path) || changes.contains_key(path) {
                let line = self.line_for_change(path, name, replaced.get(path), &after)?;
                let hiding = self.hiding_note(path, name, &after, &unpublished);
                let note = line.note.into_iter().chain(hiding).reduce(|a, b| format!("{a}; {b}"));
                Line { url: after.site.url_for(path), note, ..line }
            } else {
                Line { url: after.site.url_for(path), ..Line::new(name, Outcome::Unchanged, None) }
            };
            report.lines.push(line);
        }

        self.report_problems(&after, &names, &mut report);
        Ok((changes, report))
    }

    /// Stores the content of every file that can be imported, and reports the others.
    fn store_files(
        &self,
        files: &[SourceFile],
        source: &mut SourceFiles,
        tool: &Tool,
        unpublished: &Unpublished,
        report: &mut Report,
    ) -> Result<(FileChanges, Names)> {
        let mut changes = FileChanges::new();
        let mut names = Names::new();
        let mut left_out = LeftOut::default();
        let mut batch = self.repo.batch();
        let mut ignore_rules = self.context.repo().ignore_rules()?;

        self.progress.begin("Reading", files.len());
        for file in files {
            self.progress.step();
            let Some(target) = tool.target(&file.name, &self.options.into) else {
                left_out.not_content(&file.name);
                continue;
            };

            let path = SitePath::new(&target);
            if let Some(reason) = unpublished.reason_to_leave_out(&file.name) {
                let is_in_site = path.is_ok_and(|it| self.start.site.files().contains_key(&it));
                left_out.unpublished(&file.name, reason, is_in_site);
                continue;
            }

            let rejection = match path {
                Err(invalid) => Rejection::failed(invalid.to_string()),
                Ok(path)
                    if let Some(rejection) =
                        self.check_target(&path, &names, &mut ignore_rules)? =>
                {
                    rejection
                }
                Ok(path) => match self.store_file(file, &path, source, tool, &mut batch)? {
                    Err(rejection) => rejection,
                    Ok(entry) => {
                        changes.insert(path.clone(), Some(entry));
                        names.insert(path, file.name.clone());
                        continue;
                    }
                },
            };
            report.lines.push(rejection.line(&file.name));
        }
        batch.finish()?;

        left_out.report(names.values(), report);
        Ok((changes, names))
    }

    /// Says why no file can be imported to `path`, if there is a reason. A path that the actor may
    /// not write fails the whole import.
    fn check_target(
        &self,
        path: &SitePath,
        names: &Names,
        ignore_rules: &mut IgnoreRules<'_>,
    ) -> Result<Option<Rejection>> {
        let rejection = if ignore_rules.has_file(path)? {
            Rejection::left_out("git ignores it")
        } else if !path.in_content().is_none_or(can_be_served) {
            Rejection::left_out("a file of such a name is never served")
        } else if let Some(guard) = self.guard_at(path) {
            Rejection::failed(format!(
                "it would take the place of {guard}, which is not public: delete that first"
            ))
        } else if let Some(other) = names.get(path) {
            Rejection::failed(format!("{other} has the same place"))
        } else {
            self.authorizer.may_touch(path, false)?;
            return Ok(None);
        };
        Ok(Some(rejection))
    }

    /// Stores one file's content. The outer error ends the import, and the inner one concerns only
    /// this file.
    fn store_file(
        &self,
        file: &SourceFile,
        path: &SitePath,
        source: &mut SourceFiles,
        tool: &Tool,
        batch: &mut BlobBatch<'_>,
    ) -> Result<Result<FileEntry, Rejection>> {
        if let Some(link) = &file.link {
            let Some(target) = self.relative_target(link, path, tool) else {
                return Ok(Err(Rejection::left_out("it is a link to something outside the site")));
            };
            return Ok(Ok(FileEntry { id: batch.add(target.as_bytes())?, mode: FileMode::Link }));
        }

        if file.size > Repo::STREAM_ABOVE {
            let id = match source.open(file) {
                Ok(mut content) => self.repo.write_stream(&mut content, file.size)?,
                Err(error) => return Ok(Err(Rejection::failed(error.to_string()))),
            };
            let entry = id.map(FileEntry::plain);
            return Ok(entry.ok_or_else(|| Rejection::failed("it changed while it was read")));
        }

        let served = match (source.read(file, u64::MAX), tool) {
            (Ok(bytes), Tool::Jekyll(_)) => Jekyll::as_served(&file.name, bytes),
            (Ok(bytes), _) => Some(bytes),
            (Err(error), _) => return Ok(Err(Rejection::failed(error.to_string()))),
        };
        let Some(bytes) = served else {
            return Ok(Err(Rejection::left_out("it is a template that only Jekyll can fill in")));
        };
        match batch.add(&bytes) {
            Err(StoreError::Lfs(error)) => Ok(Err(Rejection::failed(error.to_string()))),
            added => Ok(Ok(FileEntry::plain(added?))),
        }
    }

    /// What a symbolic link at `path` must say to reach its imported target. `None` if the target
    /// does not end up in `content/`.
    fn relative_target(&self, link: &LinkTarget, path: &SitePath, tool: &Tool) -> Option<String> {
        let LinkTarget::Inside(name) = link else { return None };
        let target = tool.target(name, &self.options.into)?;
        let in_content = target.strip_prefix("content/")?.trim_end_matches('/');
        Some("../".repeat(path.ancestors().count() - 1) + in_content)
    }

    /// Finds another file that has the URL of `path` and hides itself, and the pages below it, from
    /// visitors. Replacing it would make them public.
    fn guard_at(&self, path: &SitePath) -> Option<&SitePath> {
        if path.format() == Some(Format::Text) {
            return None;
        }
        let page = self.start.site.node_of(path)?.page()?;
        let is_guard = page.attributes.guard() || page.is_unreadable();
        (is_guard && page.path != *path).then_some(&page.path)
    }

    /// Finds the existing pages whose URLs the imported ones take. One that the actor may not
    /// delete is left where it is.
    fn replaced_pages(&self, names: &Names) -> Replaced {
        let mut replaced = Replaced::new();
        for path in names.keys() {
            if path.format() != Some(Format::Text)
                && let Some(node) = self.start.site.node_of(path)
                && !node.is_through_link()
                && let Some(old) = node.page()
                && !names.contains_key(&old.path)
                && self.authorizer.may_touch(&old.path, true).is_ok()
            {
                replaced.insert(path.clone(), old.path.clone());
            }
        }
        replaced
    }

    /// Finds the imported pages that have errors. Such a page may have been a draft, so the rest of
    /// its bundle is rejected with it.
    fn broken_pages(&self, after: &Snapshot, names: &Names) -> BTreeMap<SitePath, Rejection> {
        let mut rejected = BTreeMap::new();
        for error in after.errors_since(self.start) {
            let page = error.path.owning_page();
            let Some(name) = names.get(&page) else { continue };
            for member in after.site.bundle(&page).paths() {
                rejected.entry(member).or_insert_with(|| Rejection {
                    outcome: Outcome::Skipped,
                    reason: format!("it goes with {name}, which failed"),
                });
            }
            let reason = format!("line {}: {}", error.line, error.message);
            rejected.insert(page, Rejection::failed(reason));
        }
        rejected
    }

    /// Adds to `rejected` the files that the old site hid and this one would show, such as an asset
    /// with no hidden page above it, or a page whose attributes could not be edited.
    fn reject_exposed(
        &self,
        after: &Snapshot,
        names: &Names,
        unpublished: &Unpublished,
        rejected: &mut BTreeMap<SitePath, Rejection>,
    ) {
        for (path, name) in names {
            let Some(reason) = unpublished.reason_to_hide(name) else { continue };
            let is_settled = rejected.contains_key(path) || path.owning_page() != *path;
            if is_settled || !after.site.restrictions_at(path).is_live(self.authorizer.now) {
                continue;
            }

            // What the page guards in some other way, as by its zones, must not stay without it.
            if after.site.page_in(path).is_some_and(|page| page.attributes.guard()) {
                for member in after.site.bundle(path).paths() {
                    let reason = format!("it goes with {name}, which cannot be hidden");
                    rejected.entry(member).or_insert_with(|| Rejection::left_out(&reason));
                }
            }
            let reason = format!("{reason}, and nothing would hide it here");
            rejected.insert(path.clone(), Rejection::left_out(&reason));
        }
    }

    /// Says why visitors cannot see an imported file, if it is a draft or outside its schedule.
    fn hiding_note(
        &self,
        path: &SitePath,
        name: &str,
        after: &Snapshot,
        unpublished: &Unpublished,
    ) -> Option<String> {
        path.in_content()?;
        let is_live = after.site.restrictions_at(path).is_live(self.authorizer.now);
        let reason = unpublished.reason_to_hide(name);
        let reason =
            reason.unwrap_or("it, or a page above it, is disabled or outside its schedule");
        (!is_live).then(|| format!("hidden: {reason}"))
    }

    /// The report's line for a file that is added or updated.
    fn line_for_change(
        &self,
        path: &SitePath,
        name: &str,
        replaced: Option<&SitePath>,
        after: &Snapshot,
    ) -> Result<Line> {
        let is_public =
            |snapshot: &Snapshot| snapshot.site.restrictions_at(path) == Restrictions::default();
        let becomes_public =
            self.start.site.page_in(path).is_some() && !is_public(self.start) && is_public(after);
        let note = match replaced {
            Some(old) => Some(format!("it replaces {old}")),
            None if becomes_public => Some("it was not public, and now is".to_owned()),
            None => None,
        };

        let existed = note.is_some() || self.repo.entry(self.start.revision.tree, path)?.is_some();
        Ok(Line::new(name, if existed { Outcome::Updated } else { Outcome::Added }, note))
    }

    /// Reports the problems in the imported files, with those that only rendering finds.
    fn report_problems(&self, after: &Snapshot, names: &Names, report: &mut Report) {
        self.progress.begin("Checking links", 0);
        let problems = after.problems().filter(|problem| names.contains_key(&problem.path));
        report.problems.extend(problems.cloned());

        let pages: Vec<_> = names.keys().filter_map(|path| after.site.served(path)).collect();
        let previewer = self.authorizer.clone().with_preview(after.site.clone());
        report.problems.extend(after.inspect_pages(self.repo, &previewer, &pages));
    }
}

/// The error for an import that brings in no file. No report is shown then, so it gives a reason.
fn nothing_to_import(report: &Report) -> EditError {
    // A dotfile is never served, so its reason says nothing about the pages.
    let telling = report.lines.iter().find(|line| !line.name.starts_with('.'));
    EditError::Invalid(match telling {
        Some(Line { name, note: Some(reason), .. }) => {
            format!("there are no pages or files in it that can come in, such as {name}: {reason}")
        }
        _ => "there are no pages or files in it".into(),
    })
}

/// A report with what is known before any file is stored.
fn initial_report(source: &SourceFiles, tool: &Tool, unpublished: &Unpublished) -> Report {
    let mut report = Report { source: tool.description(), ..Report::default() };
    if let Some(wrapper) = &source.wrapper {
        let note =
            format!("All of the zip is in {wrapper}, which is taken for the top of the site.");
        report.notes.push(note);
    }
    if matches!(tool, Tool::Hugo(_) | Tool::Zola(_)) {
        let tags = urls::TAGS.url();
        report
            .notes
            .push(format!("Its lists of tags and its feed are now at {tags} and /feed.xml."));
    }
    report.notes.extend(unpublished.notes.iter().cloned());
    for file in &source.unusable {
        report.lines.push(Line::new(&file.name, Outcome::Failed, Some(file.reason.clone())));
    }
    report
}
