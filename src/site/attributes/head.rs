//! The attributes that go into a document's head.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::site::url;
use crate::site::values::{self, Expected};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Head {
    pub keywords: Vec<String>,
    pub canonical: Option<String>,
    pub priority: Option<f64>,
    /// By property, without `og:`.
    pub og: BTreeMap<String, String>,
    pub amp: Amp,
    pub markup: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Amp {
    #[default]
    None,
    /// Made by `layouts/amp.hbs`.
    Generated,
    /// Kept at this URL.
    At(String),
}

impl Head {
    /// False if `key` is not one of these.
    pub(super) fn set(&mut self, key: &str, value: &Value) -> Result<bool, Expected> {
        match key {
            "keywords" => self.keywords = values::list(value)?,
            "canonical" => self.canonical = Some(values::link(value)?),
            "priority" => {
                let priority = values::number(value).ok().filter(|n| (0.0..=1.0).contains(n));
                self.priority = Some(priority.ok_or(Expected("a number from 0 to 1"))?);
            }
            "og" => {
                const TABLE: Expected = Expected("a table of text, such as { image = \"/a.png\" }");
                for (property, content) in value.as_object().ok_or(TABLE)? {
                    let property = property.trim_start_matches("og:").to_lowercase();
                    self.og.insert(property, values::text(content).map_err(|_| TABLE)?);
                }
            }
            "amp" => {
                let link = values::link(value).ok();
                let link = link.filter(|link| link.starts_with('/') || url::is_elsewhere(link));
                self.amp = match (values::flag(value), link) {
                    (Ok(true), _) => Amp::Generated,
                    (Ok(false), _) => Amp::None,
                    (_, link) => Amp::At(link.ok_or(Expected("true, false or a URL"))?),
                };
            }
            "head" => {
                let lines: Result<Vec<_>, _> =
                    values::each(value).iter().map(values::text).collect();
                let markup = lines.ok().map(|lines| lines.join("\n"));
                let markup = markup.filter(|markup| markup.starts_with('<'));
                self.markup = Some(markup.ok_or(Expected("HTML, such as a <meta> tag"))?);
            }
            _ => return Ok(false),
        }
        Ok(true)
    }
}
