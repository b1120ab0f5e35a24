//! What a reader finds in menus and lists, of all that they may see.

use std::collections::HashSet;

use super::{Authorizer, Visibility};
use crate::site::{Kind, Node, Site};

impl Authorizer {
    /// The children of `parent` that are listed in `lang`, in order.
    pub fn listed<'s>(
        &'s self,
        parent: &Node<'s>,
        lang: &'s str,
    ) -> impl Iterator<Item = Node<'s>> + use<'s> {
        let lang = Some(lang).filter(|_| parent.site().settings().languages.are_several());
        children(parent, lang).filter(move |child| self.is_listed(child, lang))
    }

    /// What is listed below `top`, to some depth: each page before those below it, and once, however
    /// many parents it has. With no `lang`, in every language.
    pub fn below<'s>(
        &'s self,
        top: &Node<'s>,
        lang: Option<&'s str>,
        depth: usize,
    ) -> impl Iterator<Item = Node<'s>> + use<'s> {
        let listed = move |parent: &Node<'s>| {
            children(parent, lang).filter(move |child| self.is_listed(child, lang))
        };
        let (mut levels, mut seen) =
            (Vec::from_iter((depth > 0).then(|| listed(top))), HashSet::new());
        std::iter::from_fn(move || {
            loop {
                match levels.last_mut()?.next() {
                    None => _ = levels.pop(),
                    Some(page) if depth > 1 && !seen.insert(page.place().to_owned()) => {}
                    Some(page) => {
                        levels.extend((levels.len() < depth).then(|| listed(&page)));
                        return Some(page);
                    }
                }
            }
        })
    }

    /// The page before or after `node` in its parent's menu.
    pub fn neighbour<'s>(&self, node: &Node<'s>, after: bool) -> Option<Node<'s>> {
        let lang =
            Some(node.site_lang()).filter(|_| node.site().settings().languages.are_several());
        node.siblings(&node.trail().pop()?, lang, after)
            .find(|it| it.is_in_menus() && self.is_listed(it, lang))
    }

    /// Its own, then those of the pages above it that this reader may read, then the site's.
    pub fn keywords<'s>(&self, node: &Node<'s>) -> Vec<&'s str> {
        let is_open = |above: &Node<'_>| {
            !above.attributes().head.keywords.is_empty()
                && self.visibility_of(above) == Visibility::Open
        };
        let pages = [node.clone()].into_iter().chain(node.lineage().filter(is_open));
        let all = pages
            .flat_map(|node| &node.attributes().head.keywords)
            .chain(&node.site().settings().keywords);
        let mut seen = HashSet::new();
        all.map(String::as_str).filter(|keyword| seen.insert(keyword.to_lowercase())).collect()
    }

    /// With no `lang`, in whichever language. A category is listed only for what is in it, and so
    /// is a page of another language.
    pub fn is_listed(&self, node: &Node<'_>, lang: Option<&str>) -> bool {
        let (mut levels, mut seen) = (Vec::new(), HashSet::new());
        let mut next = Some(node.clone());
        loop {
            if let Some(node) = next
                .filter(|node| node.attributes().placement.pattern.is_none() && self.can_see(node))
            {
                let is_frame =
                    node.kind() == Kind::Category || (lang.is_some() && node.page().is_none());
                let speaks = lang.is_none_or(|lang| node.site_lang() == lang);
                if speaks && !is_frame {
                    return true;
                }
                let may_hold = speaks || lang.is_some_and(|lang| node.may_hold(lang));
                if may_hold && seen.insert(node.place().to_owned()) {
                    levels.push(children(&node, lang));
                }
            }
            let Some(level) = levels.last_mut() else { return false };
            next = level.next();
            if next.is_none() {
                levels.pop();
            }
        }
    }

    /// Every page that this reader sees from `top` down, each once and in order, with its depth.
    pub fn walk<'s>(&'s self, top: Node<'s>) -> impl Iterator<Item = (Node<'s>, usize)> + use<'s> {
        let mut levels: Vec<Box<dyn Iterator<Item = Node<'s>>>> = vec![Box::new([top].into_iter())];
        let all = std::iter::from_fn(move || {
            loop {
                let depth = levels.len().checked_sub(1)?;
                let Some(node) = levels[depth].next() else {
                    levels.pop();
                    continue;
                };
                // A rule can hide a page and open one below it, which a draft cannot.
                if node.restrictions().is_live(self.now) {
                    levels.push(node.own_children());
                    return Some((node, depth));
                }
            }
        });
        all.filter(|(node, _)| self.is_listed(node, None))
    }

    /// The versions of `node` that this reader sees, one for each language.
    pub fn translations<'s>(&self, node: &Node<'s>) -> Vec<Node<'s>> {
        let site = node.site();
        let mut versions = node.versions();
        if node.is_home() {
            versions.extend(
                site.settings().languages.all().filter_map(|lang| self.home_in(site, lang)),
            );
        }
        let mut langs = HashSet::new();
        versions.retain(|version| self.can_see(version) && langs.insert(version.site_lang()));
        let languages = &site.settings().languages;
        versions
            .sort_by_key(|it| (languages.all().position(|lang| lang == it.site_lang()), it.lang()));
        versions
    }

    /// Where the site starts in `lang`, if it has that language.
    pub fn home_in<'s>(&self, site: &'s Site, lang: &str) -> Option<Node<'s>> {
        let home =
            site.page_at("/").filter(|home| self.can_see(home)).unwrap_or_else(|| site.root());
        let own = site.page_at(&format!("/{lang}/")).filter(|own| own.is_home());
        let mut all: Vec<_> = home.versions().into_iter().chain(own).collect();
        all.retain(|node| node.site_lang() == lang && self.can_see(node));
        all.into_iter().min_by_key(|node| node.page().is_none())
    }
}

fn children<'s>(node: &Node<'s>, lang: Option<&str>) -> Box<dyn Iterator<Item = Node<'s>> + 's> {
    lang.map_or_else(|| node.children(), |_| node.children_in(lang))
}
