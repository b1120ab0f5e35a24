//! The attributes that go into a document's head, and the parsers of their values.

use std::collections::BTreeMap;

use serde_json::Value;

use super::Attributes;
use crate::site::url;
use crate::site::values::{self, Expected};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Head {
    pub keywords: Vec<String>,
    pub canonical: Option<String>,
    /// The page's priority in the sitemap, from 0 to 1.
    pub priority: Option<f64>,
    /// Open Graph properties, named without their `og:`.
    pub og: BTreeMap<String, String>,
    pub amp: Amp,
    /// The `head` attribute: markup that is added as it is.
    pub markup: Option<String>,
}

/// Where a page's AMP version comes from.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Amp {
    #[default]
    None,
    /// Pleach renders it with `layouts/amp.hbs`.
    Generated,
    /// It is at this URL.
    At(String),
}

pub(super) fn set_priority(page: &mut Attributes, value: &Value) -> Result<(), Expected> {
    match values::number(value) {
        Ok(priority) if (0.0..=1.0).contains(&priority) => page.head.priority = Some(priority),
        _ => return Err(Expected("a number from 0 to 1")),
    }
    Ok(())
}

pub(super) fn set_open_graph(page: &mut Attributes, value: &Value) -> Result<(), Expected> {
    const TABLE: Expected = Expected("a table of text, such as { image = \"/a.png\" }");
    for (property, content) in value.as_object().ok_or(TABLE)? {
        let property = property.trim_start_matches("og:").to_lowercase();
        page.head.og.insert(property, values::text(content).map_err(|_| TABLE)?);
    }
    Ok(())
}

pub(super) fn set_amp(page: &mut Attributes, value: &Value) -> Result<(), Expected> {
    page.head.amp = match (values::flag(value), values::link(value)) {
        (Ok(true), _) => Amp::Generated,
        (Ok(false), _) => Amp::None,
        (_, Ok(link)) if link.starts_with('/') || url::is_external(&link) => Amp::At(link),
        _ => return Err(Expected("true, false or a URL")),
    };
    Ok(())
}

pub(super) fn set_markup(page: &mut Attributes, value: &Value) -> Result<(), Expected> {
    match values::joined(value, "\n") {
        Ok(markup) if markup.starts_with('<') => page.head.markup = Some(markup),
        _ => return Err(Expected("HTML, such as a <meta> tag")),
    }
    Ok(())
}
