//! `layouts/i18n/LANG.toml`: what a layout's words are in one language.

use serde_json::Value;

use crate::site::{Fields, Problem, SitePath, parse_toml_file, text};

#[derive(Clone)]
pub struct Catalogue(Fields);

impl Catalogue {
    pub fn parse(path: &SitePath, bytes: &[u8]) -> Result<Self, Problem> {
        parse_toml_file(path, &text::decode_lines(bytes)).map(Self)
    }

    /// `a.b` is also `b` in the table `a`. A table of `zero`, `one` and `other` goes by `count`.
    pub(in crate::render) fn get(&self, key: &str, count: Option<f64>) -> Option<&str> {
        let nested = || {
            let (first, rest) = key.split_once('.')?;
            rest.split('.').try_fold(self.0.get(first)?, |table, name| table.get(name))
        };
        let entry = self.0.get(key).or_else(nested)?;
        let form = match count {
            Some(0.0) => "zero",
            Some(1.0) => "one",
            _ => "other",
        };
        entry.get(form).or(entry.get("other")).and_then(Value::as_str).or(entry.as_str())
    }
}
