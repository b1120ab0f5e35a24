//! Reads values as people type them: `yes`, `"3"`, a list with commas.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::Value;

use crate::site::url;

/// What a value should have been, worded to follow the name of its key.
#[derive(Debug, thiserror::Error)]
#[error("should be {0}")]
pub struct Expected(pub &'static str);

/// Whether a key with this value counts as not set.
pub fn is_blank(value: &Value) -> bool {
    value.is_null() || value == ""
}

/// Any value but a list or a table, without the white space around it.
pub fn text(value: &Value) -> Result<String, Expected> {
    match value {
        Value::String(text) => Ok(text.trim().to_owned()),
        Value::Number(_) | Value::Bool(_) => Ok(value.to_string()),
        _ => Err(Expected("text")),
    }
}

/// One text, or a list of them with `separator` between.
pub fn joined(value: &Value, separator: &str) -> Result<String, Expected> {
    let parts = each(value).iter().map(text).collect::<Result<Vec<_>, _>>()?;
    Ok(parts.join(separator))
}

pub fn flag(value: &Value) -> Result<bool, Expected> {
    match text(value).unwrap_or_default().to_lowercase().as_str() {
        "true" | "yes" | "y" | "on" | "1" => Ok(true),
        "false" | "no" | "n" | "off" | "0" => Ok(false),
        _ => Err(Expected("true or false")),
    }
}

/// A finite number.
pub fn number(value: &Value) -> Result<f64, Expected> {
    let number = text(value).ok().and_then(|text| text.parse::<f64>().ok());
    number.filter(|number| number.is_finite()).ok_or(Expected("a number"))
}

/// Like [`number`], but also reads `9,5`, as much of the world writes it. `1,500` could be read two
/// ways, so it is not a number.
pub fn local_number(value: &Value) -> Option<f64> {
    if let Ok(number) = number(value) {
        return Some(number);
    }
    let (whole, fraction) = value.as_str()?.trim().split_once(',')?;
    if fraction.len() == 3 {
        return None;
    }
    number(&format!("{whole}.{fraction}").into()).ok()
}

/// `number` as a value to store, with no fraction if it is whole.
pub fn from_number(number: f64) -> Value {
    let whole = number as i64;
    if whole as f64 == number { whole.into() } else { number.into() }
}

/// What was typed over a number or a flag, as a value of the same kind, if it can be one.
///
/// Forms and sheets carry only text, so the old value is all that tells `12.50` from a code.
pub fn like(old: &Value, typed: &Value) -> Option<Value> {
    match old {
        Value::Bool(_) => flag(typed).ok().map(Value::from),
        Value::Number(_) => match text(typed).ok()?.parse::<i64>() {
            // A large integer would lose digits as a float.
            Ok(integer) => Some(integer.into()),
            Err(_) => local_number(typed).map(from_number),
        },
        _ => None,
    }
}

/// The items of a list. Any other value is a list of one.
pub fn each(value: &Value) -> &[Value] {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice)
}

/// A URL, or the name of a page, that runs no code when it is followed.
pub fn link(value: &Value) -> Result<String, Expected> {
    const SAFE_SCHEMES: [&str; 5] = ["http", "https", "mailto", "tel", "ftp"];
    const LINK: Expected = Expected("a URL such as /about or https://example.org/");

    let link = value.as_str().ok_or(LINK)?.trim();
    let has_safe_scheme =
        url::scheme(link).is_none_or(|scheme| SAFE_SCHEMES.contains(&&*scheme.to_lowercase()));
    if !has_safe_scheme || link.contains(char::is_control) {
        return Err(LINK);
    }
    Ok(link.to_owned())
}

/// A list of text, or one text with commas between its items. Empty items are dropped.
pub fn list(value: &Value) -> Result<Vec<String>, Expected> {
    let items: Result<Vec<_>, _> = match value {
        Value::Array(items) => items.iter().map(text).collect(),
        one => text(one).map(|text| text.split(',').map(|item| item.trim().to_owned()).collect()),
    };
    let mut items = items.map_err(|_| Expected("a list of text"))?;
    items.retain(|item| !item.is_empty());
    Ok(items)
}

/// A time without an offset is in `zone`. A date alone means its midnight.
pub fn time(value: &Value, zone: &TimeZone) -> Result<Timestamp, Expected> {
    super::dates::read(&text(value).unwrap_or_default(), zone)
}
