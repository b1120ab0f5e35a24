//! Sets one key in TOML.

use serde_json::Value as Json;
use toml_edit::{DocumentMut, Item, Value};

pub fn set(block: &str, key: &str, value: Option<&Json>) -> Option<String> {
    let mut document: DocumentMut = block.parse().ok()?;
    let Some(value) = value else {
        document.remove(key);
        return Some(document.to_string());
    };
    let mut new = convert(value)?;
    match document.get_mut(key) {
        Some(Item::Value(old)) => {
            if let Some(like_old) = value.as_str().and_then(|text| spelled_like(old, text)) {
                new = like_old;
            }
            *new.decor_mut() = old.decor().clone();
            *old = new;
        }
        _ => _ = document.insert(key, Item::Value(new)),
    }
    Some(document.to_string())
}

/// `text` as a bare date or in single quotes, if the old value was written so.
fn spelled_like(old: &Value, text: &str) -> Option<Value> {
    match old {
        Value::Datetime(_) => text.parse().ok().filter(Value::is_datetime),
        Value::String(old) if old.display_repr().starts_with('\'') => {
            format!("'{text}'").parse().ok().filter(|new: &Value| new.as_str() == Some(text))
        }
        _ => None,
    }
}

fn convert(value: &Json) -> Option<Value> {
    Some(match value {
        Json::Null => return None,
        Json::Bool(flag) => (*flag).into(),
        Json::Number(number) => {
            number.as_i64().map(Value::from).or(number.as_f64().map(Value::from))?
        }
        // JSON's escapes are TOML's too, and they keep the value on one line, where it cannot
        // close the front matter.
        Json::String(_) => value.to_string().replace('\u{7f}', "\\u007F").parse().ok()?,
        Json::Array(items) => items.iter().map(convert).collect::<Option<_>>()?,
        Json::Object(fields) => {
            fields.iter().map(|(key, value)| Some((key, convert(value)?))).collect::<Option<_>>()?
        }
    })
}
