//! Links as they are written for other tools: to a page's file, or from a page that was a folder.

use super::session::PageRender;
use crate::access::Found;
use crate::render::escape;
use crate::render::html::document;
use crate::site::{Format, Node, Page, SitePath, url};

impl PageRender<'_> {
    pub(super) fn with_crosslinks(&self, html: String, node: &Node<'_>, page: &Page) -> String {
        let is_markdown = page.format == Format::Markdown;
        if !(html.contains(".md")
            || is_markdown && (html.contains("<a href") || html.contains("<img")))
        {
            return html;
        }
        let address = node.url();
        document::with_links(&html, |link| {
            let (path, tail) = url::split_tail(link);
            let mended = match Format::split(path) {
                _ if path.is_empty() || url::is_elsewhere(link) => None,
                Some((_, Format::Markdown)) => {
                    self.page_in_file(page, path).map(|url| escape(&url))
                }
                _ if is_markdown && !(path.starts_with('/') || address.ends_with('/')) => {
                    Some(url::resolve(&format!("{address}/"), path)).filter(|below| {
                        self.is_there(below) && !self.is_there(&url::resolve(&address, path))
                    })
                }
                _ => None,
            };
            mended.map_or_else(|| link.to_owned(), |mended| mended + tail)
        })
    }

    /// Zola's `@/` is the top of its content, which may have been imported into any folder above.
    fn page_in_file(&self, from: &Page, link: &str) -> Option<String> {
        let (renderer, link) = (self.work.renderer, url::decode(link)?);
        let from_top = link.strip_prefix("@/").or(link.strip_prefix('/'));
        let beside = from.path.follow_link(&link).filter(|_| from_top.is_none());
        let tops = from.path.ancestors().collect::<Vec<_>>().into_iter().rev();
        let below = tops
            .filter_map(|top| SitePath::new(&format!("{top}/{}", from_top.unwrap_or(&link))).ok());
        let mut pages =
            beside.into_iter().chain(below).filter_map(|path| renderer.site.node_of(&path));
        Some(pages.find(|node| renderer.authorizer.can_see(node))?.url())
    }

    fn is_there(&self, path: &str) -> bool {
        let renderer = self.work.renderer;
        let may_be_asset = path.rsplit('/').next().is_some_and(|name| name.contains('.'));
        may_be_asset && self.asset_at(path).is_some()
            || !matches!(renderer.authorizer.find(renderer.site, path), Found::Missing)
    }
}
