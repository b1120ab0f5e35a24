//! The attributes that say where a page is besides its file, and the parsers of their values.

use serde_json::Value;

use super::Attributes;
use crate::site::path::names;
use crate::site::values::{self, Expected};
use crate::site::{Pattern, url};

const MAX_SLUG_CHARS: usize = 254;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Placement {
    /// Replaces the file's name in the page's URL, and in the URLs below it.
    pub slug: Option<String>,
    /// The page's whole address, unescaped and without its opening slash.
    pub url: Option<String>,
    pub home: bool,
    /// The URLs or ids of the other pages that list this one.
    pub parents: Vec<String>,
    pub redirect: Option<String>,
    pub pattern: Option<Box<Pattern>>,
    pub translation_key: Option<String>,
}

pub(super) fn set_slug(page: &mut Attributes, value: &Value) -> Result<(), Expected> {
    let text = values::text(value)?;
    let slug = url::nfc(text.trim_matches('/'));
    let fits = (1..=MAX_SLUG_CHARS).contains(&slug.chars().count());
    if !fits || !is_servable(&slug) || slug.contains('/') || names::is_index(&slug) {
        return Err(Expected(
            "one name of up to 254 characters, with no slash and no dot at its start",
        ));
    }
    page.placement.slug = Some(slug.into());
    Ok(())
}

pub(super) fn set_url(page: &mut Attributes, value: &Value) -> Result<(), Expected> {
    page.placement.url = Some(parse_url(value)?);
    Ok(())
}

pub(super) fn set_pattern(page: &mut Attributes, value: &Value) -> Result<(), Expected> {
    page.placement.pattern = Some(Pattern::parse(&values::text(value)?)?.into());
    Ok(())
}

pub(super) fn parse_url(value: &Value) -> Result<String, Expected> {
    let text = values::text(value)?;
    let decoded = url::decode(&text).unwrap_or(text.as_str().into());
    let address = url::nfc(decoded.trim_start_matches('/'));

    // A placeholder such as Jekyll's `/:title` would be taken for the name itself.
    let has_placeholder = address.split('/').any(|name| name.starts_with(':'));
    let is_malformed = address.contains("//") || text.contains(['?', '#']);
    if has_placeholder || is_malformed || !is_servable(&address) {
        return Err(Expected("a path such as /about/team"));
    }
    Ok(address.into())
}

fn is_servable(address: &str) -> bool {
    names::can_be_served(&format!("{address}/"))
        && !address.contains(|c: char| c.is_control() || c == '\\')
}
