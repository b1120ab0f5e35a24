//! Sets one key in TOML. Of a table or a list of tables, only what differs is written again.

use serde_json::Value as Json;
use toml_edit::{Array, ArrayOfTables, DocumentMut, Item, RawString, Table, TableLike, Value};

use super::{Places, is_bulky, is_safe_in_lines};
use crate::site::Fields;

pub fn set(block: &str, key: &str, old: Option<&Json>, new: Option<&Json>) -> Option<String> {
    let mut document: DocumentMut = block.parse().ok()?;
    set_in(document.as_table_mut(), false, key, old, new)?;
    Some(document.to_string())
}

fn set_in(
    table: &mut dyn TableLike,
    is_inline: bool,
    key: &str,
    old: Option<&Json>,
    new: Option<&Json>,
) -> Option<()> {
    let Some(new) = new else {
        table.remove(key);
        return Some(());
    };
    let fresh = || if is_inline { convert(new).map(Item::Value) } else { laid_out(key, new) };
    match (table.get_mut(key), old, new) {
        (Some(item), Some(Json::Object(old)), Json::Object(new))
            if !new.is_empty() || key == "globals" =>
        {
            let is_inline = item.is_value();
            update(item.as_table_like_mut()?, is_inline, old, new)?;
        }
        (Some(Item::ArrayOfTables(tables)), Some(Json::Array(old)), Json::Array(new))
            if old.len() == new.len() && new.iter().all(Json::is_object) =>
        {
            for (table, (old, new)) in tables.iter_mut().zip(old.iter().zip(new)) {
                update(table, false, old.as_object()?, new.as_object()?)?;
            }
        }
        (Some(Item::Value(Value::Array(array))), Some(Json::Array(old)), Json::Array(items))
            if !(old.is_empty() || items.is_empty() || is_bulky(new)) =>
        {
            update_list(array, old, items)?;
        }
        (Some(Item::Value(old)), ..) if fresh()?.is_value() => {
            let like_old = new.as_str().and_then(|text| spelled_like(old, text));
            let mut value = like_old.or_else(|| convert(new))?;
            *value.decor_mut() = old.decor().clone();
            *old = value;
        }
        _ => {
            table.remove(key);
            table.insert(key, fresh()?);
        }
    }
    Some(())
}

fn update(table: &mut dyn TableLike, is_inline: bool, old: &Fields, new: &Fields) -> Option<()> {
    let keys = new.keys().chain(old.keys().filter(|key| !new.contains_key(*key)));
    keys.filter(|key| old.get(*key) != new.get(*key))
        .try_for_each(|key| set_in(table, is_inline, key, old.get(key), new.get(key)))
}

/// The items that stay keep their quotes and their comments, and new ones are like the last.
fn update_list(array: &mut Array, old: &[Json], new: &[Json]) -> Option<()> {
    let raw =
        |text: Option<&RawString>| text.and_then(RawString::as_str).unwrap_or_default().to_owned();
    let items: Vec<Value> = array.iter().cloned().collect();
    let last = items.last()?;
    let closing = raw(last.decor().suffix()) + raw(Some(array.trailing())).as_str();
    let gaps: Vec<_> =
        items.iter().map(|item| raw(item.decor().prefix())).chain([closing]).collect();
    // The rest of a line belongs to the item before it, and what follows to the next.
    let gaps: Vec<_> = gaps.iter().map(|gap| gap.split_at(gap.find('\n').unwrap_or(0))).collect();
    let usual = gaps[items.len() - 1].1;
    let usual = usual.rfind('\n').map_or(" ", |at| &usual[at..]);
    let joined = |end: &str, start: &str| {
        format!("{end}{}{start}", if end.is_empty() || start.starts_with('\n') { "" } else { "\n" })
    };
    let (mut line_end, mut places) = (gaps[0].0, Places::of(old));
    array.clear();
    for (index, json) in new.iter().enumerate() {
        let was = places.take(json);
        let fresh =
            || json.as_str().and_then(|text| spelled_like(last, text)).or_else(|| convert(json));
        let own = was.map(|was| gaps[was].1).filter(|gap| gap.contains('\n'));
        let start = own.unwrap_or(if index == 0 && usual == " " { gaps[0].1 } else { usual });
        let item = was.map_or_else(fresh, |was| items.get(was).cloned())?;
        array.push_formatted(item.decorated(joined(line_end, start), ""));
        line_end = was.map_or("", |was| gaps[was + 1].0);
    }
    array.set_trailing(joined(line_end, gaps[items.len()].1));
    Some(())
}

/// Under headers of its own, if one line would be hard to read and to merge.
fn laid_out(key: &str, value: &Json) -> Option<Item> {
    let table = |fields: &Fields| {
        let mut table = Table::new();
        table.set_implicit(!fields.is_empty());
        update(&mut table, false, &Fields::new(), fields).map(|()| table)
    };
    Some(match value {
        Json::Object(fields)
            if ["slots", "globals", "access"].contains(&key) || is_bulky(value) =>
        {
            Item::Table(table(fields)?)
        }
        Json::Array(items) if is_bulky(value) && items.iter().all(Json::is_object) => {
            let tables = items.iter().map(|item| table(item.as_object()?));
            Item::ArrayOfTables(tables.collect::<Option<ArrayOfTables>>()?)
        }
        _ => Item::Value(convert(value)?),
    })
}

/// `text` as a bare date or in single quotes, if the old value was written so.
fn spelled_like(old: &Value, text: &str) -> Option<Value> {
    match old {
        Value::Datetime(_) => text.parse().ok().filter(Value::is_datetime),
        Value::String(old) if old.display_repr().starts_with('\'') => between("'", text, "'"),
        _ => None,
    }
}

/// `None` unless it reads back the same.
fn between(opening: &str, text: &str, closing: &str) -> Option<Value> {
    format!("{opening}{text}{closing}")
        .parse()
        .ok()
        .filter(|new: &Value| new.as_str() == Some(text))
}

fn convert(value: &Json) -> Option<Value> {
    Some(match value {
        Json::Null => return None,
        Json::Bool(flag) => (*flag).into(),
        Json::Number(number) => {
            number.as_i64().map(Value::from).or(number.as_f64().map(Value::from))?
        }
        Json::String(text) => {
            let in_lines = is_safe_in_lines(text).then(|| between("'''\n", text, "'''"));
            // JSON's escapes are TOML's too.
            in_lines
                .flatten()
                .or_else(|| value.to_string().replace('\u{7f}', "\\u007F").parse().ok())?
        }
        Json::Array(items) => items.iter().map(convert).collect::<Option<_>>()?,
        Json::Object(fields) => {
            fields.iter().map(|(key, value)| Some((key, convert(value)?))).collect::<Option<_>>()?
        }
    })
}
