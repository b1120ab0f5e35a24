//! Converts between JSON, which the rest of Pleach uses, and Rhai's values.

use rhai::{Array, Dynamic, Map};
use serde_json::Value;

const MAX_DEPTH: usize = 64;

pub fn from_json(value: &Value) -> Dynamic {
    match value {
        Value::Null => Dynamic::UNIT,
        Value::Bool(flag) => (*flag).into(),
        Value::Number(number) => match number.as_i64() {
            Some(integer) => integer.into(),
            None => number.as_f64().unwrap_or_default().into(),
        },
        Value::String(text) => text.as_str().into(),
        Value::Array(items) => items.iter().map(from_json).collect::<Array>().into(),
        Value::Object(fields) => {
            fields.iter().map(|(key, value)| (key.into(), from_json(value))).collect::<Map>().into()
        }
    }
}

/// A value that JSON has no type for, such as a character, becomes text. This fails only if `value`
/// nests too deeply.
pub fn to_json(value: &Dynamic) -> Result<Value, &'static str> {
    to_json_at_depth(value, 0)
}

fn to_json_at_depth(value: &Dynamic, depth: usize) -> Result<Value, &'static str> {
    if depth > MAX_DEPTH {
        Err("its value nests more than 64 deep")
    } else if let Some(items) = value.read_lock::<Array>() {
        items.iter().map(|item| to_json_at_depth(item, depth + 1)).collect()
    } else if let Some(fields) = value.read_lock::<Map>() {
        let entry = |(key, value): (&_, &Dynamic)| {
            Ok((ToString::to_string(key), to_json_at_depth(value, depth + 1)?))
        };
        fields.iter().map(entry).collect()
    } else if value.is_unit() {
        Ok(Value::Null)
    } else if let Ok(integer) = value.as_int() {
        Ok(integer.into())
    } else if let Ok(float) = value.as_float() {
        Ok(float.into())
    } else if let Ok(flag) = value.as_bool() {
        Ok(flag.into())
    } else {
        Ok(value.to_string().into())
    }
}
