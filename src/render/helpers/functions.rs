//! Helpers that depend only on their arguments: comparison, arithmetic, text and lists.

use std::cmp::Ordering;

use handlebars::{JsonRender, JsonTruthy};
use serde_json::Value;

use super::call::{Call, Result, ValueHelper};
use crate::render::template::context::number;
use crate::site::{MAX_SOURCE_BYTES, url, values};

const MAX_PARTS: usize = 100_000;

pub const PURE_HELPERS: &[(&str, ValueHelper)] = &[
    ("compare", |call| compare(call).map(Value::from)),
    ("contains", |call| Ok(contains(call.argument(0)?, call.argument(1)?).into())),
    ("default", |call| Ok(call.arguments().find(|value| value.is_truthy(true)).cloned().into())),
    ("add", |call| arithmetic(call, |a, b| a + b)),
    ("sub", |call| arithmetic(call, |a, b| a - b)),
    ("mul", |call| arithmetic(call, |a, b| a * b)),
    ("div", |call| arithmetic(call, |a, b| a / b)),
    ("mod", |call| arithmetic(call, f64::rem_euclid)),
    ("round", round),
    ("split", split),
    ("join", |call| {
        let separator = call.arguments().nth(1).map_or_else(|| ", ".to_owned(), JsonRender::render);
        join_values(call, items(call.argument(0)?).iter(), &separator)
    }),
    ("concat", |call| join_values(call, call.arguments(), "")),
    ("index", index),
    ("first", |call| first_or_last(call, |items, count| &items[..count])),
    ("last", |call| first_or_last(call, |items, count| &items[items.len() - count..])),
    ("replace", replace),
    ("truncate", truncate),
    ("upper", |call| Ok(call.text(0)?.to_uppercase().into())),
    ("lower", |call| Ok(call.text(0)?.to_lowercase().into())),
    ("urlencode", |call| {
        bounded_text(call, 3 * call.text(0)?.len(), || Ok(url::encode(&call.text(0)?)))
    }),
];

/// `value` as a list. Null is an empty list, and any other single value is a list of one.
fn items(value: &Value) -> &[Value] {
    if value.is_null() { &[] } else { values::each(value) }
}

/// Compares two values as numbers if both are numbers, even in quotes, and otherwise as text.
fn order(a: &Value, b: &Value) -> Option<Ordering> {
    match (values::number(a), values::number(b)) {
        (Ok(a), Ok(b)) => a.partial_cmp(&b),
        _ => Some(a.as_str()?.cmp(b.as_str()?)),
    }
}

/// Equality under which `1` and `"1"` are the same.
pub fn loosely_equal(a: &Value, b: &Value) -> bool {
    a == b || order(a, b) == Some(Ordering::Equal)
}

/// Whether `part` is a substring of a text, a key of a table, or an item of a list.
fn contains(container: &Value, part: &Value) -> bool {
    match container {
        Value::String(text) => !part.is_null() && text.contains(&part.render()),
        Value::Object(fields) => fields.contains_key(&part.render()),
        container => items(container).iter().any(|item| loosely_equal(item, part)),
    }
}

/// Evaluates the three arguments of a comparison such as `a "<" b`.
pub fn compare(call: &Call<'_, '_, '_>) -> Result<bool> {
    let a = call.argument(0)?;
    let operator = call.text(1)?;
    let b = call.argument(2)?;

    Ok(match &*operator {
        "==" | "=" => loosely_equal(a, b),
        "!=" => !loosely_equal(a, b),
        "<" => order(a, b).is_some_and(Ordering::is_lt),
        "<=" => order(a, b).is_some_and(Ordering::is_le),
        ">" => order(a, b).is_some_and(Ordering::is_gt),
        ">=" => order(a, b).is_some_and(Ordering::is_ge),
        "in" => contains(b, a),
        _ => {
            return Err(
                call.error(format!("compares with ==, !=, <, <=, >, >= or in, not {operator:?}"))
            );
        }
    })
}

/// Combines two or more numbers from left to right.
fn arithmetic(call: &Call<'_, '_, '_>, step: fn(f64, f64) -> f64) -> Result<Value> {
    let mut result = call.number(0)?;
    for index in 1..call.helper.params().len().max(2) {
        result = step(result, call.number(index)?);
    }
    if !result.is_finite() {
        return Err(call.error("has no result: is it dividing by zero?"));
    }
    // Rounding to the 15 digits that a float holds exactly makes 0.1 + 0.2 print as 0.3.
    Ok(number(format!("{result:.14e}").parse().unwrap_or(result)))
}

fn round(call: &mut Call<'_, '_, '_>) -> Result<Value> {
    let places = if call.helper.params().len() > 1 { call.number(1)? } else { 0.0 };
    let scale = 10_f64.powi(places.clamp(-15.0, 15.0) as i32);
    Ok(number((call.number(0)? * scale).round() / scale))
}

/// Calls `make` only if its result, of about `size` bytes, is within the limit. A loop that feeds a
/// helper its own result could otherwise fill the memory.
fn bounded_text(
    call: &Call<'_, '_, '_>,
    size: usize,
    make: impl FnOnce() -> Result<String>,
) -> Result<Value> {
    if size as u64 > MAX_SOURCE_BYTES {
        return Err(call.error("would make more than 16 MB of text"));
    }
    make().map(Value::from)
}

fn join_values<'v>(
    call: &Call<'_, '_, '_>,
    parts: impl Iterator<Item = &'v Value>,
    separator: &str,
) -> Result<Value> {
    let parts: Vec<_> = parts.map(JsonRender::render).collect();
    bounded_text(call, parts.iter().map(|part| part.len() + separator.len()).sum(), || {
        Ok(parts.join(separator))
    })
}

fn split(call: &mut Call<'_, '_, '_>) -> Result<Value> {
    let text = call.text(0)?;
    let separator = call.text(1).unwrap_or_else(|_| ",".into());
    let parts: Vec<_> = text
        .split(&separator)
        .map(str::trim)
        .filter(|part| !part.is_empty())
        .take(MAX_PARTS + 1)
        .collect();
    if parts.len() > MAX_PARTS {
        Err(call.error("would make more than 100,000 parts"))
    } else {
        Ok(parts.into())
    }
}

/// A table's value by its key, or a list's item by its position. Positions count from 0, and
/// negative ones count from the end.
fn index(call: &mut Call<'_, '_, '_>) -> Result<Value> {
    if let Value::Object(fields) = call.argument(0)? {
        return Ok(fields.get(&call.text(1)?).cloned().into());
    }

    let items = items(call.argument(0)?);
    let index = call.number(1)? as isize;
    let index =
        if index < 0 { items.len().checked_add_signed(index) } else { Some(index.unsigned_abs()) };
    Ok(index.and_then(|index| items.get(index)).cloned().into())
}

/// One item from an end of a list, or a list of them if the second argument gives a count.
fn first_or_last(call: &Call<'_, '_, '_>, take: fn(&[Value], usize) -> &[Value]) -> Result<Value> {
    let items = items(call.argument(0)?);
    Ok(match call.helper.params().len() {
        1 => take(items, items.len().min(1)).first().cloned().into(),
        _ => take(items, items.len().min(call.number(1)? as usize)).into(),
    })
}

fn replace(call: &mut Call<'_, '_, '_>) -> Result<Value> {
    let text = call.text(0)?;
    let old = call.text(1)?;
    let new = call.text(2)?;
    if old.is_empty() {
        return Ok(text.into());
    }
    bounded_text(call, text.len() + text.matches(&old).count() * new.len(), || {
        Ok(text.replace(&old, &new))
    })
}

/// Cuts text to a number of characters, at the end of a word if the second half has one.
fn truncate(call: &mut Call<'_, '_, '_>) -> Result<Value> {
    let text = call.text(0)?;
    let Some((cut, next)) = text.char_indices().nth(call.number(1)? as usize) else {
        return Ok(text.into());
    };

    let word_end =
        text[..cut].rfind(char::is_whitespace).filter(|at| *at >= cut / 2 && !next.is_whitespace());
    let ending = call.option("end").map_or_else(|| "…".to_owned(), JsonRender::render);
    Ok(format!("{}{ending}", text[..word_end.unwrap_or(cut)].trim_end()).into())
}
