//! Finds the tags of other tools' templates in a page's text, where they mean nothing.

use std::sync::LazyLock;

use pulldown_cmark::{Event, Parser, Tag};
use regex::Regex;

use crate::site::{Format, text};

/// Hugo's shortcodes, Liquid's and Tera's tags, Zola's shortcodes, and Jekyll's variables.
static TAG: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r"\{\{[<%]\s*\w+|\{%-?\s*\w+|\{\{\s*\w+\(|\{\{\s*site\.\w+";
    Regex::new(pattern).expect("the pattern is valid")
});

/// The line of the first, counted from the start of `body`, and what to say of them all.
pub fn find(body: &str, format: Format) -> Option<(usize, String)> {
    if !(body.contains("{{") || body.contains("{%")) {
        return None;
    }
    let events = Parser::new(if format == Format::Markdown { body } else { "" }).into_offset_iter();
    let is_code =
        |event: &Event<'_>| matches!(event, Event::Code(_) | Event::Start(Tag::CodeBlock(_)));
    let mut code = events.filter(|(event, _)| is_code(event)).map(|(_, range)| range).peekable();
    let mut tags = TAG.find_iter(body).filter(|tag| {
        while code.next_if(|code| code.end <= tag.start()).is_some() {}
        code.peek().is_none_or(|code| tag.start() < code.start)
    });
    let (first, more) = (tags.next()?, tags.count());
    let more = if more > 0 { format!(", as are {more} more") } else { String::new() };
    let name = text::one_line(first.as_str(), 60);
    let message = format!("`{name}…` is another tool's shortcode, and is shown as text{more}");
    Some((text::line_at(body, first.start()), message))
}
