//! The attributes that say where a page is, besides its file.

use serde_json::Value;

use crate::site::path::names;
use crate::site::values::{self, Expected};
use crate::site::{Pattern, url};

const MAX_SLUG_CHARS: usize = 254;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Placement {
    /// Stands for the file's name in its URL, and in those below it.
    pub slug: Option<String>,
    /// The whole address, unescaped and without its opening slash.
    pub url: Option<String>,
    pub home: bool,
    /// URLs or ids.
    pub parents: Vec<String>,
    pub redirect: Option<String>,
    pub pattern: Option<Box<Pattern>>,
    pub translation_key: Option<String>,
}

impl Placement {
    /// False if `key` is not one of these.
    pub(super) fn set(&mut self, key: &str, value: &Value) -> Result<bool, Expected> {
        match key {
            "slug" => self.slug = Some(slug(&values::text(value)?)?),
            // Sites also use these names for fields of their own, such as a link to elsewhere.
            "url" | "path" if value.as_str().is_none_or(url::is_elsewhere) => {}
            "url" | "path" | "permalink" => self.url = Some(address(&values::text(value)?)?),
            "home" => self.home = values::flag(value)?,
            "parents" => self.parents = values::list(value)?,
            "redirect" | "redirectto" => self.redirect = Some(values::link(value)?),
            "pattern" => self.pattern = Some(Pattern::parse(&values::text(value)?)?.into()),
            "translationkey" => self.translation_key = Some(values::text(value)?),
            _ => return Ok(false),
        }
        Ok(true)
    }
}

fn is_plain(address: &str) -> bool {
    names::can_be_served(&format!("{address}/"))
        && !address.contains(|c: char| c.is_control() || c == '\\')
}

fn slug(text: &str) -> Result<String, Expected> {
    let slug = url::nfc(text.trim_matches('/'));
    let fits = (1..=MAX_SLUG_CHARS).contains(&slug.chars().count());
    if fits && is_plain(&slug) && !slug.contains('/') && !names::is_index(&slug) {
        return Ok(slug.into());
    }
    Err(Expected("one name of up to 254 characters, with no slash and no dot at its start"))
}

fn address(text: &str) -> Result<String, Expected> {
    let decoded = url::decode(text).unwrap_or(text.into());
    let address = url::nfc(decoded.trim_start_matches('/'));
    // Jekyll's `/:title` would be taken for the name itself.
    let has_gaps = address.split('/').any(|name| name.starts_with(':'));
    if is_plain(&address) && !(has_gaps || address.contains("//") || text.contains(['?', '#'])) {
        return Ok(address.into());
    }
    Err(Expected("a path such as /about/team"))
}
