//! `[[defaults]]` in `site.toml`: attributes for every page that some paths match.

use serde_json::Value;

use crate::site::attributes::Attributes;
use crate::site::attributes::spellings::meaning_of;
use crate::site::path::globs::Globs;
use crate::site::source::fields::{Fields, find_folded, fold_key};
use crate::site::{Item, Settings};

/// One `[[defaults]]` table.
#[derive(Clone, Debug, PartialEq)]
pub struct Defaults {
    pub(super) globs: Globs,
    fields: Fields,
    /// The parsed `zones` among the fields.
    zones: Vec<String>,
    /// Whether the fields keep pages from some readers, or at some time.
    guards: bool,
}

impl Defaults {
    /// `settings` supplies the languages and the time zone.
    pub(in crate::site) fn parse(value: &Value, settings: &Settings) -> Result<Self, String> {
        let mut fields =
            value.as_object().ok_or("defaults should be tables, under [[defaults]]")?.clone();
        let patterns = take_patterns(&mut fields)?;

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

/// Removes `paths` from `fields`, and returns its globs. Without it, the table covers every page.
fn take_patterns(fields: &mut Fields) -> Result<Vec<String>, String> {
    let key = find_folded(fields, "paths").map(|(key, _)| key.clone());
    let paths = key.and_then(|key| fields.remove(&key)).unwrap_or_else(|| "**".into());
    let mut patterns =
        Globs::patterns_in(&paths).map_err(|expected| format!("`paths` {expected}"))?;

    // A plain name is a page or a folder, with all that is below it.
    let names = patterns.iter().filter(|pattern| !pattern.contains(['*', '?']));
    let below: Vec<_> =
        names.map(|name| format!("{name}/**").trim_start_matches('/').to_owned()).collect();
    patterns.extend(below);
    Ok(patterns)
}

/// Whether `key` spells an attribute that belongs to one page, and so cannot be a default.
fn is_unique(key: &str, value: &Value) -> bool {
    // A released `site.toml` may have these spellings, and has to go on loading. Each page that
    // cannot have the URL it is given gets a warning of its own.
    let is_tolerated = ["path", "redirectfrom"].contains(&&*fold_key(key));
    !is_tolerated && meaning_of(key, value).is_some_and(|meaning| meaning.attribute.is_unique())
}

impl Settings {
    /// The attributes that a page has before its own files say anything. Later tables win.
    pub fn defaults_for(&self, item: Item<'_>) -> Attributes {
        let mut attributes = Attributes::default();
        for defaults in self.defaults.iter().filter(|defaults| defaults.globs.cover(item, false)) {
            attributes.overlay(&defaults.fields, &self.timezone);
        }
        attributes
    }

    /// Like [`Self::defaults_for`], but `None` if no table that hides anything covers `item`. That
    /// is the usual case, and is quick to find out.
    pub(in crate::site) fn guarding_defaults_for(&self, item: Item<'_>) -> Option<Attributes> {
        let mut guarding = self.defaults.iter().filter(|defaults| defaults.guards);
        guarding.any(|defaults| defaults.globs.cover(item, false)).then(|| self.defaults_for(item))
    }

    /// The default zones of an asset or a generated list, which has no attributes to hold them.
    pub(in crate::site) fn default_zones(&self, item: Item<'_>) -> Option<&[String]> {
        let mut zoned = self.defaults.iter().rev().filter(|defaults| !defaults.zones.is_empty());
        zoned.find(|defaults| defaults.globs.cover(item, false)).map(|defaults| &*defaults.zones)
    }
}
