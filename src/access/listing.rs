//! Chooses what menus and lists show to an actor, out of everything that they may see.
//!
//! The tree can be as deep as its authors like, so these walks keep their own stacks and do not
//! recurse.

use std::collections::HashSet;

use super::{Authorizer, Visibility};
use crate::site::{Kind, Node, Site};

type Nodes<'s> = Box<dyn Iterator<Item = Node<'s>> + 's>;

impl Authorizer {
    /// The children of `parent` that are listed in `lang`, in order.
    pub fn menu_children<'s>(
        &'s self,
        parent: &Node<'s>,
        lang: &'s str,
    ) -> impl Iterator<Item = Node<'s>> + use<'s> {
        self.listed_children(parent, language_filter(parent.site(), lang))
    }

    fn listed_children<'s>(
        &'s self,
        parent: &Node<'s>,
        lang: Option<&'s str>,
    ) -> impl Iterator<Item = Node<'s>> + use<'s> {
        children(parent, lang).filter(move |child| self.is_listed(child, lang))
    }

    /// The pages that are listed at most `depth` levels below `top`, each before its descendants.
    /// A page with several parents comes only once. Without a `lang`, every language is included.
    pub fn listed_descendants<'s>(
        &'s self,
        top: &Node<'s>,
        lang: Option<&'s str>,
        depth: usize,
    ) -> impl Iterator<Item = Node<'s>> + use<'s> {
        let mut stack = Vec::new();
        if depth > 0 {
            stack.push(self.listed_children(top, lang));
        }
        let mut seen = HashSet::new();

        std::iter::from_fn(move || {
            loop {
                let Some(node) = stack.last_mut()?.next() else {
                    stack.pop();
                    continue;
                };
                // One page's children are all different, so a flat list needs no check.
                if depth > 1 && !seen.insert(node.tree_path().to_buf()) {
                    continue;
                }
                if stack.len() < depth {
                    stack.push(self.listed_children(&node, lang));
                }
                return Some(node);
            }
        })
    }

    /// The page after `node` in its parent's menu, or the one before it if `after` is false.
    pub fn neighbour<'s>(&self, node: &Node<'s>, after: bool) -> Option<Node<'s>> {
        let lang = language_filter(node.site(), node.site_lang());
        let parent = node.breadcrumbs().pop()?;
        node.siblings(&parent, lang, after)
            .find(|sibling| sibling.is_in_menus() && self.is_listed(sibling, lang))
    }

    /// The page's own keywords, then those of the pages above it that the actor may read, then the
    /// site's. Repeats are left out, ignoring case.
    pub fn keywords<'s>(&self, node: &Node<'s>) -> Vec<&'s str> {
        let mut keywords: Vec<&'s String> = node.attributes().head.keywords.iter().collect();
        for ancestor in node.lineage() {
            let inherited = &ancestor.attributes().head.keywords;
            if !inherited.is_empty() && self.visibility_of(&ancestor) == Visibility::Open {
                keywords.extend(inherited);
            }
        }
        keywords.extend(&node.site().settings().keywords);

        let mut seen = HashSet::new();
        let keywords = keywords.into_iter().map(String::as_str);
        keywords.filter(|keyword| seen.insert(keyword.to_lowercase())).collect()
    }

    /// Whether `node` belongs in a menu in `lang`, or without a `lang`, in that of any language.
    ///
    /// Some pages are listed only if something below them is: a category, a page in another
    /// language, and, when there is a `lang`, a folder with no index. A page with a `pattern` has
    /// no single URL, so it is never listed.
    pub fn is_listed(&self, node: &Node<'_>, lang: Option<&str>) -> bool {
        let mut stack: Vec<Nodes<'_>> = Vec::new();
        let mut seen = HashSet::new();
        let mut node = node.clone();

        loop {
            if node.attributes().placement.pattern.is_none() && self.can_see(&node) {
                let is_only_a_container =
                    node.kind() == Kind::Category || (lang.is_some() && node.page().is_none());
                let is_in_lang = lang.is_none_or(|lang| node.site_lang() == lang);
                if is_in_lang && !is_only_a_container {
                    return true;
                }

                let may_hold_lang =
                    is_in_lang || lang.is_some_and(|lang| node.has_descendant_in(lang));
                if may_hold_lang && seen.insert(node.tree_path().to_buf()) {
                    stack.push(children(&node, lang));
                }
            }

            node = loop {
                let Some(siblings) = stack.last_mut() else { return false };
                if let Some(next) = siblings.next() {
                    break next;
                }
                stack.pop();
            };
        }
    }

    /// Every listed page from `top` down, in order, with its depth. It follows where the files are
    /// and ignores `parents`, so each page comes once.
    pub fn walk<'s>(&'s self, top: Node<'s>) -> impl Iterator<Item = (Node<'s>, usize)> + use<'s> {
        let mut stack: Vec<Nodes<'s>> = vec![Box::new(std::iter::once(top))];
        let live_nodes = std::iter::from_fn(move || {
            loop {
                let depth = stack.len().checked_sub(1)?;
                let Some(node) = stack[depth].next() else {
                    stack.pop();
                    continue;
                };
                // A page that is not live hides everything below it, so the walk can skip that. It
                // cannot skip below a page that a rule hides, since another rule may open a
                // subpage.
                if node.restrictions().is_live(self.now) {
                    stack.push(node.own_children());
                    return Some((node, depth));
                }
            }
        });
        live_nodes.filter(|(node, _)| self.is_listed(node, None))
    }

    /// The versions of `node` that the actor can see: one for each language, in the site's order.
    pub fn translations<'s>(&self, node: &Node<'s>) -> Vec<Node<'s>> {
        let site = node.site();
        let languages = &site.settings().languages;

        let mut versions = node.versions();
        if node.is_home() {
            versions.extend(languages.all().filter_map(|lang| self.home_in(site, lang)));
        }

        let mut seen = HashSet::new();
        versions.retain(|version| self.can_see(version) && seen.insert(version.site_lang()));
        versions.sort_by_key(|version| {
            let position = languages.all().position(|lang| lang == version.site_lang());
            (position, version.lang())
        });
        versions
    }

    /// The home page in `lang`, if there is one that the actor can see.
    pub fn home_in<'s>(&self, site: &'s Site, lang: &str) -> Option<Node<'s>> {
        let main_home = site.page_at("/").filter(|home| self.can_see(home));
        let mut candidates = main_home.unwrap_or_else(|| site.root()).versions();
        candidates.extend(site.page_at(&format!("/{lang}/")).filter(|node| node.is_home()));
        candidates.retain(|node| node.site_lang() == lang && self.can_see(node));

        // A page that has a file is preferred to a generated list.
        candidates.into_iter().min_by_key(|node| node.page().is_none())
    }
}

/// A site with only one language lists its pages without regard to language.
fn language_filter<'l>(site: &Site, lang: &'l str) -> Option<&'l str> {
    site.settings().languages.are_several().then_some(lang)
}

fn children<'s>(node: &Node<'s>, lang: Option<&str>) -> Nodes<'s> {
    if lang.is_some() { node.children_in(lang) } else { node.children() }
}
