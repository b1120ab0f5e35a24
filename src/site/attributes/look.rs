//! The attributes that say how a page looks besides its layout, and the parsers of their values.

use serde_json::Value;

use super::Attributes;
use crate::site::values::{self, Expected};
use crate::site::{Fields, is_selector};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Look {
    pub detail_layout: Option<String>,
    /// The slots' values as they are stored. Each slot's editor gives its value a meaning.
    pub slots: Fields,
    /// CSS selectors for the part of a complete document that goes into the layout.
    pub select: Option<String>,
    /// CSS selectors for the parts of a complete document that are left out.
    pub strip: Option<String>,
}

pub(super) fn set_slots(page: &mut Attributes, value: &Value) -> Result<(), Expected> {
    page.look.slots.extend(value.as_object().ok_or(Expected("a table"))?.clone());
    Ok(())
}

pub(super) fn set_select(page: &mut Attributes, value: &Value) -> Result<(), Expected> {
    page.look.select = parse_selectors(value)?;
    Ok(())
}

pub(super) fn set_strip(page: &mut Attributes, value: &Value) -> Result<(), Expected> {
    page.look.strip = parse_selectors(value)?;
    Ok(())
}

fn parse_selectors(value: &Value) -> Result<Option<String>, Expected> {
    let selectors = values::joined(value, ", ")?;
    if selectors.is_empty() {
        Ok(None)
    } else if is_selector(&selectors) {
        Ok(Some(selectors))
    } else {
        Err(Expected("CSS selectors such as \"main, div.article > h1\""))
    }
}
