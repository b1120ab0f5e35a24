//! What the site tells robots and feed readers: `sitemap.xml`, `feed.xml` and `robots.txt`.

use std::collections::HashSet;
use std::sync::LazyLock;

use handlebars::Handlebars;
use jiff::Timestamp;
use serde_json::{Value, json};

use super::html::document;
use super::page::placeholder;
use super::page::session::{PageRender, RenderSession};
use super::{Renderer, Request};
use crate::access::Visibility;
use crate::site::{Node, ReadError, SitePath, url};
use crate::urls;

/// Stands for the scheme and host in a feed of a site that has no `base_url`. The caller replaces
/// it with the request's. No page can forge it, because escaping removes this character.
pub const ORIGIN: &str = "\u{fffe}";
const MAX_SITEMAP_URLS: usize = 50_000;
const DEFAULT_PRIORITY: f64 = 0.5;
const MAX_FEED_ENTRIES: usize = 20;
/// Stands for the origin before escaping, which would remove [`ORIGIN`] itself.
const UNESCAPED_ORIGIN: &str = "https://origin.pleach.invalid";

static TEMPLATES: LazyLock<Handlebars<'static>> = LazyLock::new(|| {
    let mut registry = Handlebars::new();
    registry.register_escape_fn(|text| {
        let is_valid_in_xml =
            |c: &char| matches!(c, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..);
        super::escape(&text.chars().filter(is_valid_in_xml).collect::<String>())
            .replace(UNESCAPED_ORIGIN, ORIGIN)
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

/// A file that Pleach generates for programs to read.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Feed {
    /// The whole sitemap, or one part of a large one. Parts are numbered from 1.
    Sitemap(Option<usize>),
    Atom,
    Robots,
}

impl Feed {
    /// The feed that `request` asks for, if it asks for one.
    pub fn at(request: &Request) -> Option<Self> {
        match &*request.path {
            "/sitemap.xml" => match request.parameter("part") {
                Some(part) => Some(Self::Sitemap(Some(part.parse().ok()?))),
                None => Some(Self::Sitemap(None)),
            },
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

/// Robots may fetch the theme and the tags' pages, but none of Pleach's other URLs.
fn robots_data() -> Value {
    json!({
        "theme_url": urls::THEME.url(),
        "tags_url": urls::TAGS.url(),
        "own_prefix": urls::own_prefix_url(),
    })
}

/// Tells when a file last changed.
type Modified<'a> = &'a dyn Fn(&SitePath) -> Option<Timestamp>;

impl<'a> Renderer<'a> {
    /// Renders `feed`. Returns `None` for a part that the sitemap does not have.
    pub fn feed(self, feed: Feed, modified: Modified<'_>) -> Result<Option<String>, ReadError> {
        let origin = self.site.settings().base_url.as_deref().unwrap_or(UNESCAPED_ORIGIN);
        let (template, mut data) = match feed {
            Feed::Robots => ("robots", robots_data()),
            Feed::Atom => ("atom", self.atom_data(origin, modified)?),
            Feed::Sitemap(part) => {
                let pages = self.indexable_pages();
                let mut parts = pages.chunks(MAX_SITEMAP_URLS);
                if let Some(number) = part {
                    let part = number.checked_sub(1).and_then(|index| parts.nth(index));
                    let Some(pages) = part else { return Ok(None) };
                    ("sitemap", sitemap_data(pages, modified))
                } else if parts.len() > 1 {
                    ("sitemaps", json!({ "parts": Vec::from_iter(1..=parts.len()) }))
                } else {
                    ("sitemap", sitemap_data(&pages, modified))
                }
            }
        };
        data["origin"] = origin.into();
        TEMPLATES.render(template, &data).map(Some).map_err(|error| ReadError::Failed(error.into()))
    }

    /// The pages that the actor may read and that a search engine should index. That leaves out
    /// redirects, pages with `noindex`, and pages whose canonical URL is another's.
    fn indexable_pages(self) -> Vec<Node<'a>> {
        let base_url = self.site.settings().base_url.as_deref().unwrap_or_default();
        let mut pages: Vec<_> =
            self.authorizer.walk(self.site.root()).map(|(node, _)| node).collect();

        // A page that is made the home page takes over the URL of the top of the tree.
        let homes = pages.iter().filter(|page| !page.is_top() && page.is_home());
        let home_urls: HashSet<_> = homes.map(Node::url).collect();

        pages.retain(|page| {
            let attributes = page.attributes();
            let is_copy = attributes.head.canonical.as_ref().is_some_and(|canonical| {
                url::escape_for_header(canonical.strip_prefix(base_url).unwrap_or(canonical))
                    != page.url().as_str()
            });
            let is_replaced = page.is_top() && home_urls.contains(&page.url());
            !(attributes.noindex || is_copy || is_replaced || page.redirect().is_some())
                && self.authorizer.visibility_of(page) == Visibility::Open
        });
        pages
    }

    /// The newest pages by `date`. If no page has a date, they are those that changed last.
    fn atom_data(self, origin: &str, modified: Modified<'_>) -> Result<Value, ReadError> {
        let mut pages = self.indexable_pages();
        let has_dates = pages.iter().any(|page| page.attributes().date.is_some());
        let changed = |node: &Node<'_>| modified(&node.page()?.path);
        let published =
            |node: &Node<'_>| if has_dates { node.attributes().date } else { changed(node) };
        let updated = |node: &Node<'_>| changed(node).max(published(node));

        pages.retain(|page| published(page).is_some());
        pages.sort_by_cached_key(|page| std::cmp::Reverse(published(page)));
        pages.truncate(MAX_FEED_ENTRIES);

        let mut entries = Vec::with_capacity(pages.len());
        for node in &pages {
            let request = Request::new(&node.url());
            let session = RenderSession::new(self, &request);
            let mut render = PageRender::of(&session, node);
            let (html, _) = render.body(false)?;
            let html = render.without_locations(html);
            entries.push(json!({
                "page": render.page(),
                "published": published(node),
                "updated": updated(node),
                "content": entry_content(&html, origin, &request.path),
            }));
        }

        let settings = self.site.settings();
        Ok(json!({
            "name": settings.name,
            "slogan": settings.slogan,
            "updated": pages.iter().filter_map(updated).max().unwrap_or(Timestamp::UNIX_EPOCH),
            "entries": entries,
        }))
    }
}

fn sitemap_data(pages: &[Node<'_>], modified: Modified<'_>) -> Value {
    let entry = |node: &Node<'_>| {
        json!({
            "url": node.url(),
            "priority": node.attributes().head.priority.unwrap_or(DEFAULT_PRIORITY),
            "modified": node.page().and_then(|page| modified(&page.path)),
        })
    };
    json!({ "urls": pages.iter().map(entry).collect::<Vec<_>>() })
}

/// The body of the page at `page_url` with absolute links, since a feed is read outside its site.
fn entry_content(html: &str, origin: &str, page_url: &str) -> String {
    document::rewrite_links(&placeholder::remove_all(html), |link| {
        let link = url::resolve(page_url, link);
        if url::is_external(&link) { link } else { format!("{origin}{link}") }
    })
}
