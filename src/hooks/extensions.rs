//! The helpers, editors and widgets that scripts register, each with a function of that name.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::{Value, json};

use super::sandbox::{Function, Program};
use crate::site::Problem;

/// By id. A later script's replaces an earlier one's.
#[derive(Clone, Default)]
pub struct Extensions {
    pub helpers: BTreeMap<String, Extension>,
    pub editors: BTreeMap<String, Extension>,
    pub widgets: BTreeMap<String, Extension>,
}

#[derive(Clone)]
pub struct Extension {
    pub function: Function,
    pub label: String,
    /// Whether a helper's result is markup, and not text.
    pub html: bool,
    /// The built-in editor whose form control an editor borrows.
    pub control: Option<String>,
    pub read: Option<Function>,
    pub write: Option<Function>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Declared {
    id: String,
    label: Option<String>,
    #[serde(default)]
    html: bool,
    control: Option<String>,
    render: Option<String>,
    read: Option<String>,
    write: Option<String>,
}

impl Extensions {
    pub(super) fn add(&mut self, program: &Program) -> Result<(), Problem> {
        let kinds = [
            ("helpers", &mut self.helpers),
            ("editors", &mut self.editors),
            ("widgets", &mut self.widgets),
        ];
        for (kind, registered) in kinds {
            let Some(lister) = program.function(kind).filter(|lister| lister.arity == 0) else {
                continue;
            };
            let list = lister.call(&[])?.value;
            for entry in list.as_array().ok_or_else(|| lister.should("return a list"))? {
                registered.extend([read(entry, program).map_err(|what| lister.should(&what))?]);
            }
        }
        Ok(())
    }
}

fn read(entry: &Value, program: &Program) -> Result<(String, Extension), String> {
    let entry = if entry.is_string() { json!({ "id": entry }) } else { entry.clone() };
    let Declared { id, label, html, control, render, read, write } =
        Declared::deserialize(entry)
            .map_err(|error| format!("list names, or maps such as #{{ id: \"name\" }}: {error}"))?;
    let find = |name: &str| {
        program.function(name).ok_or(format!("name functions of this script, and `{name}` is none"))
    };
    let extension = Extension {
        function: find(render.as_ref().unwrap_or(&id))?,
        label: label.unwrap_or_else(|| id.clone()),
        html,
        control,
        read: read.as_deref().map(find).transpose()?,
        write: write.as_deref().map(find).transpose()?,
    };
    Ok((id, extension))
}
