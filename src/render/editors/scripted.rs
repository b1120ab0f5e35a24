//! An editor that a hook registers. It is a built-in one with some of its steps replaced.

use serde_json::Value;

use super::{Control, Editor, Editors, Result, built_in, text};
use crate::hooks::{Extension, Function};
use crate::render::page::session::PageRender;
use crate::site::Page;

fn base(editor: &Extension) -> &'static dyn Editor {
    editor.control.as_deref().and_then(built_in).unwrap_or(&text::Text(Control::Text))
}

/// A script refuses a value with `refuse(reason)`.
fn convert(function: &Function, value: &Value) -> Result<Value> {
    let answer = function.call(&[value]);
    answer
        .map(|answer| answer.value)
        .map_err(|halt| halt.refusal.unwrap_or(halt.problem.to_string()))
}

impl Editor for Extension {
    fn read(&self, stored: &Value, editors: Editors<'_>) -> Result<Value> {
        self.read
            .as_ref()
            .map_or_else(|| base(self).read(stored, editors), |read| convert(read, stored))
    }

    fn write(&self, value: &Value, editors: Editors<'_>) -> Result<Value> {
        self.write
            .as_ref()
            .map_or_else(|| base(self).write(value, editors), |write| convert(write, value))
    }

    fn render(&self, value: &Value, render: &PageRender<'_>, _: &Page) -> Result<String> {
        Ok(render.markup_from(&self.function, &[value, render.page()]))
    }

    fn control(&self) -> Control {
        base(self).control()
    }
}
