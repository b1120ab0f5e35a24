//! The `paths` of a rule or of defaults.

use globset::{GlobBuilder, GlobSet};
use serde_json::Value;

use crate::site::values::{self, Expected};
use crate::site::{Item, Languages, url};

#[derive(Clone, Debug)]
pub struct Globs {
    patterns: Vec<String>,
    set: GlobSet,
    /// A translation is matched as its original is.
    languages: Languages,
}

impl PartialEq for Globs {
    fn eq(&self, other: &Self) -> bool {
        (&self.patterns, &self.languages) == (&other.patterns, &other.languages)
    }
}

impl Globs {
    /// Not split at commas, which a glob can have.
    pub fn patterns_in(value: &Value) -> Result<Vec<String>, Expected> {
        let clean = |pattern: String| url::nfc(pattern.trim_matches('/')).into_owned();
        values::each(value).iter().map(|pattern| values::text(pattern).map(clean)).collect()
    }

    pub fn new(patterns: Vec<String>, languages: &Languages) -> Result<Self, String> {
        let globs = patterns
            .iter()
            .map(|pattern| GlobBuilder::new(pattern).literal_separator(true).build());
        let set = globs.collect::<Result<Vec<_>, _>>().and_then(GlobSet::new);
        Ok(Self {
            set: set.map_err(|error| error.to_string())?,
            patterns,
            languages: languages.clone(),
        })
    }

    /// Whether one of them spells out this page or folder, or something in it.
    pub fn name(&self, name: &str) -> bool {
        let name = url::nfc(name);
        let mut rests = self.patterns.iter().filter_map(|pattern| pattern.strip_prefix(&*name));
        rests.any(|rest| rest.is_empty() || rest.starts_with(['/', '.']))
    }

    /// With `inherits`, a match also covers all that is below it.
    pub fn cover(&self, item: Item<'_>, inherits: bool) -> bool {
        let is_everything =
            |pattern: &String| pattern == "**" || (inherits && matches!(&**pattern, "" | "*"));
        self.patterns.iter().any(is_everything)
            || item.names(&self.languages).iter().any(|name| {
                let mut above = name.match_indices('/').map(|(at, _)| &name[..at]);
                self.set.is_match(name) || (inherits && above.any(|name| self.set.is_match(name)))
            })
    }
}
