//! What each column of a sheet means, and how an attribute's value is written in a cell.

use serde_json::Value;

use super::numbers::MAX_DIGITS;
use crate::site::attributes::schema::Type;
use crate::site::attributes::spellings::{
    Meaning, SheetColumn, is_table_of_spellings, meanings_of,
};
use crate::site::text::LineEnd;
use crate::site::{Fields, fold_key, keys, patch, values};

/// Stands for a value that no cell can hold. An import leaves that value as it is.
pub const LEFT_OUT: &str = "[left out: too long for a cell]";
/// In UTF-16 units, which is how Excel counts.
const MAX_CELL_LENGTH: usize = 32_767;
/// Comes before the header of a custom field whose name is also that of a fixed column.
const FIELD_PREFIX: &str = "field:";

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
    /// An attribute or a custom field, by its key.
    Attribute(String),
}

impl Column {
    /// The columns that every export starts with.
    pub const FIXED: [Self; 6] =
        [Self::Id, Self::Name, Self::Slug, Self::Parents, Self::Urls, Self::Content];

    /// The column that has this header. `None` for an empty header.
    pub fn headed(header: &str) -> Option<Self> {
        let header = header.trim();
        if let Some(key) = header.strip_prefix(FIELD_PREFIX) {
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
            // WebinOne's headers.
            "releasedate" => Self::Attribute("publish_at".into()),
            "weighting" => Self::Attribute("weight".into()),
            key => Self::Attribute(keys::known(key).unwrap_or(header).into()),
        })
    }

    /// The header that [`Column::headed`] reads as this column.
    pub fn header(&self) -> String {
        match self {
            Self::Id => "External ID".into(),
            Self::Name => "Name".into(),
            Self::Slug => "Slug".into(),
            Self::Parents => "Parents".into(),
            Self::Urls => "URL list".into(),
            Self::Content => "Content".into(),
            Self::Origin => "Exported from".into(),
            Self::Attribute(key) => match Self::headed(key) {
                Some(Self::Attribute(read)) if folded(&read) == folded(key) => key.clone(),
                _ => format!("{FIELD_PREFIX}{key}"),
            },
        }
    }
}

/// A header or a key, in the form in which they are compared.
pub fn folded(name: &str) -> String {
    fold_key(name).split_whitespace().collect()
}

/// The key that heads the column for `key`. Most other spellings share the usual key's column.
pub fn usual(key: &str) -> &str {
    match meanings_of(key).first() {
        Some(meaning) if meaning.spelling.sheet_column == SheetColumn::Usual => {
            meaning.attribute.key
        }
        Some(meaning) => meaning.spelling.name,
        None => key,
    }
}

/// The value among a page's `attributes` that belongs in the column for `key`.
///
/// If the page has several spellings, the cell shows the first in the attribute table. People keep
/// exported sheets, and an import takes any cell that differs from this value for an edit.
pub fn value_in_column(attributes: &Fields, key: &str) -> Option<Value> {
    let has_spellings = |meaning: &&Meaning| !meaning.attribute.other_spellings.is_empty();
    let Some(Meaning { attribute, .. }) = meanings_of(key).iter().find(has_spellings) else {
        return patch::value_of(attributes, key);
    };

    let others = attribute.spellings().map(|spelling| spelling.name);
    let sharing = others.filter(|other| !(has_separate_column(key) || has_separate_column(other)));
    [key].into_iter().chain(sharing).find_map(|spelling| {
        let (name, value) = attributes.iter().find(|(name, _)| folded(name) == folded(spelling))?;
        patch::value_of(&Fields::from_iter([(name.clone(), value.clone())]), key)
    })
}

fn has_separate_column(key: &str) -> bool {
    let is_separate = |meaning: &Meaning| meaning.spelling.sheet_column == SheetColumn::Separate;
    is_table_of_spellings(key) || meanings_of(key).iter().any(is_separate)
}

pub fn has_type(key: &str, value_type: Type) -> bool {
    meanings_of(&folded(key)).iter().any(|meaning| meaning.attribute.value_type == value_type)
}

/// The text of a cell, which is empty for an empty cell.
pub fn text(cell: &Value) -> String {
    LineEnd::Lf.apply(&values::text(cell).unwrap_or_default())
}

/// The cell for an attribute's value. A list has commas between its items where an import would
/// read that back, and is JSON otherwise.
pub fn cell_for(key: &str, value: &Value) -> Value {
    let is_plain = |item: &Value| {
        values::text(item).is_ok_and(|text| !text.contains(',') && !text.starts_with('['))
    };
    fitted(match value {
        Value::Array(items) if has_type(key, Type::List) && items.iter().all(is_plain) => {
            items.iter().map(text).collect::<Vec<_>>().join(", ").into()
        }
        Value::Array(_) | Value::Object(_) => value.to_string().into(),
        Value::Number(number) if number.to_string().len() > MAX_DIGITS => number.to_string().into(),
        value => value.clone(),
    })
}

/// `cell` as a spreadsheet can hold it.
pub fn fitted(cell: Value) -> Value {
    let Value::String(text) = &cell else { return cell };
    // No text has more UTF-16 units than bytes, so most need not be counted.
    if text.len() >= MAX_CELL_LENGTH && text.encode_utf16().count() > MAX_CELL_LENGTH {
        LEFT_OUT.into()
    } else if text.contains('\r') {
        LineEnd::Lf.apply(text).into()
    } else {
        cell
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_cell_shows_one_spelling_so_that_an_untouched_sheet_changes_nothing() {
        let cell = |page: Value, key| value_in_column(page.as_object().unwrap(), key);
        assert_eq!(cell(json!({ "draft": true }), "enabled"), Some(json!(false)));
        assert_eq!(
            cell(json!({ "draft": false, "published": false }), "enabled"),
            Some(json!(true))
        );
        assert_eq!(
            cell(json!({ "aliases": ["/a"], "redirect_from": ["/b"] }), "aliases"),
            Some(json!(["/a"]))
        );
        assert_eq!(cell(json!({ "unpublishdate": "2099-01-01" }), "expire_at"), None);
    }
}
