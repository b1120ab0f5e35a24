//! Scripts are given JSON, and what they give back becomes JSON.

use rhai::{Array, Dynamic, Map};
use serde_json::Value;

const MAX_DEPTH: usize = 64;

pub fn from_json(value: &Value) -> Dynamic {
    match value {
        Value::Null => Dynamic::UNIT,
        Value::Bool(flag) => (*flag).into(),
        Value::Number(number) => number
            .as_i64()
            .map_or_else(|| number.as_f64().unwrap_or_default().into(), Dynamic::from),
        Value::String(text) => text.as_str().into(),
        Value::Array(items) => items.iter().map(from_json).collect::<Array>().into(),
        Value::Object(fields) => {
            fields.iter().map(|(key, value)| (key.into(), from_json(value))).collect::<Map>().into()
        }
    }
}

pub fn to_json(value: &Dynamic) -> Result<Value, &'static str> {
    at_depth(value, 0)
}

fn at_depth(value: &Dynamic, depth: usize) -> Result<Value, &'static str> {
    if depth > MAX_DEPTH {
        Err("its value nests more than 64 deep")
    } else if let Some(items) = value.read_lock::<Array>() {
        items.iter().map(|item| at_depth(item, depth + 1)).collect()
    } else if let Some(fields) = value.read_lock::<Map>() {
        let entry = |(key, value): (&_, &Dynamic)| {
            Ok((ToString::to_string(key), at_depth(value, depth + 1)?))
        };
        fields.iter().map(entry).collect()
    } else if value.is_unit() {
        Ok(Value::Null)
    } else {
        let number = value.as_int().map(Value::from).or_else(|_| value.as_float().map(Value::from));
        let plain = number.or_else(|_| value.as_bool().map(Value::from));
        Ok(plain.unwrap_or_else(|_| value.to_string().into()))
    }
}
