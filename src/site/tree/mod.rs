//! The site as a whole, and how it follows changed files.

pub mod bundle;
pub mod cursor;
pub mod family;
pub mod folder;
pub mod lookup;
pub mod node;
pub mod page;
pub mod rating;
pub mod relations;
pub mod restrictions;

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, OnceLock};

use imbl::OrdMap;
use jiff::Timestamp;
use rayon::prelude::*;

use self::folder::{Asset, Entry, Folder, Name};
use self::relations::Links;
use super::path::names;
use super::routing::claims::Claims;
use super::{
    Blobs, FileChanges, FileEntry, FileMode, Format, Item, Page, Problem, Rating, Settings,
    SitePath, url,
};

const MAX_LINK_BYTES: u64 = 4096;

/// An immutable site. Cloning is cheap, and so is [`Site::with_changes`]: each item in the tree
/// depends on its own file alone, and what spans files is resolved on lookup.
#[derive(Clone, Default)]
pub struct Site {
    pub(super) settings: Arc<Settings>,
    pub(super) root: Arc<Folder>,
    files: OrdMap<SitePath, FileEntry>,
    outline: u64,
    /// Shared by all versions with one outline.
    across: Arc<(OnceLock<Claims>, OnceLock<Links>, Orders)>,
}

/// The places below a place, in order, for all languages or for one.
type Orders = parking_lot::Mutex<HashMap<(String, Option<String>), Arc<[Name]>>>;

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
        let (new, old) = (&site.settings, &self.settings);
        if (&new.timezone, &new.languages, &new.defaults)
            != (&old.timezone, &old.languages, &old.defaults)
        {
            site.root = Arc::default();
            stale.extend(site.files.keys().cloned());
        }
        let items: Vec<_> = stale.par_iter().map(|path| (path, site.read(path, blobs))).collect();
        let mut outline_moved = site.settings != self.settings;
        for (path, item) in items {
            let was_link = self.files.get(path).is_some_and(|entry| entry.mode == FileMode::Link);
            outline_moved |= site.put(path, item) || was_link;
        }
        if outline_moved {
            (site.outline, site.across) = (site.outline + 1, Arc::default());
        }
        site
    }

    /// True if that could change how other pages look.
    fn put(&mut self, path: &SitePath, mut item: Option<Entry>) -> bool {
        let rated = path.rated_page();
        let filed_as = rated.as_ref().unwrap_or(path);
        let translated = self.translated_path(filed_as);
        let new = if let Some(Entry::Page(page)) = &item { Some(page.clone()) } else { None };
        // A text file with a language in its name is an asset where it is, or else a translation.
        let asset = item.take_if(|item| translated.is_none() || matches!(item, Entry::Asset(_)));
        let is_link = matches!(&asset, Some(Entry::Asset(asset)) if asset.link.is_some());
        let root = Arc::make_mut(&mut self.root);
        let old = root.put(&url::nfc(filed_as.in_content().unwrap_or_default()), path, asset);
        match (translated.map_or(old, |translated| root.put(&translated, path, item)), new) {
            (Some(old), Some(new)) => !old.same_from_outside(&new),
            (old, new) => old.is_some() || new.is_some() || rated.is_some() || is_link,
        }
    }

    fn read(&self, path: &SitePath, blobs: &dyn Blobs) -> Option<Entry> {
        let entry = self.files.get(path)?;
        if !names::can_be_served(path.in_content()?) || path.described_page().is_some() {
            return None;
        }
        if path.rated_page().is_some() {
            let read = || Rating::read(path, entry.id, blobs, &self.settings.timezone);
            return entry.is_regular().then(|| Entry::Rating(read()));
        }
        let link = match entry.mode {
            FileMode::Plain | FileMode::Executable => None,
            FileMode::Submodule => return None,
            FileMode::Link => {
                let target = blobs.read(entry.id, MAX_LINK_BYTES).ok()?;
                Some(path.follow_link(str::from_utf8(&target).ok()?)?)
            }
        };
        let page = path.format().and_then(|format| {
            let page = Page::unread(path, entry.id, format);
            match &link {
                Some(_) => (format != Format::Text).then(|| Page { link: link.clone(), ..page }),
                None => {
                    let described = self.attribute_file(path).map(|(path, entry)| (path, entry.id));
                    let attributes = self.settings.defaults_for(Item::File(path));
                    Page::read(
                        Page { attributes, ..page },
                        described,
                        blobs,
                        &self.settings.timezone,
                    )
                }
            }
        });
        Some(match page {
            Some(page) => Entry::Page(self.as_its_name_says(page).into()),
            None => Entry::Asset(Asset { path: path.clone(), blob: entry.id, link }),
        })
    }

    fn as_its_name_says(&self, mut page: Page) -> Page {
        let languages = &self.settings.languages;
        let suffix =
            Format::split(page.path.name()).and_then(|(stem, _)| languages.split_stem(stem));
        if let Some((_, lang)) = suffix {
            let own =
                page.attributes.lang.take().filter(|own| languages.closest(own) == Some(lang));
            (page.attributes.lang, page.is_translation) = (own.or(Some(lang.into())), true);
        }
        // A language's folder keeps its name.
        let is_top = |place: String| languages.original(&place).is_empty();
        page.attributes.placement.slug.take_if(|_| self.place_of(&page.path).is_some_and(is_top));
        page
    }

    pub(super) fn claims(&self) -> &Claims {
        self.across.0.get_or_init(|| Claims::of(self))
    }

    pub(super) fn orders(&self) -> &Orders {
        &self.across.2
    }

    pub(super) fn links(&self) -> &Links {
        self.across.1.get_or_init(|| Links::of(self))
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

    pub fn problems(&self) -> impl Iterator<Item = &Problem> {
        self.root
            .summary()
            .problems
            .iter()
            .chain(&self.claims().problems)
            .chain(&self.links().problems)
    }

    /// Counts the updates that changed more than pages' bodies. While it stands still, no page
    /// has any reason to look different, unless its own file changed.
    pub fn outline(&self) -> u64 {
        self.outline
    }

    pub fn next_scheduled(&self, now: Timestamp) -> Option<Timestamp> {
        self.root.summary().schedule.get(self.schedule_position(now)).copied()
    }

    /// How many scheduled moments have passed. The clock changes the site only when this moves.
    pub fn schedule_position(&self, now: Timestamp) -> usize {
        self.root.summary().schedule.partition_point(|moment| *moment <= now)
    }
}
