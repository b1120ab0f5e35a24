//! What a page's attributes mean.

mod head;
pub mod keys;
mod look;
mod placement;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::Serialize;
use serde_json::Value;

pub use self::head::{Amp, Head};
use self::look::Look;
use self::placement::Placement;
use super::source::fields::{Fields, fold_key};
use super::values::{self, Expected};

/// A page's part in the tree. Each kind usually holds the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Kind {
    /// Holds subjects, and is listed only while something in it is.
    Category,
    /// A folder, unless it says otherwise.
    Subject,
    /// A file, unless it says otherwise.
    Page,
    /// A page's child.
    Subpage,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Attributes {
    pub title: Option<String>,
    pub label: Option<String>,
    pub description: Option<String>,
    pub meta_title: Option<String>,
    pub id: Option<String>,
    pub author: Option<String>,
    pub owner: Option<String>,
    pub lang: Option<String>,
    pub layout: Option<String>,
    pub date: Option<Timestamp>,
    pub weight: Option<f64>,
    pub tags: Vec<String>,
    pub aliases: Vec<String>,
    pub out_of_menus: bool,
    pub noindex: bool,
    pub sanitize: bool,
    pub disabled: bool,
    pub publish_at: Option<Timestamp>,
    pub expire_at: Option<Timestamp>,
    pub zones: Vec<String>,
    pub zones_stop_here: bool,
    pub kind: Option<Kind>,
    pub logo: Option<String>,
    pub ratings: bool,
    pub out_of_search: bool,
    pub search_keywords: Vec<String>,
    pub placement: Placement,
    pub look: Look,
    pub head: Head,
    /// For layouts: the site's own keys, and those that a site may have meant as its own.
    pub custom: Fields,
}

/// A value that could not be used.
pub struct Fault<'a> {
    pub key: &'a str,
    pub message: String,
    /// The key decides who sees the page, so the page must stay hidden.
    pub hides_page: bool,
}

impl Attributes {
    /// Takes `fields` over what is already set.
    pub fn overlay<'a>(&mut self, fields: &'a Fields, zone: &TimeZone) -> Vec<Fault<'a>> {
        let mut faults = Vec::new();
        let mut disabled = None;
        for (key, value) in fields {
            if value.is_null() || value == "" {
                continue;
            }
            let folded = fold_key(key);
            let (outcome, hides_page) =
                match self.set_guard(&folded.replace(' ', ""), value, zone, &mut disabled) {
                    Ok(false) => (self.set_plain(key, &folded, value, zone), false),
                    outcome => (outcome.map(drop), true),
                };
            if let Err(expected) = outcome {
                let shown = super::text::one_line(&value.to_string(), 60);
                let message = format!("`{key}` {expected}, not {shown}");
                faults.push(Fault { key, message, hides_page });
            }
        }
        self.disabled = disabled.unwrap_or(self.disabled);
        faults
    }

    /// Sets a key that protects the page or its readers. False if `key` is not one.
    fn set_guard(
        &mut self,
        key: &str,
        value: &Value,
        zone: &TimeZone,
        disabled: &mut Option<bool>,
    ) -> Result<bool, Expected> {
        // Where two spellings in one block disagree, the one that hides the page wins.
        let mut disable = |hide: bool| *disabled = Some(hide || *disabled == Some(true));
        match key {
            "draft" => disable(values::flag(value)?),
            "enabled" => disable(!values::flag(value)?),
            // Jekyll's `published` is a flag, and Hugo's is a date.
            "published" => match values::time(value, zone) {
                Ok(time) => self.publish_at = Some(time),
                Err(expected) => disable(!values::flag(value).map_err(|_| expected)?),
            },
            "publishat" | "publishdate" | "pubdate" => {
                self.publish_at = Some(values::time(value, zone)?)
            }
            "expireat" | "expirydate" | "unpublishdate" => {
                self.expire_at = Some(values::time(value, zone)?)
            }
            "zones" => self.zones = values::list(value)?,
            "zonesinherit" => self.zones_stop_here = !values::flag(value)?,
            "sanitize" => self.sanitize = values::flag(value)?,
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn set_plain(
        &mut self,
        key: &str,
        folded: &str,
        value: &Value,
        zone: &TimeZone,
    ) -> Result<(), Expected> {
        let text = || values::text(value).map(Some);
        match folded {
            "title" => self.title = text()?,
            "label" | "linktitle" => self.label = text()?,
            "description" => self.description = text()?,
            "metatitle" => self.meta_title = text()?,
            "id" => self.id = text()?,
            "author" if value.is_array() => self.author = Some(values::list(value)?.join(", ")),
            "author" => self.author = text()?,
            "owner" => self.owner = text()?,
            "lang" => self.lang = text()?,
            "layout" => self.layout = text()?,
            "date" => self.date = Some(values::time(value, zone)?),
            "weight" => self.weight = Some(values::number(value)?),
            "tags" => self.tags = values::list(value)?,
            "aliases" | "redirectfrom" => self.aliases.extend(values::list(value)?),
            "nav" => self.out_of_menus = !values::flag(value)?,
            "noindex" => self.noindex = values::flag(value)?,
            _ => {
                self.custom.insert(key.to_owned(), value.clone());
                self.set_field(folded, value, zone)?;
            }
        }
        Ok(())
    }

    /// Gives a key its meaning, if it has one besides being a field.
    fn set_field(&mut self, key: &str, value: &Value, zone: &TimeZone) -> Result<(), Expected> {
        match key {
            "kind" => self.kind = Some(kind(value)?),
            "logo" => self.logo = Some(values::text(value)?),
            "ratings" => self.ratings = values::flag(value)?,
            "search" => self.out_of_search = !values::flag(value)?,
            "searchkeywords" => self.search_keywords = values::list(value)?,
            // Zola's and Hugo's tables for a site's own keys.
            "extra" | "taxonomies" | "params" => {
                for (name, value) in value.as_object().into_iter().flatten() {
                    if key == "taxonomies" && fold_key(name) == "tags" {
                        self.set_plain(name, "tags", value, zone)?;
                    } else {
                        self.custom.insert(name.clone(), value.clone());
                    }
                }
            }
            _ => {
                _ = self.placement.set(key, value)?
                    || self.look.set(key, value)?
                    || self.head.set(key, value)?
            }
        }
        Ok(())
    }

    /// Whether they keep the page, and what is below it, from some readers or at some time.
    pub fn guard(&self) -> bool {
        self.disabled || !self.zones.is_empty() || self.publish_at.or(self.expire_at).is_some()
    }

    /// Whether the page has a say beyond its own folder, or something to check against the site.
    pub(super) fn reach_far(&self) -> bool {
        let by_place = Placement { slug: None, ..self.placement.clone() } != Placement::default();
        by_place || self.id.is_some() || !self.aliases.is_empty() || !self.look.slots.is_empty()
    }
}

fn kind(value: &Value) -> Result<Kind, Expected> {
    match values::text(value)?.to_lowercase().as_str() {
        "category" => Ok(Kind::Category),
        "subject" => Ok(Kind::Subject),
        "page" => Ok(Kind::Page),
        "subpage" => Ok(Kind::Subpage),
        _ => Err(Expected("category, subject, page or subpage")),
    }
}
