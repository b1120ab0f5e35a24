//! Finds elements in HTML, and changes some of its bytes while the rest stay as they are.

use std::borrow::Cow;
use std::cell::RefCell;
use std::collections::HashMap;
use std::ops::Range;
use std::rc::Rc;

use lol_html::html_content::Element as StartTag;
use lol_html::{ElementContentHandlers, HtmlRewriter, Selector, Settings, doc_text, end_tag};
use memchr::memchr_iter;

use crate::render::escape;

/// An element that [`select`] has found. Its ranges refer to the HTML that was searched, which
/// its methods must be given again.
pub struct Element {
    /// The tag's name, in lower case.
    pub name: String,
    /// Each attribute's name and value, with the character references decoded.
    pub attributes: Vec<(String, String)>,
    pub start_tag: Range<usize>,
    /// An empty range if the element ends without an end tag, and `None` if it never ends.
    pub end_tag: Option<Range<usize>>,
}

/// Byte ranges, each with the text that [`splice`] puts in its place.
pub type Edits = Vec<(Range<usize>, String)>;

impl Element {
    /// The element that `tag` starts. Its end is known only if it can have no content.
    fn starting_at(tag: &StartTag<'_, '_>) -> Self {
        let name = tag.tag_name();
        let start_tag = tag.source_location().bytes();
        let attributes = tag.attributes().iter().map(|attribute| {
            (attribute.name(), html_escape::decode_html_entities(&attribute.value()).into_owned())
        });
        // Unlike a browser, Pleach lets a custom element such as a component close itself.
        let is_empty = !tag.can_have_content() || (tag.is_self_closing() && name.contains('-'));
        let end_tag = is_empty.then_some(start_tag.end..start_tag.end);
        Self { name, attributes: attributes.collect(), start_tag, end_tag }
    }

    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    /// The range of the element with its tags.
    pub fn outer(&self, html: &str) -> Range<usize> {
        self.start_tag.start..self.end_tag.as_ref().map_or(html.len(), |tag| tag.end)
    }

    /// The range between the element's tags.
    pub fn inner(&self, html: &str) -> Range<usize> {
        self.start_tag.end..self.end_tag.as_ref().map_or(html.len(), |tag| tag.start)
    }

    /// The element's content as plain text on one line.
    pub fn text(&self, html: &str) -> String {
        let inner = &html[self.inner(html)];
        let text: String = if inner.contains('<') {
            text_ranges(inner).into_iter().map(|range| &inner[range]).collect()
        } else {
            inner.into()
        };
        crate::site::text::one_line(&html_escape::decode_html_entities(&text), usize::MAX)
    }
}

/// The elements that `selector` matches, in the order in which they open.
///
/// A selector that a site supplies must have passed [`crate::site::is_selector`], which limits
/// its size. One that cannot be parsed matches nothing.
pub fn select(html: &str, selector: &str) -> Vec<Element> {
    selector.parse().map(|selector| select_parsed(html, &selector)).unwrap_or_default()
}

/// Like [`select`], for a selector that is parsed once and used often.
pub fn select_parsed(html: &str, selector: &Selector) -> Vec<Element> {
    // The handler of an end tag must own what it uses, so the list is shared.
    let elements = Rc::new(RefCell::new(Vec::<Element>::new()));
    let handler = ElementContentHandlers::default().element(|tag: &mut StartTag<'_, '_>| {
        let element = Element::starting_at(tag);
        let has_ended = element.end_tag.is_some();
        let index = elements.borrow().len();
        elements.borrow_mut().push(element);
        if has_ended {
            return Ok(());
        }

        let elements = Rc::clone(&elements);
        tag.on_end_tag(end_tag!(move |end_tag| {
            let element = &mut elements.borrow_mut()[index];
            let range = end_tag.source_location().bytes();
            // An element that was left open ends just before the end tag of its ancestor.
            let is_its_own = end_tag.name() == element.name;
            element.end_tag = Some(if is_its_own { range } else { range.start..range.start });
            Ok(())
        }))
    });
    parse(html, Settings::new().append_element_content_handler((Cow::Borrowed(selector), handler)));
    elements.take()
}

/// The parts of `html` that are text, and not tags or comments.
pub fn text_ranges(html: &str) -> Vec<Range<usize>> {
    let mut ranges = Vec::<Range<usize>>::new();
    let handler = doc_text!(|chunk| {
        // A long text comes in several chunks, which are joined.
        let range = chunk.source_location().bytes();
        match ranges.last_mut() {
            Some(last) if last.end >= range.start => last.end = last.end.max(range.end),
            _ => ranges.push(range),
        }
        Ok(())
    });
    parse(html, Settings::new().append_document_content_handler(handler));
    ranges
}

/// Runs the handlers of `settings` over `html`.
fn parse(html: &str, settings: Settings<'_, '_>) {
    let mut parser = HtmlRewriter::new(settings, |_: &[u8]| {});
    // If the parser gives up on ambiguous markup, what it has found so far still holds.
    let _ = parser.write(html.as_bytes()).and_then(|()| parser.end());
}

/// Whether building a tree of `html` could take too long.
///
/// A parser's work grows with the square of the depth, and it copies each formatting element that
/// is left open into every later block. This estimates both by counting tags.
pub fn nests_too_deeply(html: &str, max_depth: usize) -> bool {
    const MAX_COPIES: usize = 2_000_000;
    const NEVER_NEST: [&str; 17] = [
        "br", "hr", "img", "input", "wbr", "col", "area", "meta", "link", "source", "option", "p",
        "li", "dd", "dt", "tr", "td",
    ];
    const FORMATTING: [&str; 13] = [
        "b", "big", "code", "em", "font", "i", "nobr", "s", "small", "strike", "strong", "tt", "u",
    ];

    let mut open_by_name = HashMap::<String, usize>::new();
    let mut depth = 0;
    let mut open_formatting = 0;
    let mut copies = 0;
    for tag in html.split('<').skip(1) {
        let is_end_tag = tag.starts_with('/');
        let tag = tag.strip_prefix('/').unwrap_or(tag);
        let name_length = tag.find(|c: char| !c.is_ascii_alphanumeric()).unwrap_or(tag.len());
        let name = tag[..name_length].to_ascii_lowercase();

        if !name.is_empty() && !NEVER_NEST.contains(&name.as_str()) {
            let formatting = usize::from(FORMATTING.contains(&name.as_str()));
            let open = open_by_name.entry(name).or_default();
            if !is_end_tag {
                *open += 1;
                depth += 1;
                open_formatting += formatting;
            } else if *open > 0 {
                *open -= 1;
                depth -= 1;
                open_formatting -= formatting;
            }
        }

        copies += open_formatting;
        if depth > max_depth || copies > MAX_COPIES {
            return true;
        }
    }
    false
}

/// Applies `edits`, which may be in any order. One that starts inside an earlier one is dropped.
pub fn splice(html: &str, mut edits: Edits) -> String {
    // An insertion goes before a replacement that starts at the same byte, or it would be dropped.
    edits.sort_by_key(|(range, _)| (range.start, !range.is_empty()));

    let added: usize = edits.iter().map(|(_, replacement)| replacement.len()).sum();
    let mut spliced = String::with_capacity(html.len() + added);
    let mut copied_up_to = 0;
    for (range, replacement) in edits {
        if range.start >= copied_up_to {
            spliced += &html[copied_up_to..range.start];
            spliced += &replacement;
            copied_up_to = range.end;
        }
    }
    spliced + &html[copied_up_to..]
}

/// Prints attributes for a start tag, each after a space. Only their values are escaped.
pub fn print_attributes(attributes: &[(String, String)]) -> String {
    attributes.iter().map(|(name, value)| format!(r#" {name}="{}""#, escape(value))).collect()
}

/// The offset of the first `tag`, such as `<body` or `</head>`, in either case.
///
/// This does not parse, so it is fast, and it also finds a tag in a comment or a script.
pub fn find_tag(html: &str, tag: &str) -> Option<usize> {
    memchr_iter(b'<', html.as_bytes()).find(|offset| has_tag_at(html, *offset, tag))
}

/// Like [`find_tag`], from the end.
pub fn find_last_tag(html: &str, tag: &str) -> Option<usize> {
    memchr_iter(b'<', html.as_bytes()).rfind(|offset| has_tag_at(html, *offset, tag))
}

fn has_tag_at(html: &str, offset: usize, tag: &str) -> bool {
    let candidate = html.as_bytes().get(offset..offset + tag.len());
    candidate.is_some_and(|candidate| candidate.eq_ignore_ascii_case(tag.as_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn elements_end_where_a_browser_ends_them() {
        let html = "é<DIV a='&amp;'><p>One<img></div><x-y/>z<b>Two";
        let found = select(html, "div, p, img, x-y, b");
        let outer: Vec<_> = found.iter().map(|element| &html[element.outer(html)]).collect();
        assert_eq!(
            outer,
            ["<DIV a='&amp;'><p>One<img></div>", "<p>One<img>", "<img>", "<x-y/>", "<b>Two"]
        );
        assert_eq!((found[0].attribute("a"), &*found[0].text(html)), (Some("&"), "One"));
    }

    #[test]
    fn long_text_is_one_range() {
        let html = format!("<p>{}</p>", "é日".repeat(5000));
        assert_eq!(text_ranges(&html), std::slice::from_ref(&(3..html.len() - 4)));
    }
}
