//! Reads values as people type them: `yes`, `"3"`, a list with commas.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::Value;

#[derive(Debug, thiserror::Error)]
#[error("should be {0}")]
pub struct Expected(pub &'static str);

pub fn text(value: &Value) -> Result<String, Expected> {
    match value {
        Value::String(text) => Ok(text.trim().to_owned()),
        Value::Number(_) | Value::Bool(_) => Ok(value.to_string()),
        _ => Err(Expected("text")),
    }
}

pub fn flag(value: &Value) -> Result<bool, Expected> {
    match text(value).unwrap_or_default().to_lowercase().as_str() {
        "true" | "yes" | "y" | "on" | "1" => Ok(true),
        "false" | "no" | "n" | "off" | "0" => Ok(false),
        _ => Err(Expected("true or false")),
    }
}

pub fn number(value: &Value) -> Result<f64, Expected> {
    let number = text(value).ok().and_then(|text| text.parse::<f64>().ok());
    number.filter(|number| number.is_finite()).ok_or(Expected("a number"))
}

/// One value is a list of one.
pub fn each(value: &Value) -> &[Value] {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice)
}

/// A URL, or the name of a page, that runs no code when it is followed.
pub fn link(value: &Value) -> Result<String, Expected> {
    const SCHEMES: [&str; 5] = ["http", "https", "mailto", "tel", "ftp"];
    let is_harmless = |link: &String| {
        crate::site::url::scheme(link)
            .is_none_or(|scheme| SCHEMES.contains(&&*scheme.to_lowercase()))
            && !link.contains(char::is_control)
    };
    let link = value.as_str().map(|link| link.trim().to_owned());
    link.filter(is_harmless).ok_or(Expected("a URL such as /about or https://example.org/"))
}

pub fn list(value: &Value) -> Result<Vec<String>, Expected> {
    let items: Result<Vec<_>, _> = match value {
        Value::Array(items) => items.iter().map(text).collect(),
        one => text(one).map(|text| text.split(',').map(|item| item.trim().to_owned()).collect()),
    };
    let items = items.map_err(|_| Expected("a list of text"))?;
    Ok(items.into_iter().filter(|item| !item.is_empty()).collect())
}

/// A time without an offset is in `zone`. A date alone is its midnight.
pub fn time(value: &Value, zone: &TimeZone) -> Result<Timestamp, Expected> {
    super::dates::read(&text(value).unwrap_or_default(), zone)
}
