//! Resolves the attributes by which one page names another: `parents` and `redirect`.

use std::collections::{HashMap, HashSet};

use crate::site::path::tree_path::TreePathBuf;
use crate::site::{Node, Problem, Site, url};

/// The outcome of every `parents` and `redirect` attribute in a site, with loops taken out.
#[derive(Default)]
pub(super) struct Relations {
    /// For each parent, the pages that are listed under it though they are not in its folder.
    adopted_children: HashMap<TreePathBuf, Vec<TreePathBuf>>,
    /// The pages whose redirects form a loop, and so are ignored.
    looping_redirects: HashSet<TreePathBuf>,
    pub problems: Vec<Problem>,
}

impl Relations {
    /// Nothing that this calls may ask for a page's children. They depend on the relations, so it
    /// would wait for itself.
    pub fn of(site: &Site) -> Self {
        let mut builder = RelationsBuilder::default();
        for (page, node) in site.claimants() {
            for name in &page.attributes.placement.parents {
                if let Err(reason) = builder.adopt(&node, name) {
                    let message = format!("the parent {name} {reason}");
                    builder.relations.problems.push(page.warning("parents", message));
                }
            }
            if page.attributes.placement.redirect.is_some() {
                builder.find_redirect_loop(node);
            }
        }
        builder.relations
    }
}

#[derive(Default)]
struct RelationsBuilder {
    relations: Relations,
    /// For each child, the `parents` that have been accepted so far.
    adoptive_parents: HashMap<TreePathBuf, Vec<TreePathBuf>>,
    /// The pages whose redirects have been followed, so that none is followed twice.
    followed: HashSet<TreePathBuf>,
}

impl RelationsBuilder {
    /// Lists `child` under the page called `parent_name`, or says what is wrong with that parent.
    fn adopt(&mut self, child: &Node<'_>, parent_name: &str) -> Result<(), &'static str> {
        let parent =
            child.site.parent_named(parent_name).ok_or("is not the URL or the id of a page")?;
        if self.is_at_or_below(&parent, child) {
            return Err("is this page or below it, which would be a loop");
        }

        let parents = self.adoptive_parents.entry(child.tree_path.clone()).or_default();
        let is_listed = parents.contains(&parent.tree_path)
            || child.parent().is_some_and(|by_folder| by_folder.tree_path == parent.tree_path);
        if !is_listed {
            parents.push(parent.tree_path.clone());
            let children = self.relations.adopted_children.entry(parent.tree_path).or_default();
            children.push(child.tree_path.clone());
        }
        Ok(())
    }

    /// Whether going up from `start`, by folders and by adoptive parents, reaches `ancestor`.
    fn is_at_or_below(&self, start: &Node<'_>, ancestor: &Node<'_>) -> bool {
        let mut pending = vec![start.clone()];
        let mut visited = HashSet::new();
        while let Some(node) = pending.pop() {
            if node.tree_path == ancestor.tree_path {
                return true;
            }
            if visited.insert(node.tree_path.clone()) {
                let adoptive = self.adoptive_parents.get(&node.tree_path).into_iter().flatten();
                pending.extend(adoptive.filter_map(|path| node.site.node_at(path.as_path())));
                pending.extend(node.parent());
            }
        }
        false
    }

    /// Follows the redirects from `start`, and reports each page of a loop that they run into.
    fn find_redirect_loop(&mut self, start: Node<'_>) {
        let mut chain = Vec::new();
        let mut node = start;
        while self.followed.insert(node.tree_path.clone()) {
            let Some(next) = node.next_in_redirect_chain() else { return };
            chain.push(node);
            node = next;
        }

        // If the repeated page belongs to an earlier chain, any loop there is reported already.
        for member in chain.iter().skip_while(|member| member.tree_path != node.tree_path) {
            self.relations.looping_redirects.insert(member.tree_path.clone());
            if let Some(page) = member.page() {
                let target = member.declared_redirect().unwrap_or_default();
                let message =
                    format!("the redirect to {target} leads back here in a loop, so it is ignored");
                self.relations.problems.push(page.error("redirect", message));
            }
        }
    }
}

impl<'s> Node<'s> {
    /// The target of its `redirect`, unless that is part of a loop.
    pub fn redirect(&self) -> Option<&'s str> {
        let target = self.declared_redirect()?;
        let is_loop = self.site.relations().looping_redirects.contains(&self.tree_path);
        (!is_loop).then_some(target)
    }

    /// The page that its `redirect` names, if that is one of the site's.
    pub fn redirect_target(&self) -> Option<Self> {
        let (target, _) = url::split_tail(self.declared_redirect()?);
        self.site.page_named(target)
    }

    /// The pages that name this one in `parents`, other than those in its folder.
    pub(super) fn adopted_children(&self) -> &'s [TreePathBuf] {
        self.site.relations().adopted_children.get(&self.tree_path).map_or(&[], Vec::as_slice)
    }

    fn declared_redirect(&self) -> Option<&'s str> {
        self.attributes().placement.redirect.as_deref()
    }

    /// The page that would answer a visitor who follows its redirect, which may be by a pattern.
    fn next_in_redirect_chain(&self) -> Option<Self> {
        let (target, _) = url::split_tail(self.declared_redirect()?);
        let by_pattern = || self.site.pattern_matches(target).next().map(|(node, _)| node);
        self.redirect_target().or_else(by_pattern)
    }
}
