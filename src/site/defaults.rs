//! `[[defaults]]` in `site.toml`: attributes for every page that some paths match.

use serde_json::Value;

use super::attributes::Attributes;
use super::fields::{Fields, find_folded, fold_key};
use super::globs::Globs;
use super::{Item, Settings};

/// What only one page can have.
const UNIQUE: [&str; 7] = ["id", "slug", "url", "permalink", "home", "aliases", "pattern"];

#[derive(Clone, Debug, PartialEq)]
pub struct Defaults {
    globs: Globs,
    fields: Fields,
    zones: Vec<String>,
}

impl Defaults {
    pub(super) fn parse(value: &Value, settings: &Settings) -> Result<Self, String> {
        let mut fields =
            value.as_object().ok_or("defaults should be tables, under [[defaults]]")?.clone();
        let key = find_folded(&fields, "paths").map(|(key, _)| key.clone());
        let paths = key.and_then(|key| fields.remove(&key)).unwrap_or_else(|| "**".into());
        let mut patterns =
            Globs::patterns_in(&paths).map_err(|expected| format!("`paths` {expected}"))?;
        // A plain name is a page or a folder, with all that is below it.
        let plain = patterns.iter().filter(|pattern| !pattern.contains(['*', '?']));
        let below: Vec<_> =
            plain.map(|name| format!("{name}/**").trim_start_matches('/').to_owned()).collect();
        patterns.extend(below);
        if let Some(key) = fields.keys().find(|key| UNIQUE.contains(&&*fold_key(key))) {
            return Err(format!("`{key}` belongs to one page, so it cannot be a default"));
        }
        let mut attributes = Attributes::default();
        if let Some(fault) = attributes.overlay(&fields, &settings.timezone).pop() {
            return Err(fault.message);
        }
        Ok(Self {
            globs: Globs::new(patterns, &settings.languages)?,
            fields,
            zones: attributes.zones,
        })
    }
}

impl Settings {
    /// What a page has before its own file says anything. Later tables win.
    pub fn defaults_for(&self, item: Item<'_>) -> Attributes {
        let mut attributes = Attributes::default();
        for defaults in self.defaults.iter().filter(|defaults| defaults.globs.cover(item, false)) {
            attributes.overlay(&defaults.fields, &self.timezone);
        }
        attributes
    }

    /// For assets and generated lists, which have no attributes to take them.
    pub(super) fn default_zones(&self, item: Item<'_>) -> Option<&[String]> {
        let mut zoned = self.defaults.iter().rev().filter(|defaults| !defaults.zones.is_empty());
        zoned.find(|defaults| defaults.globs.cover(item, false)).map(|defaults| &*defaults.zones)
    }
}
