//! The helpers, editors and widgets that scripts register.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::{Value, json};

use super::sandbox::{Function, Program};
use crate::site::Problem;

/// The extensions of all the scripts, by id. A later script's replaces an earlier one's.
#[derive(Clone, Default)]
pub struct Extensions {
    pub helpers: BTreeMap<String, Extension>,
    pub editors: BTreeMap<String, Extension>,
    pub widgets: BTreeMap<String, Extension>,
}

/// A helper, an editor or a widget.
#[derive(Clone)]
pub struct Extension {
    /// The function that renders it.
    pub function: Function,
    /// What the admin calls an editor or a widget.
    pub label: String,
    /// Whether a helper's result is HTML, and so is not escaped.
    pub html: bool,
    /// The built-in editor whose form control an editor borrows.
    pub control: Option<String>,
    /// An editor's conversion from the stored value to the form's.
    pub read: Option<Function>,
    /// An editor's conversion from the form's value to the stored one.
    pub write: Option<Function>,
}

/// An extension as a script lists it. `render`, `read` and `write` name its functions.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Declaration {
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
    /// Adds what the functions `helpers()`, `editors()` and `widgets()` of `program` list.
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
                let (id, extension) =
                    parse_entry(entry, program).map_err(|rule| lister.should(&rule))?;
                registered.insert(id, extension);
            }
        }
        Ok(())
    }
}

/// Reads one entry of such a list, and returns it with its id. An error is worded to follow
/// "should".
fn parse_entry(entry: &Value, program: &Program) -> Result<(String, Extension), String> {
    let entry = if entry.is_string() { json!({ "id": entry }) } else { entry.clone() };
    let Declaration { id, label, html, control, render, read, write } =
        Declaration::deserialize(entry)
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
