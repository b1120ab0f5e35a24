//! An editor that a hook registers. Its script renders, and may also read and write.

use serde_json::Value;

use super::{Control, Editor, Editors, Result, built_in, text};
use crate::hooks::{Extension, Function};
use crate::render::page::session::PageRender;
use crate::site::Page;

/// The built-in editor that supplies the control, and the steps that the script leaves out.
fn base(editor: &Extension) -> &'static dyn Editor {
    editor.control.as_deref().and_then(built_in).unwrap_or(&text::Text(Control::Text))
}

/// Calls the script's `read` or `write`, which can reject a value with `refuse(reason)`.
fn convert(function: &Function, value: &Value) -> Result<Value> {
    match function.call(&[value]) {
        Ok(output) => Ok(output.value),
        Err(error) => Err(error.refusal.unwrap_or_else(|| error.problem.to_string())),
    }
}

impl Editor for Extension {
    fn read(&self, stored: &Value, editors: Editors<'_>) -> Result<Value> {
        match &self.read {
            Some(function) => convert(function, stored),
            None => base(self).read(stored, editors),
        }
    }

    fn write(&self, value: &Value, editors: Editors<'_>) -> Result<Value> {
        match &self.write {
            Some(function) => convert(function, value),
            None => base(self).write(value, editors),
        }
    }

    fn render(&self, value: &Value, render: &PageRender<'_>, _: &Page) -> Result<String> {
        Ok(render.html_from_hook(&self.function, &[value, render.page()]))
    }

    fn control(&self) -> Control {
        base(self).control()
    }
}
