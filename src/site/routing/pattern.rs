//! A URL with gaps in it: `/team/:name`, `/<year:\d{4}>/`, `/files/*`.

use regex::{Regex, RegexBuilder};

use crate::site::values::Expected;
use crate::site::{Fields, url};

const MAX_PATTERN_BYTES: usize = 1024;
const MAX_COMPILED_BYTES: usize = 1 << 20;
const EXPECTED: Expected =
    Expected(r"a path such as /team/:name, /<year:\d{4}> or /files/*, with no name used twice");

#[derive(Clone, Debug)]
pub struct Pattern {
    /// What comes before the first gap, without the opening slash.
    pub start: String,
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
        let is_name = |c: char| c.is_ascii_alphanumeric() || c == '_';
        let (mut source, mut rest) = (String::new(), &*text);
        while let Some(at) = rest.find([':', '<', '*']) {
            source += &regex::escape(&rest[..at]);
            let after = &rest[at + 1..];
            let named = after.split_at(after.find(|c| !is_name(c)).unwrap_or(after.len()));
            let (name, matches);
            (name, matches, rest) = match &rest[at..=at] {
                ":" => (named.0, "[^/]+", named.1),
                "*" => (if named.0.is_empty() { "rest" } else { named.0 }, ".+", named.1),
                _ => {
                    let (gap, after) = after.split_once('>').ok_or(EXPECTED)?;
                    let (name, matches) = gap.split_once(':').unwrap_or((gap, "[^/]+"));
                    (name, matches, after)
                }
            };
            source += &format!("(?<{name}>{matches})");
        }
        let regex = RegexBuilder::new(&format!("^(?:{source}{})/?$", regex::escape(rest)))
            .size_limit(MAX_COMPILED_BYTES)
            .build();
        let start = text.split([':', '<', '*']).next().unwrap_or_default().to_owned();
        Ok(Self { start, regex: regex.map_err(|_| EXPECTED)? })
    }

    /// What fills each gap, if `address` matches.
    pub fn captures(&self, address: &str) -> Option<Fields> {
        let found = self.regex.captures(address)?;
        let names = self.regex.capture_names().flatten();
        Some(
            names
                .map(|name| (name.into(), found.name(name).map(|gap| gap.as_str()).into()))
                .collect(),
        )
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn captures(pattern: &str, address: &str) -> serde_json::Value {
        json!(Pattern::parse(pattern).unwrap().captures(address))
    }

    #[test]
    fn each_kind_of_gap_is_filled() {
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
