//! Escapes a URL to suit the place where a link is written.

use html_escape::decode_html_entities;
use percent_encoding::percent_encode_byte;

/// The syntax around a link, which decides what must be escaped in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Syntax {
    /// The whole value of an attribute, inside this quote.
    Quoted(char),
    /// An attribute's value without quotes, or one word of a value, as in `srcset`.
    Word,
    /// `url(…)` or `@import "…"`.
    Css,
    /// `[label](url)` or `[label]: url`.
    Markdown,
    /// `[label](<url>)` or `[label]: <url>`.
    MarkdownBracketed,
}

impl Syntax {
    /// Spells `url`, which replaces the link that is spelled `old`.
    ///
    /// A rewrite mostly adds a prefix, or changes the path and keeps the query and the fragment.
    /// What it keeps stays as the author spelled it, be that `&` or `&amp;`.
    pub fn respell(self, old: &str, url: &str) -> String {
        for unchanged in [old, query_and_fragment(old)] {
            if self == Self::Markdown && !has_balanced_parentheses(unchanged) {
                continue;
            }
            let decoded = match self {
                Self::Css => unchanged.into(),
                _ => decode_html_entities(unchanged),
            };
            if let Some(changed) = url.strip_suffix(&*decoded) {
                return self.escape(changed) + unchanged;
            }
        }
        self.escape(url)
    }

    /// Escapes the characters that would otherwise be read as escapes or as nesting.
    fn escape(self, url: &str) -> String {
        if self == Self::Css {
            return url.replace('\\', "%5C").replace('(', "%28").replace(')', "%29");
        }
        let mut escaped = url.replace('&', "&amp;");
        if matches!(self, Self::Markdown | Self::MarkdownBracketed) {
            // In a table, `|` would end the cell.
            escaped = escaped.replace('\\', "%5C").replace('|', "%7C");
        }
        if self == Self::Markdown && !has_balanced_parentheses(url) {
            escaped = escaped.replace('(', "%28").replace(')', "%29");
        }
        escaped
    }

    /// Appends `spelling` to `text`, percent-encoding each character that would end the link.
    pub fn push_delimited(self, spelling: &str, text: &mut String) {
        for character in spelling.chars() {
            match u8::try_from(character) {
                Ok(byte) if self.ends_at(character) => *text += percent_encode_byte(byte),
                _ => text.push(character),
            }
        }
    }

    fn ends_at(self, character: char) -> bool {
        match self {
            // A value in single quotes may itself lie in the string of a template's helper.
            Self::Quoted(quote) => character == quote || character == '"',
            Self::Word | Self::Css => character <= ' ' || "\"'<>`".contains(character),
            Self::Markdown => character <= ' ',
            Self::MarkdownBracketed => "<>\r\n".contains(character),
        }
    }
}

/// The end of `spelling`, from its `?` or `#`. The `#` of a reference such as `&#47;` is neither.
fn query_and_fragment(spelling: &str) -> &str {
    let mut starts = spelling.match_indices(['?', '#']).map(|(offset, _)| offset);
    let start = starts.find(|offset| !spelling[..*offset].ends_with('&'));
    &spelling[start.unwrap_or(spelling.len())..]
}

fn has_balanced_parentheses(text: &str) -> bool {
    let depth = text.bytes().try_fold(0_usize, |depth, byte| match byte {
        b'(' => Some(depth + 1),
        b')' => depth.checked_sub(1),
        _ => Some(depth),
    });
    depth == Some(0)
}
