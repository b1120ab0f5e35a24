//! Editors: what a slot's stored value means, how it is shown, and how it is edited.

mod code;
mod composite;
mod references;
mod scripted;
mod text;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::page::session::PageRender;
use crate::hooks::Hooks;
use crate::site::Page;

pub const DEFAULT_EDITOR: &str = "markdown";

/// Why a value cannot be used, as the end of a sentence.
type Result<T> = std::result::Result<T, String>;

pub trait Editor: Sync {
    /// The value as forms and `render` have it, from any of the ways that people store it.
    fn read(&self, stored: &Value, editors: Editors<'_>) -> Result<Value>;

    /// What to store for `value`: the shortest form that reads back the same.
    fn write(&self, value: &Value, editors: Editors<'_>) -> Result<Value>;

    /// `page` is the one that holds the value, which an ancestor of the job's page can be.
    fn render(&self, value: &Value, render: &PageRender<'_>, page: &Page) -> Result<String>;

    fn control(&self) -> Control;

    /// Whether storing a value takes the `scripts` right, whatever it says.
    fn runs_code(&self) -> bool {
        false
    }
}

/// The kinds of form control that the admin has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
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

/// Each with its name, and what a form calls it.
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

fn built_in(name: &str) -> Option<&'static dyn Editor> {
    let name = name.replace(['-', '_', ' '], "");
    BUILT_IN
        .iter()
        .find(|(known, ..)| known.eq_ignore_ascii_case(&name))
        .map(|(.., editor)| *editor)
}

/// A value, and the editor that it is for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Filled {
    pub editor: String,
    #[serde(default)]
    pub value: Value,
}

impl Filled {
    pub(super) fn render(&self, render: &PageRender<'_>, page: &Page) -> Result<String> {
        Editors::of(render.work.renderer.hooks).get(&self.editor)?.render(&self.value, render, page)
    }
}

/// The registry: the hooks' editors, then the built-in ones.
#[derive(Clone, Copy)]
pub struct Editors<'a>(&'a Hooks);

impl<'a> Editors<'a> {
    pub fn of(hooks: &'a Hooks) -> Self {
        Self(hooks)
    }

    pub fn names(self) -> impl Iterator<Item = &'a str> {
        let added = self.0.extensions.editors.keys().filter(|name| built_in(name).is_none());
        BUILT_IN.iter().map(|(name, ..)| *name).chain(added.map(String::as_str))
    }

    pub fn label(self, name: &str) -> Option<&'a str> {
        let built_in =
            BUILT_IN.iter().find(|(known, ..)| *known == name).map(|(_, label, _)| *label);
        built_in.or_else(|| Some(&self.0.extensions.editors.get(name)?.label))
    }

    pub(super) fn get(self, name: &str) -> Result<&'a dyn Editor> {
        let scripted = self.0.extensions.editors.get(name).map(|editor| editor as &dyn Editor);
        scripted.or(built_in(name)).ok_or_else(|| {
            let known = self.names().collect::<Vec<_>>().join(", ");
            format!("there is no editor called `{name}`: the editors are {known}")
        })
    }

    pub(super) fn runs_code(self, name: &str) -> bool {
        self.get(name).is_ok_and(Editor::runs_code)
    }

    pub fn control(self, name: &str) -> Result<Control> {
        self.get(name).map(Editor::control)
    }

    /// `stored` is a value for `usual`, or a table of `editor` and `value`.
    pub fn read(self, stored: &Value, usual: &str) -> Result<Filled> {
        let (editor, value) = match stored.get("editor") {
            Some(name) => (name.as_str().ok_or("`editor` should be a name")?, &stored["value"]),
            None => (usual, stored),
        };
        Ok(Filled { editor: editor.to_owned(), value: self.get(editor)?.read(value, self)? })
    }

    /// The editor is named only where it is not the `usual` one.
    pub fn write(self, filled: &Filled, usual: &str) -> Result<Value> {
        let value = self.get(&filled.editor)?.write(&filled.value, self)?;
        let is_bare = filled.editor == usual && value.get("editor").is_none();
        Ok(if is_bare { value } else { json!({ "editor": filled.editor, "value": value }) })
    }

    /// Each editor that a stored value switches to, in its tabs too.
    pub(super) fn named_in(stored: &Value) -> Vec<&str> {
        match stored {
            Value::Array(tabs) => tabs.iter().flat_map(Self::named_in).collect(),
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

/// Text with its spaces, which matter in Markdown and in code. No value is empty text.
fn as_text(value: &Value) -> Result<String> {
    match value {
        Value::Null => Ok(String::new()),
        Value::String(text) => Ok(crate::site::text::LineEnd::Lf.apply(text)),
        other => crate::site::values::text(other).map_err(|_| "the value should be text".into()),
    }
}

/// No value is an empty list.
fn as_list(value: &Value) -> &[Value] {
    if value.is_null() || value == "" { &[] } else { crate::site::values::each(value) }
}
