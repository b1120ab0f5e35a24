//! Matches items against the `paths` of an access rule or of a `[[defaults]]` table.

use globset::{GlobBuilder, GlobSet};
use serde_json::Value;

use crate::site::values::{self, Expected};
use crate::site::{Item, Languages, url};

/// A list of glob patterns for paths below `content/`. In them, `*` stops at a slash and `**` does
/// not.
#[derive(Clone, Debug)]
pub struct Globs {
    patterns: Vec<String>,
    compiled: GlobSet,
    /// Needed because a pattern that matches a page also matches its translations.
    languages: Languages,
}

impl PartialEq for Globs {
    fn eq(&self, other: &Self) -> bool {
        self.patterns == other.patterns && self.languages == other.languages
    }
}

impl Globs {
    /// Reads one pattern or a list of them. Unlike other lists, a string is not split at its
    /// commas, because a glob such as `{a,b}` has them.
    pub fn patterns_in(value: &Value) -> Result<Vec<String>, Expected> {
        let normalize = |pattern: String| url::nfc(pattern.trim_matches('/')).into_owned();
        values::each(value).iter().map(|pattern| values::text(pattern).map(normalize)).collect()
    }

    /// Compiles the patterns. The error is a message for their author.
    pub fn new(patterns: Vec<String>, languages: &Languages) -> Result<Self, String> {
        let compiled = patterns
            .iter()
            .map(|pattern| GlobBuilder::new(pattern).literal_separator(true).build())
            .collect::<Result<Vec<_>, _>>()
            .and_then(GlobSet::new)
            .map_err(|error| error.to_string())?;
        Ok(Self { patterns, compiled, languages: languages.clone() })
    }

    pub fn set_languages(&mut self, languages: &Languages) {
        self.languages = languages.clone();
    }

    /// Whether a pattern matches `item`. With `inherits`, matching a folder above it is enough.
    pub fn cover(&self, item: Item<'_>, inherits: bool) -> bool {
        // These also cover the site as a whole, which has no path to match.
        let covers_everything =
            |pattern: &String| pattern == "**" || (inherits && matches!(&**pattern, "" | "*"));
        if self.patterns.iter().any(covers_everything) {
            return true;
        }

        item.spellings(&self.languages).iter().any(|path| {
            let mut folders = path.match_indices('/').map(|(slash, _)| &path[..slash]);
            self.compiled.is_match(path)
                || (inherits && folders.any(|folder| self.compiled.is_match(folder)))
        })
    }
}
