//! The editors whose value is code: a Handlebars template, or a Rhai script.

use serde_json::Value;

use super::{Control, Editor, Editors, Result, as_text};
use crate::hooks::Program;
use crate::render::CompiledTemplate;
use crate::render::page::session::PageRender;
use crate::site::{Area, Page, Problem};

pub struct Template;
pub struct Script;

/// Words a problem in a value. Its line is counted from the start of the value and not of the
/// page's file, so the message says so. A problem in another file, such as a partial, keeps its
/// path.
fn describe(problem: Problem) -> String {
    match problem.path.area() {
        Some(Area::Content) => {
            format!("on line {} of the value, {}", problem.line, problem.message)
        }
        _ => problem.to_string(),
    }
}

impl Editor for Template {
    fn read(&self, stored: &Value, _: Editors<'_>) -> Result<Value> {
        as_text(stored).map(Value::from)
    }

    fn write(&self, value: &Value, _: Editors<'_>) -> Result<Value> {
        let source = as_text(value)?;
        CompiledTemplate::new(&Area::Content.path(), &source, 0).map_err(describe)?;
        Ok(source.into())
    }

    fn render(&self, value: &Value, render: &PageRender<'_>, page: &Page) -> Result<String> {
        let template = CompiledTemplate::new(&page.path, &as_text(value)?, 0).map_err(describe)?;
        render.run(render.session.renderer.layouts, &template).map_err(describe)
    }

    fn control(&self) -> Control {
        Control::Template
    }

    fn runs_code(&self) -> bool {
        true
    }
}

impl Editor for Script {
    fn read(&self, stored: &Value, editors: Editors<'_>) -> Result<Value> {
        Template.read(stored, editors)
    }

    fn write(&self, value: &Value, _: Editors<'_>) -> Result<Value> {
        let source = as_text(value)?;
        Program::compile(&Area::Content.path(), &source).map_err(describe)?;
        Ok(source.into())
    }

    fn render(&self, value: &Value, render: &PageRender<'_>, page: &Page) -> Result<String> {
        render.session.budget.check_time().map_err(|_| "the page takes too long")?;
        let program = Program::compile(&page.path, &as_text(value)?).map_err(describe)?;
        let variables = render.context.data();
        let output = program.evaluate(variables).map_err(|error| describe(error.problem))?;
        render.collect_assets(&output.effects);
        as_text(&output.value).map_err(|_| "the script should end in text".into())
    }

    fn control(&self) -> Control {
        Control::Script
    }

    fn runs_code(&self) -> bool {
        true
    }
}
