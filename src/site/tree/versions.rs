//! The versions of a page: its original and its translations.

use crate::site::Node;
use crate::site::path::tree_path::TreePath;

impl Node<'_> {
    /// The tree path that all versions of this page have in common: its own, without a language's
    /// folder or a trailing slash.
    pub fn shared_tree_path(&self) -> TreePath<'_> {
        self.tree_path().without_language(&self.site.settings.languages).without_slash()
    }

    /// Whether its tree path starts with a language, as those of `fr/a.md` and `a.fr.md` both do.
    pub fn is_in_language_folder(&self) -> bool {
        self.tree_path().split_language(&self.site.settings.languages).is_some()
    }

    /// The page at the same position outside the languages' folders, which may be this one.
    pub fn original(&self) -> Option<Self> {
        match self.tree_path().split_language(&self.site.settings.languages) {
            Some((_, original)) => self.site.node_near(original),
            None => Some(self.clone()),
        }
    }

    /// The page at the same position in the folder of `lang`.
    pub fn version_in(&self, lang: &str) -> Option<Self> {
        let languages = &self.site.settings.languages;
        let lang = languages.exact(lang)?;
        let tree_path = self.tree_path().without_language(languages).in_language(lang);
        self.site.node_near(tree_path.as_path())
    }

    /// Every version of this page, by position or by `translation_key`, starting with itself.
    /// There may be several for one language, and a page may appear more than once.
    pub fn versions(&self) -> Vec<Self> {
        let site = self.site;
        let mut versions = vec![self.clone()];
        versions.extend(self.original());
        versions.extend(site.settings.languages.all().filter_map(|lang| self.version_in(lang)));

        let translation_key =
            versions.iter().find_map(|node| node.attributes().placement.translation_key.as_ref());
        if let Some(key) = translation_key
            && let Some(paths) = site.claims().translation_keys.get(key)
        {
            versions.extend(paths.iter().filter_map(|path| site.node_at(path.as_path())));
        }

        // A generated list is not a translation of a page that somebody wrote.
        if self.page().is_some() {
            versions.retain(|node| node.page().is_some() || node.is_top());
        }
        versions
    }

    /// Whether any page in the folder of its children, at any depth, says that it is in `lang`.
    pub fn has_descendant_in(&self, lang: &str) -> bool {
        let Some(cursor) = &self.children_cursor else { return false };
        let languages = &self.site.settings.languages;
        cursor.folder.summary().langs.iter().any(|tag| languages.counted_as(tag) == lang)
    }
}
