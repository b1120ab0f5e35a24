//! Editors: what a slot's stored value means, how it is shown, and how it is edited.

mod code;
mod composite;
mod references;
mod scripted;
mod text;
mod vocabulary;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

pub use self::vocabulary::Vocabulary;
use super::page::session::PageRender;
use super::template::slots::DEFAULT_EDITOR;
use crate::hooks::Hooks;
use crate::site::Page;

/// The error says why a value cannot be used. It is worded to follow "in the slot `name`, ".
type Result<T> = std::result::Result<T, String>;

/// One type of value that a slot can hold, such as Markdown, an image or a set of tabs.
///
/// A value has two forms. The stored form is in a page's front matter, where people may write it in
/// several ways. The normal form is the single shape that the admin's controls and [`Self::render`]
/// work with. [`Self::read`] and [`Self::write`] convert between them.
///
/// To add a built-in editor, implement this trait and add a row to [`BUILT_IN`]. A site adds its
/// own through a hook.
pub trait Editor: Sync {
    /// Converts a stored value to the normal form.
    fn read(&self, stored: &Value, editors: Editors<'_>) -> Result<Value>;

    /// Checks a value in the normal form, and returns the shortest stored form that means the same.
    fn write(&self, value: &Value, editors: Editors<'_>) -> Result<Value>;

    /// Turns a value in the normal form into HTML. `page` is the one that stores the value. If the
    /// slot is inherited, that is not the page which is being rendered.
    fn render(&self, value: &Value, render: &PageRender<'_>, page: &Page) -> Result<String>;

    /// The form control with which the admin edits the value.
    fn control(&self) -> Control;

    /// Whether the value is run as code. Storing any value then takes the `scripts` right.
    fn runs_code(&self) -> bool {
        false
    }
}

/// The kinds of form control that the admin has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Control {
    RichText,
    Markdown,
    Html,
    Text,
    Template,
    Script,
    /// `{src, alt}`
    Image,
    /// A URL or an id.
    Page,
    Pages,
    /// `[{widget, settings}]`
    Widgets,
    /// `[{title, editor, value}]`
    Tabs,
}

/// The name, the label in forms, and the implementation of each built-in editor.
const BUILT_IN: [(&str, &str, &dyn Editor); 11] = [
    ("richtext", "Rich text", &text::Text(Control::RichText)),
    ("markdown", "Markdown", &text::Text(Control::Markdown)),
    ("html", "HTML", &text::Text(Control::Html)),
    ("text", "Plain text", &text::Text(Control::Text)),
    ("image", "Image", &references::Image),
    ("page", "Link to a page", &references::PageReference),
    ("pages", "List of pages", &references::PageList),
    ("widgets", "Widgets", &composite::Widgets),
    ("tabs", "Tabs", &composite::Tabs),
    ("template", "Template", &code::Template),
    ("script", "Script", &code::Script),
];

/// Finds a built-in editor, ignoring case and separators, so `Rich-Text` finds `richtext`.
fn built_in(name: &str) -> Option<&'static dyn Editor> {
    let name = name.replace(['-', '_', ' '], "");
    BUILT_IN
        .iter()
        .find(|(built_in_name, ..)| built_in_name.eq_ignore_ascii_case(&name))
        .map(|(.., editor)| *editor)
}

/// A slot's value in its normal form, with the name of its editor.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = Filled)]
pub struct SlotValue {
    pub editor: String,
    #[serde(default)]
    pub value: Value,
}

impl SlotValue {
    pub(super) fn render(&self, render: &PageRender<'_>, page: &Page) -> Result<String> {
        Editors::of(render.session.renderer.hooks).get(&self.editor)?.render(
            &self.value,
            render,
            page,
        )
    }
}

/// The editors of a site, by name. One that a hook registers wins over a built-in one.
#[derive(Clone, Copy)]
pub struct Editors<'a>(&'a Hooks);

impl<'a> Editors<'a> {
    pub fn of(hooks: &'a Hooks) -> Self {
        Self(hooks)
    }

    /// The names of the built-in editors, and then of the others.
    pub fn names(self) -> impl Iterator<Item = &'a str> {
        let added = self.0.extensions.editors.keys().filter(|name| built_in(name).is_none());
        BUILT_IN.iter().map(|(name, ..)| *name).chain(added.map(String::as_str))
    }

    /// What a form calls the editor `name`.
    pub fn label(self, name: &str) -> Option<&'a str> {
        let built_in = BUILT_IN
            .iter()
            .find(|(built_in_name, ..)| *built_in_name == name)
            .map(|(_, label, _)| *label);
        built_in.or_else(|| Some(&self.0.extensions.editors.get(name)?.label))
    }

    pub(super) fn get(self, name: &str) -> Result<&'a dyn Editor> {
        let scripted = self.0.extensions.editors.get(name).map(|editor| editor as &dyn Editor);
        scripted.or(built_in(name)).ok_or_else(|| {
            let names = self.names().collect::<Vec<_>>().join(", ");
            format!("there is no editor called `{name}`: the editors are {names}")
        })
    }

    /// Whether the editor `name` runs its value. An unknown editor renders nothing, so it does not.
    pub(super) fn runs_code(self, name: &str) -> bool {
        self.get(name).is_ok_and(Editor::runs_code)
    }

    pub fn control(self, name: &str) -> Result<Control> {
        self.get(name).map(Editor::control)
    }

    /// Reads a stored value. It is either a table of `editor` and `value`, or a bare value for
    /// `default_editor`.
    pub fn read(self, stored: &Value, default_editor: &str) -> Result<SlotValue> {
        let (editor, value) = match stored.get("editor") {
            Some(name) => (name.as_str().ok_or("`editor` should be a name")?, &stored["value"]),
            None => (default_editor, stored),
        };
        Ok(SlotValue { editor: editor.to_owned(), value: self.get(editor)?.read(value, self)? })
    }

    /// The stored form of `filled`. It is a bare value if that is for `default_editor`, and could
    /// not be mistaken for a table that names an editor.
    pub fn write(self, filled: &SlotValue, default_editor: &str) -> Result<Value> {
        let value = self.get(&filled.editor)?.write(&filled.value, self)?;
        let is_bare = filled.editor == default_editor && value.get("editor").is_none();
        Ok(if is_bare { value } else { json!({ "editor": filled.editor, "value": value }) })
    }

    /// The name of every editor that a stored value chooses, including those of its tabs.
    pub(super) fn named_in(stored: &Value) -> Vec<&str> {
        match stored {
            Value::Array(tabs) => tabs.iter().flat_map(Self::named_in).collect(),
            // A widget's setting may be called `editor` too, and names no editor.
            Value::Object(table)
                if !table.contains_key("widget") || table.contains_key("value") =>
            {
                let inner = table.get("value").into_iter().flat_map(Self::named_in);
                table.get("editor").and_then(Value::as_str).into_iter().chain(inner).collect()
            }
            _ => Vec::new(),
        }
    }
}

/// `value` as text, untrimmed because spaces matter in Markdown and code. Null is empty text.
fn as_text(value: &Value) -> Result<String> {
    match value {
        Value::Null => Ok(String::new()),
        Value::String(text) => Ok(crate::site::text::LineEnd::Lf.apply(text)),
        other => crate::site::values::text(other).map_err(|_| "the value should be text".into()),
    }
}

/// `value` as a list. Null and empty text are an empty list.
fn as_list(value: &Value) -> &[Value] {
    if value.is_null() || value == "" { &[] } else { crate::site::values::each(value) }
}
