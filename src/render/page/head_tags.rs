//! Merges tags into the head of a document without repeating those that it has already.

use std::collections::HashSet;
use std::sync::LazyLock;

use lol_html::Selector;

use crate::render::escape;
use crate::render::html::markup::{self, Edits, Element};
use crate::site::is_complete_document;

static HEAD_ELEMENTS: LazyLock<Selector> =
    LazyLock::new(|| "title, meta, link".parse().expect("this is a selector"));
const TITLE_KEY: &str = "title";

/// What happens when the document already has a tag of the same kind.
#[derive(Clone, Copy, PartialEq)]
pub enum Precedence {
    /// The page asks for this tag, so it replaces the document's.
    Explicit,
    /// This tag is only a default, so the document's stays.
    Fallback,
}

impl Precedence {
    pub fn explicit_if(is_explicit: bool) -> Self {
        if is_explicit { Self::Explicit } else { Self::Fallback }
    }
}

/// A `<title>`, `<meta>` or `<link>` of which a head should have only one.
pub struct Tag {
    /// Tags with the same key are of the same kind, such as `meta description`. See [`key_of`].
    key: String,
    /// The text, `content` or `href`, unescaped.
    value: String,
    html: String,
    precedence: Precedence,
}

impl Tag {
    pub fn title(text: &str, precedence: Precedence) -> Self {
        let html = format!("<title>{}</title>", escape(text));
        Self { key: TITLE_KEY.into(), value: text.into(), html, precedence }
    }

    /// `attribute` is the one that holds `name`: either `name` or `property`.
    pub fn meta(attribute: &str, name: &str, value: &str, precedence: Precedence) -> Self {
        let content = escape(value);
        let html =
            ["<meta ", attribute, "=\"", &escape(name), "\" content=\"", &content, "\">"].concat();
        Self { key: ["meta ", name].concat(), value: value.into(), html, precedence }
    }

    /// `qualifier` is the name and value of an attribute that tells links with the same `rel`
    /// apart, such as `hreflang`.
    pub fn link(
        rel: &str,
        qualifier: Option<(&str, &str)>,
        href: &str,
        precedence: Precedence,
    ) -> Self {
        let attribute = match qualifier {
            Some((name, value)) => format!(r#" {name}="{}""#, escape(value)),
            None => String::new(),
        };
        let html = format!(r#"<link rel="{rel}"{attribute} href="{}">"#, escape(href));

        let (_, qualifier_value) = qualifier.unwrap_or_default();
        let key = format!("link {rel} {}", qualifier_value.to_lowercase());
        Self { key, value: href.into(), html, precedence }
    }

    pub fn is_explicit(&self) -> bool {
        self.precedence == Precedence::Explicit
    }

    /// The AMP version of a page has none of its links but the canonical one.
    pub fn belongs_in_amp(&self) -> bool {
        !self.key.starts_with("link") || self.key.starts_with("link canonical")
    }

    /// Whether `element` has this tag's value already, apart from spaces and commas. The head of a
    /// complete document is read into the page's attributes, and must not be rewritten just
    /// because those come back here in a tidier form.
    fn has_same_value_as(&self, element: &Element) -> bool {
        let squeezed = |text: &str| text.replace(|c: char| c.is_whitespace() || c == ',', "");
        let value = element.attribute("content").or(element.attribute("href"));
        value.is_some_and(|value| value == self.value || squeezed(value) == squeezed(&self.value))
    }
}

/// The key that a [`Tag`] of the same kind as `element` has. Returns `None` for a kind of which a
/// head can have many, such as a link to a stylesheet.
fn key_of(element: &Element) -> Option<String> {
    let first_of = |names: &[&str]| names.iter().find_map(|name| element.attribute(name));
    let key = match &*element.name {
        "title" => TITLE_KEY.to_owned(),
        "meta" => format!("meta {}", first_of(&["name", "property", "http-equiv"])?),
        "link" => match &*element.attribute("rel")?.to_lowercase() {
            rel @ ("canonical" | "amphtml" | "icon" | "manifest") => format!("link {rel} "),
            "alternate" => format!("link alternate {}", first_of(&["hreflang", "type"])?),
            _ => return None,
        },
        _ => return None,
    };
    Some(key.to_lowercase())
}

/// The elements of `html` that have a key, each with that key.
fn keyed_elements(html: &str) -> Vec<(String, Element)> {
    if html.is_empty() {
        return Vec::new();
    }
    let elements = markup::select_parsed(html, &HEAD_ELEMENTS).into_iter();
    elements.filter_map(|element| Some((key_of(&element)?, element))).collect()
}

/// The offset at which the head of `html` ends, or `None` if `html` is only a fragment.
pub fn end_of_head(html: &str) -> Option<usize> {
    if let Some(end) = markup::find_tag(html, "</head>") {
        return Some(end);
    }
    if !is_complete_document(html) {
        return None;
    }
    // HTML lets a document leave out `</head>`, and `<body>` too.
    let after_title = || Some(markup::find_tag(html, "</title>")? + "</title>".len());
    markup::find_tag(html, "<body").or_else(after_title)
}

/// Merges `tags` and `custom_markup` into the head of `html`.
///
/// `custom_markup` is the page's `head` attribute. Its tags win over `tags` and over those of the
/// document, with one exception: if the document's `<title>` says anything but `generated_title`,
/// its author wrote it on purpose, and `custom_markup` does not replace it.
pub fn merge(html: &str, mut tags: Vec<Tag>, custom_markup: &str, generated_title: &str) -> String {
    let Some(end) = end_of_head(html) else { return html.to_owned() };
    let head = &html[..end];
    let existing = keyed_elements(head);

    let has_fixed_title = existing
        .iter()
        .any(|(key, element)| key == TITLE_KEY && element.text(head) != generated_title);
    let mut custom_keys = HashSet::new();
    let mut removals = Edits::new();
    for (key, element) in keyed_elements(custom_markup) {
        if key == TITLE_KEY && has_fixed_title {
            removals.push((element.outer(custom_markup), String::new()));
        } else {
            custom_keys.insert(key);
        }
    }
    let custom_markup = markup::splice(custom_markup, removals);
    tags.retain(|tag| !custom_keys.contains(&tag.key));

    // An explicit tag takes the position of the first element of its kind. Its other elements are
    // removed, and so are all those of a kind that the custom markup has.
    let mut edits = Edits::new();
    let mut existing_keys = HashSet::new();
    for (key, element) in &existing {
        let is_first = existing_keys.insert(key);
        let replacement = match tags.iter().find(|tag| tag.key == *key && tag.is_explicit()) {
            Some(tag) if is_first && tag.has_same_value_as(element) => continue,
            Some(tag) if is_first => tag.html.clone(),
            None if !custom_keys.contains(key) => continue,
            _ => String::new(),
        };
        edits.push((element.outer(head), replacement));
    }

    let mut additions = String::new();
    for tag in tags.iter().filter(|tag| !existing_keys.contains(&tag.key)) {
        additions.extend([&*tag.html, "\n"]);
    }
    if !custom_markup.is_empty() {
        additions.extend([&*custom_markup, "\n"]);
    }
    edits.push((end..end, additions));
    markup::splice(html, edits)
}

#[cfg(test)]
mod tests {
    use super::*;

    const DESCRIBED: &str = r#"<head><meta name="description" content="Layout"></head>"#;

    fn description(precedence: Precedence) -> Vec<Tag> {
        vec![Tag::meta("name", "description", "Page", precedence)]
    }

    #[test]
    fn only_an_explicit_tag_replaces_that_of_the_layout() {
        assert_eq!(merge(DESCRIBED, description(Precedence::Fallback), "", ""), DESCRIBED);
        assert_eq!(
            merge(DESCRIBED, description(Precedence::Explicit), "", ""),
            r#"<head><meta name="description" content="Page"></head>"#
        );
    }

    #[test]
    fn custom_markup_wins_over_the_page_and_the_layout() {
        let custom = r#"<meta name="Description" content="Custom">"#;
        let html = merge(DESCRIBED, description(Precedence::Explicit), custom, "");
        assert_eq!(html, format!("<head>{custom}\n</head>"));
    }

    #[test]
    fn custom_markup_replaces_only_a_generated_title() {
        let html = "<head><title>A</title></head>";
        let custom = "<title>B</title>";
        assert_eq!(merge(html, Vec::new(), custom, "A"), "<head><title>B</title>\n</head>");
        assert_eq!(merge(html, Vec::new(), custom, "Other"), html);
    }
}
