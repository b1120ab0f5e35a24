//! A page's parents, children and translations.

use std::collections::HashSet;
use std::sync::Arc;

use super::cursor::FolderCursor;
use super::folder::{Name, order};
use crate::site::Node;

pub type Children<'s> = Box<dyn Iterator<Item = Node<'s>> + 's>;

impl<'s> Node<'s> {
    /// In order, with hidden ones and those that name this page in `parents`.
    pub fn children(&self) -> Children<'s> {
        match self.site.links().adopted.contains_key(self.place()) {
            true => self.children_in(None),
            false => self.own_children(),
        }
    }

    /// Those whose files are below this page's.
    pub fn own_children(&self) -> Children<'s> {
        let Some(inside) = self.below.clone() else { return Box::new(std::iter::empty()) };
        let all = inside.folder.children().iter().filter_map(move |child| match child.is_folder {
            true => inside.folder_page(&child.name),
            false => inside.page(&child.name),
        });
        Box::new(all.filter(|child| !child.is_404_page()))
    }

    /// With a `lang`, the children of this page's original, each in its version for that language
    /// where it has one.
    pub fn children_in(&self, lang: Option<&str>) -> Children<'s> {
        let (site, places) = (self.site, self.places_below(lang));
        Box::new((0..places.len()).filter_map(move |index| site.node_at(&places[index])))
    }

    /// The other children of `parent` that come after this page, or before it, nearest first.
    pub fn siblings(&self, parent: &Self, lang: Option<&str>, after: bool) -> Children<'s> {
        let (site, places) = (self.site, parent.places_below(lang));
        let own = places.iter().position(|place| **place == *self.place());
        let step =
            move |index: &usize| if after { index.checked_add(1) } else { index.checked_sub(1) };
        let others = std::iter::successors(own, step)
            .skip(1)
            .map_while(move |index| places.get(index).cloned());
        Box::new(others.filter_map(|place| site.node_at(&place)))
    }

    /// They are sorted once for each outline of the site, and not for each menu.
    fn places_below(&self, lang: Option<&str>) -> Arc<[Name]> {
        let key = (self.place.clone(), lang.map(str::to_owned));
        if let Some(known) = self.site.orders().lock().get(&key) {
            return known.clone();
        }
        let children = match lang {
            None => {
                let adopted = self.site.links().adopted.get(self.place()).into_iter().flatten();
                self.own_children()
                    .chain(adopted.filter_map(|place| self.site.node_at(place)))
                    .collect()
            }
            Some(lang) => self.translated_children(lang),
        };
        let places: Arc<[Name]> = in_order(children).map(|child| child.place().into()).collect();
        self.site.orders().lock().insert(key, places.clone());
        places
    }

    fn translated_children(&self, lang: &str) -> Vec<Self> {
        let mut all: Vec<_> = self.version_in(lang).iter().flat_map(Self::children).collect();
        let taken: HashSet<_> = all.iter().map(|child| child.shared_place().to_owned()).collect();
        let originals = self.original().into_iter().flat_map(|original| original.children());
        let originals =
            originals.filter(|child| !(child.is_top() || taken.contains(child.shared_place())));
        // One that is here by `parents` has its translation elsewhere.
        all.extend(originals.map(|child| child.version_in(lang).unwrap_or(child)));
        all
    }

    /// From the top of the site down to this page's parent.
    pub fn ancestors(&self) -> Vec<Self> {
        let mut inside = FolderCursor::top(self.site);
        let mut ancestors = Vec::from_iter((!self.place.is_empty()).then(|| inside.own_page()));
        let folders = self.place.trim_end_matches('/').rsplit_once('/').map(|(folders, _)| folders);
        for name in folders.into_iter().flat_map(|folders| folders.split('/')) {
            let next = inside.enter(name);
            let own = next.as_ref().filter(|_| inside.folder.is_own_page(name));
            ancestors.extend(own.map(FolderCursor::own_page).or_else(|| inside.page(name)));
            let Some(next) = next else { break };
            inside = next;
        }
        ancestors
    }

    pub fn parent(&self) -> Option<Self> {
        self.ancestors().pop()
    }

    /// The ancestors as a reader thinks of them: a language's folder is the top of its own site.
    pub fn trail(&self) -> Vec<Self> {
        let mut trail = self.ancestors();
        if self.is_in_language_folder() {
            trail.remove(0);
        }
        trail
    }

    /// The pages that it inherits from, nearest first. A translation is followed by its original.
    pub fn lineage(&self) -> impl Iterator<Item = Self> + use<'s> {
        let with_original = |node: Self| {
            let original =
                node.original().filter(|_| node.is_in_language_folder() && !node.is_top());
            [Some(node), original].into_iter().flatten()
        };
        self.ancestors().into_iter().rev().flat_map(with_original)
    }

    /// What all the versions of a page have in common.
    pub fn shared_place(&self) -> &str {
        self.site.settings.languages.original(&self.place).trim_end_matches('/')
    }

    pub fn is_in_language_folder(&self) -> bool {
        self.site.settings.languages.split_place(&self.place).is_some()
    }

    /// The page at the same place outside the languages' folders, which may be this one.
    pub fn original(&self) -> Option<Self> {
        match self.site.settings.languages.split_place(&self.place) {
            Some((_, original)) => self.site.node_near(original),
            None => Some(self.clone()),
        }
    }

    /// The page at the same place in the folder of `lang`.
    pub fn version_in(&self, lang: &str) -> Option<Self> {
        let languages = &self.site.settings.languages;
        let lang = languages.exact(lang)?;
        self.site.node_near(&format!("{lang}/{}", languages.original(&self.place)))
    }

    /// Every version of this page, itself first. There may be several for one language.
    pub fn versions(&self) -> Vec<Self> {
        let languages = &self.site.settings.languages;
        let by_place = languages.all().filter_map(|lang| self.version_in(lang));
        let mut versions = vec![self.clone()];
        versions.extend(self.original().into_iter().chain(by_place));
        let key =
            versions.iter().find_map(|node| node.attributes().placement.translation_key.as_ref());
        let by_key = key.and_then(|key| self.site.claims().translation_keys.get(key));
        versions.extend(by_key.into_iter().flatten().filter_map(|place| self.site.node_at(place)));
        // A folder's list is no translation of a page that somebody wrote.
        versions.retain(|node| node.page().is_some() || self.page().is_none() || node.is_top());
        versions
    }

    /// Whether a page below this one says that it is in `lang`.
    pub fn may_hold(&self, lang: &str) -> bool {
        let languages = &self.site.settings.languages;
        let mut below = self.below.iter().flat_map(|below| &below.folder.summary().langs);
        below.any(|tag| languages.counted_as(tag) == lang)
    }
}

/// A translation that has neither weight nor date goes where its original does.
fn in_order(nodes: Vec<Node<'_>>) -> Children<'_> {
    let mut keyed: Vec<_> = nodes
        .into_iter()
        .map(|node| {
            let own = node.attributes();
            let is_placed = own.weight.is_some() || own.date.is_some();
            let original = (!is_placed && node.is_in_language_folder()).then(|| node.original());
            (original.flatten().map_or(own, |original| original.attributes()), node)
        })
        .collect();
    keyed.sort_by(|(a, first), (b, second)| order(a, b).then(first.name().cmp(second.name())));
    Box::new(keyed.into_iter().map(|(_, node)| node))
}
