//! The way down the page tree, gathering what is inherited.

use std::sync::Arc;

use super::folder::{Folder, INDEX};
use crate::site::{Item, Kind, Node, Page, Restrictions, Site};

/// A folder on the way down.
#[derive(Clone)]
pub(in crate::site) struct FolderCursor<'s> {
    pub site: &'s Site,
    pub folder: &'s Folder,
    /// The folder's path below `content/`, ending in a slash unless it is the top.
    pub prefix: String,
    /// What applies to the folder's own page, before that page's attributes.
    pub above: Restrictions<'s>,
    lang: &'s str,
    /// The kind of a file here that names none.
    kind_of_files: Kind,
}

fn lang_of(claims: &[Arc<Page>]) -> Option<&str> {
    claims.first()?.attributes.lang.as_deref()
}

fn kind_of(claims: &[Arc<Page>]) -> Option<Kind> {
    claims.first()?.attributes.kind
}

impl<'s> FolderCursor<'s> {
    pub fn top(site: &'s Site) -> Self {
        Self {
            site,
            folder: &site.root,
            prefix: String::new(),
            above: Restrictions::default(),
            lang: lang_of(site.root.claims(INDEX)).unwrap_or(site.settings.languages.first()),
            kind_of_files: Kind::Page,
        }
    }

    /// What applies to everything in this folder.
    pub fn restrictions(&self) -> Restrictions<'s> {
        self.above.clone().with(self.folder.claims(INDEX), true)
    }

    /// What applies to an asset here. In a language's folder, that includes what would outside it.
    pub fn restrictions_of_assets(&self) -> Restrictions<'s> {
        match self.site.settings.languages.split_place(&self.prefix) {
            Some(_) => {
                self.restrictions().and(&self.site.restrictions_above_original(&self.prefix))
            }
            None => self.restrictions(),
        }
    }

    /// What applies to the page that is kept here under `stem`.
    pub fn restrictions_of(&self, stem: &str) -> Restrictions<'s> {
        let above = if stem == INDEX { self.above.clone() } else { self.restrictions() };
        let claims = self.folder.claims(stem);
        let own = above.with(claims, false);
        if self.site.settings.languages.split_place(&self.prefix).is_some() {
            own.and(&self.site.restrictions_of_original(&format!("{}{stem}", self.prefix)))
        } else {
            own
        }
    }

    pub fn enter(&self, name: &str) -> Option<Self> {
        let folder = self.folder.folders.get(name)?;
        let (index, beside) = (folder.claims(INDEX), self.folder.claims(name));
        let languages = &self.site.settings.languages;
        let by_name = languages.all().find(|lang| self.prefix.is_empty() && *lang == name);
        let own_kind = match index.is_empty() && !beside.is_empty() {
            true => kind_of(beside).unwrap_or(Kind::Page),
            false => kind_of(index).unwrap_or(Kind::Subject),
        };
        let mut above = self.restrictions().with(beside, true);
        let is_shared = by_name.is_none() && languages.split_place(&self.prefix).is_none();
        if is_shared && index.is_empty() && beside.is_empty() {
            let versions = self.versions_of(name, folder).into_iter().flatten();
            above = versions.fold(above, |above, claims| above.with(claims, true));
        }
        Some(Self {
            site: self.site,
            folder,
            prefix: [&self.prefix, name, "/"].concat(),
            above,
            lang: lang_of(index).or(by_name).or(lang_of(beside)).unwrap_or(self.lang),
            kind_of_files: if own_kind >= Kind::Page { Kind::Subpage } else { Kind::Page },
        })
    }

    /// The page beside, and the index of, the `folder` called `name`, in the earliest language that
    /// has it. Pages with no language in their paths are in the first, and no other guards them.
    fn versions_of(&self, name: &str, folder: &Folder) -> Option<[&'s [Arc<Page>]; 2]> {
        let mut languages = self.site.settings.languages.all().enumerate();
        languages.find_map(|(rank, lang)| {
            let mut names = [lang].into_iter().chain(self.prefix.split_terminator('/'));
            let here =
                names.try_fold(&*self.site.root, |it, name| Some(&**it.folders.get(name)?))?;
            let (beside, below) = (here.claims(name), here.folders.get(name));
            let index = below.map_or(&[][..], |below| below.claims(INDEX));
            let has_it = !beside.is_empty() || below.is_some();
            (has_it && (rank == 0 || folder.summary().pages == 0)).then_some([beside, index])
        })
    }

    /// The folder's own page: its index, or a generated list.
    pub fn own_page(&self) -> Node<'s> {
        let mut node = self.node(INDEX, Kind::Subject, Some(self.clone()));
        if node.page.is_none() {
            let zones = self.site.settings.default_zones(Item::Place(&self.prefix));
            node.restrictions.zones.extend(zones);
        }
        node
    }

    pub fn page(&self, stem: &str) -> Option<Node<'s>> {
        self.folder.pages.get(stem).filter(|_| stem != INDEX)?;
        let below = self.enter(stem).filter(|inside| !inside.folder.has_index());
        Some(self.node(stem, self.kind_of_files, below))
    }

    /// The page or folder called `name`, a page coming first.
    pub fn child(&self, name: &str) -> Option<Node<'s>> {
        self.page(name).or_else(|| self.folder_page(name))
    }

    pub fn folder_page(&self, name: &str) -> Option<Node<'s>> {
        self.enter(name).filter(|_| self.folder.is_own_page(name)).map(|inside| inside.own_page())
    }

    fn node(&self, stem: &str, usual_kind: Kind, below: Option<Self>) -> Node<'s> {
        let claims = self.folder.claims(stem);
        let mut node = Node {
            site: self.site,
            place: [&self.prefix, stem].concat(),
            page: claims.first(),
            lang: lang_of(claims).unwrap_or(self.lang),
            kind: kind_of(claims).unwrap_or(usual_kind),
            restrictions: self.restrictions_of(stem),
            ratings: self.folder.ratings.get(stem),
            below,
            through_link: false,
        };
        if let Some(target) = node.page.and_then(|page| page.link.as_ref()) {
            match self.site.follow_page_link(target) {
                Some((page, restrictions)) => {
                    (node.page, node.through_link) = (Some(page), true);
                    node.restrictions = node.restrictions.and(&restrictions);
                }
                None => node.restrictions.disabled = true,
            }
        }
        node
    }
}
