//! The editors whose value is text: plain text, Markdown, rich text and HTML.

use serde_json::Value;

use super::{Control, Editor, Editors, Result, as_text};
use crate::render::escape;
use crate::render::page::session::PageRender;
use crate::site::Page;

/// The control decides how the text is rendered. Rich text and HTML are both stored as HTML.
pub struct Text(pub Control);

impl Editor for Text {
    fn read(&self, stored: &Value, _: Editors<'_>) -> Result<Value> {
        as_text(stored).map(Value::from)
    }

    fn write(&self, value: &Value, editors: Editors<'_>) -> Result<Value> {
        self.read(value, editors)
    }

    fn render(&self, value: &Value, render: &PageRender<'_>, _: &Page) -> Result<String> {
        let text = as_text(value)?;
        Ok(match self.0 {
            Control::Text => escape(text.trim_end()).replace('\n', "<br>\n"),
            Control::Markdown => {
                render.with_embeds(&render.with_pictures(render.markdown_as_html(&text)))
            }
            _ => render.with_embeds(&text),
        })
    }

    fn control(&self) -> Control {
        self.0
    }
}
