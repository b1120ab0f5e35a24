//! A place in the page tree, with all that it inherits from above.

use std::borrow::Cow;

use std::sync::{Arc, LazyLock};

use super::cursor::FolderCursor;
use super::folder::Ratings;
use crate::site::{Attributes, Kind, Page, Rating, Restrictions, Site, SitePath};

/// A page, or a folder's generated list.
#[derive(Clone)]
pub struct Node<'s> {
    pub(in crate::site) site: &'s Site,
    /// The path below `content/` without an extension. A folder's ends in a slash, or is empty.
    /// That of `a/b.fr.md` is `fr/a/b`.
    pub(in crate::site) place: String,
    pub(in crate::site) page: Option<&'s Arc<Page>>,
    pub(in crate::site) lang: &'s str,
    pub(in crate::site) kind: Kind,
    pub(in crate::site) restrictions: Restrictions<'s>,
    pub(in crate::site) ratings: Option<&'s Ratings>,
    pub(in crate::site) below: Option<FolderCursor<'s>>,
    pub(in crate::site) through_link: bool,
}

impl<'s> Node<'s> {
    pub fn site(&self) -> &'s Site {
        self.site
    }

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

    /// The last name in its place.
    pub fn name(&self) -> &str {
        self.place.trim_end_matches('/').rsplit('/').next().unwrap_or_default()
    }

    /// Whether its place is that of a symbolic link, and its file is elsewhere.
    pub fn is_through_link(&self) -> bool {
        self.through_link
    }

    /// Whether it is `content/` itself, or a language's folder.
    pub fn is_top(&self) -> bool {
        self.shared_place().is_empty()
    }

    /// Whether its address is that of the site, or of a language.
    pub fn is_home(&self) -> bool {
        let is_top = |address: &String| self.site.settings.languages.original(address).is_empty();
        self.is_top() || self.site.claims().moved.get(self.place()).is_some_and(is_top)
    }

    pub fn is_folder(&self) -> bool {
        self.place.is_empty() || self.place.ends_with('/')
    }

    /// The site's own "not found" page, which is in no list.
    pub fn is_404_page(&self) -> bool {
        self.site.settings.languages.original(&self.place) == "404"
    }

    /// Whether pages can be listed, and submitted, below this one.
    pub fn is_list(&self) -> bool {
        self.is_folder()
            || self.below.as_ref().is_some_and(|below| below.folder.summary().pages > 0)
            || self.site.links().adopted.contains_key(self.place())
    }

    pub fn id(&self) -> Cow<'_, str> {
        let or_index =
            |place: &'_ str| if place.is_empty() { "index".to_owned() } else { place.into() };
        match (&self.attributes().id, self.site.settings.languages.split_place(&self.place)) {
            (Some(id), _) => id.into(),
            (None, Some((lang, _))) if self.page.is_some_and(|page| page.is_translation) => {
                format!("{}.{lang}", or_index(self.shared_place())).into()
            }
            (None, _) => or_index(self.place.trim_end_matches('/')).into(),
        }
    }

    pub fn url(&self) -> String {
        self.site.url_of(&self.place)
    }

    pub fn lang(&self) -> &'s str {
        self.lang
    }

    /// The one of the site's languages that it counts as.
    pub fn site_lang(&self) -> &'s str {
        self.site.settings.languages.counted_as(self.lang)
    }

    pub fn kind(&self) -> Kind {
        self.stands_for().map_or(self.kind, |original| original.kind)
    }

    pub fn is_in_menus(&self) -> bool {
        let is_out = |node: &Self| {
            node.attributes().out_of_menus || node.attributes().placement.pattern.is_some()
        };
        !(is_out(self)
            || (self.is_in_language_folder()
                && self.original().is_some_and(|original| is_out(&original))))
    }

    /// The original of a generated list in a language's folder, if it may be named.
    fn stands_for(&self) -> Option<Self> {
        let is_stand_in = self.page.is_none() && self.is_in_language_folder() && !self.is_top();
        let original = is_stand_in.then(|| self.original())??;
        (original.restrictions == original.restrictions.when_live()).then_some(original)
    }

    pub fn title(&self) -> String {
        if let Some(title) = &self.stands_for().as_ref().unwrap_or(self).attributes().title {
            return title.clone();
        }
        if self.is_top() {
            return self.site.settings.name.clone();
        }
        let mut letters = self.name().chars().map(|c| if matches!(c, '-' | '_') { ' ' } else { c });
        letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
    }

    pub fn label(&self) -> String {
        let home = self.is_top().then(|| "Home".to_owned());
        self.attributes().label.clone().or(home).unwrap_or_else(|| self.title())
    }

    /// In no order. A page without `ratings = true` has none.
    pub fn ratings(&self) -> impl Iterator<Item = &'s Rating> + use<'s> {
        let files = self.ratings.filter(|_| self.attributes().ratings).into_iter().flatten();
        files.filter_map(|(_, rating)| (**rating).as_ref().ok())
    }

    /// How many ratings it has, and their mean to one decimal.
    pub fn mean_rating(&self) -> Option<(u32, f64)> {
        let (count, sum) = self
            .ratings()
            .fold((0, 0.0), |(count, sum), rating| (count + 1, sum + f64::from(rating.score)));
        (count > 0).then(|| (count, (sum / f64::from(count) * 10.0).round() / 10.0))
    }

    /// The folder that holds, or would hold, this page's children.
    pub fn children_folder(&self) -> Option<SitePath> {
        // A page's own path keeps the spelling on disk, which the place may not.
        let Some(page) = self.page.filter(|page| {
            !page.is_translation && self.site.place_of(&page.path).as_ref() == Some(&self.place)
        }) else {
            let place =
                if self.suffix_of_children().is_some() { self.shared_place() } else { &self.place };
            return SitePath::new(format!("content/{place}").trim_end_matches('/')).ok();
        };
        page.path.children_dir()
    }

    /// The language in the names of its children's files, unless their folder says it.
    pub fn suffix_of_children(&self) -> Option<&'s str> {
        let (lang, _) = self.site.settings.languages.split_place(&self.place)?;
        let folder = format!("content/{}/", self.place.trim_end_matches('/'));
        let is_by_folder = || self.site.files_from(&folder).next().is_some();
        self.page.map_or_else(|| !is_by_folder(), |page| page.is_translation).then_some(lang)
    }
}
