//! Finds elements in HTML, and changes some of its bytes while the rest stay as they are.

use std::borrow::Cow;
use std::cell::RefCell;
use std::collections::HashMap;
use std::ops::Range;
use std::rc::Rc;

use lol_html::html_content::Element as StartTag;
use lol_html::{ElementContentHandlers, HtmlRewriter, Selector, Settings, doc_text, end_tag};
use memchr::memchr_iter;

pub struct Element {
    pub name: String,
    /// With their character references read.
    pub attributes: Vec<(String, String)>,
    pub start_tag: Range<usize>,
    /// Empty where the element ends without one. `None` if it never ends.
    pub end_tag: Option<Range<usize>>,
}

pub type Edits = Vec<(Range<usize>, String)>;

impl Element {
    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    pub fn outer(&self, html: &str) -> Range<usize> {
        self.start_tag.start..self.end_tag.as_ref().map_or(html.len(), |tag| tag.end)
    }

    pub fn inner(&self, html: &str) -> Range<usize> {
        self.start_tag.end..self.end_tag.as_ref().map_or(html.len(), |tag| tag.start)
    }

    /// Its content without tags, on one line.
    pub fn text(&self, html: &str) -> String {
        let inner = &html[self.inner(html)];
        let has_tags = inner.contains('<');
        let text: String = if has_tags {
            text_ranges(inner).into_iter().map(|range| &inner[range]).collect()
        } else {
            inner.into()
        };
        crate::site::text::one_line(&html_escape::decode_html_entities(&text), usize::MAX)
    }
}

/// In the order that they open. `selector` has passed [`crate::site::is_selector`].
pub fn select(html: &str, selector: &str) -> Vec<Element> {
    selector.parse().map(|selector| select_parsed(html, &selector)).unwrap_or_default()
}

pub fn select_parsed(html: &str, selector: &Selector) -> Vec<Element> {
    let found = Rc::new(RefCell::new(Vec::<Element>::new()));
    let handler = ElementContentHandlers::default().element(|element: &mut StartTag<'_, '_>| {
        let (name, start_tag) = (element.tag_name(), element.source_location().bytes());
        let attributes = element.attributes().iter().map(|attribute| {
            (attribute.name(), html_escape::decode_html_entities(&attribute.value()).into_owned())
        });
        let is_empty =
            !element.can_have_content() || (element.is_self_closing() && name.contains('-'));
        let end_tag = is_empty.then_some(start_tag.end..start_tag.end);
        let (found, index) = (found.clone(), found.borrow().len());
        found.borrow_mut().push(Element {
            name,
            attributes: attributes.collect(),
            start_tag,
            end_tag,
        });
        if is_empty {
            return Ok(());
        }
        element.on_end_tag(end_tag!(move |tag| {
            let (element, at) = (&mut found.borrow_mut()[index], tag.source_location().bytes());
            element.end_tag =
                Some(if tag.name() == element.name { at } else { at.start..at.start });
            Ok(())
        }))
    });
    read(html, Settings::new().append_element_content_handler((Cow::Borrowed(selector), handler)));
    found.take()
}

/// The parts of `html` that are text, and not tags or comments.
pub fn text_ranges(html: &str) -> Vec<Range<usize>> {
    let mut ranges = Vec::<Range<usize>>::new();
    let handler = doc_text!(|chunk| {
        let at = chunk.source_location().bytes();
        match ranges.last_mut() {
            Some(last) if last.end >= at.start => last.end = last.end.max(at.end),
            _ => ranges.push(at),
        }
        Ok(())
    });
    read(html, Settings::new().append_document_content_handler(handler));
    ranges
}

/// Markup that the parser gives up on still has whatever came before it.
fn read(html: &str, settings: Settings<'_, '_>) {
    let mut parser = HtmlRewriter::new(settings, |_: &[u8]| {});
    let _ = parser.write(html.as_bytes()).and_then(|()| parser.end());
}

/// Whether building a tree of `html` could take too long. A parser's work grows with the square of
/// the depth, and it copies each formatting element that is left open into every later block.
pub fn is_tangled(html: &str, max_depth: usize) -> bool {
    const MAX_COPIES: usize = 2_000_000;
    const NEVER_NEST: [&str; 17] = [
        "br", "hr", "img", "input", "wbr", "col", "area", "meta", "link", "source", "option", "p",
        "li", "dd", "dt", "tr", "td",
    ];
    const FORMATTING: [&str; 13] = [
        "b", "big", "code", "em", "font", "i", "nobr", "s", "small", "strike", "strong", "tt", "u",
    ];
    let (mut open, mut depth, mut formats, mut copies) = (HashMap::<String, usize>::new(), 0, 0, 0);
    html.split('<').skip(1).any(|tag| {
        let (closing, tag) = tag.strip_prefix('/').map_or((false, tag), |tag| (true, tag));
        let name = tag
            .split(|c: char| !c.is_ascii_alphanumeric())
            .next()
            .unwrap_or_default()
            .to_ascii_lowercase();
        let format = usize::from(FORMATTING.contains(&name.as_str()));
        if !name.is_empty() && !NEVER_NEST.contains(&name.as_str()) {
            match open.entry(name).or_default() {
                count if !closing => {
                    (*count, depth, formats) = (*count + 1, depth + 1, formats + format)
                }
                0 => {}
                count => (*count, depth, formats) = (*count - 1, depth - 1, formats - format),
            }
        }
        copies += formats;
        depth > max_depth || copies > MAX_COPIES
    })
}

/// An edit inside an earlier one is dropped.
pub fn splice(html: &str, mut edits: Edits) -> String {
    edits.sort_by_key(|(range, _)| (range.start, !range.is_empty()));
    let added: usize = edits.iter().map(|(_, new)| new.len()).sum();
    let (mut out, mut done) = (String::with_capacity(html.len() + added), 0);
    for (range, new) in edits {
        if range.start >= done {
            out.extend([&html[done..range.start], &new]);
            done = range.end;
        }
    }
    out + &html[done..]
}

/// Where `tag`, which is in lower case, first is in any case.
pub fn find_tag(html: &str, tag: &str) -> Option<usize> {
    memchr_iter(b'<', html.as_bytes()).find(|at| is_at(html, *at, tag))
}

pub fn find_last_tag(html: &str, tag: &str) -> Option<usize> {
    memchr_iter(b'<', html.as_bytes()).rfind(|at| is_at(html, *at, tag))
}

fn is_at(html: &str, at: usize, tag: &str) -> bool {
    html.as_bytes()[at..]
        .get(..tag.len())
        .is_some_and(|here| here.eq_ignore_ascii_case(tag.as_bytes()))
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
