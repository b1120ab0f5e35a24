//! Finds what only rendering shows: parts that fail, and links that lead nowhere.

use std::collections::{BTreeSet, HashSet};

use rayon::prelude::*;

use super::Snapshot;
use crate::access::{Actor, Authorizer, Found};
use crate::render::{Feed, Request, base_of, links_in};
use crate::site::{Blobs, MAX_SOURCE_BYTES, Node, Page, Problem, text, url};
use crate::store::Repo;

/// A link that leads nowhere, with its line if it is in the page's own file.
struct Broken<'s> {
    page: &'s Page,
    link: String,
    line: Option<usize>,
}

impl Snapshot {
    /// Renders every page, the hidden ones too.
    pub fn inspect(&self, repo: &Repo) -> BTreeSet<Problem> {
        let files = self.site.files().keys();
        let nodes = files.filter_map(|path| self.site.served(path));
        self.inspect_pages(repo, &self.authorizer(Actor::Operator), &nodes.collect::<Vec<_>>())
    }

    pub fn inspect_pages(
        &self,
        repo: &Repo,
        authorizer: &Authorizer,
        nodes: &[Node<'_>],
    ) -> BTreeSet<Problem> {
        let results: Vec<_> =
            nodes.par_iter().filter_map(|node| self.inspect_page(repo, authorizer, node)).collect();
        let (mut problems, mut in_layouts) = (BTreeSet::new(), HashSet::new());
        let redirects: HashSet<_> = nodes.iter().filter_map(Node::redirect).collect();
        for (failures, links) in results {
            problems.extend(failures);
            for Broken { page, link, line } in links {
                let message = match line {
                    Some(_) => format!("the link to {link} leads to no published page or file"),
                    // A menu links straight to where a redirect leads, which has been reported.
                    None if redirects.contains(&*link) => continue,
                    None if in_layouts.insert(link.clone()) => {
                        format!(
                            "the link to {link}, from a layout or a hook, leads to no published page or file"
                        )
                    }
                    None => continue,
                };
                problems.insert(Problem::warning(&page.path, line.unwrap_or(1), message));
            }
        }
        problems
    }

    fn inspect_page<'s>(
        &self,
        repo: &Repo,
        authorizer: &Authorizer,
        node: &Node<'s>,
    ) -> Option<(Vec<Problem>, Vec<Broken<'s>>)> {
        // The site has reported a page that cannot be read.
        let page = node.page().filter(|page| !page.is_unreadable())?;
        if let Some(target) = node.redirect() {
            let is_sound = page.attributes.placement.pattern.is_some()
                || self.leads_somewhere(authorizer, &authorizer.link_to(node));
            let problem = (!is_sound).then(|| {
                page.warning(
                    "redirect",
                    format!("the redirect to {target} leads to no published page or file"),
                )
            });
            return Some((Vec::from_iter(problem), Vec::new()));
        }
        let address = node.url();
        let rendered = self.renderer(repo, authorizer).page(node, &Request::new(&address)).ok()?;
        // A draft may link to other drafts, and a pattern's links have gaps until it is asked for.
        let is_final = node.restrictions().is_live(authorizer.now)
            && page.attributes.placement.pattern.is_none();
        let mut links = if is_final { links_in(&rendered.html) } else { Vec::new() };
        let base = base_of(&rendered.html, &address);
        // These stay on the page, even on one that has no address, as "not found" has none.
        links.retain(|link| !(link.starts_with('#') && base == address));
        links.retain(|link| !self.leads_somewhere(authorizer, &url::resolve(&base, link.trim())));
        let source = (!links.is_empty()).then(|| repo.read(page.blob, MAX_SOURCE_BYTES).ok());
        let source = text::decode_lines(&source.flatten().unwrap_or_default());
        let broken = |link: String| {
            let path = url::split_tail(&link).0;
            let plain = url::decode(path).unwrap_or(path.into());
            let line =
                source.lines().position(|line| line.contains(path) || line.contains(&*plain));
            Broken { page, line: line.map(|index| index + 1), link: text::one_line(&link, 200) }
        };
        Some((rendered.problems, links.into_iter().map(broken).collect()))
    }

    fn leads_somewhere(&self, authorizer: &Authorizer, link: &str) -> bool {
        let path = url::split_tail(link).0;
        if let Some(name) = path.strip_prefix("/_/theme/") {
            return url::decode(name).is_some_and(|name| self.layouts.theme_file(&name).is_some());
        }
        url::is_elsewhere(link)
            || path.starts_with("/_/")
            || matches!(path, "/admin" | "/admin/" | "/site.git")
            || Feed::at(&Request::new(path)).is_some()
            || match authorizer.find(&self.site, path) {
                // A preview opens the drafts that its change touches.
                Found::Page(node, _) => authorizer.can_see(&node),
                found => !matches!(found, Found::Missing),
            }
    }
}
