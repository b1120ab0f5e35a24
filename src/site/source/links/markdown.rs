//! Finds the links in Markdown: inline links, images, reference definitions and raw HTML.

use std::ops::Range;

use pulldown_cmark::{CowStr, Event, LinkType, Tag, TagEnd};

use super::html::{self, Dialect};
use super::{Link, Role, Syntax};
use crate::site::source::markdown::Markdown;

/// A link or an image whose label is being read.
struct OpenLink<'m> {
    url: CowStr<'m>,
    role: Role,
    /// Whether the URL follows the label, and is not in a definition.
    is_inline: bool,
}

/// The links in `source`, in no order. A text that is refused shows none.
pub(super) fn links(source: &str) -> Vec<Link<'_>> {
    let Ok(markdown) = Markdown::new(source) else { return Vec::new() };
    let events = markdown.events();
    let mut definitions: Vec<_> =
        events.definitions().filter_map(|(url, range)| definition(source, range, url)).collect();

    let mut links = Vec::new();
    let mut raw_html = RawHtml::default();
    let mut open_links = Vec::new();
    // The label of an image becomes its `alt` text, so nothing in it is a link.
    let mut open_images = 0_usize;
    // The parser gives no range for a URL. It follows the label, which ends with its last event.
    let mut label_end = 0;
    for (event, range) in events {
        match event {
            Event::Start(Tag::Link { link_type, dest_url: url, .. }) => {
                let is_inline = link_type == LinkType::Inline;
                open_links.push(OpenLink { url, role: Role::Navigation, is_inline });
                label_end = range.start;
                continue;
            }
            Event::Start(Tag::Image { link_type, dest_url: url, .. }) => {
                let is_inline = link_type == LinkType::Inline;
                open_links.push(OpenLink { url, role: Role::Resource, is_inline });
                open_images += 1;
                label_end = range.start;
                continue;
            }
            Event::End(tag @ (TagEnd::Link | TagEnd::Image)) => {
                open_images = open_images.saturating_sub(usize::from(tag == TagEnd::Image));
                if let Some(link) = open_links.pop()
                    && link.is_inline
                    && open_images == 0
                {
                    links.extend(inline_link(source, label_end..range.end, &link));
                }
            }
            Event::Html(markup) | Event::InlineHtml(markup) if open_images == 0 => {
                raw_html.add(source, range.clone(), &markup);
            }
            _ => {}
        }
        label_end = range.end;
    }

    if let Some(markup) = raw_html.finish(source) {
        let inert = html::inert_ranges(&markup);
        links.retain(|link| !html::is_within(&inert, link.range.start));
        links.extend(html::links(source, &markup, Dialect::Source));
    }
    links.append(&mut definitions);
    links
}

/// A copy of a Markdown source with spaces in place of everything but its raw HTML.
///
/// The parser hands out HTML a tag or a line at a time. Put together, the pieces can be tokenized
/// in context, so that `<script>` or `<!--` in one piece governs the next.
#[derive(Default)]
struct RawHtml {
    markup: String,
}

impl RawHtml {
    /// Copies `range` of the source, which the parser has read as `html`.
    fn add(&mut self, source: &str, range: Range<usize>, html: &str) {
        if range.start < self.markup.len() {
            return;
        }
        self.pad_to(range.start);

        // A tag that spans lines in a block quote has the quote's `>` inside it. `html` has not.
        let mut html_lines = html.lines();
        for line in crate::site::text::lines(&source[range]) {
            let content = line.trim_end_matches(['\r', '\n']);
            let prefix = html_lines.next().and_then(|html_line| content.strip_suffix(html_line));
            let prefix_length = prefix.map_or(0, str::len);
            self.pad_to(self.markup.len() + prefix_length);
            self.markup += &line[prefix_length..];
        }
    }

    fn pad_to(&mut self, length: usize) {
        let missing = length.saturating_sub(self.markup.len());
        self.markup.extend(std::iter::repeat_n(' ', missing));
    }

    /// Returns the copy, or `None` if the source has no raw HTML.
    fn finish(mut self, source: &str) -> Option<String> {
        if self.markup.is_empty() {
            return None;
        }
        self.pad_to(source.len());
        Some(self.markup)
    }
}

/// The link in `](url "title")`, which lies within `range`.
fn inline_link(source: &str, range: Range<usize>, link: &OpenLink<'_>) -> Option<Link<'static>> {
    let start = range.start + source.get(range.clone())?.find("](")? + "](".len();
    destination(source, start..range.end, &link.url, link.role)
}

/// The link in `[label]: url "title"`, which lies at `range`.
fn definition(source: &str, range: Range<usize>, url: &str) -> Option<Link<'static>> {
    let label_end = find_unescaped(source.get(range.clone())?, |byte| byte == b']')?;
    destination(source, range.start + label_end + "]:".len()..range.end, url, Role::Navigation)
}

/// The link whose URL is the first thing at `range`, and which the parser has decoded as `url`.
fn destination(source: &str, range: Range<usize>, url: &str, role: Role) -> Option<Link<'static>> {
    if url.is_empty() {
        return None;
    }
    let mut rest = source.get(range.clone())?.trim_start_matches([' ', '\t', '\x0b', '\x0c']);
    if rest.starts_with(['\r', '\n']) {
        // The next line starts with the markers of any block quotes around the link.
        rest = rest.trim_start_matches(|c: char| c <= ' ' || c == '>');
    }

    let is_bracketed = rest.starts_with('<');
    let rest = rest.strip_prefix('<').unwrap_or(rest);
    let start = range.end - rest.len();
    let length =
        if is_bracketed { find_unescaped(rest, |byte| byte == b'>')? } else { bare_length(rest) };
    let syntax = if is_bracketed { Syntax::MarkdownBracketed } else { Syntax::Markdown };
    Some(Link { range: start..start + length, url: url.to_owned().into(), role, syntax })
}

/// A URL without angle brackets ends at a space, or at a `)` that it has not opened.
fn bare_length(text: &str) -> usize {
    let mut depth = 0_usize;
    let end = find_unescaped(text, |byte| {
        match byte {
            b'(' => depth += 1,
            b')' if depth == 0 => return true,
            b')' => depth -= 1,
            _ => {}
        }
        byte <= b' '
    });
    end.unwrap_or(text.len())
}

/// The offset of the first byte that `is_wanted`, other than those escaped with a backslash.
fn find_unescaped(text: &str, mut is_wanted: impl FnMut(u8) -> bool) -> Option<usize> {
    let mut bytes = text.bytes().enumerate().peekable();
    while let Some((offset, byte)) = bytes.next() {
        if byte == b'\\' {
            bytes.next_if(|(_, next)| next.is_ascii_punctuation());
        } else if is_wanted(byte) {
            return Some(offset);
        }
    }
    None
}
