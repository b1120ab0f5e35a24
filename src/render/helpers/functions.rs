//! Functions of their arguments alone: comparison, arithmetic, text and lists.

use std::cmp::Ordering;

use handlebars::{JsonRender, JsonTruthy};
use serde_json::Value;

use super::{Call, Function, Result};
use crate::render::template::context::number;
use crate::site::{MAX_SOURCE_BYTES, url, values};

const MAX_PARTS: usize = 100_000;

pub const ALL: [(&str, Function); 20] = [
    ("compare", |call| compare(call).map(Value::from)),
    ("contains", |call| Ok(contains(call.argument(0)?, call.argument(1)?).into())),
    ("default", |call| Ok(call.arguments().find(|value| value.is_truthy(true)).cloned().into())),
    ("add", |call| fold(call, |a, b| a + b)),
    ("sub", |call| fold(call, |a, b| a - b)),
    ("mul", |call| fold(call, |a, b| a * b)),
    ("div", |call| fold(call, |a, b| a / b)),
    ("mod", |call| fold(call, f64::rem_euclid)),
    ("round", round),
    ("split", split),
    ("join", |call| {
        let between = call.arguments().nth(1).map_or_else(|| ", ".to_owned(), JsonRender::render);
        joined(call, items(call.argument(0)?).iter(), &between)
    }),
    ("concat", |call| joined(call, call.arguments(), "")),
    ("index", index),
    ("first", |call| end(call, |items, count| &items[..count])),
    ("last", |call| end(call, |items, count| &items[items.len() - count..])),
    ("replace", replace),
    ("truncate", truncate),
    ("upper", |call| Ok(call.text(0)?.to_uppercase().into())),
    ("lower", |call| Ok(call.text(0)?.to_lowercase().into())),
    ("urlencode", |call| {
        limited(call, 3 * call.text(0)?.len(), || Ok(url::encode(&call.text(0)?)))
    }),
];

fn items(value: &Value) -> &[Value] {
    if value.is_null() { &[] } else { values::each(value) }
}

/// As numbers if both are, even in quotes, and else as text.
fn order(a: &Value, b: &Value) -> Option<Ordering> {
    match (values::number(a), values::number(b)) {
        (Ok(a), Ok(b)) => a.partial_cmp(&b),
        _ => Some(a.as_str()?.cmp(b.as_str()?)),
    }
}

pub fn same(a: &Value, b: &Value) -> bool {
    a == b || order(a, b) == Some(Ordering::Equal)
}

fn contains(whole: &Value, part: &Value) -> bool {
    match whole {
        Value::String(text) => !part.is_null() && text.contains(&part.render()),
        Value::Object(fields) => fields.contains_key(&part.render()),
        whole => items(whole).iter().any(|item| same(item, part)),
    }
}

pub fn compare(call: &Call<'_, '_, '_>) -> Result<bool> {
    let (a, operator, b) = (call.argument(0)?, call.text(1)?, call.argument(2)?);
    Ok(match &*operator {
        "==" | "=" => same(a, b),
        "!=" => !same(a, b),
        "<" => order(a, b).is_some_and(Ordering::is_lt),
        "<=" => order(a, b).is_some_and(Ordering::is_le),
        ">" => order(a, b).is_some_and(Ordering::is_gt),
        ">=" => order(a, b).is_some_and(Ordering::is_ge),
        "in" => contains(b, a),
        _ => {
            return Err(
                call.fault(format!("compares with ==, !=, <, <=, >, >= or in, not {operator:?}"))
            );
        }
    })
}

fn fold(call: &Call<'_, '_, '_>, step: fn(f64, f64) -> f64) -> Result<Value> {
    let mut rest = 1..call.helper.params().len().max(2);
    match rest.try_fold(call.number(0)?, |result, index| {
        call.number(index).map(|next| step(result, next))
    })? {
        // Fifteen digits are exact, and hide that 0.1 is not.
        result if result.is_finite() => {
            Ok(number(format!("{result:.14e}").parse().unwrap_or(result)))
        }
        _ => Err(call.fault("has no result: is it dividing by zero?")),
    }
}

fn round(call: &mut Call<'_, '_, '_>) -> Result<Value> {
    let places = if call.helper.params().len() > 1 { call.number(1)? } else { 0.0 };
    let scale = 10_f64.powi(places.clamp(-15.0, 15.0) as i32);
    Ok(number((call.number(0)? * scale).round() / scale))
}

/// A loop that feeds a function its own result could otherwise fill the memory.
fn limited(
    call: &Call<'_, '_, '_>,
    size: usize,
    make: impl FnOnce() -> Result<String>,
) -> Result<Value> {
    if size as u64 > MAX_SOURCE_BYTES {
        return Err(call.fault("would make more than 16 MB of text"));
    }
    make().map(Value::from)
}

fn joined<'v>(
    call: &Call<'_, '_, '_>,
    parts: impl Iterator<Item = &'v Value>,
    between: &str,
) -> Result<Value> {
    let parts: Vec<_> = parts.map(JsonRender::render).collect();
    limited(call, parts.iter().map(|part| part.len() + between.len()).sum(), || {
        Ok(parts.join(between))
    })
}

fn split(call: &mut Call<'_, '_, '_>) -> Result<Value> {
    let (text, separator) = (call.text(0)?, call.text(1).unwrap_or_else(|_| ",".into()));
    let parts: Vec<_> = text
        .split(&separator)
        .map(str::trim)
        .filter(|part| !part.is_empty())
        .take(MAX_PARTS + 1)
        .collect();
    if parts.len() > MAX_PARTS {
        Err(call.fault("would make more than 100,000 parts"))
    } else {
        Ok(parts.into())
    }
}

/// From 0, or from the end if it is negative. In a table, by key.
fn index(call: &mut Call<'_, '_, '_>) -> Result<Value> {
    if let Value::Object(fields) = call.argument(0)? {
        return Ok(fields.get(&call.text(1)?).cloned().into());
    }
    let (items, index) = (items(call.argument(0)?), call.number(1)? as isize);
    let index =
        if index < 0 { items.len().checked_add_signed(index) } else { Some(index.unsigned_abs()) };
    Ok(index.and_then(|index| items.get(index)).cloned().into())
}

/// One item, or a list if it is asked for a number of them.
fn end(call: &Call<'_, '_, '_>, take: fn(&[Value], usize) -> &[Value]) -> Result<Value> {
    let items = items(call.argument(0)?);
    Ok(match call.helper.params().len() {
        1 => take(items, items.len().min(1)).first().cloned().into(),
        _ => take(items, items.len().min(call.number(1)? as usize)).into(),
    })
}

fn replace(call: &mut Call<'_, '_, '_>) -> Result<Value> {
    let (text, old, new) = (call.text(0)?, call.text(1)?, call.text(2)?);
    if old.is_empty() {
        return Ok(text.into());
    }
    limited(call, text.len() + text.matches(&old).count() * new.len(), || {
        Ok(text.replace(&old, &new))
    })
}

/// To a number of characters, at the end of a word if there is one near.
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
