//! Makes the next version of a site from the files that changed.

use std::collections::BTreeSet;
use std::sync::Arc;

use rayon::prelude::*;

use super::folder::{Asset, Entry};
use super::indexes::Indexes;
use crate::site::path::names;
use crate::site::{
    BlobId, Blobs, FileChanges, FileMode, Format, Item, Page, Rating, Settings, Site, SitePath, url,
};

const MAX_SYMLINK_BYTES: u64 = 4096;

impl Site {
    /// Returns this site with `changes` applied and with new `settings`.
    ///
    /// Only the changed files are read, unless a changed setting affects how every page is read.
    /// Changes outside `content/` are ignored.
    pub fn with_changes(
        &self,
        changes: &FileChanges,
        settings: Arc<Settings>,
        blobs: &dyn Blobs,
    ) -> Self {
        let indexes = Indexes::after(self, changes);
        let mut site = Self { settings, indexes, ..self.clone() };

        let mut stale = BTreeSet::new();
        for (path, file) in changes.iter().filter(|(path, _)| path.in_content().is_some()) {
            match file {
                Some(file) => site.files.insert(path.clone(), *file),
                None => site.files.remove(path),
            };
            // An attribute file is read as part of its page.
            stale.insert(path.described_page().unwrap_or_else(|| path.clone()));
        }
        // Whether `a.md.txt` is a copy depends on whether `a.md` is there. In the first version of
        // a site, every file is stale already.
        if !self.files.is_empty() {
            let came_or_went = changes
                .keys()
                .filter(|path| self.files.contains_key(*path) != site.files.contains_key(*path));
            for path in came_or_went {
                let page = path.described_page().unwrap_or_else(|| path.clone());
                if page.format().is_some() {
                    stale.extend(site.files_with_prefix(page.as_str()).cloned());
                }
            }
            stale.extend(changes.keys().flat_map(|path| site.pages_named_like(path)));
        }
        if !reads_pages_alike(&self.settings, &site.settings) {
            site.root = Arc::default();
            stale.extend(site.files.keys().cloned());
        }

        let entries: Vec<_> =
            stale.par_iter().map(|path| (path, site.read_entry(path, blobs))).collect();

        let mut outline_changed = site.settings != self.settings;
        for (path, entry) in entries {
            let was_symlink = self.files.get(path).is_some_and(|file| file.mode == FileMode::Link);
            outline_changed |= site.put_entry(path, entry) || was_symlink;
        }
        if outline_changed {
            site.outline_version += 1;
            site.outline_cache = Arc::default();
        }
        site
    }

    /// Returns this site as it is if `names` are the components that treat all readers alike. A
    /// title may come from inside those, so a change reads the pages that call components again.
    pub fn with_impartial_components(
        &self,
        names: &Arc<BTreeSet<String>>,
        blobs: &dyn Blobs,
    ) -> Self {
        if *names == self.impartial_components {
            return self.clone();
        }

        let callers = self.pages().into_iter().filter(|page| page.impartial_components.is_some());
        let files: FileChanges =
            callers.map(|page| (page.path.clone(), self.files.get(&page.path).copied())).collect();
        let site = Self { impartial_components: names.clone(), ..self.clone() };
        site.with_changes(&files, self.settings.clone(), blobs)
    }

    /// Replaces what the tree holds for the file at `path`. Returns whether that changes the
    /// outline, and so could change how other pages look.
    fn put_entry(&mut self, path: &SitePath, entry: Option<Entry>) -> bool {
        let rated_page = path.rated_page();
        let filed_as = rated_page.as_ref().unwrap_or(path);
        let own_path = url::nfc(filed_as.in_content().unwrap_or_default());
        let translated_path = self.translated_path(filed_as);

        let is_asset = matches!(&entry, Some(Entry::Asset(_) | Entry::SourceCopy(_)));
        let is_symlink = matches!(&entry, Some(Entry::Asset(asset)) if asset.link.is_some());
        let new_page = match &entry {
            Some(Entry::Page(page)) => Some(page.clone()),
            _ => None,
        };

        let root = Arc::make_mut(&mut self.root);
        // `a.fr.txt` is an asset under that name, or, if it has attributes, the page `fr/a`. An
        // edit can turn one into the other, so the position that it does not take is cleared.
        let old_page = match translated_path {
            None => root.put(&own_path, path, entry),
            Some(translated_path) if is_asset => {
                root.put(&own_path, path, entry);
                root.put(&translated_path, path, None)
            }
            Some(translated_path) => {
                root.put(&own_path, path, None);
                root.put(&translated_path, path, entry)
            }
        };

        match (old_page, new_page) {
            (Some(old), Some(new)) => !old.differs_only_in_body(&new),
            (None, None) => rated_page.is_some() || is_symlink,
            _ => true,
        }
    }

    /// Reads the file at `path`. Returns `None` if it is gone, or has no entry of its own.
    fn read_entry(&self, path: &SitePath, blobs: &dyn Blobs) -> Option<Entry> {
        let file = self.files.get(path)?;
        if path.described_page().is_some() {
            return None;
        }
        if file.is_regular()
            && let Some(warning) = self.source_copy_at(path, file.id, blobs)
        {
            return Some(Entry::SourceCopy(warning));
        }
        if !names::can_be_served(path.in_content()?) {
            return None;
        }
        if path.rated_page().is_some() {
            let read = || Rating::read(path, file.id, blobs, &self.settings.timezone);
            return file.is_regular().then(|| Entry::Rating(read()));
        }

        let link = match file.mode {
            FileMode::Plain | FileMode::Executable => None,
            FileMode::Link => Some(read_symlink(path, file.id, blobs)?),
            FileMode::Submodule => return None,
        };
        Some(match self.read_page(path, file.id, link.as_ref(), blobs) {
            Some(page) => Entry::Page(self.with_language_from_path(page).into()),
            None => Entry::Asset(Asset { path: path.clone(), blob: file.id, link }),
        })
    }

    /// Returns `None` if the file is an asset. `link` is its target, if it is a symbolic link.
    fn read_page(
        &self,
        path: &SitePath,
        blob: BlobId,
        link: Option<&SitePath>,
        blobs: &dyn Blobs,
    ) -> Option<Page> {
        let format = path.format()?;
        let mut page = Page::unread(path, blob, format);
        if let Some(target) = link {
            page.link = Some(target.clone());
            // A text file is a page only if it has attributes, and a symbolic link has none.
            return (format != Format::Text).then_some(page);
        }

        page.attributes = self.settings.defaults_for(Item::File(path));
        page.impartial_components = Some(self.impartial_components.clone());
        let attribute_file = self.attribute_file(path).map(|(path, file)| (path, file.id));
        let page = Page::read(page, attribute_file, blobs, &self.settings.timezone)?;
        Some(self.with_misnamed_guards(page, blobs))
    }

    /// Lets the language in a page's path overrule its attributes.
    fn with_language_from_path(&self, mut page: Page) -> Page {
        let languages = &self.settings.languages;

        let stem = Format::split(page.path.name()).map(|(stem, _)| stem);
        if let Some((_, lang)) = stem.and_then(|stem| languages.split_stem(stem)) {
            // `a.fr.md` may say that it is in `fr-CA`, but not that it is in `de`.
            let declared = page.attributes.lang.as_deref();
            if declared.is_none_or(|declared| languages.closest(declared) != Some(lang)) {
                page.attributes.lang = Some(lang.into());
            }
            page.is_translation = true;
        }

        // The root has no name for a slug to replace, and a language's folder must keep its name.
        if page.attributes.placement.slug.is_some()
            && let Some(tree_path) = self.tree_path_of(&page.path)
            && tree_path.as_path().without_language(languages).is_root()
        {
            page.attributes.placement.slug = None;
        }
        page
    }
}

/// Whether a file gives the same entry under both settings.
fn reads_pages_alike(old: &Settings, new: &Settings) -> bool {
    old.timezone == new.timezone && old.languages == new.languages && old.defaults == new.defaults
}

/// Where the symbolic link at `path` leads, unless that is outside the site.
fn read_symlink(path: &SitePath, blob: BlobId, blobs: &dyn Blobs) -> Option<SitePath> {
    match blobs.read(blob, MAX_SYMLINK_BYTES) {
        Ok(target) => path.follow_link(str::from_utf8(&target).ok()?),
        // One bad file must not take the site down, and a link that leads nowhere shows nothing.
        Err(error) => {
            tracing::warn!("the symbolic link {path} is not served: {error}");
            None
        }
    }
}
