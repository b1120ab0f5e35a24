//! `[[defaults]]` in `site.toml`: attributes for every page that some paths match.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::site::attributes::Attributes;
use crate::site::attributes::spellings::meaning_of;
use crate::site::path::globs::Globs;
use crate::site::source::fields::{Fields, find_folded};
use crate::site::{Item, Level, Model, Settings, SitePath};

#[derive(Clone, Debug, PartialEq)]
pub struct Defaults {
    globs: Globs,
    fields: Fields,
    zones: Vec<String>,
    guards: bool,
}

impl Defaults {
    pub(in crate::site) fn parse(value: &Value, settings: &Settings) -> Result<Self, String> {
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
        if let Some((key, _)) = fields.iter().find(|(key, value)| is_unique(key, value)) {
            return Err(format!("`{key}` belongs to one page, so it cannot be a default"));
        }
        let mut attributes = Attributes::default();
        if let Some(fault) = attributes.overlay(&fields, &settings.timezone).pop() {
            return Err(fault.message);
        }
        Ok(Self {
            globs: Globs::new(patterns, &settings.languages)?,
            fields,
            guards: attributes.guard(),
            zones: attributes.zones,
        })
    }
}

fn is_unique(key: &str, value: &Value) -> bool {
    meaning_of(key, value).is_some_and(|meaning| meaning.attribute.is_unique())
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

    /// Whether defaults or a rule hide files by the `name` that these `moves` take from them.
    pub fn stops_hiding(&self, name: &str, moves: &BTreeMap<SitePath, SitePath>) -> bool {
        let defaults = self.defaults.iter().filter(|it| it.guards).map(|it| (&it.globs, false));
        let rules =
            self.access.rules.iter().filter(|it| it.level.is_some_and(|it| it < Level::Read));
        let rules = rules.map(|it| (&it.globs, self.access.model == Model::Inherit));
        defaults.chain(rules).filter(|(globs, _)| globs.name(name)).any(|(globs, inherits)| {
            let covers = |path| globs.cover(Item::File(path), inherits);
            moves.iter().any(|(old, new)| covers(old) && !covers(new))
        })
    }

    /// For assets and generated lists, which have no attributes to take them.
    pub(in crate::site) fn default_zones(&self, item: Item<'_>) -> Option<&[String]> {
        let mut zoned = self.defaults.iter().rev().filter(|defaults| !defaults.zones.is_empty());
        zoned.find(|defaults| defaults.globs.cover(item, false)).map(|defaults| &*defaults.zones)
    }
}
