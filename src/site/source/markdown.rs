//! The one Markdown parser. Rendering, search, titles, links and checks all read its events.
//!
//! To add an extension, turn it on in [`OPTIONS`] and give it its HTML in `render::markdown`.

mod limits;

use std::borrow::Cow;
use std::ops::Range;

use pulldown_cmark::{Event, OffsetIter, Options, Parser, Tag, TagEnd};

pub use self::limits::TooMuchMarkup;
use super::components;
use super::text::LineEnd;

/// The extensions to CommonMark that pages may use.
const OPTIONS: Options = Options::ENABLE_TABLES
    .union(Options::ENABLE_FOOTNOTES)
    .union(Options::ENABLE_TASKLISTS)
    .union(Options::ENABLE_STRIKETHROUGH)
    .union(Options::ENABLE_HEADING_ATTRIBUTES);

/// A Markdown text, ready to be parsed.
///
/// The parser misses lists and tables whose lines end in a lone CR, so it is given a copy in which
/// every line ends in LF. The byte ranges that come out still refer to the original source.
pub struct Markdown<'s> {
    /// The source with LF line ends. It is borrowed if it had no others.
    text: Cow<'s, str>,
    /// The offset in `text` of each LF that is a CRLF in the source, in ascending order.
    crlf_offsets: Vec<usize>,
}

impl<'s> Markdown<'s> {
    /// Refuses a text that would take too much time or memory to parse. Nothing of such a text is
    /// shown to readers.
    pub fn new(source: &'s str) -> Result<Self, TooMuchMarkup> {
        let markdown = Self::with_lf_line_ends(source);
        limits::check(&markdown.text)?;
        Ok(markdown)
    }

    fn with_lf_line_ends(source: &'s str) -> Self {
        if !source.contains('\r') {
            return Self { text: source.into(), crlf_offsets: Vec::new() };
        }
        let crlf_offsets = memchr::memmem::find_iter(source.as_bytes(), "\r\n")
            .enumerate()
            .map(|(removed_before, offset)| offset - removed_before)
            .collect();
        Self { text: LineEnd::Lf.apply(source).into(), crlf_offsets }
    }

    /// Parses the text. Blocks are found at once, and what is inside them as the events are read.
    pub fn events(&self) -> Events<'_> {
        Events { markdown: self, parser: Parser::new_ext(&self.text, OPTIONS).into_offset_iter() }
    }

    fn range_in_source(&self, range: Range<usize>) -> Range<usize> {
        let in_source = |offset| offset + self.crlf_offsets.partition_point(|lf| *lf < offset);
        in_source(range.start)..in_source(range.end)
    }
}

/// The events of a [`Markdown`] text, each with its byte range in the source.
pub struct Events<'m> {
    markdown: &'m Markdown<'m>,
    parser: OffsetIter<'m>,
}

impl Events<'_> {
    /// The URL and the whole range of each `[label]: url`, in no order. These have no events.
    pub fn definitions(&self) -> impl Iterator<Item = (&str, Range<usize>)> {
        self.parser.reference_definitions().iter().map(|(_, definition)| {
            (&*definition.dest, self.markdown.range_in_source(definition.span.clone()))
        })
    }
}

impl<'m> Iterator for Events<'m> {
    type Item = (Event<'m>, Range<usize>);

    fn next(&mut self) -> Option<Self::Item> {
        let (event, range) = self.parser.next()?;
        let event = match event {
            // Hugo's shortcode `{{<name>}}` would pass for an HTML tag, and vanish from the page.
            Event::InlineHtml(tag) if self.markdown.text[..range.start].ends_with("{{") => {
                Event::Text(tag)
            }
            event => event,
        };
        Some((event, self.markdown.range_in_source(range)))
    }
}

/// The text that `event` shows to a reader, or `None` if it is only markup.
pub fn text_of<'e>(event: &'e Event<'_>) -> Option<&'e str> {
    match event {
        Event::Text(text) | Event::Code(text) => Some(text),
        Event::SoftBreak | Event::HardBreak => Some(" "),
        _ => None,
    }
}

/// Whether `event` starts or ends a span, such as emphasis, that can lie inside a word.
pub fn is_span_boundary(event: &Event<'_>) -> bool {
    let tag = match event {
        Event::Start(tag) => tag.to_end(),
        Event::End(tag) => *tag,
        _ => return false,
    };
    matches!(tag, TagEnd::Emphasis | TagEnd::Strong | TagEnd::Strikethrough | TagEnd::Link)
}

/// Whether the range of `event` is code, which is shown exactly as it is written.
pub fn is_code(event: &Event<'_>) -> bool {
    matches!(event, Event::Code(_) | Event::Start(Tag::CodeBlock(_)))
}

/// Leaves out of `events` all that is inside a component for which `may_withhold` holds.
pub fn without_withheld<'e>(
    events: Vec<Event<'e>>,
    may_withhold: &dyn Fn(&str) -> bool,
) -> Vec<Event<'e>> {
    // Only the raw HTML decides where components are, so a space stands for each other event.
    let mut html = String::new();
    let mut offsets = Vec::with_capacity(events.len());
    for event in &events {
        offsets.push(html.len());
        html += match event {
            Event::Html(markup) | Event::InlineHtml(markup) => &**markup,
            _ => " ",
        };
    }

    let mut withheld = components::withheld_ranges(&html, may_withhold).into_iter().peekable();
    let mut kept = Vec::new();
    for (event, offset) in events.into_iter().zip(offsets) {
        while withheld.next_if(|range| range.end <= offset).is_some() {}
        if withheld.peek().is_none_or(|range| offset < range.start) {
            kept.push(event);
        }
    }
    kept
}

/// The text of the first heading, without its markup. What is inside a component for which
/// `may_withhold` holds does not count.
pub fn first_heading(source: &str, may_withhold: &dyn Fn(&str) -> bool) -> Option<String> {
    // This runs for every page at start-up, and most pages open with their heading. Later lines
    // can change such a heading only by defining a `[label]` in it, or by closing a component that
    // it opens, so they need not be parsed.
    let first_line = source.split(['\r', '\n']).find(|line| !line.is_empty())?;
    let stands_alone = first_line.starts_with("# ") && !first_line.contains(['[', '<']);
    parse_first_heading(if stands_alone { first_line } else { source }, may_withhold)
}

fn parse_first_heading(source: &str, may_withhold: &dyn Fn(&str) -> bool) -> Option<String> {
    let markdown = Markdown::new(source).ok()?;
    let events = markdown.events().map(|(event, _)| event);
    if components::are_mentioned_in(source) {
        return first_heading_in(without_withheld(events.collect(), may_withhold).into_iter());
    }
    first_heading_in(events)
}

fn first_heading_in<'e>(mut events: impl Iterator<Item = Event<'e>>) -> Option<String> {
    events.find(|event| matches!(event, Event::Start(Tag::Heading { .. })))?;

    let mut heading = String::new();
    for event in events.take_while(|event| !matches!(event, Event::End(TagEnd::Heading(_)))) {
        heading += text_of(&event).unwrap_or_default();
    }
    Some(heading)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::property_config;

    #[test]
    fn ranges_refer_to_the_source_whatever_its_line_ends() {
        for line_end in [LineEnd::Lf, LineEnd::CrLf, LineEnd::Cr] {
            let source = line_end.apply("é\n\n- `a`\n- `b`\n\n[c]: /d\n");
            let markdown = Markdown::new(&source).unwrap();

            let code = markdown.events().filter(|(event, _)| is_code(event));
            let code: Vec<_> = code.map(|(_, range)| &source[range]).collect();
            assert_eq!(code, ["`a`", "`b`"]);

            let events = markdown.events();
            let definitions: Vec<_> =
                events.definitions().map(|(url, range)| (url, &source[range])).collect();
            assert_eq!(definitions, [("/d", "[c]: /d")]);
        }
    }

    #[test]
    fn a_title_is_the_text_that_its_heading_renders() {
        let samples = [
            ("\n# A `b` {#id}\n\nText", "A b"),
            ("# ~~Old~~ new", "Old new"),
            ("# Title[^1]\n\n[^1]: A note", "Title"),
            ("# [Title]\n\n[title]: /a", "Title"),
            ("# Use {{<figure>}} here", "Use {{<figure>}} here"),
            ("```\r# Code\r```\r\rTwo\rlines\r===\r", "Two lines"),
        ];
        for (source, title) in samples {
            assert_eq!(first_heading(source, &|_| true).as_deref(), Some(title), "{source:?}");
        }
        assert_eq!(first_heading("Text\n\n    # Code", &|_| true), None);
    }

    #[test]
    fn a_title_has_nothing_that_a_component_may_withhold() {
        let samples = [
            ("<c name=staff>\n\n# No\n\n</c>\n\n## Title", "Title"),
            ("# Title<c name=staff> *no*</c>", "Title"),
            ("<c name=hero>\n\n# Title\n\n</c>", "Title"),
            ("<c name=toc>\n\n# Title `</c>`", "Title </pleach-component>"),
        ];
        for (source, title) in samples {
            let source =
                source.replace("<c", "<pleach-component").replace("</c", "</pleach-component");
            let heading = first_heading(&source, &|name| name != "hero");
            assert_eq!(heading.as_deref(), Some(title), "{source:?}");
        }
    }

    fn text_around_headings() -> impl Strategy<Value = String> {
        let pieces = vec![
            "# ", "\n", "\r\n", "\r", "a", " ", "`", "*", "|", "-|-", "===", "[a]", ": /b", "{#c}",
            "<b", ">", "\\",
        ];
        prop::collection::vec(prop::sample::select(pieces), 0..16)
            .prop_map(|pieces| pieces.concat())
    }

    proptest! {
        #![proptest_config(property_config())]

        #[test]
        fn an_opening_heading_reads_alike_without_the_rest(rest in text_around_headings()) {
            let source = format!("# {rest}");
            let words = |heading: Option<String>| heading.map(|text| text.trim().to_owned());
            let from_whole = parse_first_heading(&source, &|_| true);
            prop_assert_eq!(words(first_heading(&source, &|_| true)), words(from_whole));
        }
    }
}
