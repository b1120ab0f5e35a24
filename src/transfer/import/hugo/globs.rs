//! Matches Hugo's globs, in which `**` crosses folders wherever it stands.

use regex::{Regex, RegexBuilder};
use serde_json::Value;

use crate::transfer::import::old_site::texts;

/// A list of globs, in any letter case. One that starts with `! ` excludes what it matches.
#[derive(Default)]
pub struct Globs(Vec<Glob>);

struct Glob {
    excludes: bool,
    pattern: Regex,
}

impl Globs {
    /// Compiles one glob or a list. The error is a glob that is not valid.
    pub fn new(value: &Value) -> Result<Self, String> {
        let compile = |text: &str| {
            let excluded = text.strip_prefix("! ");
            let pattern = RegexBuilder::new(&as_regex(excluded.unwrap_or(text)))
                .case_insensitive(true)
                .build()
                .map_err(|_| format!("`{text}` is not a valid glob"))?;
            Ok(Glob { excludes: excluded.is_some(), pattern })
        };
        let globs: Result<_, String> =
            texts(value).filter(|text| !text.is_empty()).map(compile).collect();
        globs.map(Self)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether a thing with these `spellings` passes. The first glob that matches one decides. If
    /// none does, it passes only if no glob asks for anything.
    pub fn admit(&self, spellings: &[&str]) -> bool {
        let matches = |glob: &&Glob| spellings.iter().any(|text| glob.pattern.is_match(text));
        match self.0.iter().find(matches) {
            Some(glob) => !glob.excludes,
            None => self.0.iter().all(|glob| glob.excludes),
        }
    }
}

fn as_regex(glob: &str) -> String {
    let mut regex = String::from("^(?:");
    let mut open_braces = 0;
    let mut is_in_class = false;
    let mut chars = glob.chars().peekable();
    while let Some(c) = chars.next() {
        match c {
            '\\' => regex.push_str(&regex::escape(&chars.next().unwrap_or(c).to_string())),
            ']' | '-' if is_in_class => {
                is_in_class = c == '-';
                regex.push(c);
            }
            _ if is_in_class => regex.push_str(&regex::escape(&c.to_string())),
            '[' => {
                is_in_class = true;
                regex.push_str(if chars.next_if_eq(&'!').is_some() { "[^" } else { "[" });
            }
            '*' => regex.push_str(if chars.next_if_eq(&'*').is_some() { ".*" } else { "[^/]*" }),
            '?' => regex.push_str("[^/]"),
            '{' => {
                open_braces += 1;
                regex.push_str("(?:");
            }
            ',' if open_braces > 0 => regex.push('|'),
            '}' if open_braces > 0 => {
                open_braces -= 1;
                regex.push(')');
            }
            _ => regex.push_str(&regex::escape(&c.to_string())),
        }
    }
    regex + ")$"
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;
    use crate::testing::property_config;

    #[test]
    fn globs_match_as_hugo_reads_them() {
        for (globs, path, expected) in [
            (json!("/a/*"), "/a/b", true),
            (json!("/a/*"), "/a/b/c", false),
            (json!("/a**"), "/A/b/c", true),
            (json!("{/a,/a/**}"), "/a", true),
            (json!("{/a,/a/**}"), "/ab", false),
            (json!("/v[!1-3].?"), "/v4.x", true),
            (json!("/v[!1-3].?"), "/v2.x", false),
            (json!(["! /a/**"]), "/b", true),
            (json!(["! /a/**", "**"]), "/a/b", false),
            (json!(null), "/a", true),
        ] {
            assert_eq!(Globs::new(&globs).unwrap().admit(&[path]), expected, "{globs} {path}");
        }
        assert!(Globs::new(&json!("{a")).is_err());
    }

    proptest! {
        #![proptest_config(property_config())]

        #[test]
        fn a_glob_with_every_character_escaped_matches_itself(text in r"[a-c/*?{},.|()\[\]!^$é-]{1,12}") {
            let escaped: String = text.chars().flat_map(|c| ['\\', c]).collect();
            let globs = Globs::new(&escaped.into()).unwrap();
            prop_assert!(globs.admit(&[&text]));
            let longer = text + "x";
            prop_assert!(!globs.admit(&[&longer]));
        }
    }
}
