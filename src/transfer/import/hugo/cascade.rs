//! Reads Hugo's `cascade`, which gives attributes to the pages that match a target.

use serde_json::Value;

use super::globs::Globs;
use crate::site::values;
use crate::transfer::import::old_site::member;

/// One entry of a `cascade`.
pub struct Rule<'v> {
    values: &'v Value,
    path: Globs,
    kind: Globs,
    language: Globs,
    /// Whether the rule may be from before Hugo 0.123, which matched a page by its file's path.
    matches_files: bool,
}

/// What a rule's target is compared with.
pub struct Subject<'a> {
    /// Such as `/posts/my-trip`.
    pub logical_path: String,
    /// Such as `/posts/My trip/index.md`. It is set when rules are read as before Hugo 0.123.
    pub file_path: Option<String>,
    pub kind: &'static str,
    pub language: &'a str,
}

impl<'v> Rule<'v> {
    /// The rules of a `cascade`, which is one table or a list of them, that count for the public
    /// site. The error is a glob that is not valid.
    pub fn all_in(cascade: &'v Value) -> Result<Vec<Self>, String> {
        let mut rules = Vec::new();
        for values in values::each(cascade).iter().filter(|entry| entry.is_object()) {
            let matches_files = member(values, "target").is_null();
            let target = member(values, if matches_files { "_target" } else { "target" });
            let in_matrix = member(member(member(target, "sites"), "matrix"), "languages");
            let language = if in_matrix.is_null() { member(target, "lang") } else { in_matrix };
            if Globs::new(member(target, "environment"))?.admit(&["production"]) {
                rules.push(Self {
                    values,
                    path: Globs::new(member(target, "path"))?,
                    kind: Globs::new(member(target, "kind"))?,
                    language: Globs::new(language)?,
                    matches_files,
                });
            }
        }
        Ok(rules)
    }

    /// The value that the rule gives to this page, if any. Hugo also reads its own keys in
    /// `params`.
    pub fn value_for(&self, page: &Subject<'_>, key: &str) -> Option<&'v Value> {
        let places = [self.values, member(self.values, "params")];
        let value = places.into_iter().map(|table| member(table, key)).find(|it| !it.is_null())?;

        let file_path = page.file_path.as_deref().filter(|_| self.matches_files);
        let is_target = self.path.admit(&[file_path.unwrap_or(&page.logical_path)])
            && self.kind.admit(&[page.kind])
            && self.language.admit(&[page.language]);
        is_target.then_some(value)
    }
}
