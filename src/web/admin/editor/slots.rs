//! A page's slots, as fields of its form. A value that is not text travels as JSON.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::editing::EditError;
use crate::editing::queries::{OpenPage, OpenSlot};
use crate::live::Snapshot;
use crate::render::{Control, Editors, Filled};
use crate::web::admin::FormData;

fn holds_json(editors: Editors<'_>, editor: &str) -> bool {
    matches!(
        editors.control(editor),
        Ok(Control::Image | Control::Pages | Control::Widgets | Control::Tabs)
    )
}

/// The editor's name and the value, as they are stored.
fn stored(slot: &OpenSlot) -> (String, String) {
    let spelled =
        |value: &Value| value.as_str().map_or_else(|| format!("{value:#}"), str::to_owned);
    let filled = slot.filled.as_ref();
    filled.map_or((slot.declared.editor.clone(), String::new()), |it| {
        (it.editor.clone(), spelled(&it.value))
    })
}

fn current(slot: &OpenSlot, typed: &FormData) -> (String, String) {
    let field = |name: &str| typed.get(&format!("{name}:{}", slot.declared.name));
    let (editor, value) = stored(slot);
    (field("editor").unwrap_or(editor), field("slot").unwrap_or(value))
}

pub fn fields(page: &OpenPage, snapshot: &Snapshot, typed: &FormData) -> Vec<Value> {
    let editors = snapshot.editors();
    let field = |slot: &OpenSlot| {
        let (editor, value) = current(slot, typed);
        let known = editors
            .names()
            .find(|name| *name == editor.replace(['-', '_', ' '], "").to_lowercase());
        json!({ "slot": slot, "editor": known.unwrap_or(&editor), "value": value })
    };
    page.slots.iter().map(field).collect()
}

/// The slots that were changed in the form.
pub fn changed(
    page: &OpenPage,
    snapshot: &Snapshot,
    typed: &FormData,
) -> Result<BTreeMap<String, Option<Filled>>, EditError> {
    let (editors, mut changed) = (snapshot.editors(), BTreeMap::new());
    for slot in &page.slots {
        let (editor, text) = current(slot, typed);
        let value = match serde_json::from_str(&text) {
            _ if text.trim().is_empty() => Value::Null,
            _ if !holds_json(editors, &editor) => text.into(),
            Ok(value) => value,
            Err(_) if !text.trim_start().starts_with(['[', '{']) => text.into(),
            Err(error) => {
                return Err(EditError::Invalid(format!(
                    "“{}” cannot be read: {error}",
                    slot.declared.label
                )));
            }
        };
        let filled = (!value.is_null()).then_some(Filled { editor, value });
        let meaning =
            |it: &Filled| (it.editor.replace(['-', '_', ' '], "").to_lowercase(), it.value.clone());
        if filled.as_ref().map(meaning) != slot.filled.as_ref().map(meaning) {
            changed.insert(slot.declared.name.clone(), filled);
        }
    }
    Ok(changed)
}
