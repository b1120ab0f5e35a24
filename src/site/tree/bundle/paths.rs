//! The rules of a bundle that need only paths and the site's languages. A merge has no loaded
//! site, so it uses these directly.

use crate::site::{Area, Format, InvalidPath, Languages, SitePath};

/// Relates files to pages by their paths alone.
///
/// A bundle is named by its *bundle folder*: the folder that holds, or would hold, what is below
/// the page. `content/a.md` and `content/a/index.md` both have `content/a`.
#[derive(Clone, Copy)]
pub struct BundlePaths<'l>(&'l Languages);

impl<'l> BundlePaths<'l> {
    pub fn new(languages: &'l Languages) -> Self {
        Self(languages)
    }

    /// The bundle folder of the page in this file. A page whose path names the site's first
    /// language stands for the original, so it has the original's bundle folder.
    pub fn bundle_folder(self, page: &SitePath) -> Option<SitePath> {
        match self.split_language_suffix(page).or_else(|| self.split_language_folder(page)) {
            Some((lang, original)) if lang == self.0.first() => original.children_dir(),
            _ => page.children_dir(),
        }
    }

    /// The bundle folders of the pages that `file` would belong to, as a rating, a translation
    /// or a file below them. The nearest comes first.
    pub fn enclosing_bundles(self, file: &SitePath) -> Vec<SitePath> {
        let subject = file.owning_page();
        let mut folders = Vec::new();

        if let Some(page) = file.rated_page() {
            folders.extend(page.children_dir());
        }
        if let Some((_, original)) = self.split_language_suffix(&subject) {
            folders.extend(original.children_dir());
        }
        folders.extend(subject.ancestors());
        if let Some((_, original)) = self.split_language_folder(&subject) {
            folders.extend(original.children_dir());
            folders.extend(original.ancestors());
        }

        // `content/` itself never moves, so it counts as no bundle.
        folders.retain(|folder| folder.in_content().is_some());
        folders
    }

    /// The bundle folder that a page or an attribute file at `path` could hide.
    pub fn guarded_folder(self, path: &SitePath) -> Option<SitePath> {
        self.bundle_folder(path.described_page().as_ref().unwrap_or(path))
    }

    /// The bundle folders whose pages could hide `file`: its own, those that it belongs to, and
    /// `content/` itself.
    pub fn guarding_folders(self, file: &SitePath) -> Vec<SitePath> {
        let mut folders = Vec::from_iter(self.guarded_folder(file));
        folders.extend(self.enclosing_bundles(file));
        folders.push(Area::Content.path());
        folders
    }

    /// Where `file` goes when its bundle folder moves `from` one path `to` another. A file in a
    /// language's folder stays in that folder.
    pub fn destination(self, file: &SitePath, from: &SitePath, to: &SitePath) -> Option<SitePath> {
        let is_in_bundle = |file: &SitePath| {
            file.as_str().strip_prefix(from.as_str()).is_some_and(|end| end.starts_with(['/', '.']))
        };
        if is_in_bundle(file) {
            return replace_prefix(file, from.as_str(), to.as_str()).ok();
        }

        let (lang, original) = self.split_language_folder(file)?;
        if !is_in_bundle(&original) {
            return None;
        }
        let moved = replace_prefix(&original, from.as_str(), to.as_str()).ok()?;
        in_language_folder(lang, moved.in_content()?).ok()
    }

    pub fn is_in_language_folder(self, path: &SitePath) -> bool {
        self.split_language_folder(path).is_some()
    }

    /// Whether `file` has the stem of `page` in any language, or is the attribute file or a
    /// rating of a file that does.
    pub(super) fn is_named_after(self, file: &SitePath, page: &SitePath) -> bool {
        let subject = file.owning_page();
        let Some((subject_stem, _)) = Format::split(subject.as_str()) else { return false };
        subject_stem == stem(page) || self.original_stem(subject_stem) == stem(page)
    }

    /// `a` for both `a` and `a.fr`.
    pub(super) fn original_stem(self, stem: &str) -> &str {
        self.0.split_stem(stem).map_or(stem, |(original, _)| original)
    }

    /// Splits `content/fr/a.md` into `fr` and `content/a.md`.
    fn split_language_folder(self, path: &SitePath) -> Option<(&'l str, SitePath)> {
        let (lang, rest) = self.0.split_language_folder(path.in_content()?)?;
        Some((lang, SitePath::new(&format!("content/{rest}")).ok()?))
    }

    /// Splits `content/a.fr.html` into `fr` and `content/a.md`. The original's format cannot be
    /// told from the path, and makes no difference to its bundle folder.
    fn split_language_suffix(self, page: &SitePath) -> Option<(&'l str, SitePath)> {
        let (stem, _) = Format::split(page.as_str())?;
        let (original, lang) = self.0.split_stem(stem)?;
        Some((lang, SitePath::new(&format!("{original}.md")).ok()?))
    }
}

/// The path of `content/{rest}` in the folder of the language `lang`.
pub(super) fn in_language_folder(lang: &str, rest: &str) -> Result<SitePath, InvalidPath> {
    SitePath::new(&format!("content/{lang}/{rest}"))
}

/// `path` with `to` in place of the `from` that it begins with.
pub(super) fn replace_prefix(
    path: &SitePath,
    from: &str,
    to: &str,
) -> Result<SitePath, InvalidPath> {
    match path.as_str().strip_prefix(from) {
        Some(rest) => SitePath::new(&format!("{to}{rest}")),
        None => Ok(path.clone()),
    }
}

/// A page's path without its extension. Any other path is returned whole.
pub fn stem(path: &SitePath) -> &str {
    Format::split(path.as_str()).map_or(path.as_str(), |(stem, _)| stem)
}
