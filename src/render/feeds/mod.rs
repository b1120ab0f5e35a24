//! What the site tells robots and feed readers: `sitemap.xml`, `feed.xml` and `robots.txt`.

use std::collections::HashSet;
use std::sync::LazyLock;

use handlebars::Handlebars;
use jiff::Timestamp;
use serde_json::{Value, json};

use super::html::document;
use super::page::session::{PageRender, RenderSession};
use super::{Renderer, Request};
use crate::access::Visibility;
use crate::site::{Node, ReadError, SitePath, url};

/// Stands for the scheme and host while the site has no `base_url`. No page's text can have it.
pub const ORIGIN: &str = "\u{fffe}";
const URLS_IN_A_SITEMAP: usize = 50_000;
const DEFAULT_PRIORITY: f64 = 0.5;
const ENTRIES: usize = 20;
/// What the entries' links hold for the origin until they are escaped.
const SOME_ORIGIN: &str = "https://origin.pleach.invalid";

static TEMPLATES: LazyLock<Handlebars<'static>> = LazyLock::new(|| {
    let mut registry = Handlebars::new();
    registry.register_escape_fn(|text| {
        let is_allowed =
            |c: &char| matches!(c, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..);
        super::escape(&text.chars().filter(is_allowed).collect::<String>())
            .replace(SOME_ORIGIN, ORIGIN)
    });
    let templates = [
        ("sitemap", include_str!("sitemap.hbs")),
        ("sitemaps", include_str!("sitemaps.hbs")),
        ("atom", include_str!("atom.hbs")),
        ("robots", include_str!("robots.hbs")),
    ];
    for (name, source) in templates {
        registry.register_template_string(name, source).expect("the feeds' templates compile");
    }
    registry
});

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Feed {
    /// With the number of one part of it, from 1.
    Sitemap(Option<usize>),
    Atom,
    Robots,
}

impl Feed {
    pub fn at(request: &Request) -> Option<Self> {
        match &*request.path {
            "/sitemap.xml" => {
                Some(Self::Sitemap(request.parameter("part").map(str::parse).transpose().ok()?))
            }
            "/feed.xml" => Some(Self::Atom),
            "/robots.txt" => Some(Self::Robots),
            _ => None,
        }
    }

    pub fn media_type(self) -> &'static str {
        match self {
            Self::Sitemap(_) => "application/xml; charset=utf-8",
            Self::Atom => "application/atom+xml; charset=utf-8",
            Self::Robots => "text/plain; charset=utf-8",
        }
    }
}

/// When a file last changed.
type Modified<'a> = &'a dyn Fn(&SitePath) -> Option<Timestamp>;

impl<'a> Renderer<'a> {
    /// `None` for a part that the sitemap does not have.
    pub fn feed(self, feed: Feed, modified: Modified<'_>) -> Result<Option<String>, ReadError> {
        let origin = self.site.settings().base_url.as_deref().unwrap_or(SOME_ORIGIN);
        let (template, mut data) = match feed {
            Feed::Robots => ("robots", json!({})),
            Feed::Atom => ("atom", self.atom(origin, modified)?),
            Feed::Sitemap(part) => {
                let pages = self.indexed();
                let mut parts = pages.chunks(URLS_IN_A_SITEMAP);
                let urls = |pages: &[Node<'_>]| json!({ "urls": pages.iter().map(|page| self.url(page, modified)).collect::<Vec<_>>() });
                match part.map(|part| parts.nth(part.checked_sub(1)?)) {
                    None if parts.len() > 1 => {
                        ("sitemaps", json!({ "parts": Vec::from_iter(1..=parts.len()) }))
                    }
                    None => ("sitemap", urls(&pages)),
                    Some(Some(pages)) => ("sitemap", urls(pages)),
                    Some(None) => return Ok(None),
                }
            }
        };
        data["origin"] = origin.into();
        TEMPLATES.render(template, &data).map(Some).map_err(|error| ReadError::Failed(error.into()))
    }

    /// The pages that are open to this reader, and the first of their kind.
    fn indexed(self) -> Vec<Node<'a>> {
        let mut pages: Vec<_> =
            self.authorizer.walk(self.site.root()).map(|(node, _)| node).collect();
        let homes = pages.iter().filter(|page| !page.is_top() && page.is_home());
        let taken: HashSet<_> = homes.map(Node::url).collect();
        pages.retain(|page| {
            let attributes = page.attributes();
            let is_copy = attributes.head.canonical.as_ref().is_some_and(|canonical| {
                let base = self.site.settings().base_url.as_deref().unwrap_or_default();
                url::tidy(canonical.strip_prefix(base).unwrap_or(canonical)) != page.url()
            });
            let is_replaced = page.is_top() && taken.contains(&page.url());
            !(attributes.noindex || is_copy || is_replaced || page.redirect().is_some())
                && self.authorizer.visibility_of(page) == Visibility::Open
        });
        pages
    }

    fn url(self, node: &Node<'_>, modified: Modified<'_>) -> Value {
        let priority = node.attributes().head.priority.unwrap_or(DEFAULT_PRIORITY);
        json!({ "url": node.url(), "priority": priority, "modified": node.page().and_then(|page| modified(&page.path)) })
    }

    /// The newest pages by `date`. A site that dates none gets those that changed last.
    fn atom(self, origin: &str, modified: Modified<'_>) -> Result<Value, ReadError> {
        let changed = |node: &Node<'_>| modified(&node.page()?.path);
        let mut pages = self.indexed();
        let is_dated = pages.iter().any(|page| page.attributes().date.is_some());
        let date = |node: &Node<'_>| if is_dated { node.attributes().date } else { changed(node) };
        pages.retain(|page| date(page).is_some());
        pages.sort_by_cached_key(|page| std::cmp::Reverse(date(page)));
        pages.truncate(ENTRIES);
        let updated = |node: &Node<'_>| changed(node).max(date(node));
        let entry = |node: &Node<'_>| {
            let request = Request::new(&node.url());
            let work = RenderSession::new(self, &request);
            let mut render = PageRender::of(&work, node);
            let (html, _) = render.body(false)?;
            let html = super::page::assets::without_marks(&html);
            let content =
                document::with_links(&html, |link| match url::resolve(&request.path, link) {
                    link if url::is_elsewhere(&link) => link,
                    link => format!("{origin}{link}"),
                });
            Ok(
                json!({ "page": render.page(), "published": date(node), "updated": updated(node), "content": content }),
            )
        };
        let settings = self.site.settings();
        Ok(json!({
            "name": settings.name,
            "slogan": settings.slogan,
            "updated": pages.iter().filter_map(updated).max().unwrap_or(Timestamp::UNIX_EPOCH),
            "entries": pages.iter().map(entry).collect::<Result<Vec<_>, ReadError>>()?,
        }))
    }
}
