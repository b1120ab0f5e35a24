//! Shows the keys of a file as form fields, and works out which ones a submitted form changes.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::{Value, json};

use super::FormData;
use crate::editing::EditError;
use crate::site::attributes::schema::{Field, Type};
use crate::site::attributes::spellings::{meaning_by_name, with_entry};
use crate::site::text::LineEnd;
use crate::site::{Attributes, Fields, patch, values};
use crate::web::{Failure, Result};

/// A file's keys together with what was typed over them.
///
/// A key is written only if its field was changed, so saving a form leaves the rest of the file as
/// its author spelled it.
pub struct Form<'a> {
    pub stored: &'a Fields,
    pub typed: &'a FormData,
    /// What holds where the file does not say.
    pub defaults: &'a Attributes,
    pub zone: &'a TimeZone,
}

impl Form<'_> {
    /// The data for each field's template. `about` gives what depends on the site: a field's
    /// `options`, `placeholder`, `note` or `locked`.
    pub fn show(&self, fields: &[Field<'_>], about: &dyn Fn(&str) -> Value) -> Vec<Value> {
        fields.iter().map(|field| self.show_field(field, about(field.key))).collect()
    }

    fn show_field(&self, field: &Field<'_>, mut about: Value) -> Value {
        let value = self.typed_text(field).unwrap_or_else(|| self.stored_text(field));

        // A value that is not among the options must survive a save.
        if let Some(options) = about.get_mut("options").and_then(Value::as_array_mut)
            && options.iter().all(|option| option[0] != value)
        {
            options.push(json!([value, value]));
        }

        json!({
            "key": field.key,
            "label": field.label,
            "kind": field.value_type,
            "hint": field.help,
            "value": value,
            "more": about,
        })
    }

    /// The keys whose fields were changed, with `null` for those to remove.
    pub fn changed(&self, fields: &[Field<'_>]) -> Result<Fields> {
        let mut changed = Fields::new();
        for field in fields {
            let Some(text) = self.typed_text(field) else { continue };
            let value = self.parse(field, &text)?;
            if self.parse(field, &self.stored_text(field)).is_ok_and(|old| old == value) {
                continue;
            }

            match field.key.split_once('.') {
                Some((table, entry)) => {
                    let old = changed.remove(table).or_else(|| self.stored_value(table));
                    changed.insert(table.into(), with_entry(old.as_ref(), entry, value))
                }
                None => changed.insert(field.key.into(), value),
            };
        }
        Ok(changed)
    }

    fn typed_text(&self, field: &Field<'_>) -> Option<String> {
        self.typed.get(&format!("set:{}", field.key))
    }

    fn stored_value(&self, key: &str) -> Option<Value> {
        match key.split_once('.') {
            Some((table, entry)) => patch::value_of(self.stored_value(table)?.as_object()?, entry),
            None => patch::value_of(self.stored, key),
        }
    }

    /// What the field holds before anyone types. A value that its control cannot hold is shown as
    /// empty, and stays in the file unless something is typed.
    fn stored_text(&self, field: &Field<'_>) -> String {
        let value = self.stored_value(field.key).unwrap_or_default();
        let items = || values::each(&value).iter().map(as_text).collect::<Vec<_>>();
        match field.value_type {
            Type::Flag => values::flag(&value).unwrap_or(self.is_on_by_default(field)).to_string(),
            _ if value.is_null() => String::new(),
            Type::Time => {
                values::time(&value, self.zone).map(|time| self.local(time)).unwrap_or_default()
            }
            Type::Number => {
                values::number(&value).map(|number| number.to_string()).unwrap_or_default()
            }
            Type::Lines | Type::Markup => items().join("\n"),
            _ => items().join(", ").replace(['\n', '\r'], ""),
        }
    }

    /// The value to store for a field's text. It is `null` where the key is not needed.
    fn parse(&self, field: &Field<'_>, text: &str) -> Result<Value> {
        let text = text.trim();
        let refuse = |expected: values::Expected| invalid(format!("“{}” {expected}", field.label));
        Ok(match field.value_type {
            _ if text.is_empty() => Value::Null,
            Type::Flag if (text == "true") == self.is_on_by_default(field) => Value::Null,
            Type::Flag => (text == "true").into(),
            Type::List | Type::Pages => self.parse_list(field.key, text),
            Type::Number => values::from_number(values::number(&text.into()).map_err(refuse)?),
            Type::Time => self.local(values::time(&text.into(), self.zone).map_err(refuse)?).into(),
            Type::Choice if text == "true" => true.into(),
            _ => text.into(),
        })
    }

    /// Splits at commas, except those inside an item that the file already has.
    fn parse_list(&self, key: &str, text: &str) -> Value {
        const INNER_COMMA: &str = "\0";
        let stored = self.stored_value(key).unwrap_or_default();
        let stored_items = stored.as_array().into_iter().flatten().filter_map(Value::as_str);

        let mut text = text.to_owned();
        for item in stored_items.filter(|item| item.contains(',')) {
            text = text.replace(item, &item.replace(',', INNER_COMMA));
        }
        text.split(',')
            .map(|item| item.trim().replace(INNER_COMMA, ","))
            .filter(|item| !item.is_empty())
            .collect()
    }

    /// A flag that is not an attribute, such as a setting, is off by default.
    fn is_on_by_default(&self, field: &Field<'_>) -> bool {
        meaning_by_name(field.key).is_some_and(|meaning| meaning.attribute.is_on(self.defaults))
    }

    /// `time` as a `datetime-local` input has it.
    fn local(&self, time: Timestamp) -> String {
        time.to_zoned_datetime(self.zone.clone()).strftime("%FT%T").to_string()
    }
}

/// Custom fields or globals as the rows of a form: those that were typed, else the stored ones.
pub fn pairs(stored: &Fields, typed: &FormData) -> Vec<(String, String)> {
    if !typed.has("pair_name") {
        return stored.iter().map(|(name, value)| (name.clone(), as_text(value))).collect();
    }
    let rows = typed.all("pair_name").zip(typed.all("pair_value"));
    rows.filter(|(name, _)| !name.trim().is_empty())
        .map(|(name, value)| (name.into(), LineEnd::Lf.apply(value)))
        .collect()
}

/// The pairs that differ from `stored`, with `null` for those that are gone.
pub fn changed_pairs(stored: &Fields, typed: &FormData) -> Result<Fields> {
    let mut changed: Fields = stored.keys().map(|name| (name.clone(), Value::Null)).collect();
    for (name, text) in pairs(stored, typed) {
        let old = stored.get(&name);
        if old.is_some_and(|old| as_text(old) == text) {
            changed.remove(&name);
        } else {
            let value = parse_pair(&name, old.unwrap_or(&Value::Null), text)?;
            changed.insert(name.trim().into(), value);
        }
    }
    Ok(changed)
}

/// The value for the text of a pair, of the same kind as the `old` one where it can be.
fn parse_pair(name: &str, old: &Value, text: String) -> Result<Value> {
    if let Some(value) = values::like(old, &text.as_str().into()) {
        return Ok(value);
    }
    match serde_json::from_str::<Value>(&text) {
        Ok(value @ (Value::Array(_) | Value::Object(_))) => Ok(value),
        // Text stays text, and so does a code such as 1.10, which a number would spell another way.
        Ok(value @ (Value::Number(_) | Value::Bool(_)))
            if !old.is_string() && as_text(&value) == text =>
        {
            Ok(value)
        }
        _ if (old.is_array() || old.is_object()) && text.starts_with(['[', '{']) => Err(invalid(
            format!("the value of `{name}` cannot be read: check its quotes, commas and brackets"),
        )),
        _ => Ok(text.into()),
    }
}

/// Text as it is, and anything else as JSON.
fn as_text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

fn invalid(reason: String) -> Failure {
    EditError::Invalid(reason).into()
}
