//! The translations of a layout's words, which are in `layouts/i18n/LANG.toml`.

use std::collections::BTreeMap;

use isolang::Language;
use serde_json::Value;

use crate::site::{Fields, Problem, SitePath, parse_toml_file, text};

/// The translations into one language, by key.
#[derive(Clone)]
pub struct Catalogue(Fields);

impl Catalogue {
    pub fn parse(path: &SitePath, bytes: &[u8]) -> Result<Self, Problem> {
        parse_toml_file(path, &text::decode_lines(bytes)).map(Self)
    }

    /// The translation of `key`. The key `a.b` also finds `b` in the table `a`. An entry can be a
    /// table of the plural forms `zero`, `one` and `other`, among which `count` chooses.
    fn get(&self, key: &str, count: Option<f64>) -> Option<&str> {
        let nested = || {
            let (first, rest) = key.split_once('.')?;
            rest.split('.').try_fold(self.0.get(first)?, |table, name| table.get(name))
        };
        let entry = self.0.get(key).or_else(nested)?;

        let plural_form = match count {
            Some(0.0) => "zero",
            Some(1.0) => "one",
            _ => "other",
        };
        entry.get(plural_form).or(entry.get("other")).and_then(Value::as_str).or(entry.as_str())
    }
}

/// A site's catalogues, by language tag in lower case.
#[derive(Clone, Default)]
pub(super) struct Catalogues(BTreeMap<String, Catalogue>);

impl Catalogues {
    pub fn set(&mut self, lang: &str, catalogue: Option<Catalogue>) {
        match catalogue {
            Some(catalogue) => self.0.insert(lang.to_lowercase(), catalogue),
            None => self.0.remove(&lang.to_lowercase()),
        };
    }

    /// Looks `key` up in `lang`, then in that language without its region, then in `default_lang`.
    pub fn translate(
        &self,
        key: &str,
        lang: &str,
        default_lang: &str,
        count: Option<f64>,
    ) -> Option<&str> {
        let look_up = |lang: &str| self.0.get(&lang.to_lowercase())?.get(key, count);
        if let Some(translation) = look_up(lang).or_else(|| look_up(primary_subtag(lang))) {
            return Some(translation);
        }

        // Only a key such as `nav.home` falls back to the default language. One that is ordinary
        // words can be shown as it is, which is better than a third language.
        let is_identifier = key.contains(['.', '_']) && !key.contains(' ');
        if is_identifier { look_up(default_lang) } else { None }
    }

    /// What a language calls itself: the `language_name` in its catalogue, or else its name in
    /// ISO 639 with any region in brackets. An unknown language is shown as its tag.
    pub fn name_of_language(&self, lang: &str) -> String {
        let tag = lang.to_lowercase();
        if let Some(catalogue) = self.0.get(&tag)
            && let Some(name) = catalogue.get("language_name", None)
        {
            return name.to_owned();
        }

        let code = primary_subtag(&tag);
        let language = Language::from_639_1(code).or(Language::from_639_3(code));
        let Some(autonym) = language.and_then(|language| language.to_autonym()) else {
            return lang.to_owned();
        };

        // The standard's names may end in a remark in brackets, and may start in lower case.
        let mut letters = autonym.split(" (").next().unwrap_or(autonym).chars();
        let initial = letters.next().into_iter().flat_map(char::to_uppercase);
        let name: String = initial.chain(letters).collect();
        match lang.split_once('-') {
            Some((_, region)) => format!("{name} ({region})"),
            None => name,
        }
    }
}

/// The `pt` of `pt-BR`.
fn primary_subtag(lang: &str) -> &str {
    lang.split('-').next().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::path;

    fn german() -> Catalogues {
        let source = "Search = 'Suche'\n[nav]\npages = { one = 'Seite', other = 'Seiten' }";
        let catalogue = Catalogue::parse(&path("layouts/i18n/de.toml"), source.as_bytes());
        let mut catalogues = Catalogues::default();
        catalogues.set("de", Some(catalogue.unwrap()));
        catalogues
    }

    #[test]
    fn a_region_falls_back_to_its_language_and_a_count_picks_the_form() {
        let catalogues = german();
        assert_eq!(catalogues.translate("nav.pages", "de-AT", "en", Some(1.0)), Some("Seite"));
        assert_eq!(catalogues.translate("nav.pages", "de-AT", "en", Some(0.0)), Some("Seiten"));
    }

    #[test]
    fn only_an_identifier_falls_back_to_the_default_language() {
        let catalogues = german();
        assert_eq!(catalogues.translate("nav.pages", "fr", "de", None), Some("Seiten"));
        assert_eq!(catalogues.translate("Search", "fr", "de", None), None);
    }
}
