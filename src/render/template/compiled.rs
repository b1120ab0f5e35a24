//! Compiles and runs one template, and words its errors for the template's author.

use std::sync::Arc;

use handlebars::{Context, Handlebars, RenderContext, RenderError, RenderErrorReason, Template};

use super::limits::{self, Budget};
use super::slots::Declarations;
use crate::site::{Problem, SitePath, text};

/// How much of an error message from Handlebars is shown.
const MAX_REASON_LENGTH: usize = 200;

/// A template that is ready to run: a layout, a partial, a component, or the body of a `.hbs`
/// page. Its blocks are guarded, so running it cannot overflow the stack or go on for ever.
/// A clone shares the compiled form.
#[derive(Clone)]
pub struct CompiledTemplate {
    pub(super) path: SitePath,
    pub(super) declarations: Arc<Declarations>,
    template: Arc<Template>,
}

impl CompiledTemplate {
    /// Compiles `source`, which comes from the file at `path`. `lines_above` is the number of lines
    /// before it in that file, such as front matter, so that errors name the right line.
    pub fn new(path: &SitePath, source: &str, lines_above: usize) -> Result<Self, Problem> {
        let invalid = |line: usize, reason: &str| {
            let reason = text::one_line(reason, MAX_REASON_LENGTH);
            let message = format!("this is not valid Handlebars: {reason}");
            Problem::error(path, lines_above + line, message)
        };

        if let Some(offset) = limits::find_excessive_nesting(source) {
            return Err(invalid(text::line_at(source, offset), "it nests too deeply"));
        }
        if let Some(offset) = limits::find_excessive_length(source) {
            let message = "this template has too many tags to be compiled within 5 seconds: \
                           move some of it into partials";
            return Err(Problem::error(path, lines_above + text::line_at(source, offset), message));
        }
        let mut template =
            Template::compile_with_name(source, path.to_string()).map_err(|error| {
                let line = error.pos().map_or(1, |(line, _column)| line);
                invalid(line, &error.reason().to_string())
            })?;

        let declarations = Declarations::of(&template);
        limits::instrument(&mut template, lines_above);
        Ok(Self {
            path: path.clone(),
            declarations: declarations.into(),
            template: template.into(),
        })
    }

    pub(super) fn template(&self) -> &Template {
        &self.template
    }

    /// The comment at the very start of the template, or an empty string.
    pub(in crate::render) fn opening_comment(&self) -> &str {
        &self.declarations.opening_comment
    }

    /// Runs the template on `data`, within `budget`. `registry` has the partials, and
    /// `bind_helpers` adds the helpers that borrow from this one render.
    pub(in crate::render) fn render<'a>(
        &'a self,
        registry: &'a Handlebars<'a>,
        data: &'a Context,
        budget: &'a Budget,
        bind_helpers: impl FnOnce(&mut RenderContext<'a, 'a>),
    ) -> Result<String, Problem> {
        let mut render_context = RenderContext::new(None);
        bind_helpers(&mut render_context);
        limits::run(&self.template, registry, data, &mut render_context, budget)
            .map_err(|error| self.problem(&error))
    }

    fn problem(&self, error: &RenderError) -> Problem {
        let reason = match error.reason() {
            RenderErrorReason::PartialNotFound(name) => {
                format!("there is no layouts/partials/{name}.hbs")
            }
            RenderErrorReason::HelperNotFound(name) => {
                format!("there is no helper called `{name}`")
            }
            RenderErrorReason::Other(reason) => reason.clone(),
            RenderErrorReason::IOError(reason) => reason.to_string(),
            reason => reason.to_string(),
        };

        // The error may be in a partial. Each template is named by the path of its file.
        let path = error.template_name.as_deref().and_then(|name| SitePath::new(name).ok());
        Problem::error(
            path.as_ref().unwrap_or(&self.path),
            error.line_no.unwrap_or(1),
            text::one_line(&reason, MAX_REASON_LENGTH),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn compile(source: &str) -> Result<CompiledTemplate, Problem> {
        CompiledTemplate::new(&SitePath::new("layouts/a.hbs").unwrap(), source, 0)
    }

    #[test]
    fn long_sources_are_refused_before_they_are_parsed() {
        let message = compile(&"{{a}}\n".repeat(100_000)).err().unwrap().message;
        assert!(message.contains("too many tags"), "{message}");
    }

    #[test]
    fn deep_sources_are_refused_before_they_are_parsed() {
        let deep = [
            "{{#if a}}".repeat(50_000),
            format!("{{{{a {}}}}}", "(a ".repeat(50_000)),
            format!("{{{{#if a}}}}{}", "{{else if a}}".repeat(50_000)),
        ];
        for source in deep {
            assert!(compile(&source).err().unwrap().message.ends_with("it nests too deeply"));
        }
        assert!(compile(&"{{#if (eq a b)}}x{{else}}y{{/if}}".repeat(500)).is_ok());
    }

    #[test]
    fn a_syntax_error_names_its_line() {
        assert_eq!(compile("a\nb\n{{#if a}}{{/each}}").err().unwrap().line, 3);
    }
}
