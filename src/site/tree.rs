//! The site as a whole, and how it follows changed files.

use std::collections::BTreeSet;
use std::sync::Arc;

use imbl::OrdMap;
use jiff::Timestamp;
use rayon::prelude::*;

use super::folder::{Asset, Entry, Folder};
use super::{Blobs, FileChanges, FileEntry, FileMode, Format, Page, Problem, Settings, SitePath};
use super::{names, url};

const MAX_LINK_BYTES: u64 = 4096;

/// An immutable site. Cloning is cheap, and so is [`Site::with_changes`]: each item in the tree
/// depends on its own file alone, and what spans files is resolved on lookup.
#[derive(Clone, Default)]
pub struct Site {
    pub(super) settings: Arc<Settings>,
    pub(super) root: Arc<Folder>,
    files: OrdMap<SitePath, FileEntry>,
    outline: u64,
}

impl Site {
    pub fn with_changes(
        &self,
        changes: &FileChanges,
        settings: Arc<Settings>,
        blobs: &dyn Blobs,
    ) -> Self {
        let mut site = Self { settings, ..self.clone() };
        let mut stale = BTreeSet::new();
        for (path, entry) in changes.iter().filter(|(path, _)| path.in_content().is_some()) {
            match entry {
                Some(entry) => site.files.insert(path.clone(), *entry),
                None => site.files.remove(path),
            };
            stale.insert(path.described_page().unwrap_or_else(|| path.clone()));
        }
        if site.settings.timezone != self.settings.timezone {
            stale.extend(site.files.keys().cloned());
        }
        let items: Vec<_> = stale.par_iter().map(|path| (path, site.read(path, blobs))).collect();
        let mut outline_moved = site.settings != self.settings;
        let root = Arc::make_mut(&mut site.root);
        for (path, item) in items {
            let new = if let Some(Entry::Page(page)) = &item { Some(page.clone()) } else { None };
            let old = root.put(&url::nfc(path.in_content().unwrap_or_default()), path, item);
            outline_moved |= match (old, new) {
                (Some(old), Some(new)) => !old.same_from_outside(&new),
                (old, new) => old.is_some() || new.is_some(),
            };
        }
        site.outline += u64::from(outline_moved);
        site
    }

    fn read(&self, path: &SitePath, blobs: &dyn Blobs) -> Option<Entry> {
        let entry = self.files.get(path)?;
        if !names::can_be_served(path.in_content()?) || path.described_page().is_some() {
            return None;
        }
        let link = match entry.mode {
            FileMode::Plain | FileMode::Executable => None,
            FileMode::Submodule => return None,
            FileMode::Link => {
                let target = blobs.read(entry.id, MAX_LINK_BYTES).ok()?;
                Some(path.follow_link(str::from_utf8(&target).ok()?)?)
            }
        };
        let page = Format::split(path.name()).and_then(|(_, format)| {
            let page = Page::unread(path, entry.id, format);
            match &link {
                Some(_) => (format != Format::Text).then(|| Page { link: link.clone(), ..page }),
                None => {
                    let described = self.attribute_file(path).map(|(path, entry)| (path, entry.id));
                    Page::read(page, described, blobs, &self.settings.timezone)
                }
            }
        });
        Some(match page {
            Some(page) => Entry::Page(page.into()),
            None => Entry::Asset(Asset { path: path.clone(), blob: entry.id, link }),
        })
    }

    /// The attribute file of the page at `path`, whatever the case of its extension.
    pub fn attribute_file(&self, page: &SitePath) -> Option<(&SitePath, &FileEntry)> {
        let first = SitePath::new(&format!("{page}.TOML")).ok()?;
        let mut near = self.files.range(first..=page.attribute_file()?);
        near.find(|(path, _)| path.described_page().as_ref() == Some(page))
    }

    pub fn settings(&self) -> &Arc<Settings> {
        &self.settings
    }

    /// Every file in `content/`, served or not.
    pub fn files(&self) -> &OrdMap<SitePath, FileEntry> {
        &self.files
    }

    pub fn page_count(&self) -> usize {
        self.root.summary().pages
    }

    pub fn problems(&self) -> &[Problem] {
        &self.root.summary().problems
    }

    /// Counts the updates that changed more than pages' bodies. While it stands still, no page
    /// has any reason to look different, unless its own file changed.
    pub fn outline(&self) -> u64 {
        self.outline
    }

    /// How many scheduled moments have passed. The clock changes the site only when this moves.
    pub fn schedule_position(&self, now: Timestamp) -> usize {
        self.root.summary().schedule.partition_point(|moment| *moment <= now)
    }
}
