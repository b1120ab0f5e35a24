//! Turns the keys and values of a page's front matter into typed attributes.

pub mod guards;
mod head;
pub mod keys;
mod look;
mod placement;
mod row;
#[cfg(test)]
pub mod samples;
pub mod schema;
pub mod slips;
pub mod spellings;
#[cfg(test)]
mod tests;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::Serialize;
use serde_json::Value;

pub use self::head::{Amp, Head};
use self::look::Look;
use self::placement::Placement;
use self::schema::{Guard, Precedence};
use self::spellings::Meaning;
use super::source::fields::{Fields, fold_key};
use super::text;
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

/// What one page says about itself, parsed and checked.
///
/// It starts as the site's `[[defaults]]`, and [`overlay`](Self::overlay) lays the page's front
/// matter and attribute file over it. Each field is filled by a row of [`schema::ATTRIBUTES`].
/// Nothing here comes from the pages above: a `Node` adds what is inherited.
///
/// A flag that is on by default is stored as its opposite, so that the default value is right.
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
    /// `nav = false`.
    pub out_of_menus: bool,
    pub noindex: bool,
    pub sanitize: bool,
    /// `enabled = false`.
    pub disabled: bool,
    pub publish_at: Option<Timestamp>,
    pub expire_at: Option<Timestamp>,
    pub zones: Vec<String>,
    /// `zones_inherit = false`.
    pub zones_stop_here: bool,
    pub kind: Option<Kind>,
    pub logo: Option<String>,
    pub ratings: bool,
    /// `search = false`.
    pub out_of_search: bool,
    pub search_keywords: Vec<String>,
    pub placement: Placement,
    pub look: Look,
    pub head: Head,
    /// The custom fields, which layouts see as `page.fields`. They include every built-in attribute
    /// that the table does not reserve.
    pub custom: Fields,
}

/// A value that could not be used.
pub struct Fault<'a> {
    pub key: &'a str,
    pub message: String,
    /// Whether the key is a guard, so that the page must stay hidden.
    pub hides_page: bool,
}

impl Attributes {
    /// Lays `fields` over what is already set, and returns the values that could not be used.
    pub fn overlay<'a>(&mut self, fields: &'a Fields, zone: &TimeZone) -> Vec<Fault<'a>> {
        let mut faults = Vec::new();
        let mut held_off = Vec::new();
        for (key, value) in fields.iter().filter(|(_, value)| !values::is_blank(value)) {
            let meaning = spellings::meaning_of(key, value);
            if meaning.is_none_or(|meaning| meaning.attribute.is_custom_field) {
                self.custom.insert(key.clone(), value.clone());
            }
            let Some(Meaning { attribute, spelling }) = meaning else { continue };
            let converted = spelling.convert(value);

            if attribute.precedence == Precedence::Off {
                match values::flag(&converted) {
                    Ok(false) => held_off.push(attribute.key),
                    Ok(true) if held_off.contains(&attribute.key) => continue,
                    _ => {}
                }
            }

            if let Err(expected) = attribute.store(self, &converted, zone) {
                let shown = text::one_line(&value.to_string(), 60);
                let message = format!("`{key}` {expected}, not {shown}");
                faults.push(Fault { key, message, hides_page: attribute.guard != Guard::Nothing });
            }
        }
        faults
    }

    /// Whether they keep the page, and what is below it, from some readers or at some time.
    pub fn guard(&self) -> bool {
        self.disabled || !self.zones.is_empty() || self.publish_at.or(self.expire_at).is_some()
    }

    /// Whether both name the same zones, and hand them down alike.
    pub fn has_zones_of(&self, other: &Self) -> bool {
        self.zones == other.zones && self.zones_stop_here == other.zones_stop_here
    }

    /// Whether the page affects more than its own folder, or has to be checked against the site.
    pub(super) fn reach_far(&self) -> bool {
        let without_slug = Placement { slug: None, ..self.placement.clone() };
        without_slug != Placement::default()
            || self.id.is_some()
            || !self.aliases.is_empty()
            || !self.look.slots.is_empty()
    }
}

fn set_author(page: &mut Attributes, value: &Value) -> Result<(), Expected> {
    let author =
        if value.is_array() { values::list(value)?.join(", ") } else { values::text(value)? };
    page.author = Some(author);
    Ok(())
}

fn set_kind(page: &mut Attributes, value: &Value) -> Result<(), Expected> {
    page.kind = Some(match values::text(value)?.to_lowercase().as_str() {
        "category" => Kind::Category,
        "subject" => Kind::Subject,
        "page" => Kind::Page,
        "subpage" => Kind::Subpage,
        _ => return Err(Expected("category, subject, page or subpage")),
    });
    Ok(())
}

/// Makes each entry of a table a custom field. Any other value is a custom field itself.
fn add_custom_fields(page: &mut Attributes, table: &Value) -> Result<(), Expected> {
    page.custom.extend(table.as_object().cloned().unwrap_or_default());
    Ok(())
}

/// Like [`add_custom_fields`], but the taxonomy `tags` is the page's tags.
fn add_taxonomies(page: &mut Attributes, table: &Value) -> Result<(), Expected> {
    for (name, terms) in table.as_object().into_iter().flatten() {
        if fold_key(name) == "tags" {
            page.tags = values::list(terms)?;
        } else {
            page.custom.insert(name.clone(), terms.clone());
        }
    }
    Ok(())
}
