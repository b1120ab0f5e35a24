//! Brings in files: first as they are, and then with what each page needs to go on working.

use std::collections::{BTreeMap, BTreeSet};

use super::bundle::{Bundle, Item};
use super::jekyll::Jekyll;
use super::tools::Tool;
use super::{ImportRun, Line, Outcome, Report};
use crate::editing::{EditError, Result};
use crate::live::Snapshot;
use crate::site::{
    FileChanges, FileEntry, FileMode, Format, Restrictions, SitePath, can_be_served,
};
use crate::store::{BACKUP_MANIFEST, BlobBatch, Repo};

/// The name that each file had.
pub type Names = BTreeMap<SitePath, String>;

impl ImportRun<'_> {
    pub(super) fn files(&self, mut bundle: Bundle) -> Result<(FileChanges, Report)> {
        let items = std::mem::take(&mut bundle.items);
        if items.iter().any(|item| item.name.rsplit('/').next() == Some(BACKUP_MANIFEST)) {
            return Err(EditError::Invalid(
                "it holds a Pleach backup, with accounts that must not be published: bring that \
                 back with `pleach restore`"
                    .into(),
            ));
        }
        let tool = Tool::of(&items, &mut bundle);
        let mut report = Report { source: tool.words(), ..Report::default() };
        report.notes.extend(bundle.unwrapped.iter().map(|top| {
            format!("All of the zip is in {top}, which is taken for the top of the site.")
        }));
        report.lines.extend(
            bundle
                .unusable
                .drain(..)
                .map(|(name, why)| Line::new(&name, Outcome::Failed, Some(why))),
        );
        if matches!(tool, Tool::Hugo(_) | Tool::Zola(_)) {
            report
                .notes
                .push("Its lists of tags and its feed are now at /_/tags and /feed.xml.".into());
        }
        let (mut changes, names) = self.store(&items, &mut bundle, &tool, &mut report)?;
        if names.is_empty() && report.count(Outcome::Failed) == 0 {
            return Err(EditError::Invalid("there are no pages or files in it".into()));
        }
        let rivals = self.rivals(&names);
        changes.extend(rivals.values().map(|rival| (rival.clone(), None)));
        if let Some(path) = self.repo.collision(self.start.revision.tree, &changes)? {
            return Err(EditError::Invalid(format!(
                "{path} would make one name both a file and a folder"
            )));
        }
        changes.extend(self.adapt(&self.with_changes(&changes)?, &names, &tool, &mut report)?);

        let mut after = self.with_changes(&changes)?;
        let failed = self.faults(&after, &names);
        if !failed.is_empty() {
            changes.retain(|path, _| !failed.contains_key(&path.subject()));
            rivals
                .iter()
                .filter(|(path, _)| failed.contains_key(*path))
                .for_each(|(_, rival)| _ = changes.remove(rival));
            after = self.with_changes(&changes)?;
        }
        let changes = self.repo.diff(self.start.revision.tree, after.revision.tree)?;
        let touched: BTreeSet<_> = changes.keys().map(SitePath::subject).collect();
        for (path, name) in &names {
            let is_open = |snapshot: &Snapshot| {
                snapshot.site.restrictions_at(path) == Restrictions::default()
            };
            let opens =
                self.start.site.page_in(path).is_some() && !is_open(self.start) && is_open(&after);
            let rival = rivals.get(path).map(|rival| format!("it replaces {rival}"));
            let rival = rival.or(opens.then(|| "it was not public, and now is".into()));
            let (outcome, note) = match failed.get(&path.subject()) {
                Some((outcome, why)) => (*outcome, Some(why.clone())),
                None if !(touched.contains(path) || changes.contains_key(path)) => {
                    (Outcome::Unchanged, None)
                }
                None if rival.is_some()
                    || self.repo.entry(self.start.revision.tree, path)?.is_some() =>
                {
                    (Outcome::Updated, rival)
                }
                None => (Outcome::Added, None),
            };
            let url = after.site.url_for(path).filter(|_| outcome > Outcome::LeftOut);
            report.lines.push(Line { url, ..Line::new(name, outcome, note) });
        }
        self.progress.begin("Checking links", 0);
        let pages: Vec<_> = names.keys().filter_map(|path| after.site.served(path)).collect();
        let previewer = self.authorizer.clone().in_preview(after.site.clone());
        report
            .problems
            .extend(after.problems().filter(|problem| names.contains_key(&problem.path)).cloned());
        report.problems.extend(after.inspect_pages(self.repo, &previewer, &pages));
        Ok((changes, report))
    }

    fn store(
        &self,
        items: &[Item],
        bundle: &mut Bundle,
        tool: &Tool,
        report: &mut Report,
    ) -> Result<(FileChanges, Names)> {
        let (mut changes, mut names, mut passed_over) =
            (FileChanges::new(), Names::new(), BTreeSet::new());
        let (mut batch, is_excluded) = (self.repo.batch(), tool.exclusions());
        self.progress.begin("Reading", items.len());
        for item in items {
            self.progress.step();
            let Some(target) = tool.target(&item.name, &self.asked.into) else {
                passed_over.extend(
                    item.name.split_inclusive('/').next().filter(|name| !name.starts_with('.')),
                );
                continue;
            };
            let (outcome, why) = match SitePath::new(&target) {
                _ if is_excluded(&item.name) => {
                    (Outcome::LeftOut, "the old site did not publish it".into())
                }
                Err(invalid) => (Outcome::Failed, invalid.to_string()),
                Ok(path) if self.context.repo().is_ignored(&path)? => {
                    (Outcome::LeftOut, "git ignores it".into())
                }
                Ok(path) if !path.in_content().is_none_or(can_be_served) => {
                    (Outcome::LeftOut, "a file of such a name is never served".into())
                }
                Ok(path) if let Some(guard) = self.guard_at(&path) => (
                    Outcome::Failed,
                    format!(
                        "it would take the place of {guard}, which is not public: delete that first"
                    ),
                ),
                Ok(path) if names.contains_key(&path) => {
                    (Outcome::Failed, format!("{} has the same place", names[&path]))
                }
                Ok(path) => {
                    self.authorizer.may_touch(&path, false)?;
                    match self.store_one(item, &path, bundle, tool, &mut batch)? {
                        Err(refusal) => refusal,
                        Ok(entry) => {
                            changes.insert(path.clone(), Some(entry));
                            names.insert(path, item.name.clone());
                            continue;
                        }
                    }
                }
            };
            report.lines.push(Line::new(&item.name, outcome, Some(why)));
        }
        batch.finish()?;
        let why = || Some("it is not content".to_owned());
        report
            .lines
            .extend(passed_over.into_iter().map(|name| Line::new(name, Outcome::LeftOut, why())));
        Ok((changes, names))
    }

    fn store_one(
        &self,
        item: &Item,
        path: &SitePath,
        bundle: &mut Bundle,
        tool: &Tool,
        batch: &mut BlobBatch<'_>,
    ) -> Result<Result<FileEntry, (Outcome, String)>> {
        if let Some(link) = &item.link {
            let target = link.as_ref().and_then(|name| tool.target(name, &self.asked.into));
            let Some(target) = target.as_ref().and_then(|target| target.strip_prefix("content/"))
            else {
                return Ok(Err((
                    Outcome::LeftOut,
                    "it is a link to something outside the site".into(),
                )));
            };
            let target = "../".repeat(path.ancestors().count() - 1) + target.trim_end_matches('/');
            return Ok(Ok(FileEntry { id: batch.add(target.as_bytes())?, mode: FileMode::Link }));
        }
        let id = if item.size > Repo::STREAM_ABOVE {
            bundle.open(item).map(|mut file| self.repo.write_stream(&mut file, item.size))
        } else {
            let served = bundle.read(item, u64::MAX).map(|bytes| match tool {
                Tool::Jekyll(_) => Jekyll::as_served(&item.name, bytes),
                _ => Some(bytes),
            });
            let Some(bytes) = served.transpose() else {
                return Ok(Err((
                    Outcome::LeftOut,
                    "it is a template that only Jekyll can fill in".into(),
                )));
            };
            bytes.map(|bytes| batch.add(&bytes).map(Some))
        };
        Ok(match id {
            Ok(id) => id?
                .map(FileEntry::plain)
                .ok_or((Outcome::Failed, "it changed while it was read".into())),
            Err(error) => Err((Outcome::Failed, error.to_string())),
        })
    }

    /// Another file with the address of `path`, that keeps itself and what is below it from visitors.
    fn guard_at(&self, path: &SitePath) -> Option<&SitePath> {
        let page = self
            .start
            .site
            .node_of(path)
            .filter(|_| path.format() != Some(Format::Text))?
            .page()?;
        let guards = page.attributes.guard() || page.is_unreadable();
        (guards && page.path != *path).then_some(&page.path)
    }

    /// The site's pages whose addresses the new ones take.
    fn rivals(&self, names: &Names) -> BTreeMap<SitePath, SitePath> {
        let rival = |path: &SitePath| {
            let node = self.start.site.node_of(path)?;
            let is_page = path.format() != Some(Format::Text) && !node.is_through_link();
            let rival = node.page().filter(|page| is_page && !names.contains_key(&page.path))?;
            self.authorizer
                .may_touch(&rival.path, true)
                .ok()
                .map(|()| (path.clone(), rival.path.clone()))
        };
        names.keys().filter_map(rival).collect()
    }

    /// A page that cannot be read may have been a draft, so what is below it stays out too.
    fn faults(&self, after: &Snapshot, names: &Names) -> BTreeMap<SitePath, (Outcome, String)> {
        let mut failed = BTreeMap::new();
        for error in after.errors_since(self.start) {
            let page = error.path.subject();
            let Some(name) = names.get(&page) else { continue };
            for below in after.site.bundle(&page).paths() {
                failed.entry(below).or_insert_with(|| {
                    (Outcome::Skipped, format!("it goes with {name}, which failed"))
                });
            }
            failed
                .insert(page, (Outcome::Failed, format!("line {}: {}", error.line, error.message)));
        }
        failed
    }
}
