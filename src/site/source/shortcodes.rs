//! Finds the template tags of other site generators in a page's text, where they mean nothing.

use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;

use super::markdown::{self, Markdown};
use crate::site::{Format, text};

const MAX_QUOTED_CHARS: usize = 60;

/// Hugo's shortcodes, Liquid's and Tera's tags, Zola's shortcodes, and Jekyll's variables.
static TAG: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r"\{\{[<%]\s*\w+|\{%-?\s*\w+|\{\{\s*\w+\(|\{\{\s*site\.\w+";
    Regex::new(pattern).expect("the pattern is valid")
});

/// Returns the line of the first such tag, counted from the start of `body`, and one warning
/// that covers all of them. A tag in Markdown's code is an example, and does not count.
pub fn find(body: &str, format: Format) -> Option<(usize, String)> {
    // Few pages have any, and this runs for every page at start-up.
    if !((body.contains("{{") || body.contains("{%")) && TAG.is_match(body)) {
        return None;
    }

    let code = if format == Format::Markdown { code_ranges(body)? } else { Vec::new() };
    let mut code = code.into_iter().peekable();
    let mut tags = TAG.find_iter(body).filter(|tag| {
        while code.next_if(|range| range.end <= tag.start()).is_some() {}
        code.peek().is_none_or(|range| tag.start() < range.start)
    });

    let first = tags.next()?;
    let others = match tags.count() {
        0 => String::new(),
        count => format!(", as are {count} more"),
    };
    let name = text::one_line(first.as_str(), MAX_QUOTED_CHARS);
    let message = format!("`{name}…` is another tool's shortcode, and is shown as text{others}");
    Some((text::line_at(body, first.start()), message))
}

/// `None` for a text that is refused, and so shows no tag.
fn code_ranges(source: &str) -> Option<Vec<Range<usize>>> {
    let markdown = Markdown::new(source).ok()?;
    let code = markdown.events().filter(|(event, _)| markdown::is_code(event));
    Some(code.map(|(_, range)| range).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line_of_first(body: &str) -> Option<usize> {
        find(body, Format::Markdown).map(|(line, _)| line)
    }

    #[test]
    fn a_tag_counts_only_where_it_is_rendered_as_text() {
        assert_eq!(line_of_first("`{% a %}`\r\n\r\n    {% b %}\r\n\r\n{% c %}"), Some(5));
        assert_eq!(line_of_first("~~~\r{% a %}\r~~~\r"), None);
        // The indented line continues the footnote, so it is not code.
        assert_eq!(line_of_first("a[^1]\n\n[^1]: Note\n\n    {% b %}\n"), Some(5));
    }
}
