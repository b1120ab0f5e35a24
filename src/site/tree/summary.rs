//! Totals and problems for a folder and everything below it.

use std::collections::BTreeSet;
use std::sync::Arc;

use jiff::Timestamp;

use super::folder::Folder;
use super::source_copies::unhidden_copies;
use crate::site::settings::languages::is_language_tag;
use crate::site::{Page, Problem, SitePath};

/// What a folder and everything below it add up to. Each folder caches its own, so after a change
/// only the folders above the changed file are summed again.
#[derive(Default)]
pub struct Summary {
    pub pages: usize,
    pub problems: Vec<Problem>,
    /// The moments at which a page appears or expires, in order.
    pub schedule: Vec<Timestamp>,
    /// The pages whose attributes have an effect outside their folder, or that may have to give way
    /// to a page outside it.
    pub claimants: Vec<Arc<Page>>,
    /// The languages that pages say they are in.
    pub langs: BTreeSet<String>,
    pub has_slugs: bool,
}

impl Summary {
    pub(super) fn of(folder: &Folder) -> Self {
        let slugs = folder.slugs();
        let mut summary = Self {
            problems: slugs.problems.clone(),
            has_slugs: !slugs.is_empty(),
            ..Self::default()
        };

        summary.problems.extend(folder.source_copies.values().cloned());
        summary.problems.extend(unhidden_copies(folder));
        for rating in folder.ratings.values().flat_map(|ratings| ratings.values()) {
            if let Err(problem) = &**rating {
                summary.problems.push(problem.clone());
            }
        }
        for (stem, candidates) in &folder.pages {
            // An asset with no extension has the same URL as a page with that stem.
            let assets = folder.assets.get(stem).into_iter().flatten().map(|asset| &asset.path);
            summary.report_url_conflicts(candidates.iter().map(|page| &page.path).chain(assets));
            summary.add_page(candidates);
        }
        for candidates in folder.assets.values() {
            summary.report_url_conflicts(candidates.iter().map(|asset| &asset.path));
        }
        summary.report_misnamed_attribute_files(folder);
        summary.report_unlisted_translations(folder);

        for subfolder in folder.folders.values() {
            summary.add_subfolder(subfolder.summary());
        }
        summary.schedule.sort();
        summary.schedule.dedup();
        summary
    }

    fn add_page(&mut self, candidates: &[Arc<Page>]) {
        self.problems.extend(candidates.iter().flat_map(|page| page.problems.iter().cloned()));

        let Some(page) = candidates.first() else { return };
        let attributes = &page.attributes;
        self.pages += 1;
        self.schedule.extend(attributes.publish_at);
        self.schedule.extend(attributes.expire_at);
        if attributes.reach_far() || page.path.has_alternative_extension() {
            self.claimants.push(page.clone());
        }
        if let Some(lang) = &attributes.lang
            && !self.langs.contains(lang)
        {
            self.langs.insert(lang.clone());
        }
    }

    fn add_subfolder(&mut self, subfolder: &Self) {
        self.pages += subfolder.pages;
        self.problems.extend_from_slice(&subfolder.problems);
        self.schedule.extend_from_slice(&subfolder.schedule);
        self.claimants.extend_from_slice(&subfolder.claimants);
        self.langs.extend(subfolder.langs.iter().cloned());
        self.has_slugs |= subfolder.has_slugs;
    }

    /// Warns about each of the files that share a URL, except the first, which is served.
    fn report_url_conflicts<'a>(&mut self, mut files: impl Iterator<Item = &'a SitePath>) {
        let Some(winner) = files.next() else { return };
        for loser in files {
            let message = format!("{winner} has the same URL, and is served instead");
            self.problems.push(Problem::warning(loser, 1, message));
        }
    }

    /// Warns about `a.toml` beside `a.md`, and `a.pdf.toml` beside `a.pdf`. Their author may
    /// believe that they hide the other file, but they are only assets.
    fn report_misnamed_attribute_files(&mut self, folder: &Folder) {
        for (name, candidates) in &folder.assets {
            let Some(described) = name.strip_suffix(".toml") else { continue };
            let Some(asset) = candidates.first() else { continue };

            let advice = if let Some(page) = folder.candidates(described).first() {
                // One that has a guard in it hides the page, and has an error of its own.
                if page.problems.iter().any(|problem| problem.path == asset.path) {
                    continue;
                }
                format!("for attributes, name it {}.toml", page.path.name())
            } else if folder.assets.contains_key(described) {
                format!("{described} can have no attributes: put it in the folder of a page")
            } else {
                continue;
            };
            let message = format!("this is served as a plain file, and hides nothing: {advice}");
            self.problems.push(Problem::warning(&asset.path, 1, message));
        }
    }

    /// Warns about a public `a.de.md` beside a hidden `a.md` when `de` is not one of the site's
    /// languages. It is then no translation, so it does not share the restrictions of `a.md`.
    fn report_unlisted_translations(&mut self, folder: &Folder) {
        for (stem, candidates) in &folder.pages {
            if let Some((original_stem, tag)) = stem.rsplit_once('.')
                && is_language_tag(tag)
                && let Some(original) = folder.candidates(original_stem).first()
                && let Some(page) = candidates.first()
                && original.attributes.guard()
                && !page.attributes.guard()
            {
                let message = format!(
                    "`{tag}` is not in the site's `languages`, so this is a page of its own, and \
                     is not hidden as {} is",
                    original.path.name()
                );
                self.problems.push(Problem::warning(&page.path, 1, message));
            }
        }
    }
}
