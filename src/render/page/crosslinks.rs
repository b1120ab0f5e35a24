//! Fixes links that were written for other site generators: those that name a page's Markdown
//! file, and relative ones from a page that used to be served as a folder.

use super::session::PageRender;
use crate::access::Found;
use crate::render::escape;
use crate::render::html::document;
use crate::site::{Format, Node, Page, SitePath, url};

impl PageRender<'_> {
    /// Fixes such links in `html`, the rendered body of `page`.
    pub(super) fn with_crosslinks(&self, html: String, node: &Node<'_>, page: &Page) -> String {
        let is_markdown = page.format == Format::Markdown;
        let may_need_fixing = [".md", ".markdown", ".mkd"].iter().any(|start| html.contains(start))
            || (is_markdown && (html.contains("<a href") || html.contains("<img")));
        if !may_need_fixing {
            return html;
        }

        let page_url = node.url();
        document::rewrite_links(&html, |link| {
            let (path, tail) = url::split_tail(link);
            let fixed = if path.is_empty() || url::is_external(link) {
                None
            } else if matches!(Format::split(path), Some((_, Format::Markdown))) {
                self.url_of_file(page, path).map(|url| escape(&url))
            } else if is_markdown {
                self.url_below_page(&page_url, path)
            } else {
                None
            };
            fixed.map_or_else(|| link.to_owned(), |fixed| fixed + tail)
        })
    }

    /// The URL of the page whose file `link` names, if the reader may see that page.
    fn url_of_file(&self, from: &Page, link: &str) -> Option<String> {
        let renderer = self.session.renderer;
        let link = url::decode(link)?;
        // Zola writes `@/` for the top of its content.
        let from_top = link.strip_prefix("@/").or(link.strip_prefix('/'));
        let relative = if from_top.is_none() { from.path.follow_link(&link) } else { None };

        // The old site may have been imported into any folder above the page, so each of them is
        // tried as its top.
        let ancestors: Vec<_> = from.path.ancestors().collect();
        let below_ancestors = ancestors
            .into_iter()
            .rev()
            .filter_map(|top| SitePath::new(&format!("{top}/{}", from_top.unwrap_or(&link))).ok());

        let files = relative.into_iter().chain(below_ancestors);
        let mut nodes = files.filter_map(|file| renderer.site.node_of(&file));
        Some(nodes.find(|node| renderer.authorizer.can_see(node))?.url().into())
    }

    /// Other generators serve the page `/a` as `/a/`, where the link `b` means `/a/b`. Returns
    /// that URL if something is there, and nothing is where a browser would look.
    fn url_below_page(&self, page_url: &str, path: &str) -> Option<String> {
        if path.starts_with('/') || page_url.ends_with('/') {
            return None;
        }
        let below = url::resolve(&format!("{page_url}/"), path);
        let is_meant = self.is_served(&below) && !self.is_served(&url::resolve(page_url, path));
        is_meant.then_some(below)
    }

    fn is_served(&self, path: &str) -> bool {
        let renderer = self.session.renderer;
        // Asking for an asset also records that this page depends on whether it exists.
        let may_be_asset = path.rsplit('/').next().is_some_and(|name| name.contains('.'));
        (may_be_asset && self.asset_at(path).is_some())
            || !matches!(renderer.authorizer.find(renderer.site, path), Found::Missing)
    }
}
