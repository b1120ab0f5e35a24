//! Walks down the page tree, gathering what each folder inherits.

use std::iter;
use std::sync::Arc;

use super::folder::{Folder, INDEX, has_usual_page, winning_attributes};
use crate::site::path::tree_path::{TreePath, TreePathBuf};
use crate::site::{Item, Kind, Node, Page, Restrictions, Site};

/// A [`Folder`] together with its position and all that it inherits: restrictions, a language, and
/// the default kind of its pages.
///
/// Folders store none of that, so every lookup starts at [`FolderCursor::root`] and
/// [enters](FolderCursor::enter) one folder at a time. Only a cursor makes [`Node`]s, so no lookup
/// can return a page without the restrictions of the pages above it.
#[derive(Clone)]
pub(in crate::site) struct FolderCursor<'s> {
    site: &'s Site,
    pub folder: &'s Folder,
    tree_path: TreePathBuf,
    /// The restrictions from above, without those of the folder's own index.
    inherited: Restrictions<'s>,
    /// The language of a page here that does not say which it is in.
    default_lang: &'s str,
    /// The kind of a page here that does not say which it is, unless that page is the index.
    default_kind: Kind,
}

/// The two pages that can stand for a folder `a`, each as its candidates.
#[derive(Clone, Copy)]
struct FolderPages<'s> {
    /// `a.md`, beside the folder.
    beside: &'s [Arc<Page>],
    /// `a/index.md`.
    index: &'s [Arc<Page>],
}

impl FolderPages<'_> {
    fn is_empty(self) -> bool {
        self.beside.is_empty() && self.index.is_empty()
    }

    fn has_usual_page(self) -> bool {
        has_usual_page(self.beside) || has_usual_page(self.index)
    }

    /// The default kind of the pages in the folder, which follows from the folder's own kind.
    fn kind_of_children(self) -> Kind {
        let folder_kind = if self.index.is_empty() && !self.beside.is_empty() {
            declared_kind(self.beside).unwrap_or(Kind::Page)
        } else {
            declared_kind(self.index).unwrap_or(Kind::Subject)
        };
        if folder_kind >= Kind::Page { Kind::Subpage } else { Kind::Page }
    }
}

fn declared_lang(candidates: &[Arc<Page>]) -> Option<&str> {
    winning_attributes(candidates)?.lang.as_deref()
}

fn declared_kind(candidates: &[Arc<Page>]) -> Option<Kind> {
    winning_attributes(candidates)?.kind
}

impl<'s> FolderCursor<'s> {
    /// A cursor at `content/`.
    pub fn root(site: &'s Site) -> Self {
        let index = site.root.candidates(INDEX);
        Self {
            site,
            folder: &site.root,
            tree_path: TreePathBuf::default(),
            inherited: Restrictions::default(),
            default_lang: declared_lang(index).unwrap_or(site.settings.languages.first()),
            default_kind: Kind::Page,
        }
    }

    pub fn tree_path(&self) -> TreePath<'_> {
        self.tree_path.as_path()
    }

    fn is_in_language_folder(&self) -> bool {
        self.tree_path().split_language(&self.site.settings.languages).is_some()
    }

    /// A cursor at the subfolder `name`, if there is one.
    pub fn enter(&self, name: &str) -> Option<Self> {
        let folder = self.folder.subfolder(name)?;
        let pages =
            FolderPages { beside: self.folder.candidates(name), index: folder.candidates(INDEX) };

        let mut languages = self.site.settings.languages.all();
        let folder_lang = languages.find(|lang| self.tree_path().is_root() && *lang == name);
        let default_lang = declared_lang(pages.index)
            .or(folder_lang)
            .or(declared_lang(pages.beside))
            .unwrap_or(self.default_lang);

        let mut inherited = self.restrictions().with_inherited_from(pages.beside);
        let is_outside_languages = folder_lang.is_none() && !self.is_in_language_folder();
        // `a.markdown` does not take over from `a.en.md` as the guard of `a/`. Both guard it.
        if is_outside_languages
            && !pages.has_usual_page()
            && let Some(translated) = self.translated_folder_pages(name, folder)
            && (pages.is_empty() || translated.has_usual_page())
        {
            inherited = inherited
                .with_inherited_from(translated.beside)
                .with_inherited_from(translated.index);
        }

        Some(Self {
            site: self.site,
            folder,
            tree_path: self.tree_path().join_folder(name),
            inherited,
            default_lang,
            default_kind: pages.kind_of_children(),
        })
    }

    /// For a `subfolder` with no page of its own, the pages that guard it instead: those of the
    /// earliest language that has a page or a folder at the same position.
    ///
    /// Pages with no language in their paths count as being in the first language, so a later
    /// language guards the subfolder only if it holds no pages.
    fn translated_folder_pages(&self, name: &str, subfolder: &Folder) -> Option<FolderPages<'s>> {
        let root: &'s Folder = &self.site.root;
        for (rank, lang) in self.site.settings.languages.all().enumerate() {
            let mut names = iter::once(lang).chain(self.tree_path().names());
            let Some(parent) = names.try_fold(root, Folder::subfolder) else { continue };

            let beside = parent.candidates(name);
            let translated = parent.subfolder(name);
            let exists = !beside.is_empty() || translated.is_some();
            if exists && (rank == 0 || !subfolder.has_pages()) {
                let index = translated.map_or(&[][..], |folder| folder.candidates(INDEX));
                return Some(FolderPages { beside, index });
            }
        }
        None
    }

    /// The restrictions on everything in this folder.
    pub fn restrictions(&self) -> Restrictions<'s> {
        self.inherited.clone().with_inherited_from(self.folder.candidates(INDEX))
    }

    /// The restrictions on an asset here. In a language's folder, they include those that the
    /// asset would have outside it.
    pub fn asset_restrictions(&self) -> Restrictions<'s> {
        let restrictions = self.restrictions();
        if !self.is_in_language_folder() {
            return restrictions;
        }
        restrictions.and(&self.site.restrictions_above_original(self.tree_path()))
    }

    /// The restrictions on the page that has this `stem` here. In a language's folder, they
    /// include those of the page's original.
    pub fn page_restrictions(&self, stem: &str) -> Restrictions<'s> {
        let inherited = if stem == INDEX { self.inherited.clone() } else { self.restrictions() };
        let restrictions = inherited.with_own(self.folder.candidates(stem));
        if !self.is_in_language_folder() {
            return restrictions;
        }
        let tree_path = self.tree_path_of(stem);
        restrictions.and(&self.site.restrictions_of_original(tree_path.as_path()))
    }

    /// The folder's own page: its index, or else a generated list.
    pub fn own_page(&self) -> Node<'s> {
        let mut node = self.node(INDEX, Kind::Subject, Some(self.clone()));
        if node.page.is_none() {
            // A generated list has no attributes through which `[[defaults]]` could reach it.
            let zones = self.site.settings.default_zones(Item::TreePath(self.tree_path()));
            node.restrictions.zones.extend(zones);
        }
        node
    }

    /// The page whose file is in this folder and has this `stem`. It is never the index.
    pub fn page(&self, stem: &str) -> Option<Node<'s>> {
        if stem == INDEX || !self.folder.pages.contains_key(stem) {
            return None;
        }
        // A subfolder of the same name holds this page's children, unless it has an index.
        let children = self.enter(stem).filter(|cursor| !cursor.folder.has_index());
        Some(self.node(stem, self.default_kind, children))
    }

    /// The own page of the subfolder `name`, if that folder counts as a page.
    pub fn subfolder_page(&self, name: &str) -> Option<Node<'s>> {
        if !self.folder.subfolder_is_page(name) {
            return None;
        }
        Some(self.enter(name)?.own_page())
    }

    /// What `name` means without a trailing slash: the page, or else the subfolder.
    pub fn page_or_subfolder(&self, name: &str) -> Option<Node<'s>> {
        self.page(name).or_else(|| self.subfolder_page(name))
    }

    /// What `name` means with a trailing slash: the subfolder, or else the page.
    pub fn subfolder_or_page(&self, name: &str) -> Option<Node<'s>> {
        self.subfolder_page(name).or_else(|| self.page(name))
    }

    fn tree_path_of(&self, stem: &str) -> TreePathBuf {
        self.tree_path().join(TreePath::assume_valid(stem))
    }

    fn node(&self, stem: &str, default_kind: Kind, children_cursor: Option<Self>) -> Node<'s> {
        let candidates = self.folder.candidates(stem);
        let mut node = Node {
            site: self.site,
            tree_path: self.tree_path_of(stem),
            page: candidates.first(),
            lang: declared_lang(candidates).unwrap_or(self.default_lang),
            kind: declared_kind(candidates).unwrap_or(default_kind),
            restrictions: self.page_restrictions(stem),
            ratings: self.folder.ratings.get(stem),
            children_cursor,
            through_link: false,
        };

        // A symbolic link shows its target, under the restrictions of both. A broken one is hidden.
        if let Some(target) = node.page.and_then(|page| page.link.as_ref()) {
            match self.site.follow_page_link(target) {
                Some((page, restrictions)) => {
                    node.page = Some(page);
                    node.through_link = true;
                    node.restrictions = node.restrictions.and(&restrictions);
                }
                None => node.restrictions.disabled = true,
            }
        }
        node
    }
}
