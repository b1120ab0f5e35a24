//! Finds which attribute a key means, and under which keys a file has an attribute.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::LazyLock;

use serde_json::Value;

use super::placement;
use super::schema::{ATTRIBUTES, Attribute, Guard, Precedence, Uniqueness};
use crate::site::{Fields, find_folded, fold_key, url, values};

/// One name for an attribute, usually that of Hugo, Zola or Jekyll.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spelling {
    pub name: &'static str,
    /// The table that the name is in, unless it is at the top level.
    pub table: Option<&'static str>,
    /// Whether it is a flag that says the opposite, as `draft` does of `enabled`.
    pub is_inverted: bool,
    pub condition: Condition,
    pub sheet_column: SheetColumn,
}

/// Which values a name must have to mean the attribute.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    Always,
    IsFlag,
    IsNotFlag,
    /// Text that is not a link to another site. With any other value, the name is a custom field.
    IsLocal,
}

/// Where a sheet shows the value of a spelling.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SheetColumn {
    /// In the column of the usual key.
    Usual,
    /// In a column of its own. Exported sheets have these columns, so they cannot be merged: an
    /// import would take an old sheet's empty cell for a value to clear.
    Separate,
    Both,
}

impl Spelling {
    pub(super) const fn of(name: &'static str) -> Self {
        Self {
            name,
            table: None,
            is_inverted: false,
            condition: Condition::Always,
            sheet_column: SheetColumn::Usual,
        }
    }

    pub(super) const fn inverted(self) -> Self {
        Self { is_inverted: true, ..self }
    }

    pub(super) const fn only_if(self, condition: Condition) -> Self {
        Self { condition, ..self }
    }

    pub(super) const fn in_table(self, table: &'static str) -> Self {
        Self { table: Some(table), ..self }
    }

    pub(super) const fn in_sheets(self, sheet_column: SheetColumn) -> Self {
        Self { sheet_column, ..self }
    }

    /// Whether sites also use this name for a field of their own, as they do `path`. It then means
    /// the attribute only on a page that has no other spelling of it.
    pub fn may_be_custom(self, attribute: &Attribute) -> bool {
        self.condition == Condition::IsLocal && self.name != attribute.key
    }

    /// Turns a value in this spelling's terms into the usual key's terms, or back.
    pub fn convert<'v>(&self, value: &'v Value) -> Cow<'v, Value> {
        if self.is_inverted
            && let Ok(flag) = values::flag(value)
        {
            return Cow::Owned((!flag).into());
        }
        Cow::Borrowed(value)
    }
}

impl Condition {
    fn holds_for(self, value: &Value) -> bool {
        match self {
            Self::Always => true,
            Self::IsFlag => values::flag(value).is_ok(),
            Self::IsNotFlag => values::flag(value).is_err(),
            Self::IsLocal => value.as_str().is_some_and(|text| !url::is_external(text)),
        }
    }
}

/// The attribute that a key names, and which of its spellings the key is.
#[derive(Clone, Copy)]
pub struct Meaning {
    pub attribute: &'static Attribute,
    pub spelling: Spelling,
}

/// The meanings of each top-level spelling, by its folded name.
static MEANINGS: LazyLock<HashMap<String, Vec<Meaning>>> = LazyLock::new(|| {
    let mut meanings = HashMap::<_, Vec<_>>::new();
    for attribute in ATTRIBUTES {
        for spelling in attribute.spellings().filter(|spelling| spelling.table.is_none()) {
            let meaning = Meaning { attribute, spelling };
            meanings.entry(fold_key(spelling.name)).or_default().push(meaning);
        }
    }
    meanings
});

/// Everything that `key` can mean, whatever its value. It is empty for a custom field.
pub fn meanings_of(key: &str) -> &'static [Meaning] {
    let mut folded = fold_key(key);
    let has_spaces = folded.contains(' ');
    if has_spaces {
        folded.retain(|c| c != ' ');
    }
    let meanings = MEANINGS.get(&folded).map_or(&[][..], Vec::as_slice);

    // Spaces are forgiven only in a guard, where overlooking `publish at` would publish a page.
    if has_spaces && meanings.iter().any(|meaning| meaning.attribute.guard == Guard::Nothing) {
        return &[];
    }
    meanings
}

/// What `key` means when it has `value`.
pub fn meaning_of(key: &str, value: &Value) -> Option<Meaning> {
    meanings_of(key).iter().copied().find(|meaning| meaning.spelling.condition.holds_for(value))
}

/// What `key` means, if its name is enough to tell. `published` has two meanings, and so none here.
pub fn meaning_by_name(key: &str) -> Option<Meaning> {
    match meanings_of(key) {
        [only] => Some(*only),
        _ => None,
    }
}

/// Whether `key` is a table that can have a spelling of an attribute in it.
pub fn is_table_of_spellings(key: &str) -> bool {
    let folded = fold_key(key);
    let mut spellings = ATTRIBUTES.iter().flat_map(|attribute| attribute.other_spellings);
    spellings.any(|spelling| spelling.table == Some(&folded))
}

/// A place where a block of attributes sets an attribute.
struct Occurrence<'f> {
    /// The top-level key, as the file spells it.
    key: &'f str,
    /// For a spelling in a table, its key in that table.
    entry: Option<&'f str>,
    spelling: Spelling,
    value: &'f Value,
}

/// Every place where `fields` sets `attribute`, in the order in which the parser reads them.
fn occurrences<'f>(fields: &'f Fields, attribute: &Attribute) -> Vec<Occurrence<'f>> {
    let mut found = Vec::new();
    for (key, value) in fields {
        if let Some(meaning) = meaning_of(key, value)
            && meaning.attribute.key == attribute.key
            && !is_likelier_custom(meaning.spelling, value)
        {
            found.push(Occurrence { key, entry: None, spelling: meaning.spelling, value });
        }
        for &spelling in attribute.other_spellings {
            if spelling.table.is_some_and(|table| table == fold_key(key))
                && let Some(table) = value.as_object()
                && let Some((entry, value)) = find_folded(table, &fold_key(spelling.name))
            {
                found.push(Occurrence { key, entry: Some(entry), spelling, value });
            }
        }
    }

    // The last one is in force, so a `path` before it is free to be a custom field.
    if found.last().is_some_and(|last| !last.spelling.may_be_custom(attribute)) {
        found.retain(|occurrence| !occurrence.spelling.may_be_custom(attribute));
    }
    found
}

/// A `path` that cannot be an address has no effect, and may be a custom field that must be kept.
fn is_likelier_custom(spelling: Spelling, value: &Value) -> bool {
    spelling.condition == Condition::IsLocal && placement::parse_url(value).is_err()
}

/// The entry for `key` itself, whatever its case, `_` and `-`.
fn entry_named<'f>(fields: &'f Fields, key: &str) -> Option<(&'f String, &'f Value)> {
    fields.get_key_value(key).or_else(|| find_folded(fields, &fold_key(key)))
}

/// The value that is in force in `fields` for `key`, under any spelling, in the terms of `key`.
pub fn value_of(fields: &Fields, key: &str) -> Option<Value> {
    let named = entry_named(fields, key);
    let named_value = || named.map(|(_, value)| value.clone());
    let Some(Meaning { attribute, spelling }) = meaning_by_name(key) else { return named_value() };

    let found = occurrences(fields, attribute);
    if named.is_some_and(|(name, _)| found.iter().all(|occurrence| occurrence.key != name)) {
        return named_value();
    }

    let mut in_force = None::<Value>;
    for occurrence in found {
        let value = occurrence.spelling.convert(occurrence.value).into_owned();
        in_force = Some(match in_force {
            Some(earlier) => combine(attribute.precedence, earlier, value),
            None => value,
        });
    }
    in_force.map(|value| spelling.convert(&value).into_owned())
}

/// What the parser makes of two values for one attribute.
fn combine(precedence: Precedence, earlier: Value, later: Value) -> Value {
    match precedence {
        _ if values::is_blank(&later) => earlier,
        Precedence::Off if matches!(values::flag(&earlier), Ok(false)) => earlier,
        Precedence::Last | Precedence::Off => later,
        Precedence::Joined => {
            // The parser also skips a value that is not a list, and reports it.
            [earlier, later]
                .iter()
                .flat_map(|list| values::list(list).unwrap_or_default())
                .collect()
        }
    }
}

/// Whether `fields` has a key that setting `key` to `value` would replace or remove.
pub fn is_set_in(fields: &Fields, key: &str, value: &Value) -> bool {
    changes_for(fields, key, value).keys().any(|key| fields.contains_key(key))
}

/// The top-level keys to write so that `key` has `value`, where `null` removes a key.
///
/// The file keeps the spellings that it has, and none is left behind to outrank the new value.
pub fn changes_for(fields: &Fields, key: &str, value: &Value) -> Fields {
    let named = entry_named(fields, key).map(|(name, _)| name.as_str());
    let only_named = || Fields::from_iter([(named.unwrap_or(key).to_owned(), value.clone())]);
    let meaning = if value.is_null() { meaning_by_name(key) } else { meaning_of(key, value) };
    let Some(Meaning { attribute, spelling }) = meaning else { return only_named() };
    if spelling.may_be_custom(attribute) {
        return only_named();
    }

    let found = occurrences(fields, attribute);
    let is_named_custom =
        named.is_some_and(|name| found.iter().all(|occurrence| occurrence.key != name));
    // Removing `draft` must not remove an `enabled = false` beside it, and publish the page.
    let removes_one_spelling = value.is_null() && named.is_some() && spelling.name != attribute.key;
    if found.is_empty() || removes_one_spelling || (value.is_null() && is_named_custom) {
        return only_named();
    }

    let value = spelling.convert(value);
    let mut changes = if is_named_custom { only_named() } else { Fields::new() };
    for (index, occurrence) in found.iter().enumerate() {
        let would_repeat = attribute.precedence == Precedence::Joined && index > 0;
        let mut new = if would_repeat {
            Value::Null
        } else {
            occurrence.spelling.convert(&value).into_owned()
        };
        if let Some(entry) = occurrence.entry {
            new = with_entry(fields.get(occurrence.key), entry, new);
        }
        changes.insert(occurrence.key.to_owned(), new);
    }
    changes
}

/// `table` with `entry` set, or removed if `value` is `null`. A table that is left empty is `null`.
pub fn with_entry(table: Option<&Value>, entry: &str, value: Value) -> Value {
    let mut table = table.and_then(Value::as_object).cloned().unwrap_or_default();
    table.insert(entry.to_owned(), value);
    table.retain(|_, value| !value.is_null());
    if table.is_empty() { Value::Null } else { table.into() }
}

/// The edit that removes from `fields` what a copy must not take from its original. `is_top` is
/// false for a page inside a copied folder, whose siblings are copies too.
pub fn keys_not_copied(fields: &Fields, is_top: bool) -> Fields {
    let is_dropped = |meaning: Meaning| match meaning.attribute.uniqueness {
        Uniqueness::Shared => false,
        Uniqueness::InFolder => is_top,
        Uniqueness::NotCopied | Uniqueness::InSite => true,
    };
    fields
        .iter()
        .filter(|(key, value)| {
            meaning_of(key, value).is_some_and(|meaning| {
                let is_custom = meaning.spelling.may_be_custom(meaning.attribute)
                    && is_likelier_custom(meaning.spelling, value);
                is_dropped(meaning) && !is_custom
            })
        })
        .map(|(key, _)| (key.clone(), Value::Null))
        .collect()
}
