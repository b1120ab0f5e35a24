//! Sets one key in TOML. Of a table or a list, only the parts that differ are written again.

use serde_json::Value as Json;
use toml_edit::{Array, ArrayOfTables, DocumentMut, Item, RawString, Table, TableLike, Value};

use super::layout::{OldPositions, changed_keys, is_bulky, is_safe_in_lines};
use crate::site::Fields;

/// The tables that get a `[header]` however small they are, because they tend to grow.
const ALWAYS_HEADED: [&str; 3] = ["slots", "globals", "access"];

/// `block` with `key` changed from `old` to `new`, where `None` is no value. Returns `None` if the
/// value cannot be written in TOML, which has no `null`.
pub fn set(block: &str, key: &str, old: Option<&Json>, new: Option<&Json>) -> Option<String> {
    let mut document: DocumentMut = block.parse().ok()?;
    set_in(document.as_table_mut(), false, key, old, new)?;
    Some(document.to_string())
}

/// An inline table, `{ a = 1 }`, can hold nothing that has a header.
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
    let new_item = || if is_inline { inline(new).map(Item::Value) } else { laid_out(key, new) };

    match (table.get_mut(key), old, new) {
        // An emptied `[globals]` keeps its header, and the comments above it.
        (Some(item), Some(Json::Object(old)), Json::Object(new))
            if !new.is_empty() || key == "globals" =>
        {
            let is_inline = item.is_value();
            update_table(item.as_table_like_mut()?, is_inline, old, new)?;
        }
        (Some(Item::ArrayOfTables(tables)), Some(Json::Array(old)), Json::Array(new))
            if old.len() == new.len() && new.iter().all(Json::is_object) =>
        {
            for (table, (old, new)) in tables.iter_mut().zip(old.iter().zip(new)) {
                update_table(table, false, old.as_object()?, new.as_object()?)?;
            }
        }
        (Some(Item::Value(Value::Array(array))), Some(Json::Array(old)), Json::Array(items))
            if !(old.is_empty() || items.is_empty() || is_bulky(new)) =>
        {
            update_list(array, old, items)?;
        }
        (Some(Item::Value(written)), ..) if new_item()?.is_value() => {
            let mut value = spelled_like(written, new)?;
            *value.decor_mut() = written.decor().clone();
            *written = value;
        }
        _ => {
            table.remove(key);
            table.insert(key, new_item()?);
        }
    }
    Some(())
}

fn update_table(
    table: &mut dyn TableLike,
    is_inline: bool,
    old: &Fields,
    new: &Fields,
) -> Option<()> {
    changed_keys(old, new)
        .try_for_each(|key| set_in(table, is_inline, key, old.get(key), new.get(key)))
}

/// The white space and comments before an item of a list, or before its closing bracket.
struct Gap {
    /// The rest of the line of the item before, which belongs to that item.
    line_end: String,
    /// What follows that, which belongs to the next item.
    lead: String,
}

impl Gap {
    fn of(parts: &[Option<&RawString>]) -> Self {
        let text: String = parts.iter().flatten().filter_map(|part| part.as_str()).collect();
        let (line_end, lead) = text.split_at(text.find('\n').unwrap_or(0));
        Self { line_end: line_end.into(), lead: lead.into() }
    }

    /// `line_end` may be a comment, so a line break has to follow it.
    fn join(line_end: &str, lead: &str) -> String {
        let needs_break = !line_end.is_empty() && !lead.starts_with('\n');
        format!("{line_end}{}{lead}", if needs_break { "\n" } else { "" })
    }
}

/// The items that stay keep their quotes and their comments. New ones are written like the last.
fn update_list(array: &mut Array, old: &[Json], new: &[Json]) -> Option<()> {
    let items: Vec<Value> = array.iter().cloned().collect();
    let last = items.last()?;
    let mut gaps: Vec<_> = items.iter().map(|item| Gap::of(&[item.decor().prefix()])).collect();
    gaps.push(Gap::of(&[last.decor().suffix(), Some(array.trailing())]));

    // A new item is indented like the last one, or follows a space in a list on one line.
    let last_lead = &gaps[items.len() - 1].lead;
    let indentation = last_lead.rfind('\n').map(|at| &last_lead[at..]);

    array.clear();
    let mut positions = OldPositions::of(old);
    let mut line_end = gaps[0].line_end.as_str();
    for (index, json) in new.iter().enumerate() {
        let position = positions.take(json);
        let item = match position {
            Some(position) => items.get(position)?.clone(),
            None => spelled_like(last, json)?,
        };
        let lead = match (position, indentation) {
            (Some(position), _) if gaps[position].lead.contains('\n') => {
                gaps[position].lead.as_str()
            }
            (_, Some(indentation)) => indentation,
            (_, None) if index == 0 => gaps[0].lead.as_str(),
            (_, None) => " ",
        };
        array.push_formatted(item.decorated(Gap::join(line_end, lead), ""));
        line_end = position.map_or("", |position| &gaps[position + 1].line_end);
    }
    array.set_trailing(Gap::join(line_end, &gaps[items.len()].lead));
    Some(())
}

/// `value` under headers of its own, if one line would be hard to read and to merge.
fn laid_out(key: &str, value: &Json) -> Option<Item> {
    Some(match value {
        Json::Object(fields) if ALWAYS_HEADED.contains(&key) || is_bulky(value) => {
            Item::Table(headed_table(fields)?)
        }
        Json::Array(items) if is_bulky(value) && items.iter().all(Json::is_object) => {
            let tables = items.iter().map(|item| headed_table(item.as_object()?));
            Item::ArrayOfTables(tables.collect::<Option<ArrayOfTables>>()?)
        }
        _ => Item::Value(inline(value)?),
    })
}

fn headed_table(fields: &Fields) -> Option<Table> {
    let mut table = Table::new();
    // A table that holds only other tables needs no header of its own, but an empty one does.
    table.set_implicit(!fields.is_empty());
    update_table(&mut table, false, &Fields::new(), fields)?;
    Some(table)
}

/// `new` as a bare date or in single quotes, if `model` is written so and `new` can be.
fn spelled_like(model: &Value, new: &Json) -> Option<Value> {
    let alike = match (model, new) {
        (Value::Datetime(_), Json::String(text)) => text.parse().ok().filter(Value::is_datetime),
        (Value::String(model), Json::String(text)) if model.display_repr().starts_with('\'') => {
            quoted("'", text, "'")
        }
        _ => None,
    };
    alike.or_else(|| inline(new))
}

/// `text` between these quotes, unescaped. `None` unless it reads back the same.
fn quoted(opening: &str, text: &str, closing: &str) -> Option<Value> {
    let value: Value = format!("{opening}{text}{closing}").parse().ok()?;
    (value.as_str() == Some(text)).then_some(value)
}

/// `value` in the form that follows an `=`.
fn inline(value: &Json) -> Option<Value> {
    Some(match value {
        Json::Null => return None,
        Json::Bool(flag) => (*flag).into(),
        Json::Number(number) => {
            number.as_i64().map(Value::from).or(number.as_f64().map(Value::from))?
        }
        Json::String(text) => {
            if is_safe_in_lines(text)
                && let Some(in_lines) = quoted("'''\n", text, "'''")
            {
                return Some(in_lines);
            }
            // JSON's escapes are TOML's too, but TOML also needs DEL escaped.
            value.to_string().replace('\u{7f}', "\\u007F").parse().ok()?
        }
        Json::Array(items) => items.iter().map(inline).collect::<Option<_>>()?,
        Json::Object(fields) => {
            fields.iter().map(|(key, value)| Some((key, inline(value)?))).collect::<Option<_>>()?
        }
    })
}
