//! A place in the page tree, with all that it inherits from above.

use std::sync::{Arc, LazyLock};

use super::attributes::Attributes;
use super::folder::{Folder, INDEX, stem_of};
use super::{Page, Restrictions, Site, SitePath};

/// A folder on the way down the tree.
#[derive(Clone)]
pub(super) struct Inside<'s> {
    pub site: &'s Site,
    pub folder: &'s Folder,
    /// The folder's path below `content/`, ending in a slash unless it is the top.
    pub prefix: String,
    /// What applies to the folder's own page, before that page's attributes.
    pub above: Restrictions<'s>,
    lang: Option<&'s str>,
}

fn lang_of(claims: &[Arc<Page>]) -> Option<&str> {
    claims.first()?.attributes.lang.as_deref()
}

impl<'s> Inside<'s> {
    pub fn top(site: &'s Site) -> Self {
        let lang = lang_of(site.root.claims(INDEX));
        Self {
            site,
            folder: &site.root,
            prefix: String::new(),
            above: Restrictions::default(),
            lang,
        }
    }

    /// What applies to everything in this folder.
    pub fn restrictions(&self) -> Restrictions<'s> {
        self.above.clone().with(self.folder.claims(INDEX), true)
    }

    pub fn enter(&self, name: &str) -> Option<Self> {
        let folder = self.folder.folders.get(name)?;
        let beside = self.folder.claims(name);
        Some(Self {
            site: self.site,
            folder,
            prefix: format!("{}{name}/", self.prefix),
            above: self.restrictions().with(beside, true),
            lang: lang_of(folder.claims(INDEX)).or(lang_of(beside)).or(self.lang),
        })
    }

    /// The folder's own page: its index, or a generated list.
    pub fn own_page(&self) -> Node<'s> {
        let claims = self.folder.claims(INDEX);
        let restrictions = self.above.clone().with(claims, false);
        self.node(self.prefix.clone(), claims, restrictions, Some(self.clone()))
    }

    pub fn page(&self, stem: &str) -> Option<Node<'s>> {
        let claims = self.folder.pages.get(stem).filter(|_| stem != INDEX)?;
        let below = self.enter(stem).filter(|inside| !inside.folder.has_index());
        let restrictions = self.restrictions().with(claims, false);
        Some(self.node(format!("{}{stem}", self.prefix), claims, restrictions, below))
    }

    /// The page or folder called `name`, a page coming first.
    pub fn child(&self, name: &str) -> Option<Node<'s>> {
        self.page(name).or_else(|| self.folder_page(name))
    }

    pub fn folder_page(&self, name: &str) -> Option<Node<'s>> {
        self.enter(name).filter(|_| self.folder.is_own_page(name)).map(|inside| inside.own_page())
    }

    fn node(
        &self,
        place: String,
        claims: &'s [Arc<Page>],
        restrictions: Restrictions<'s>,
        below: Option<Self>,
    ) -> Node<'s> {
        let (page, lang) = (claims.first(), lang_of(claims).or(self.lang));
        let mut node =
            Node { site: self.site, place, page, lang, restrictions, below, through_link: false };
        if let Some(target) = page.and_then(|page| page.link.as_ref()) {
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

/// A page, or a folder's generated list.
#[derive(Clone)]
pub struct Node<'s> {
    site: &'s Site,
    /// The path below `content/` without an extension. A folder's ends in a slash, or is empty.
    pub(super) place: String,
    page: Option<&'s Arc<Page>>,
    lang: Option<&'s str>,
    pub(super) restrictions: Restrictions<'s>,
    below: Option<Inside<'s>>,
    pub(super) through_link: bool,
}

impl<'s> Node<'s> {
    /// `None` for a generated list.
    pub fn page(&self) -> Option<&'s Page> {
        self.page.map(Arc::as_ref)
    }

    pub fn attributes(&self) -> &'s Attributes {
        static NONE: LazyLock<Attributes> = LazyLock::new(Attributes::default);
        self.page.map_or(&NONE, |page| &page.attributes)
    }

    pub fn restrictions(&self) -> &Restrictions<'s> {
        &self.restrictions
    }

    pub fn place(&self) -> &str {
        &self.place
    }

    /// Whether its place is that of a symbolic link, and its file is elsewhere.
    pub fn is_through_link(&self) -> bool {
        self.through_link
    }

    pub fn is_home(&self) -> bool {
        self.place.is_empty()
    }

    pub fn is_folder(&self) -> bool {
        self.is_home() || self.place.ends_with('/')
    }

    /// The site's own "not found" page, which is in no list.
    pub fn is_404_page(&self) -> bool {
        self.place == "404"
    }

    /// Whether pages can be listed, and submitted, below this one.
    pub fn is_list(&self) -> bool {
        self.is_folder()
            || self.below.as_ref().is_some_and(|below| below.folder.summary().pages > 0)
    }

    pub fn id(&self) -> &str {
        let place = if self.is_home() { "index" } else { self.place.trim_end_matches('/') };
        self.attributes().id.as_deref().unwrap_or(place)
    }

    pub fn url(&self) -> String {
        self.site.url_of(&self.place)
    }

    pub fn lang(&self) -> &'s str {
        self.lang.unwrap_or("en")
    }

    pub fn title(&self) -> String {
        if let Some(title) = &self.attributes().title {
            return title.clone();
        }
        if self.is_home() {
            return self.site.settings.name.clone();
        }
        let name = self.place.trim_end_matches('/').rsplit('/').next().unwrap_or_default();
        let mut letters = name.chars().map(|c| if matches!(c, '-' | '_') { ' ' } else { c });
        letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
    }

    pub fn label(&self) -> String {
        let home = self.is_home().then(|| "Home".to_owned());
        self.attributes().label.clone().or(home).unwrap_or_else(|| self.title())
    }

    /// In order, hidden ones included.
    pub fn children(&self) -> impl Iterator<Item = Self> + '_ {
        let all = self.below.iter().flat_map(|inside| {
            inside.folder.children().iter().filter_map(|child| match child.is_folder {
                true => inside.folder_page(&child.name),
                false => inside.page(&child.name),
            })
        });
        all.filter(|child| !child.is_404_page())
    }

    /// From the home page down to this page's parent.
    pub fn ancestors(&self) -> Vec<Self> {
        let mut inside = Inside::top(self.site);
        let mut ancestors = Vec::from_iter((!self.is_home()).then(|| inside.own_page()));
        let folders = self.place.trim_end_matches('/').rsplit_once('/').map(|(folders, _)| folders);
        for name in folders.into_iter().flat_map(|folders| folders.split('/')) {
            ancestors.extend(inside.folder_page(name).or_else(|| inside.page(name)));
            let Some(next) = inside.enter(name) else { break };
            inside = next;
        }
        ancestors
    }

    /// The folder that holds, or would hold, this page's children.
    pub fn children_folder(&self) -> Option<SitePath> {
        // A page's own path keeps the spelling on disk, which the place may not.
        let Some(page) =
            self.page.filter(|page| self.site.place_of(&page.path).as_ref() == Some(&self.place))
        else {
            return SitePath::new(format!("content/{}", self.place).trim_end_matches('/')).ok();
        };
        match stem_of(page.path.name())? {
            INDEX => page.path.parent(),
            stem => page.path.parent()?.join(stem).ok(),
        }
    }
}
