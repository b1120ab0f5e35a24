//! What belongs to a page, and so goes wherever the page goes.
//!
//! With `fr` among the site's languages, the bundle of `content/a.md` is made of:
//!
//! | Part | Example |
//! | --- | --- |
//! | Sidecar files | `a.md` itself, `a.md.toml`, `a.fr.md`, `a.ratings/1.md`, `a.md.txt` |
//! | Its folder, with subpages and assets | `a/b.md`, `a/photo.jpg` |
//! | The same again in each language's folder | `fr/a.md`, `fr/a/b.md` |

mod paths;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, HashMap, HashSet};

pub use self::paths::{BundlePaths, stem};
use self::paths::{in_language_folder, replace_prefix};
use crate::site::path::names;
use crate::site::{Format, InvalidPath, Node, Site, SitePath, TreePathBuf};

/// A page, a folder or a file, with everything that is moved, copied or deleted along with it.
///
/// [`Site::bundle`] makes one. It describes that version of the site only.
pub struct Bundle<'s> {
    site: &'s Site,
    root: SitePath,
    /// The same page or folder in each language's folder, with that language.
    translations: Vec<(&'s str, SitePath)>,
}

/// Why a bundle cannot go where it was asked to.
#[derive(Debug, thiserror::Error)]
pub enum MoveError {
    #[error("{0} cannot be put inside itself")]
    IntoItself(SitePath),
    #[error(transparent)]
    InvalidPath(#[from] InvalidPath),
}

/// The new path of each file, by its old path.
pub type Destinations = BTreeMap<SitePath, SitePath>;

impl Bundle<'_> {
    /// Every file in the bundle, and every folder that holds only such files.
    pub fn paths(&self) -> HashSet<SitePath> {
        let site = self.site;
        let mut paths = HashSet::new();
        for root in self.roots() {
            if site.page_in(root).is_some() {
                paths.extend(site.sidecar_files(root));
            } else {
                paths.insert(root.clone());
            }

            let Some(folder) = site.folder_moved_with(root) else { continue };
            for file in site.files_with_prefix(&format!("{folder}/")) {
                paths.extend(file.ancestors().take_while(|above| above.starts_with(&folder)));
                paths.insert(file.clone());
            }
        }
        paths
    }

    /// The page's sidecar files and its translations, without anything that is below them.
    pub fn top_level(&self) -> Vec<SitePath> {
        let mut paths = self.site.sidecar_files(&self.root);
        paths.extend(self.translations.iter().map(|(_, path)| path.clone()));
        paths
    }

    /// Where each file goes if the page, folder or file is moved `to` a new path.
    ///
    /// `files_at` lists the file at a path, or all files below it. The caller supplies it because
    /// a site knows only of `content/`, and not of files that an edit has just added. For the
    /// second reason, a page's attribute file is listed whether or not it exists.
    pub fn destinations<E: From<MoveError>>(
        &self,
        to: &SitePath,
        files_at: impl Fn(&SitePath) -> Result<Vec<SitePath>, E>,
    ) -> Result<Destinations, E> {
        let mut destinations = Destinations::new();
        for (old_root, new_root) in self.moved_roots(to)? {
            let mut new_folder = Some(new_root.clone());
            if self.site.page_in(old_root).is_some() {
                destinations.extend(self.moved_sidecar_files(old_root, &new_root)?);
                new_folder = new_root.children_dir();
            }

            let old_folder = self.site.folder_moved_with(old_root);
            let Some((old_folder, new_folder)) = old_folder.zip(new_folder) else { continue };
            if new_folder != old_folder && new_folder.starts_with(&old_folder) {
                return Err(MoveError::IntoItself(old_folder).into());
            }
            for file in files_at(&old_folder)? {
                let new = replace_prefix(&file, old_folder.as_str(), new_folder.as_str());
                // An index page's sidecar files are inside its folder, and are placed already.
                destinations.entry(file).or_insert(new.map_err(MoveError::from)?);
            }
        }
        Ok(destinations)
    }

    /// The path that the bundle was made for, then its counterpart in each language's folder.
    fn roots(&self) -> impl Iterator<Item = &SitePath> {
        [&self.root].into_iter().chain(self.translations.iter().map(|(_, path)| path))
    }

    /// Each of [`Self::roots`] with its new path.
    fn moved_roots(&self, to: &SitePath) -> Result<Vec<(&SitePath, SitePath)>, MoveError> {
        let site = self.site;
        let mut roots = vec![(&self.root, to.clone())];

        let is_page = site.page_in(&self.root).is_some();
        let new_folder = if is_page { to.children_dir() } else { Some(to.clone()) };
        if let Some(new_name) = new_folder.as_ref().and_then(SitePath::in_content) {
            let new_name = site.settings.languages.original(new_name);
            for (lang, translation) in &self.translations {
                // A translation keeps its own format, and stays an index page if it is one.
                let ending = site.parts_of(translation).map(|(.., end)| end).unwrap_or_default();
                let new_root = in_language_folder(lang, &format!("{new_name}{ending}"))?;
                roots.push((translation, new_root));
            }
        }
        Ok(roots)
    }

    fn moved_sidecar_files(
        &self,
        page: &SitePath,
        to: &SitePath,
    ) -> Result<Destinations, MoveError> {
        let mut destinations = Destinations::new();
        for file in self.site.sidecar_files(page).into_iter().chain(page.attribute_file()) {
            // Only the page and its attribute file take on the extension of `to`.
            let new = if file == *page || file.described_page().as_ref() == Some(page) {
                replace_prefix(&file, page.as_str(), to.as_str())?
            } else {
                replace_prefix(&file, stem(page), stem(to))?
            };
            destinations.insert(file, new);
        }
        Ok(destinations)
    }
}

impl Site {
    /// The page, folder or file at `path`, with all that belongs to it.
    pub fn bundle(&self, path: &SitePath) -> Bundle<'_> {
        Bundle { site: self, root: path.clone(), translations: self.translations_in_folders(path) }
    }

    /// Drops from a selection each path that is below another, and so goes along with that one.
    pub fn without_descendants(&self, mut selection: Vec<SitePath>) -> Vec<SitePath> {
        let owners: HashMap<_, _> = selection
            .iter()
            .filter_map(|path| Some((self.folder_moved_with(path)?, path.clone())))
            .collect();
        selection.retain(|path| {
            // An index page is inside its own folder.
            !path.ancestors().any(|folder| owners.get(&folder).is_some_and(|owner| owner != path))
        });
        selection
    }

    /// Drops from a selection each path that is a translation or a sidecar file of another.
    pub fn without_translations(&self, mut selection: Vec<SitePath>) -> Vec<SitePath> {
        let mut carried = HashSet::new();
        for path in &selection {
            carried.extend(self.bundle(path).top_level().into_iter().filter(|file| file != path));
        }
        selection.retain(|path| !carried.contains(path));
        selection
    }

    /// The page's own file, the translations beside it, and each one's attribute file and ratings.
    pub fn sidecar_files(&self, page: &SitePath) -> Vec<SitePath> {
        let Some((stem, _)) = Format::split(page.as_str()) else { return Vec::new() };
        // A text file with the page's stem is an asset of its own, unless it has attributes.
        let is_about_a_page =
            |file: &SitePath| file.owning_page() != *file || self.page_in(file).is_some();
        let is_sidecar = |file: &&SitePath| {
            // Left behind, such a copy would become an asset.
            let original = self.original_beside(file);
            let file = original.as_ref().unwrap_or(file);
            self.bundle_paths().is_named_after(file, page) && is_about_a_page(file)
        };

        self.files_with_prefix(&format!("{stem}.")).filter(is_sidecar).cloned().collect()
    }

    /// The same page or folder in each language's folder, each with that language.
    fn translations_in_folders(&self, path: &SitePath) -> Vec<(&str, SitePath)> {
        let languages = &self.settings.languages;
        let is_page = self.page_in(path).is_some();
        let name = if is_page {
            self.tree_path_of(path).map(String::from)
        } else {
            path.in_content().map(Into::into)
        };
        let name = name.unwrap_or_default();
        let name = name.trim_end_matches('/');
        // The top of the site has none, and neither has what is in a language's folder already.
        if name.is_empty() || languages.split_language_folder(&format!("{name}/")).is_some() {
            return Vec::new();
        }

        let mut translations = Vec::new();
        for lang in languages.all() {
            let page = TreePathBuf::new(format!("{lang}/{name}"))
                .and_then(|translation| self.node_near(translation.as_path())?.page());
            // A page with a language suffix is found here too, but it is a sidecar file.
            if let Some(page) = page.filter(|page| is_page && !page.is_translation) {
                translations.push((lang, page.path.clone()));
            } else if let Ok(folder) = in_language_folder(lang, name)
                && self.files_with_prefix(&format!("{folder}/")).next().is_some()
            {
                translations.push((lang, folder));
            }
        }
        translations
    }

    /// Whether the page in this file is a translation, which takes its tree path and its zones
    /// from its original.
    pub fn has_original(&self, page: &SitePath) -> bool {
        let is_translation_in_folder = |node: Node<'_>| {
            node.is_in_language_folder()
                && !node.is_top()
                && node.original().is_some_and(|original| original.page().is_some())
        };
        self.page_in(page).is_some_and(|page| page.is_translation)
            || self.served(page).is_some_and(is_translation_in_folder)
    }

    /// The folder that belongs to the page. A translation with a language suffix has none, and
    /// neither has the top of the site.
    fn folder_of(&self, page: &SitePath) -> Option<SitePath> {
        if self.translated_path(page).is_some() {
            return None;
        }
        let (name, _) = Format::split(page.name())?;
        if names::is_index(name) {
            return page.parent().filter(|folder| folder.in_content().is_some());
        }

        // If both `a.md` and `a/index.md` exist, the folder belongs to the index page.
        let folder_node = self.node_at(self.tree_path_of(page)?.as_path().to_folder().as_path());
        if folder_node.is_some_and(|node| node.page().is_some()) {
            return None;
        }
        SitePath::new(stem(page)).ok()
    }

    /// Splits a path into the folder that holds its bundle, the name that a rename would change,
    /// and what follows that name for a page, such as `.md` or `/index.md`.
    pub fn parts_of(&self, path: &SitePath) -> Option<(SitePath, String, String)> {
        let named = if self.page_in(path).is_some() { path.children_dir()? } else { path.clone() };
        let ending = path.as_str().strip_prefix(named.as_str())?;
        Some((named.parent()?, named.name().to_owned(), ending.to_owned()))
    }

    /// Where new pictures for a page belong, so that they move with it and share its zones.
    pub fn assets_folder(&self, page: &SitePath) -> Option<SitePath> {
        let (name, _) = Format::split(page.name())?;
        let name = self.bundle_paths().original_stem(name);
        if names::is_index(name) { page.parent() } else { page.parent()?.join(name).ok() }
    }

    /// The folder that belongs to the page at `path`. If there is no page, this is `path` itself.
    fn folder_moved_with(&self, path: &SitePath) -> Option<SitePath> {
        if self.page_in(path).is_some() { self.folder_of(path) } else { Some(path.clone()) }
    }

    fn bundle_paths(&self) -> BundlePaths<'_> {
        BundlePaths::new(&self.settings.languages)
    }
}
