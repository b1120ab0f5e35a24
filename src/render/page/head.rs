//! Decides which tags a page's attributes put into the head of its document, whatever its layout.

use std::collections::BTreeMap;

use super::head_tags::{Precedence, Tag, merge};
use super::session::PageRender;
use crate::site::{Amp, Node, url};

/// The Open Graph properties whose values are URLs.
const OPEN_GRAPH_LINKS: [&str; 4] = ["url", "image", "audio", "video"];

impl PageRender<'_> {
    /// Adds the page's tags to the head of `html`. A page that is a complete document gets only
    /// those that its attributes ask for, and no defaults.
    pub(super) fn with_head(&self, html: &str, is_document: bool) -> String {
        let mut tags = self.head_tags(is_document);
        if is_document {
            tags.retain(Tag::is_explicit);
        }
        let custom_markup =
            self.node.as_ref().and_then(|node| node.attributes().head.markup.as_deref());
        merge(html, tags, custom_markup.unwrap_or_default(), self.meta_title())
    }

    /// Adds the page's tags to the head of its AMP version, which takes no custom markup.
    pub(super) fn with_amp_head(&self, html: &str) -> String {
        let mut tags = self.head_tags(false);
        tags.retain(Tag::belongs_in_amp);
        merge(html, tags, "", self.meta_title())
    }

    fn meta_title(&self) -> &str {
        self.page()["meta_title"].as_str().unwrap_or_default()
    }

    /// The page's description, or else the site's slogan.
    fn description(&self) -> Option<&str> {
        let slogan = self.session.renderer.site.settings().slogan.as_deref();
        self.page()["description"].as_str().or(slogan)
    }

    /// Resolves `link` against the page's URL, and adds the site's `base_url` if it has one.
    fn absolute_url(&self, link: &str) -> String {
        let page_url = self.page()["url"].as_str().unwrap_or("/");
        let link = url::escape_for_header(&url::resolve(page_url, link));
        match &self.session.renderer.site.settings().base_url {
            Some(base_url) if !url::is_external(&link) => format!("{base_url}{link}"),
            _ => link,
        }
    }

    fn head_tags(&self, is_document: bool) -> Vec<Tag> {
        // A layout prints `meta_title` by itself, so only a document's title is replaced by it.
        let replaces_title = is_document
            && self.node.as_ref().is_some_and(|node| node.attributes().meta_title.is_some());
        let mut tags = vec![Tag::title(self.meta_title(), Precedence::explicit_if(replaces_title))];

        if let Some(description) = self.description() {
            let precedence = Precedence::explicit_if(self.page()["description"].is_string());
            tags.push(Tag::meta("name", "description", description, precedence));
        }
        if self.page()["noindex"] == true {
            tags.push(Tag::meta("name", "robots", "noindex, nofollow", Precedence::Explicit));
        }

        // The other tags describe a page at its URL, which system pages and 404 pages do not have.
        let Some(node) = self.node.as_ref().filter(|node| !node.is_404_page()) else { return tags };
        let head = &node.attributes().head;

        let keywords = self.keywords(node, is_document);
        if !keywords.is_empty() {
            let precedence = Precedence::explicit_if(!head.keywords.is_empty());
            tags.push(Tag::meta("name", "keywords", &keywords, precedence));
        }

        let canonical_url = self.canonical_url(node);
        let precedence = Precedence::explicit_if(head.canonical.is_some());
        tags.push(Tag::link("canonical", None, &canonical_url, precedence));

        self.add_alternate_links(node, &mut tags);
        self.add_open_graph(node, &canonical_url, &mut tags);
        tags
    }

    /// A page in a layout has the keywords that it inherits too. A complete document does not.
    fn keywords(&self, node: &Node<'_>, is_document: bool) -> String {
        if is_document {
            return node.attributes().head.keywords.join(", ");
        }
        let keywords = self.page()["keywords"].as_array().into_iter().flatten();
        keywords.filter_map(|keyword| keyword.as_str()).collect::<Vec<_>>().join(", ")
    }

    /// The `canonical` attribute, or else the page's URL. Each later page of a list has different
    /// content, so its number is part of its canonical URL.
    fn canonical_url(&self, node: &Node<'_>) -> String {
        let page_number = self.session.state().highest_page_number;
        match &node.attributes().head.canonical {
            Some(canonical) => self.absolute_url(canonical),
            None if page_number > 1 => self.absolute_url(&format!("?page={page_number}")),
            None => self.absolute_url(""),
        }
    }

    /// Adds the links to the feed, the AMP version and the translations.
    fn add_alternate_links(&self, node: &Node<'_>, tags: &mut Vec<Tag>) {
        let feed_url = self.absolute_url("/feed.xml");
        let feed_type = Some(("type", "application/atom+xml"));
        tags.push(Tag::link("alternate", feed_type, &feed_url, Precedence::Fallback));

        let amp_link = match &node.attributes().head.amp {
            Amp::None => None,
            Amp::Generated => Some("?amp=1"),
            Amp::At(link) => Some(&**link),
        };
        if let Some(link) = amp_link {
            tags.push(Tag::link("amphtml", None, &self.absolute_url(link), Precedence::Explicit));
        }

        // The page counts among its own translations.
        let translations = self.session.renderer.authorizer.translations(node);
        if translations.len() > 1 {
            for translation in &translations {
                let href = self.absolute_url(&translation.url());
                let hreflang = Some(("hreflang", translation.lang()));
                tags.push(Tag::link("alternate", hreflang, &href, Precedence::Explicit));
            }
        }
    }

    /// Adds the `og:` properties in alphabetical order: the defaults, and the page's over them.
    fn add_open_graph(&self, node: &Node<'_>, canonical_url: &str, tags: &mut Vec<Tag>) {
        let attributes = node.attributes();
        let defaults = [
            ("title", self.page()["title"].as_str()),
            ("description", self.description()),
            ("type", Some(if attributes.date.is_some() { "article" } else { "website" })),
            ("url", Some(canonical_url)),
            ("site_name", Some(&self.session.renderer.site.settings().name)),
            ("image", self.page()["logo"].as_str()),
        ];

        let mut properties = BTreeMap::new();
        for (name, value) in defaults {
            if let Some(value) = value {
                properties.insert(name, (value, Precedence::Fallback));
            }
        }
        for (name, value) in &attributes.head.og {
            properties.insert(&**name, (&**value, Precedence::Explicit));
        }

        for (name, (value, precedence)) in properties {
            let is_link = OPEN_GRAPH_LINKS.contains(&name);
            let value = if is_link { self.absolute_url(value) } else { value.to_owned() };
            tags.push(Tag::meta("property", &format!("og:{name}"), &value, precedence));
        }
    }
}
