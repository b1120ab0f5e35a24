//! Form fields for the keys of a file. A key is written only if its field was changed.

use jiff::tz::TimeZone;
use serde::Serialize;
use serde_json::{Value, json};

use super::FormData;
use crate::editing::EditError;
use crate::site::{Attributes, Fields, patch, values};
use crate::web::Result;

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Text,
    Lines,
    Markup,
    Number,
    Time,
    List,
    Picture,
    Page,
    Pages,
    /// From the options that the form is given for the key.
    Choice,
    /// With what it is where the file does not say.
    Flag(#[serde(skip)] fn(&Attributes) -> bool),
}

/// The key, which is `table.key` for one in a table; the label; the kind; and a hint.
pub type Field = (&'static str, &'static str, Kind, &'static str);

pub struct Form<'a> {
    pub stored: &'a Fields,
    pub typed: &'a FormData,
    pub defaults: &'a Attributes,
    pub zone: &'a TimeZone,
}

fn invalid(why: String) -> crate::web::Failure {
    EditError::Invalid(why).into()
}

/// Text as it is, and anything else as JSON.
fn spelled(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

impl Form<'_> {
    /// Zola keeps tags in a table.
    fn key_in_file<'k>(&self, key: &'k str) -> &'k str {
        let is_in_table = key == "tags" && self.stored_value("taxonomies.tags").is_some();
        if is_in_table { "taxonomies.tags" } else { key }
    }

    fn stored_value(&self, key: &str) -> Option<Value> {
        match self.key_in_file(key).split_once('.') {
            Some((table, key)) => {
                patch::value_of(patch::value_of(self.stored, table)?.as_object()?, key)
            }
            None => patch::value_of(self.stored, key),
        }
    }

    /// What the field holds before anyone types.
    fn stored_text(&self, (key, _, kind, _): &Field) -> String {
        let value = self.stored_value(key).filter(|value| !value.is_null());
        match (kind, value) {
            (Kind::Flag(usual), value) => value
                .and_then(|it| values::flag(&it).ok())
                .unwrap_or(usual(self.defaults))
                .to_string(),
            (_, None) => String::new(),
            (Kind::Time, Some(value)) => values::time(&value, self.zone)
                .map(|time| time.to_zoned_datetime(self.zone.clone()).strftime("%FT%T").to_string())
                .unwrap_or_default(),
            (Kind::Number, Some(value)) => {
                values::number(&value).map(|number| number.to_string()).unwrap_or_default()
            }
            (Kind::Lines | Kind::Markup, Some(value)) => {
                values::each(&value).iter().map(spelled).collect::<Vec<_>>().join("\n")
            }
            (_, Some(value)) => values::each(&value)
                .iter()
                .map(spelled)
                .collect::<Vec<_>>()
                .join(", ")
                .replace(['\n', '\r'], ""),
        }
    }

    /// `more` gives what depends on the site: a field's `options`, `placeholder`, `note` or `locked`.
    pub fn show(&self, fields: &[Field], more: &dyn Fn(&str) -> Value) -> Vec<Value> {
        let show = |field: &Field| {
            let (key, label, kind, hint) = field;
            let value =
                self.typed.get(&format!("set:{key}")).unwrap_or_else(|| self.stored_text(field));
            let mut more = more(key);
            if let Some(options) = more.get_mut("options").and_then(Value::as_array_mut)
                && options.iter().all(|option| option[0] != value)
            {
                options.push(json!([value, value]));
            }
            let kind = if matches!(kind, Kind::Flag(_)) { json!("flag") } else { json!(kind) };
            json!({ "key": key, "label": label, "kind": kind, "hint": hint, "value": value, "more": more })
        };
        fields.iter().map(show).collect()
    }

    pub fn changed(&self, fields: &[Field]) -> Result<Fields> {
        let mut changed = Fields::new();
        for field @ (key, ..) in fields {
            let Some(text) = self.typed.get(&format!("set:{key}")) else { continue };
            let value = self.value_in(field, text.trim())?;
            if self.value_in(field, self.stored_text(field).trim()).is_ok_and(|old| old == value) {
                continue;
            }
            let Some((table, key)) = self.key_in_file(key).split_once('.') else {
                changed.insert((*key).into(), value);
                continue;
            };
            let whole = changed.remove(table).or_else(|| patch::value_of(self.stored, table));
            let mut whole = whole.and_then(|whole| whole.as_object().cloned()).unwrap_or_default();
            whole.insert(key.into(), value);
            whole.retain(|_, value| !value.is_null());
            changed.insert(table.into(), if whole.is_empty() { Value::Null } else { whole.into() });
        }
        Ok(changed)
    }

    /// An item that has a comma in it already stays one item.
    fn list_in(&self, key: &str, text: &str) -> Value {
        let stored =
            self.stored_value(key).and_then(|it| it.as_array().cloned()).unwrap_or_default();
        let whole = stored.iter().filter_map(Value::as_str).filter(|item| item.contains(','));
        let text =
            whole.fold(text.to_owned(), |text, item| text.replace(item, &item.replace(',', "\0")));
        text.split(',')
            .map(|item| item.trim().replace('\0', ","))
            .filter(|item| !item.is_empty())
            .collect()
    }

    fn value_in(&self, (key, label, kind, _): &Field, text: &str) -> Result<Value> {
        let wrong = |expected: values::Expected| invalid(format!("“{label}” {expected}"));
        Ok(match kind {
            _ if text.is_empty() => Value::Null,
            Kind::Flag(usual) => {
                Some(text == "true").filter(|flag| *flag != usual(self.defaults)).into()
            }
            Kind::List | Kind::Pages => self.list_in(key, text),
            Kind::Number => crate::render::number(values::number(&text.into()).map_err(wrong)?),
            Kind::Time => {
                let time = values::time(&text.into(), self.zone).map_err(wrong)?;
                time.to_zoned_datetime(self.zone.clone()).strftime("%FT%T").to_string().into()
            }
            Kind::Choice if text == "true" => true.into(),
            _ => text.into(),
        })
    }
}

/// Names and values that the site chooses for itself, as rows of a form.
pub fn pairs(stored: &Fields, typed: &FormData) -> Vec<(String, String)> {
    if typed.has("pair_name") {
        let lines = crate::site::text::LineEnd::Lf;
        let rows = typed.all("pair_name").zip(typed.all("pair_value"));
        return rows
            .filter(|(name, _)| !name.trim().is_empty())
            .map(|(name, value)| (name.into(), lines.apply(value)))
            .collect();
    }
    stored.iter().map(|(name, value)| (name.clone(), spelled(value))).collect()
}

/// The pairs that differ from `stored`, with `null` for those that are gone.
pub fn changed_pairs(stored: &Fields, typed: &FormData) -> Result<Fields> {
    let mut changed: Fields = stored.keys().map(|name| (name.clone(), Value::Null)).collect();
    for (name, text) in pairs(stored, typed) {
        let old = stored.get(&name);
        let read = serde_json::from_str::<Value>(&text).ok().filter(|value| match value {
            // A telephone number is text, and text stays text.
            Value::Number(_) | Value::Bool(_) => {
                spelled(value) == text && !old.is_some_and(Value::is_string)
            }
            other => other.is_array() || other.is_object(),
        });
        if old.is_some_and(|old| spelled(old) == text) {
            changed.remove(&name);
        } else if read.is_none()
            && old.is_some_and(|old| old.is_array() || old.is_object())
            && text.starts_with(['[', '{'])
        {
            return Err(invalid(format!(
                "the value of `{name}` cannot be read: check its quotes, commas and brackets"
            )));
        } else {
            changed.insert(name.trim().into(), read.unwrap_or(text.into()));
        }
    }
    Ok(changed)
}
