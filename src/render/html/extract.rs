//! Takes the content out of a complete document, to go into a layout. The document is parsed as a
//! browser would, so a tag that is left open, or closed twice, cannot reach into the layout.

use std::collections::HashSet;

use dom_query::{Document, Matcher, NodeRef};

use super::{document, markup};
use crate::render::escape;
use crate::site::url;

/// As in browsers.
const MAX_DEPTH: usize = 512;
const OF_THE_HEAD: &str =
    "head > :is(style, script, link[rel~=stylesheet i], meta[http-equiv=refresh i])";
/// What means nothing outside its parent.
const DEPENDENT: &str = "html, body, tbody, tr, td, th, li, dd";

/// The attributes of a document's `<html>` and `<body>`, which its styles may rely on.
#[derive(Default)]
pub struct Frame([Vec<(String, String)>; 2]);

pub struct ExtractedContent {
    pub html: String,
    pub frame: Frame,
    /// Whether `select` found anything.
    pub is_selected: bool,
}

/// `None` if its tags nest too deeply.
pub fn parse(html: &str) -> Option<Document> {
    let markup = document::stripped(html.to_owned(), Some("script, style"));
    if markup::is_tangled(&markup, MAX_DEPTH) {
        return None;
    }
    // A component can close itself, which no element of HTML's own can.
    let components = markup::select(html, crate::render::page::embeds::COMPONENT).into_iter();
    let ends = components
        .filter_map(|it| it.end_tag.filter(|end| *end == (it.start_tag.end..it.start_tag.end)));
    Some(markup::splice(html, ends.map(|end| (end, "</pleach-component>".into())).collect()).into())
}

fn find<'d>(page: &'d Document, selector: Option<&str>) -> Vec<NodeRef<'d>> {
    let matcher = selector.and_then(|selector| Matcher::new(selector).ok());
    matcher.map(|matcher| page.select_matcher(&matcher).nodes().to_vec()).unwrap_or_default()
}

pub fn has_match(html: &str, selector: &str) -> bool {
    parse(html).is_some_and(|page| !find(&page, Some(selector)).is_empty())
}

/// It has no body to lift.
pub fn is_frameset(html: &str) -> bool {
    markup::find_tag(html, "<frameset").is_some() && !markup::select(html, "frameset").is_empty()
}

/// What `select` finds in the page at `address`, or else its body, after the styles and scripts of its head.
pub fn extract_content(
    html: &str,
    address: &str,
    select: Option<&str>,
    strip: Option<&str>,
) -> Option<ExtractedContent> {
    let page = parse(html)?;
    let attributes = |node: Option<NodeRef<'_>>| {
        let all = node
            .iter()
            .flat_map(NodeRef::attrs)
            .map(|it| (it.name.local.to_string(), it.value.to_string()));
        let is_plain = |name: &str| name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-');
        all.filter(|(name, _)| is_plain(name) && name != "xmlns").collect()
    };
    let frame = Frame([page.body().and_then(|body| body.parent()), page.body()].map(attributes));
    // The text is UTF-8 by now, and the layout has the title.
    let misplaced = find(&page, Some("body :is(title:not(svg *), meta[charset], base)"));
    find(&page, strip).iter().chain(&misplaced).for_each(NodeRef::remove_from_parent);

    let mut lifted: String =
        find(&page, Some(OF_THE_HEAD)).iter().map(|it| it.html().to_string()).collect();
    let selected = find(&page, select);
    let ids: HashSet<_> = selected.iter().map(|node| node.id).collect();
    for node in &selected {
        if node.ancestors_it(None).all(|above| !ids.contains(&above.id)) {
            if node.is(DEPENDENT) {
                node.rename("div");
            }
            lifted += &node.html();
        }
    }
    lifted.extend(
        page.body().filter(|_| selected.is_empty()).map(|body| body.inner_html().to_string()),
    );

    let base = document::base_of(html, address);
    if base != address {
        lifted = document::with_links(&lifted, |link| match link.starts_with('#') {
            true => link.to_owned(),
            false => url::resolve(&escape(&base), link),
        });
    }
    Some(ExtractedContent { html: lifted, frame, is_selected: !selected.is_empty() })
}

impl Frame {
    /// Classes and styles are added to the layout's. Of any other attribute, the layout's stays.
    pub fn put_on(&self, html: String) -> String {
        if self.0.iter().all(Vec::is_empty) {
            return html;
        }
        let edit = |(name, own): (&str, &Vec<(String, String)>)| {
            let mut element = markup::select(&html, name).into_iter().next()?;
            for (key, value) in own {
                match element.attributes.iter_mut().find(|(known, _)| known == key) {
                    Some((_, old)) if key == "class" => *old += &format!(" {value}"),
                    Some((_, old)) if key == "style" => *old += &format!(";{value}"),
                    Some(_) => {}
                    None => element.attributes.push((key.clone(), value.clone())),
                }
            }
            let attributes = element
                .attributes
                .iter()
                .map(|(key, value)| format!(r#" {key}="{}""#, escape(value)));
            Some((element.start_tag.clone(), format!("<{name}{}>", attributes.collect::<String>())))
        };
        markup::splice(&html, ["html", "body"].into_iter().zip(&self.0).filter_map(edit).collect())
    }
}
