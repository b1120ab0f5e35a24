//! URLs with placeholders in them: `/team/:name`, `/<year:\d{4}>/`, `/files/*`.

use regex::{Regex, RegexBuilder};

use crate::site::values::Expected;
use crate::site::{Fields, url};

const MAX_PATTERN_BYTES: usize = 1024;
const MAX_COMPILED_BYTES: usize = 1 << 20;
const EXPECTED: Expected =
    Expected(r"a path such as /team/:name, /<year:\d{4}> or /files/*, with no name used twice");

/// The characters that open a placeholder.
const OPENERS: [char; 3] = [':', '<', '*'];
const ONE_SEGMENT: &str = "[^/]+";

/// The value of a `pattern` attribute, by which one page answers for many URLs.
///
/// | Placeholder | Matches |
/// | --- | --- |
/// | `:name`, `<name>` | Any text without a slash |
/// | `<name:regex>` | The regular expression |
/// | `*name`, `*` | Any text, with slashes. The name defaults to `rest` |
#[derive(Clone, Debug)]
pub struct Pattern {
    /// The text before the first placeholder, without the leading slash. The longer it is, the more
    /// specific the pattern.
    pub literal_prefix: String,
    regex: Regex,
}

impl PartialEq for Pattern {
    fn eq(&self, other: &Self) -> bool {
        self.regex.as_str() == other.regex.as_str()
    }
}

impl Pattern {
    pub(in crate::site) fn parse(text: &str) -> Result<Self, Expected> {
        let text = url::nfc(text.trim_matches('/'));
        if text.len() > MAX_PATTERN_BYTES {
            return Err(EXPECTED);
        }

        let mut source = String::new();
        let mut rest = &*text;
        while let Some(opener) = rest.find(OPENERS) {
            let (literal, from_opener) = rest.split_at(opener);
            let (placeholder, after) = Placeholder::parse(from_opener).ok_or(EXPECTED)?;
            source += &regex::escape(literal);
            source += &format!("(?<{}>{})", placeholder.name, placeholder.regex);
            rest = after;
        }
        source += &regex::escape(rest);

        // The regex's own error would quote text that the author never wrote.
        let regex = RegexBuilder::new(&format!("^(?:{source})/?$"))
            .size_limit(MAX_COMPILED_BYTES)
            .build()
            .map_err(|_| EXPECTED)?;
        let start = text.split(OPENERS).next().unwrap_or_default().to_owned();
        Ok(Self { literal_prefix: start, regex })
    }

    /// The text that fills each placeholder, if `address` matches. A trailing slash is ignored.
    pub fn captures(&self, address: &str) -> Option<Fields> {
        let captures = self.regex.captures(address)?;
        let mut fields = Fields::new();
        for name in self.regex.capture_names().flatten() {
            let text = captures.name(name).map(|capture| capture.as_str());
            fields.insert(name.into(), text.into());
        }
        Some(fields)
    }
}

struct Placeholder<'a> {
    name: &'a str,
    regex: &'a str,
}

impl<'a> Placeholder<'a> {
    /// Reads the placeholder that `text` starts with. Also returns the text after it.
    fn parse(text: &'a str) -> Option<(Self, &'a str)> {
        if let Some(text) = text.strip_prefix(':') {
            let (name, after) = split_name(text);
            return Some((Self { name, regex: ONE_SEGMENT }, after));
        }
        if let Some(text) = text.strip_prefix('*') {
            let (name, after) = split_name(text);
            let name = if name.is_empty() { "rest" } else { name };
            return Some((Self { name, regex: ".+" }, after));
        }
        let (inside, after) = text.strip_prefix('<')?.split_once('>')?;
        let (name, regex) = inside.split_once(':').unwrap_or((inside, ONE_SEGMENT));
        Some((Self { name, regex }, after))
    }
}

/// Splits off the letters, digits and underscores that `text` starts with.
fn split_name(text: &str) -> (&str, &str) {
    let end = text.find(|c: char| !(c.is_ascii_alphanumeric() || c == '_'));
    text.split_at(end.unwrap_or(text.len()))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn captures(pattern: &str, address: &str) -> serde_json::Value {
        json!(Pattern::parse(pattern).unwrap().captures(address))
    }

    #[test]
    fn each_kind_of_placeholder_is_filled() {
        assert_eq!(captures("/team/:name", "team/zoë/"), json!({ "name": "zoë" }));
        assert_eq!(captures("/team/:name", "team/a/b"), json!(null));
        assert_eq!(captures(r"/<y:\d{4}>-:m.x", "2031-03.x"), json!({ "y": "2031", "m": "03" }));
        assert_eq!(captures(r"/<y:\d{4}>", "20311"), json!(null));
        assert_eq!(captures("/a.b/*", "a.b/c/d"), json!({ "rest": "c/d" }));
        assert_eq!(captures("/a.b/*", "axb/c"), json!(null));
        for bad in ["/:a/:a", "/<a:(>", "/<a", "/:", r"/<a:(\w{900}){900}>"] {
            assert!(Pattern::parse(bad).is_err(), "{bad}");
        }
    }
}
