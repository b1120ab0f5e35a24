//! What each column means, and how an attribute is spelled in a cell.

use jiff::tz::TimeZone;
use serde_json::Value;

use super::write::looks_like_a_formula;
use crate::site::text::LineEnd;
use crate::site::{Fields, fold_key, keys, patch, values};

/// Stands for a value that no cell can hold. An import leaves that value as it is.
pub const LEFT_OUT: &str = "[left out: too long for a cell]";
/// In UTF-16 units, which is how Excel counts.
const MAX_CELL: usize = 32_767;
/// Comes before a field whose own name is that of a column.
const FIELD: &str = "field:";
const LISTS: [&str; 5] = ["tags", "keywords", "aliases", "zones", "searchkeywords"];
const NUMBERS: [&str; 2] = ["weight", "priority"];

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Column {
    Id,
    Name,
    Slug,
    Parents,
    Urls,
    Content,
    /// The commit that an export was made of.
    Origin,
    Attribute(String),
}

impl Column {
    pub const FIXED: [Self; 6] =
        [Self::Id, Self::Name, Self::Slug, Self::Parents, Self::Urls, Self::Content];

    pub fn headed(header: &str) -> Option<Self> {
        let header = header.trim();
        if let Some(key) = header.strip_prefix(FIELD) {
            return Some(Self::Attribute(key.trim().into()));
        }
        Some(match &*folded(header) {
            "" => return None,
            "externalid" | "id" => Self::Id,
            "name" | "title" => Self::Name,
            "slug" => Self::Slug,
            "parents" | "parent" => Self::Parents,
            "urllist" => Self::Urls,
            "content" | "body" => Self::Content,
            "exportedfrom" => Self::Origin,
            // WebinOne's names.
            "releasedate" => Self::Attribute("publish_at".into()),
            "weighting" => Self::Attribute("weight".into()),
            key => Self::Attribute(keys::known(key).unwrap_or(header).into()),
        })
    }

    pub fn header(&self) -> String {
        match self {
            Self::Id => "External ID",
            Self::Name => "Name",
            Self::Slug => "Slug",
            Self::Parents => "Parents",
            Self::Urls => "URL list",
            Self::Content => "Content",
            Self::Origin => "Exported from",
            Self::Attribute(key) => {
                let reads_back = matches!(Self::headed(key), Some(Self::Attribute(read)) if folded(&read) == folded(key));
                return format!("{}{key}", if reads_back { "" } else { FIELD });
            }
        }
        .into()
    }
}

/// A header or a key, as they are compared.
pub fn folded(name: &str) -> String {
    fold_key(name).split_whitespace().collect()
}

/// Empty for an empty cell.
pub fn text(cell: &Value) -> String {
    LineEnd::Lf.apply(&values::text(cell).unwrap_or_default())
}

pub fn cell_for(key: &str, value: &Value) -> Value {
    let is_plain = |item: &Value| {
        values::text(item).is_ok_and(|text| !text.contains(',') && !text.starts_with('['))
    };
    fitted(match value {
        Value::Array(items) if LISTS.contains(&&*folded(key)) && items.iter().all(is_plain) => {
            items.iter().map(text).collect::<Vec<_>>().join(", ").into()
        }
        Value::Array(_) | Value::Object(_) => value.to_string().into(),
        // A spreadsheet keeps 15 digits.
        Value::Number(number) if number.to_string().len() > 15 => number.to_string().into(),
        value => value.clone(),
    })
}

pub fn fitted(cell: Value) -> Value {
    match &cell {
        Value::String(text) if text.len() >= MAX_CELL && text.encode_utf16().count() > MAX_CELL => {
            LEFT_OUT.into()
        }
        Value::String(text) if text.contains('\r') => LineEnd::Lf.apply(text).into(),
        _ => cell,
    }
}

/// A spreadsheet in much of the world writes `9,5`.
fn number(cell: &Value) -> Option<f64> {
    let with_comma = || {
        let text = text(cell);
        let (whole, fraction) = text.split_once(',').filter(|(_, fraction)| fraction.len() != 3)?;
        values::number(&format!("{whole}.{fraction}").into()).ok()
    };
    values::number(cell).ok().or_else(with_comma)
}

/// Whether `new` is what a spreadsheet may make of the cell `old` when nobody has touched it: `007`
/// as a number, or a formula's guard gained or lost between CSV and a workbook.
pub fn is_same_text(old: &Value, new: &Value) -> bool {
    let bare = |cell| match text(cell) {
        text if looks_like_a_formula(&text) => text.trim_start_matches('\'').to_owned(),
        text => text,
    };
    bare(old) == bare(new)
        || (old.is_boolean() || new.is_boolean())
            && values::flag(old).is_ok_and(|old| values::flag(new).ok() == Some(old))
        || (old.is_number() || new.is_number())
            && number(old).is_some_and(|old| number(new) == Some(old))
}

/// The same for an attribute, whose date may be spelled another way.
pub fn is_same(old: &Value, new: &Value, zone: &TimeZone) -> bool {
    let time = |cell| values::time(cell, zone).ok();
    is_same_text(old, new) || time(old).is_some_and(|old| time(new) == Some(old))
}

/// Whether `new` is the digits of `old` without the zeros before them, as CSV has them once a
/// spreadsheet has saved it.
pub fn has_lost_zeros(old: &Value, new: &Value) -> bool {
    let (old, new) = (text(old), text(new));
    old.starts_with('0') && new.parse::<u64>().is_ok() && old.trim_start_matches('0') == new
}

/// The attribute for a cell, of the kind that the page had. `is_typed` is false for CSV, which is all text.
pub fn value_for(
    key: &str,
    old: Option<&Value>,
    cell: &Value,
    is_typed: bool,
) -> Result<Value, String> {
    let (text, folded) = (text(cell), folded(key));
    let json = serde_json::from_str::<Value>(&text).ok();
    Ok(match (old, json) {
        _ if text.is_empty() => Value::Null,
        (Some(Value::String(_)), _) if cell.is_string() => text.into(),
        (_, Some(json @ (Value::Array(_) | Value::Object(_)))) => json,
        (Some(Value::Array(_) | Value::Object(_)), _)
            if text.starts_with(['[', '{']) || old.is_some_and(Value::is_object) =>
        {
            return Err(format!(
                "`{key}` cannot be read as JSON: check its quotes, commas and brackets"
            ));
        }
        _ if LISTS.contains(&&*folded) || old.is_some_and(Value::is_array) => {
            values::list(&text.replace(';', ",").into()).unwrap_or_default().into()
        }
        _ if (NUMBERS.contains(&&*folded) || old.is_some_and(Value::is_number))
            && let Some(number) = number(cell) =>
        {
            crate::render::number(number)
        }
        _ if old.is_some_and(Value::is_boolean)
            && let Ok(flag) = values::flag(cell) =>
        {
            flag.into()
        }
        _ if is_typed => {
            if cell.is_string() {
                text.into()
            } else {
                cell.clone()
            }
        }
        // A telephone number is text, and stays so.
        (_, Some(json @ Value::Number(_))) if json.to_string().as_str() == text => json,
        _ => text.to_lowercase().parse::<bool>().map_or(text.into(), Value::from),
    })
}

/// Another tool's spelling of an attribute shares a column with Pleach's.
pub fn usual(key: &str) -> &str {
    let alone = Fields::from_iter([(key.to_owned(), Value::Null)]);
    let mut with_synonyms =
        ["enabled", "publish_at", "expire_at", "label", "aliases", "url"].into_iter();
    let usual = with_synonyms
        .find(|usual| folded(key) != "published" && patch::value_of(&alone, usual).is_some());
    usual.or(keys::known(key)).unwrap_or(key)
}
