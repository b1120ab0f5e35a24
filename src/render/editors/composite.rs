//! The editors whose value is a list of other things: widgets, and tabs.

use serde_json::{Value, json};

use super::{Control, DEFAULT_EDITOR, Editor, Editors, Result, SlotValue, as_list, as_text};
use crate::render::escape;
use crate::render::page::session::PageRender;
use crate::site::Page;

/// A list of components, each with its settings.
pub struct Widgets;
/// A list of titled values, each with an editor of its own.
pub struct Tabs;

impl Editor for Widgets {
    /// Each widget is stored as its name, or as a table of `widget` and its settings.
    fn read(&self, stored: &Value, _: Editors<'_>) -> Result<Value> {
        let widget = |stored: &Value| {
            let mut settings = stored.as_object().cloned().unwrap_or_default();
            let name = settings.remove("widget").unwrap_or_else(|| stored.clone());
            let name =
                name.as_str().ok_or("a widget should be a name, or a table with `widget`")?;
            Ok(json!({ "widget": name, "settings": settings }))
        };
        as_list(stored).iter().map(widget).collect()
    }

    fn write(&self, value: &Value, _: Editors<'_>) -> Result<Value> {
        let widget = |widget: &Value| {
            let name = widget["widget"].as_str().ok_or("a widget needs a name")?;
            let mut settings = widget["settings"].as_object().cloned().unwrap_or_default();
            settings.insert("widget".into(), name.into());
            Ok(if settings.len() == 1 { Value::from(name) } else { settings.into() })
        };
        as_list(value).iter().map(widget).collect()
    }

    fn render(&self, value: &Value, render: &PageRender<'_>, _: &Page) -> Result<String> {
        let widget = |widget: &Value| {
            render.session.budget.check_time().map_err(|_| "the page takes too long")?;
            let name = widget["widget"].as_str().unwrap_or_default();
            let mut settings = widget["settings"].as_object().cloned().unwrap_or_default();
            // A component prints `component` unescaped, so a setting must not supply it.
            settings.remove("component");
            Ok(match render.or_nothing(render.component(name, settings)) {
                html if html.trim().is_empty() => String::new(),
                html => format!(r#"<div class="widget widget-{}">{html}</div>"#, escape(name)),
            })
        };
        as_list(value).iter().map(widget).collect()
    }

    fn control(&self) -> Control {
        Control::Widgets
    }
}

impl Tabs {
    /// Applies `convert` to each tab's value. A tab has the same three keys in both its forms.
    fn map_values(
        tabs: &Value,
        convert: impl Fn(SlotValue) -> Result<Value>,
    ) -> Result<Vec<Value>> {
        let tab = |tab: &Value| {
            tab.as_object().ok_or("a tab should be a table of `title`, `editor` and `value`")?;
            let editor = tab["editor"].as_str().unwrap_or(DEFAULT_EDITOR);
            let value =
                convert(SlotValue { editor: editor.to_owned(), value: tab["value"].clone() })?;
            Ok(json!({ "title": as_text(&tab["title"])?, "editor": editor, "value": value }))
        };
        as_list(tabs).iter().map(tab).collect()
    }
}

impl Editor for Tabs {
    fn read(&self, stored: &Value, editors: Editors<'_>) -> Result<Value> {
        Self::map_values(stored, |tab| editors.get(&tab.editor)?.read(&tab.value, editors))
            .map(Value::from)
    }

    fn write(&self, value: &Value, editors: Editors<'_>) -> Result<Value> {
        let mut tabs =
            Self::map_values(value, |tab| editors.get(&tab.editor)?.write(&tab.value, editors))?;
        for tab in tabs.iter_mut().filter_map(Value::as_object_mut) {
            tab.retain(|key, value| key != "editor" || value != DEFAULT_EDITOR);
        }
        Ok(tabs.into())
    }

    fn render(&self, value: &Value, render: &PageRender<'_>, page: &Page) -> Result<String> {
        let tabs = Self::map_values(value, |tab| tab.render(render, page).map(Value::from))?;
        let number = {
            let mut state = render.session.state();
            state.tab_sets += 1;
            state.tab_sets
        };
        let variables = json!({ "tabs": tabs, "group": format!("tabs-{number}") });
        Ok(render.or_nothing(render.run_partial("tabs", variables)))
    }

    fn control(&self) -> Control {
        Control::Tabs
    }
}
