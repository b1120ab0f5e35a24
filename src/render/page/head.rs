//! Puts what a page says of itself into the head of its document, whatever the layout.

use std::collections::{BTreeMap, HashSet};
use std::sync::LazyLock;

use lol_html::Selector;

use super::session::PageRender;
use crate::render::escape;
use crate::render::html::markup::{self, Edits, Element};
use crate::site::{Amp, Node, url};

static TAGS: LazyLock<Selector> =
    LazyLock::new(|| "title, meta, link".parse().expect("this is a selector"));
const TITLE: &str = "title";

struct Tag {
    /// Two tags with one key say the same kind of thing.
    key: String,
    value: String,
    html: String,
    /// The page's own replaces the layout's. Any other is added only where the layout has none.
    is_own: bool,
}

impl Tag {
    fn meta(kind: &str, name: &str, value: &str, is_own: bool) -> Self {
        let html =
            ["<meta ", kind, "=\"", &escape(name), "\" content=\"", &escape(value), "\">"].concat();
        Self { key: ["meta ", name].concat(), value: value.into(), html, is_own }
    }

    /// `more` is another attribute that tells such links apart.
    fn link(rel: &str, more: Option<(&str, &str)>, href: &str, is_own: bool) -> Self {
        let attribute = more.map(|(name, value)| format!(r#" {name}="{}""#, escape(value)));
        let html = format!(
            r#"<link rel="{rel}"{} href="{}">"#,
            attribute.unwrap_or_default(),
            escape(href)
        );
        let key = format!("link {rel} {}", more.unwrap_or_default().1.to_lowercase());
        Self { key, value: href.into(), html, is_own }
    }

    fn title(text: &str, is_own: bool) -> Self {
        Self {
            key: TITLE.into(),
            value: text.into(),
            html: format!("<title>{}</title>", escape(text)),
            is_own,
        }
    }
}

/// `None` for a tag that a page can have many of, such as a stylesheet's.
fn key_of(element: &Element) -> Option<String> {
    let first = |names: &[&str]| names.iter().find_map(|name| element.attribute(name));
    let key = match (&*element.name, element.attribute("rel").map(str::to_lowercase).as_deref()) {
        ("meta", _) => format!("meta {}", first(&["name", "property", "http-equiv"])?),
        ("link", Some(rel @ ("canonical" | "amphtml" | "icon" | "manifest"))) => {
            format!("link {rel} ")
        }
        ("link", Some("alternate")) => format!("link alternate {}", first(&["hreflang", "type"])?),
        (name, _) => (name == TITLE).then(|| TITLE.to_owned())?,
    };
    Some(key.to_lowercase())
}

/// Where a document's head ends, if it has one.
pub fn end_of(html: &str) -> Option<usize> {
    let is_document = crate::site::is_complete_document(html);
    let after_title = || Some(markup::find_tag(html, "</title>")? + "</title>".len());
    let unclosed = || markup::find_tag(html, "<body").or_else(after_title).filter(|_| is_document);
    markup::find_tag(html, "</head>").or_else(unclosed)
}

impl PageRender<'_> {
    /// A complete document gets only what its attributes ask for.
    pub(super) fn with_head(&self, html: &str, is_document: bool) -> String {
        let mut tags = self.tags(is_document);
        tags.retain(|tag| tag.is_own || !is_document);
        let extra = self.node.as_ref().and_then(|node| node.attributes().head.markup.as_deref());
        merge(html, tags, extra.unwrap_or_default(), self.meta_title())
    }

    pub(super) fn with_amp_head(&self, html: &str) -> String {
        let mut tags = self.tags(false);
        tags.retain(|tag| !tag.key.starts_with("link") || tag.key.starts_with("link canonical"));
        merge(html, tags, "", self.meta_title())
    }

    fn meta_title(&self) -> &str {
        self.page()["meta_title"].as_str().unwrap_or_default()
    }

    fn absolute(&self, link: &str) -> String {
        let link = url::tidy(&url::resolve(self.page()["url"].as_str().unwrap_or("/"), link));
        let base = self.work.renderer.site.settings().base_url.as_deref();
        format!("{}{link}", base.filter(|_| !url::is_elsewhere(&link)).unwrap_or_default())
    }

    fn tags(&self, is_document: bool) -> Vec<Tag> {
        let settings = self.work.renderer.site.settings();
        let has_own_title =
            self.node.as_ref().is_some_and(|node| node.attributes().meta_title.is_some());
        let mut tags = vec![Tag::title(self.meta_title(), is_document && has_own_title)];
        let own = self.page()["description"].as_str();
        let description = own.or(settings.slogan.as_deref());
        tags.extend(description.map(|text| Tag::meta("name", "description", text, own.is_some())));
        if self.page()["noindex"] == true {
            tags.push(Tag::meta("name", "robots", "noindex, nofollow", true));
        }
        let Some(node) = self.node.as_ref().filter(|node| !node.is_404_page()) else { return tags };
        let head = &node.attributes().head;
        let keywords = if is_document {
            head.keywords.join(", ")
        } else {
            let inherited = self.page()["keywords"].as_array().into_iter().flatten();
            inherited.filter_map(|word| word.as_str()).collect::<Vec<_>>().join(", ")
        };
        if !keywords.is_empty() {
            tags.push(Tag::meta("name", "keywords", &keywords, !head.keywords.is_empty()));
        }
        let part = Some(self.work.notes().part).filter(|number| *number > 1);
        let part = part.map(|number| format!("?page={number}")).unwrap_or_default();
        let canonical = self.absolute(head.canonical.as_ref().unwrap_or(&part));
        tags.push(Tag::link("canonical", None, &canonical, head.canonical.is_some()));
        tags.extend(self.links(node));

        let is_article = node.attributes().date.is_some();
        let usual = [
            ("title", self.page()["title"].as_str()),
            ("description", description),
            ("type", Some(if is_article { "article" } else { "website" })),
            ("url", Some(&canonical)),
            ("site_name", Some(&settings.name)),
            ("image", self.page()["logo"].as_str()),
        ];
        let usual = usual.into_iter().filter_map(|(name, value)| Some((name, (value?, false))));
        let own = head.og.iter().map(|(name, value)| (&**name, (&**value, true)));
        for (name, (value, is_own)) in usual.chain(own).collect::<BTreeMap<_, _>>() {
            let is_link = ["url", "image", "audio", "video"].contains(&name);
            let value = if is_link { self.absolute(value) } else { value.to_owned() };
            tags.push(Tag::meta("property", &format!("og:{name}"), &value, is_own));
        }
        tags
    }

    /// To the feed, the AMP version and the translations.
    fn links(&self, node: &Node<'_>) -> Vec<Tag> {
        let feed = self.absolute("/feed.xml");
        let mut links =
            vec![Tag::link("alternate", Some(("type", "application/atom+xml")), &feed, false)];
        let amp = match &node.attributes().head.amp {
            Amp::None => None,
            Amp::Generated => Some("?amp=1"),
            Amp::At(link) => Some(&**link),
        };
        links.extend(amp.map(|link| Tag::link("amphtml", None, &self.absolute(link), true)));
        let versions = self.work.renderer.authorizer.translations(node);
        for version in versions.iter().filter(|_| versions.len() > 1) {
            let href = self.absolute(&version.url());
            links.push(Tag::link("alternate", Some(("hreflang", version.lang())), &href, true));
        }
        links
    }
}

/// `extra` is the page's `head` attribute, whose tags win over all others. A `<title>` that says
/// anything but `usual_title` is hard-coded, and stays.
fn merge(html: &str, mut tags: Vec<Tag>, extra: &str, usual_title: &str) -> String {
    let Some(end) = end_of(html) else { return html.to_owned() };
    let head = &html[..end];
    let keyed = |html| {
        let elements = markup::select_parsed(html, &TAGS).into_iter();
        elements.filter_map(|element| Some((key_of(&element)?, element))).collect::<Vec<_>>()
    };
    let (present, mut given) =
        (keyed(head), if extra.is_empty() { Vec::new() } else { keyed(extra) });
    let is_hard_coded =
        present.iter().any(|(key, title)| key == TITLE && title.text(head) != usual_title);
    let titles = given.extract_if(.., |(key, _)| key == TITLE && is_hard_coded);
    let extra = markup::splice(
        extra,
        titles.map(|(_, title)| (title.outer(extra), String::new())).collect(),
    );
    let given: HashSet<_> = given.into_iter().map(|(key, _)| key).collect();
    tags.retain(|tag| !given.contains(&tag.key));

    let (mut edits, mut placed) = (Edits::new(), HashSet::new());
    for (key, element) in &present {
        let is_first = placed.insert(key);
        let new = match tags.iter().find(|tag| tag.key == *key && tag.is_own) {
            Some(tag) if is_first && says(element, tag) => continue,
            Some(tag) if is_first => tag.html.clone(),
            None if !given.contains(key) => continue,
            _ => String::new(),
        };
        edits.push((element.outer(head), new));
    }
    let added = tags.iter().filter(|tag| !placed.contains(&tag.key)).map(|tag| &*tag.html);
    let added = added.chain((!extra.is_empty()).then_some(&*extra));
    edits.push((end..end, added.flat_map(|tag| [tag, "\n"]).collect()));
    markup::splice(html, edits)
}

/// Whether a tag is there already, spaces aside. A document's own head is read into attributes,
/// and must not be rewritten for that.
fn says(element: &Element, tag: &Tag) -> bool {
    let squeezed = |text: &str| text.replace(|c: char| c.is_whitespace() || c == ',', "");
    let value = element.attribute("content").or(element.attribute("href"));
    value.is_some_and(|value| value == tag.value || squeezed(value) == squeezed(&tag.value))
}
