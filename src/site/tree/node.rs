//! A page at its position in the page tree, with all that it inherits from above.

use std::borrow::Cow;
use std::sync::{Arc, LazyLock};

use super::cursor::FolderCursor;
use super::folder::Ratings;
use crate::site::path::tree_path::{TreePath, TreePathBuf};
use crate::site::path::url_path::UrlPath;
use crate::site::{Attributes, Kind, Page, Rating, Restrictions, Site, SitePath};

/// The id of the root, whose tree path is empty.
pub(super) const ROOT_ID: &str = "index";

/// A page as it appears in one version of a site, or the generated list of a folder with no index.
///
/// A [`Page`] is only what one file says. A node adds all that depends on other files: its tree
/// path, URL, language, kind, restrictions and relatives. Nodes are not stored: each lookup on a
/// [`Site`] builds one on its way down the tree. Two nodes are the same page if their tree paths
/// are equal.
///
/// Holding a node does not mean that the reader may see it, or its children and translations. Ask
/// the authorizer before showing any of them.
#[derive(Clone)]
pub struct Node<'s> {
    pub(super) site: &'s Site,
    pub(in crate::site) tree_path: TreePathBuf,
    pub(super) page: Option<&'s Arc<Page>>,
    pub(super) lang: &'s str,
    pub(super) kind: Kind,
    pub(in crate::site) restrictions: Restrictions<'s>,
    pub(super) ratings: Option<&'s Ratings>,
    /// The folder that holds its children, if there is one.
    pub(super) children_cursor: Option<FolderCursor<'s>>,
    pub(in crate::site) through_link: bool,
}

impl<'s> Node<'s> {
    pub fn site(&self) -> &'s Site {
        self.site
    }

    /// Returns `None` for a generated list. For a symbolic link, this is the page that it leads to.
    pub fn page(&self) -> Option<&'s Page> {
        self.page.map(Arc::as_ref)
    }

    /// The page's own attributes. A generated list has the empty set.
    pub fn attributes(&self) -> &'s Attributes {
        static EMPTY: LazyLock<Attributes> = LazyLock::new(Attributes::default);
        self.page.map_or(&EMPTY, |page| &page.attributes)
    }

    /// Its own restrictions together with those that it inherits.
    pub fn restrictions(&self) -> &Restrictions<'s> {
        &self.restrictions
    }

    pub fn tree_path(&self) -> TreePath<'_> {
        self.tree_path.as_path()
    }

    /// The last name in its tree path, which a slug does not change.
    pub fn name(&self) -> &str {
        self.tree_path().name()
    }

    /// Whether it was reached through a symbolic link, so that its file is somewhere else.
    pub fn is_through_link(&self) -> bool {
        self.through_link
    }

    /// Whether it is the root, or a language's folder.
    pub fn is_top(&self) -> bool {
        self.shared_tree_path().is_root()
    }

    /// Whether it is a [top](Self::is_top), or has taken over the URL of one.
    pub fn is_home(&self) -> bool {
        let languages = &self.site.settings.languages;
        let custom_address = || self.site.claims().custom_address(self.tree_path());
        self.is_top()
            || custom_address().is_some_and(|address| languages.original(address).is_empty())
    }

    /// Whether it is a folder's index or generated list.
    pub fn is_folder(&self) -> bool {
        self.tree_path().is_folder()
    }

    /// Whether it is the site's own "not found" page, which appears in no list.
    pub fn is_404_page(&self) -> bool {
        self.tree_path().without_language(&self.site.settings.languages) == "404"
    }

    /// Whether pages can be listed, and submitted, below this one.
    pub fn is_list(&self) -> bool {
        self.is_folder()
            || self.children_cursor.as_ref().is_some_and(|cursor| cursor.folder.has_pages())
            || !self.adopted_children().is_empty()
    }

    /// The name by which layouts and attributes can refer to it.
    ///
    /// This is its `id` attribute, or else comes from its path: `a/b` for `a/b.md` or
    /// `a/b/index.md`, `a/b.fr` for `a/b.fr.md`, and `index` for the root.
    pub fn id(&self) -> Cow<'_, str> {
        fn id_of(tree_path: TreePath<'_>) -> &str {
            if tree_path.is_root() { ROOT_ID } else { tree_path.without_slash().as_str() }
        }

        if let Some(id) = &self.attributes().id {
            return id.into();
        }
        match self.tree_path().split_language(&self.site.settings.languages) {
            Some((lang, shared)) if self.page.is_some_and(|page| page.is_translation) => {
                format!("{}.{lang}", id_of(shared)).into()
            }
            _ => id_of(self.tree_path()).into(),
        }
    }

    /// Its canonical URL, to which every other spelling redirects.
    pub fn url(&self) -> UrlPath {
        self.site.url_of(self.tree_path())
    }

    /// Its language tag, declared or inherited. The site need not list it.
    pub fn lang(&self) -> &'s str {
        self.lang
    }

    /// Which of the site's languages it counts as being in.
    pub fn site_lang(&self) -> &'s str {
        self.site.settings.languages.counted_as(self.lang)
    }

    pub fn kind(&self) -> Kind {
        self.original_of_list().map_or(self.kind, |original| original.kind)
    }

    /// Whether menus may show it. A translation is left out whenever its original is.
    pub fn is_in_menus(&self) -> bool {
        let is_left_out = |node: &Self| {
            let attributes = node.attributes();
            attributes.out_of_menus || attributes.placement.pattern.is_some()
        };
        if is_left_out(self) {
            return false;
        }
        !self.is_in_language_folder() || !self.original().as_ref().is_some_and(is_left_out)
    }

    /// For a generated list in a language's folder, the original whose title and kind it borrows.
    /// An original that is disabled or has a schedule lends nothing, so its title cannot leak.
    fn original_of_list(&self) -> Option<Self> {
        if self.page.is_some() || !self.is_in_language_folder() || self.is_top() {
            return None;
        }
        let original = self.original()?;
        let is_always_live = original.restrictions == original.restrictions.when_live();
        is_always_live.then_some(original)
    }

    /// Its `title`. Without one, a top has the site's name, and `my-page` becomes "My page".
    pub fn title(&self) -> String {
        let original = self.original_of_list();
        if let Some(title) = &original.as_ref().unwrap_or(self).attributes().title {
            return title.clone();
        }
        if self.is_top() {
            return self.site.settings.name.clone();
        }

        let mut letters = self.name().chars().map(|c| if matches!(c, '-' | '_') { ' ' } else { c });
        let capital = letters.next().into_iter().flat_map(char::to_uppercase);
        capital.chain(letters).collect()
    }

    /// The text that menus show for it.
    pub fn label(&self) -> String {
        match &self.attributes().label {
            Some(label) => label.clone(),
            None if self.is_top() => "Home".to_owned(),
            None => self.title(),
        }
    }

    /// Its valid ratings, in no particular order. A page without `ratings = true` has none.
    pub fn ratings(&self) -> impl Iterator<Item = &'s Rating> + use<'s> {
        let files = if self.attributes().ratings { self.ratings } else { None };
        // A file that cannot be read as a rating is reported among the site's problems.
        files.into_iter().flatten().filter_map(|(_, rating)| (**rating).as_ref().ok())
    }

    /// How many ratings it has, and their mean score to one decimal place.
    pub fn mean_rating(&self) -> Option<(u32, f64)> {
        let mut count = 0;
        let mut sum = 0.0;
        for rating in self.ratings() {
            count += 1;
            sum += f64::from(rating.score);
        }
        (count > 0).then(|| (count, (sum / f64::from(count) * 10.0).round() / 10.0))
    }

    /// The folder that holds, or would hold, the files of this page's children.
    pub fn children_folder(&self) -> Option<SitePath> {
        // The page's own path is better where it fits, since it has the Unicode form used on disk.
        if let Some(page) = self.page
            && !page.is_translation
            && self.site.tree_path_of(&page.path).as_ref() == Some(&self.tree_path)
        {
            return page.path.children_dir();
        }

        let folder = match self.language_suffix_of_children() {
            Some(_) => self.shared_tree_path(),
            None => self.tree_path(),
        };
        SitePath::new(format!("content/{folder}").trim_end_matches('/')).ok()
    }

    /// The language that its children's file names must carry, as `b.fr.md` does. Returns `None`
    /// if they need none, as when they are stored in `content/fr/`.
    pub fn language_suffix_of_children(&self) -> Option<&'s str> {
        let (lang, _) = self.tree_path().split_language(&self.site.settings.languages)?;
        let uses_suffix = match self.page {
            Some(page) => page.is_translation,
            None => {
                let folder = format!("content/{}/", self.tree_path().without_slash());
                self.site.files_with_prefix(&folder).next().is_none()
            }
        };
        uses_suffix.then_some(lang)
    }
}
