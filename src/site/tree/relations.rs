//! Where one page names another: `parents` and `redirect`.

use std::collections::{HashMap, HashSet};

use super::folder::Name;
use crate::site::{Node, Page, Problem, Site, url};

#[derive(Default)]
pub struct Links {
    /// The places that are listed under each place, besides those in its folder.
    pub adopted: HashMap<Name, Vec<Name>>,
    /// The pages whose redirects go round in a circle, and so are ignored.
    pub looping: HashSet<Name>,
    pub problems: Vec<Problem>,
}

type Parents = HashMap<Name, Vec<Name>>;

impl Links {
    /// Nothing here may ask for a page's children, which would ask for these.
    pub fn of(site: &Site) -> Self {
        let (mut links, mut parents) = (Self::default(), Parents::new());
        let mut followed = HashSet::new();
        for (page, node) in site.claimants() {
            for name in &page.attributes.placement.parents {
                if let Err(why) = links.adopt(site, &node, name, &mut parents) {
                    links
                        .problems
                        .push(page.warning("parents", format!("the parent {name} {why}")));
                }
            }
            links.follow_redirects(page, node, &mut followed);
        }
        links
    }

    fn adopt(
        &mut self,
        site: &Site,
        child: &Node<'_>,
        name: &str,
        parents: &mut Parents,
    ) -> Result<(), &'static str> {
        let parent = site.parent_named(name).ok_or("is not the URL or the id of a page")?;
        let (mut waiting, mut seen) = (vec![parent.clone()], HashSet::new());
        while let Some(above) = waiting.pop() {
            if above.place() == child.place() {
                return Err("is this page or below it, which would be a loop");
            }
            if seen.insert(above.place().to_owned()) {
                let others = parents.get(above.place()).into_iter().flatten();
                waiting
                    .extend(others.filter_map(|place| site.node_at(place)).chain(above.parent()));
            }
        }
        let own = parents.entry(child.place().into()).or_default();
        let is_listed = own.iter().any(|place| **place == *parent.place())
            || child.parent().is_some_and(|own| own.place() == parent.place());
        if !is_listed {
            own.push(parent.place().into());
            self.adopted.entry(parent.place().into()).or_default().push(child.place().into());
        }
        Ok(())
    }

    /// `followed` has the places whose way is known already.
    fn follow_redirects(&mut self, page: &Page, start: Node<'_>, followed: &mut HashSet<Name>) {
        if page.attributes.placement.redirect.is_none() {
            return;
        }
        let (mut way, mut next) = (Vec::<Node<'_>>::new(), Some(start));
        while let Some(node) = next.take_if(|node| followed.insert(node.place().into())) {
            let target = node
                .attributes()
                .placement
                .redirect
                .as_deref()
                .map(|target| url::split_tail(target).0);
            next = node.named_by_redirect().or_else(|| Some(node.site.matches(target?).next()?.0));
            way.push(node);
        }
        let again = next.and_then(|next| way.iter().position(|node| node.place() == next.place()));
        for node in again.map_or(&[][..], |again| &way[again..]) {
            self.looping.insert(node.place().into());
            let target = node.attributes().placement.redirect.as_deref().unwrap_or_default();
            let message =
                format!("the redirect to {target} leads back here in a loop, so it is ignored");
            self.problems.extend(node.page().map(|page| page.error("redirect", message)));
        }
    }
}

impl<'s> Node<'s> {
    /// What `redirect` says, unless that is a loop.
    pub fn redirect(&self) -> Option<&'s str> {
        let target = self.attributes().placement.redirect.as_deref()?;
        (!self.site.links().looping.contains(self.place())).then_some(target)
    }

    /// The page that `redirect` names, if it is one of the site's.
    pub fn named_by_redirect(&self) -> Option<Self> {
        let target = self.attributes().placement.redirect.as_deref()?;
        self.site.page_named(url::split_tail(target).0)
    }
}
