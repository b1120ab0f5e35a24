//! Takes the content out of a complete document, to go into a layout.
//!
//! The document is parsed as a browser would parse it, so a tag that is left open, or closed
//! twice, cannot reach into the layout.

use std::collections::HashSet;
use std::ops::Range;

use dom_query::{Document, Matcher, NodeRef};

use super::{document, markup};
use crate::render::escape;
use crate::site::source::components::COMPONENT;

/// Browsers stop nesting elements at the same depth.
const MAX_DEPTH: usize = 512;
/// The parts of the head that the content needs in order to look and work as it did.
const NEEDED_FROM_HEAD: &str =
    "head > :is(style, script, link[rel~=stylesheet i], meta[http-equiv=refresh i])";
/// Head elements that ended up in the body. The layout has its own title and encoding, and
/// `<base>` would redirect the layout's links too.
const MISPLACED: &str = "body :is(title:not(svg *), meta[charset], base)";
/// Elements that mean nothing outside their parents.
const NEEDS_PARENT: &str = "html, body, tbody, tr, td, th, li, dd";

/// The attributes of a document's `<html>` and `<body>`, which its styles may rely on.
#[derive(Default)]
pub struct Frame {
    html: Vec<(String, String)>,
    body: Vec<(String, String)>,
}

/// The result of [`extract_content`].
pub struct ExtractedContent {
    pub html: String,
    pub frame: Frame,
    /// Whether the `select` selector matched anything. If not, `html` has the whole body.
    pub is_selected: bool,
}

/// Builds the tree of a document. Returns `None` if its tags nest too deeply for that to be quick.
pub fn parse(html: &str) -> Option<Document> {
    // A `<` in a script or a style opens no element.
    let tags_only = document::stripped(html.to_owned(), Some("script, style"));
    if markup::nests_too_deeply(&tags_only, MAX_DEPTH) {
        return None;
    }

    // A component can close itself with `/>`. An HTML parser ignores that, so it gets an end tag.
    let mut end_tags = markup::Edits::new();
    for component in markup::select(html, COMPONENT) {
        let after_start_tag = component.start_tag.end..component.start_tag.end;
        if component.end_tag.as_ref() == Some(&after_start_tag) {
            end_tags.push((after_start_tag, format!("</{COMPONENT}>")));
        }
    }
    Some(markup::splice(html, end_tags).into())
}

/// The elements that `selector` matches. One that cannot be parsed matches none.
fn find<'d>(page: &'d Document, selector: &str) -> Vec<NodeRef<'d>> {
    match Matcher::new(selector) {
        Ok(matcher) => page.select_matcher(&matcher).nodes().to_vec(),
        Err(_) => Vec::new(),
    }
}

/// Whether `selector` matches any element of the document `html`.
pub fn has_match(html: &str, selector: &str) -> bool {
    parse(html).is_some_and(|page| !find(&page, selector).is_empty())
}

/// Whether the document is a frameset, which has no body to extract.
pub fn is_frameset(html: &str) -> bool {
    markup::find_tag(html, "<frameset").is_some() && !markup::select(html, "frameset").is_empty()
}

/// Extracts the content of `html`, the document at `page_url`: the styles and scripts of its head,
/// and then what `select` matches, or else its whole body. What `strip` matches is left out.
///
/// Returns `None` if the document cannot be [parsed](parse).
pub fn extract_content(
    html: &str,
    page_url: &str,
    select: Option<&str>,
    strip: Option<&str>,
) -> Option<ExtractedContent> {
    let page = parse(html)?;
    let frame = Frame::of(&page);

    let mut unwanted = strip.map(|strip| find(&page, strip)).unwrap_or_default();
    unwanted.extend(find(&page, MISPLACED));
    for node in &unwanted {
        node.remove_from_parent();
    }

    let mut content = String::new();
    for node in find(&page, NEEDED_FROM_HEAD) {
        content += &node.html();
    }
    let selected = select.map(|select| find(&page, select)).unwrap_or_default();
    if !selected.is_empty() {
        content += &outermost_html(&selected);
    } else if let Some(body) = page.body() {
        content += &body.inner_html();
    }

    let base = document::base_of(html, page_url);
    if base != page_url {
        content = document::with_links_resolved(&content, &escape(&base));
    }
    Some(ExtractedContent { html: content, frame, is_selected: !selected.is_empty() })
}

/// The markup of those `nodes` that are not inside another of them.
fn outermost_html(nodes: &[NodeRef<'_>]) -> String {
    let ids: HashSet<_> = nodes.iter().map(|node| node.id).collect();
    let mut html = String::new();
    for node in nodes {
        if node.ancestors_it(None).any(|ancestor| ids.contains(&ancestor.id)) {
            continue;
        }
        if node.is(NEEDS_PARENT) {
            node.rename("div");
        }
        html += &node.html();
    }
    html
}

impl Frame {
    fn of(page: &Document) -> Self {
        let Some(body) = page.body() else { return Self::default() };
        Self {
            html: body.parent().map(|root| plain_attributes(&root)).unwrap_or_default(),
            body: plain_attributes(&body),
        }
    }

    /// Adds these attributes to the `<html>` and `<body>` of `layout`, a rendered page.
    pub fn apply_to(&self, layout: String) -> String {
        if self.html.is_empty() && self.body.is_empty() {
            return layout;
        }
        let edits = [
            merge_attributes(&layout, "html", &self.html),
            merge_attributes(&layout, "body", &self.body),
        ];
        markup::splice(&layout, edits.into_iter().flatten().collect())
    }
}

/// The attributes of `node`, except `xmlns` and any whose name is not safe to print.
fn plain_attributes(node: &NodeRef<'_>) -> Vec<(String, String)> {
    let mut attributes = Vec::new();
    for attribute in node.attrs() {
        let name = attribute.name.local.to_string();
        if name != "xmlns" && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-') {
            attributes.push((name, attribute.value.to_string()));
        }
    }
    attributes
}

/// The edit that adds `attributes` to the first `tag` of `layout`. Classes and styles are appended
/// to the layout's. For any other attribute that both have, the layout's value wins.
fn merge_attributes(
    layout: &str,
    tag: &str,
    attributes: &[(String, String)],
) -> Option<(Range<usize>, String)> {
    let mut element = markup::select(layout, tag).into_iter().next()?;
    for (name, value) in attributes {
        match element.attributes.iter_mut().find(|(existing, _)| existing == name) {
            Some((_, classes)) if name == "class" => *classes += &format!(" {value}"),
            Some((_, style)) if name == "style" => *style += &format!(";{value}"),
            Some(_) => {}
            None => element.attributes.push((name.clone(), value.clone())),
        }
    }
    Some((element.start_tag, format!("<{tag}{}>", markup::print_attributes(&element.attributes))))
}
