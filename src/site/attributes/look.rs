//! The attributes that say how a page looks, besides its layout.

use serde_json::Value;

use crate::site::Fields;
use crate::site::values::{self, Expected};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Look {
    pub detail_layout: Option<String>,
    /// As they are stored. An editor gives each its meaning.
    pub slots: Fields,
    /// CSS selectors, for a complete document.
    pub select: Option<String>,
    pub strip: Option<String>,
}

impl Look {
    /// False if `key` is not one of these.
    pub(super) fn set(&mut self, key: &str, value: &Value) -> Result<bool, Expected> {
        match key {
            "detaillayout" => self.detail_layout = Some(values::text(value)?),
            "slots" => self.slots.extend(value.as_object().ok_or(Expected("a table"))?.clone()),
            "select" => self.select = selector(value)?,
            "strip" => self.strip = selector(value)?,
            _ => return Ok(false),
        }
        Ok(true)
    }
}

fn selector(value: &Value) -> Result<Option<String>, Expected> {
    let selectors: Result<Vec<_>, _> = values::each(value).iter().map(values::text).collect();
    match selectors?.join(", ") {
        none if none.is_empty() => Ok(None),
        list if crate::site::is_selector(&list) => Ok(Some(list)),
        _ => Err(Expected("CSS selectors such as \"main, div.article > h1\"")),
    }
}
