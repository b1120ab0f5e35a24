//! Works out the restrictions that reach a path from above, from an original or through a link.

use std::sync::Arc;

use super::cursor::FolderCursor;
use super::folder::has_usual_page;
use crate::site::path::tree_path::TreePath;
use crate::site::{Item, Page, Restrictions, Site, SitePath, url};

/// How many symbolic links in a row are followed. This is also what ends a loop of them.
pub(in crate::site) const MAX_LINK_HOPS: usize = 8;

impl Site {
    /// The restrictions on a file at `path`, whether or not there is one. An attribute file or a
    /// rating has those of its page.
    pub fn restrictions_at(&self, path: &SitePath) -> Restrictions<'_> {
        let path = path.owning_page();
        if let Some(node) = self.node_of(&path)
            && node.page().is_some()
        {
            return node.restrictions;
        }

        self.inherited_by_file(&path).and(&self.default_restrictions(&path))
    }

    /// What `[[defaults]]` ask of a file that has no attributes of its own, such as an asset.
    ///
    /// A page can overrule a default `draft` or schedule, and its pictures must then appear with
    /// it. So where the same kind of default reaches the page above the file, that page decides.
    pub(in crate::site) fn default_restrictions(&self, path: &SitePath) -> Restrictions<'_> {
        let item = Item::File(path);
        let mut restrictions = Restrictions::default();
        let Some(own) = self.settings.guarding_defaults_for(item) else { return restrictions };

        let mut nodes_above = path.ancestors().filter_map(|folder| self.node_for(&folder));
        let page_above = nodes_above.find_map(|node| node.page());
        let above = page_above
            .and_then(|page| self.settings.guarding_defaults_for(Item::File(&page.path)))
            .unwrap_or_default();

        restrictions.disabled = own.disabled && !above.disabled;
        restrictions.publish_at = own.publish_at.filter(|_| own.publish_at != above.publish_at);
        restrictions.expire_at = own.expire_at.filter(|_| own.expire_at != above.expire_at);
        restrictions.zones.extend(self.settings.default_zones(item));
        restrictions
    }

    /// What an asset at `path` inherits, or a page that is not there yet.
    fn inherited_by_file(&self, path: &SitePath) -> Restrictions<'_> {
        let page_path = self.tree_path_of(path);
        if let Some(page_path) = &page_path
            && self.translated_path(path).is_some()
        {
            let from_original = self.restrictions_of_original(page_path.as_path());
            return self.restrictions_above(page_path.as_path()).and(&from_original);
        }

        let in_content = url::nfc(path.in_content().unwrap_or_default());
        let file_path = TreePath::assume_valid(&in_content);
        let mut restrictions = self.restrictions_above(file_path);
        if file_path.split_language(&self.settings.languages).is_some() {
            restrictions = restrictions.and(&self.restrictions_above_original(file_path));
            if let Some(page_path) = &page_path {
                let from_original = self.restrictions_of_original(page_path.as_path());
                restrictions = restrictions.and(&from_original);
            }
        }
        restrictions
    }

    /// The restrictions that a translation at `tree_path` shares with its original.
    ///
    /// The original is the page with no language in its path, or else the version in the earliest
    /// language. If there is neither, these are the restrictions that an original would inherit.
    pub(super) fn restrictions_of_original(&self, tree_path: TreePath<'_>) -> Restrictions<'_> {
        let (own_lang, shared) = self.language_and_shared_path(tree_path);
        let of_page_at = |tree_path: TreePath<'_>| {
            let (cursor, stem) = self.descend(tree_path)?;
            let exists = !cursor.folder.candidates(stem).is_empty();
            exists.then(|| cursor.page_restrictions(stem))
        };

        let is_usual = |tree_path: TreePath<'_>| {
            let found = self.descend(tree_path);
            found.is_some_and(|(cursor, stem)| has_usual_page(cursor.folder.candidates(stem)))
        };

        let earlier = self.settings.languages.all().take_while(|lang| *lang != own_lang);
        let mut earlier = earlier.map(|lang| shared.in_language(lang));
        let Some(original) = of_page_at(shared) else {
            return earlier
                .find_map(|version| of_page_at(version.as_path()))
                .unwrap_or_else(|| self.restrictions_above_original(tree_path));
        };
        if is_usual(shared) {
            return original;
        }
        // `a.markdown` does not take over from `a.en.md` as the guard of `a.fr.md`. Both guard it.
        let usual = earlier.find(|version| is_usual(version.as_path()));
        original.and(&usual.and_then(|version| of_page_at(version.as_path())).unwrap_or_default())
    }

    /// What `tree_path` would inherit outside its language's folder, and in the first language's.
    pub(super) fn restrictions_above_original(&self, tree_path: TreePath<'_>) -> Restrictions<'_> {
        let (own_lang, shared) = self.language_and_shared_path(tree_path);
        let first_lang = self.settings.languages.first();

        let restrictions = self.restrictions_above(shared);
        if own_lang == first_lang {
            return restrictions;
        }
        restrictions.and(&self.restrictions_above(shared.in_language(first_lang).as_path()))
    }

    /// Splits off the language's folder. A path that has none counts as in the first language.
    fn language_and_shared_path<'p>(&self, tree_path: TreePath<'p>) -> (&str, TreePath<'p>) {
        let languages = &self.settings.languages;
        tree_path.split_language(languages).unwrap_or((languages.first(), tree_path))
    }

    /// What the folders and pages on the way to `tree_path` hand down to it.
    pub(super) fn restrictions_above(&self, tree_path: TreePath<'_>) -> Restrictions<'_> {
        let mut cursor = FolderCursor::root(self);
        for name in tree_path.as_str().split('/') {
            let Some(next) = cursor.enter(name) else {
                // There is no such folder yet, but a page of that name would guard it.
                return cursor.restrictions().with_inherited_from(cursor.folder.candidates(name));
            };
            cursor = next;
        }
        cursor.restrictions()
    }

    /// The real page at the end of a chain of symbolic links, and the restrictions of every page
    /// on the way. Returns `None` if the chain is broken or too long.
    pub(super) fn follow_page_link<'s>(
        &'s self,
        mut target: &'s SitePath,
    ) -> Option<(&'s Arc<Page>, Restrictions<'s>)> {
        let mut restrictions = Restrictions::default();
        for _ in 0..MAX_LINK_HOPS {
            let tree_path = self.tree_path_of(target)?;
            let (cursor, stem) = self.descend(tree_path.as_path())?;
            let page = cursor.folder.candidates(stem).first()?;
            if page.path != *target {
                return None;
            }

            restrictions = restrictions.and(&cursor.page_restrictions(stem));
            match &page.link {
                Some(next) => target = next,
                None => return Some((page, restrictions)),
            }
        }
        None
    }
}
