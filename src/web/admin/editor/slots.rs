//! A page's slots, as fields of its form.
//!
//! Each slot has two fields, `editor:NAME` and `slot:NAME`. A value that is not text is sent as
//! JSON.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::editing::EditError;
use crate::editing::queries::{OpenPage, OpenSlot};
use crate::live::Snapshot;
use crate::render::{Control, Editors, SlotValue};
use crate::web::admin::FormData;

/// What a slot's two fields hold.
struct SlotInput {
    editor: String,
    text: String,
}

impl SlotInput {
    fn stored(slot: &OpenSlot) -> Self {
        let Some(filled) = &slot.filled else {
            return Self { editor: slot.declared.editor.clone(), text: String::new() };
        };
        let text = match &filled.value {
            Value::String(text) => text.clone(),
            value => format!("{value:#}"),
        };
        Self { editor: filled.editor.clone(), text }
    }

    /// What the form has, or what is stored for a field that the form lacks.
    fn current(slot: &OpenSlot, form: &FormData) -> Self {
        let name = &slot.declared.name;
        let stored = Self::stored(slot);
        Self {
            editor: form.get(&format!("editor:{name}")).unwrap_or(stored.editor),
            text: form.get(&format!("slot:{name}")).unwrap_or(stored.text),
        }
    }

    /// The value to store, which is null for an empty slot.
    fn value(&self, editors: Editors<'_>) -> serde_json::Result<Value> {
        let text = self.text.as_str();
        if text.trim().is_empty() {
            return Ok(Value::Null);
        }

        let holds_json = matches!(
            editors.control(&self.editor),
            Ok(Control::Image | Control::Pages | Control::Widgets | Control::Tabs)
        );
        if !holds_json {
            return Ok(text.into());
        }

        // These editors also accept plain text, such as a path, which is not broken JSON.
        match serde_json::from_str(text) {
            Err(_) if !text.trim_start().starts_with(['[', '{']) => Ok(text.into()),
            parsed => parsed,
        }
    }
}

/// An editor's name without the differences in spelling that do not matter.
fn normalized(editor: &str) -> String {
    editor.replace(['-', '_', ' '], "").to_lowercase()
}

/// The template data for each of the page's slots.
pub fn fields(page: &OpenPage, snapshot: &Snapshot, form: &FormData) -> Vec<Value> {
    let editors = snapshot.editors();
    let describe = |slot: &OpenSlot| {
        let SlotInput { editor, text } = SlotInput::current(slot, form);
        let known_editor = editors.names().find(|name| *name == normalized(&editor));
        json!({ "slot": slot, "editor": known_editor.unwrap_or(&editor), "value": text })
    };
    page.slots.iter().map(describe).collect()
}

/// The slots that the form changes, by name. One that it empties is `None`.
pub fn changed(
    page: &OpenPage,
    snapshot: &Snapshot,
    form: &FormData,
) -> Result<BTreeMap<String, Option<SlotValue>>, EditError> {
    let editors = snapshot.editors();
    let meaning = |filled: &SlotValue| (normalized(&filled.editor), filled.value.clone());

    let mut changed = BTreeMap::new();
    for slot in &page.slots {
        let input = SlotInput::current(slot, form);
        let value = input.value(editors).map_err(|error| {
            EditError::Invalid(format!("“{}” cannot be read: {error}", slot.declared.label))
        })?;

        let filled = (!value.is_null()).then_some(SlotValue { editor: input.editor, value });
        if filled.as_ref().map(meaning) != slot.filled.as_ref().map(meaning) {
            changed.insert(slot.declared.name.clone(), filled);
        }
    }
    Ok(changed)
}
