//! Compiles and runs Handlebars templates within limits. Left alone, two partials that include
//! each other would overflow the stack and end the process.

pub mod catalogue;
pub mod context;
pub mod layouts;
pub mod slots;
pub mod vocabulary;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use handlebars::template::{Parameter, TemplateElement};
use handlebars::{
    Context, Handlebars, Helper, HelperDef, HelperResult, Output, RenderContext, RenderError,
    RenderErrorReason, Renderable, Template,
};
use parking_lot::Mutex;

use self::slots::Declarations;
use crate::site::{Problem, SitePath, text};

/// Blocks and partials inside one another. A tree menu takes about three for each level.
const MAX_DEPTH: usize = 100;
/// Parentheses inside one tag.
const MAX_SUBEXPRESSIONS: usize = 16;
const MAX_TIME: Duration = Duration::from_secs(5);
pub(super) const MAX_OUTPUT_BYTES: usize = 64 << 20;

/// The deepest render takes a few megabytes without optimisation, more than a thread may have.
const STACK_BYTES: usize = 16 << 20;

/// Helpers that open and close every block. No template can spell them with the spaces.
const ENTER: &str = "guard enter";
const LEAVE: &str = "guard leave";

#[derive(Clone)]
pub struct Compiled {
    pub(super) path: SitePath,
    pub(super) declarations: Arc<Declarations>,
    template: Arc<Template>,
}

/// Shared by a template and all those that it calls for.
pub struct Budget {
    depth: AtomicUsize,
    deadline: Mutex<Instant>,
}

impl Default for Budget {
    fn default() -> Self {
        Self { depth: AtomicUsize::new(0), deadline: (Instant::now() + MAX_TIME).into() }
    }
}

impl Budget {
    /// For the next step of a page, so that it is not blamed for the last. Inside a template,
    /// this does nothing.
    pub fn renew(&self) {
        if self.depth.load(Relaxed) == 0 {
            *self.deadline.lock() = Instant::now() + MAX_TIME;
        }
    }

    pub fn check_time(&self) -> HelperResult {
        if Instant::now() > *self.deadline.lock() {
            return Err(failure("the page takes more than 5 seconds to render"));
        }
        Ok(())
    }
}

impl Compiled {
    /// `lines_above` is how far down its file the source starts.
    pub fn new(path: &SitePath, source: &str, lines_above: usize) -> Result<Self, Problem> {
        let fault = |line: usize, reason: &str| {
            Problem::error(
                path,
                lines_above + line,
                format!("this is not valid Handlebars: {}", text::one_line(reason, 200)),
            )
        };
        if let Some(at) = too_deep(source) {
            return Err(fault(text::line_at(source, at), "it nests too deeply"));
        }
        let mut template =
            Template::compile_with_name(source, path.to_string()).map_err(|error| {
                fault(error.pos().map_or(1, |(line, _)| line), &error.reason().to_string())
            })?;
        let mut declarations = Declarations::default();
        declarations.add(&template);
        if let Some(TemplateElement::Comment(comment)) =
            template.elements.iter().find(|it| **it != TemplateElement::RawString(String::new()))
        {
            declarations.comment = comment.trim_matches('-').into();
        }
        guard(&mut template, lines_above);
        Ok(Self {
            path: path.clone(),
            declarations: declarations.into(),
            template: template.into(),
        })
    }

    pub(super) fn template(&self) -> &Template {
        &self.template
    }

    /// `prepare` adds the helpers of this one render.
    pub(super) fn render<'a>(
        &'a self,
        registry: &'a Handlebars<'a>,
        context: &'a Context,
        budget: &'a Budget,
        prepare: impl FnOnce(&mut RenderContext<'a, 'a>),
    ) -> Result<String, Problem> {
        let mut state = RenderContext::new(None);
        prepare(&mut state);
        for (name, entering) in [(ENTER, true), (LEAVE, false)] {
            state.register_local_helper(name, Box::new(Guard { budget, entering }));
        }
        let (mut out, depth) = (Bounded::default(), budget.depth.load(Relaxed));
        let rendered = stacker::maybe_grow(STACK_BYTES / 2, STACK_BYTES, || {
            self.template.render(registry, context, &mut state, &mut out)
        });
        // A failure leaves its blocks open.
        budget.depth.store(depth, Relaxed);
        rendered.map(|()| out.0).map_err(|error| self.problem(&error))
    }

    fn problem(&self, error: &RenderError) -> Problem {
        let path = error.template_name.as_deref().and_then(|name| SitePath::new(name).ok());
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
        Problem::error(
            path.as_ref().unwrap_or(&self.path),
            error.line_no.unwrap_or(1),
            text::one_line(&reason, 200),
        )
    }
}

/// Where `source` nests deeper than the parser, which recurses, should be asked to go.
fn too_deep(source: &str) -> Option<usize> {
    let mut chains: Vec<usize> = Vec::new();
    source.match_indices("{{").map(|(at, _)| at).find(|at| {
        let rest = &source[at + 2..];
        let tag =
            rest.split("{{").next().unwrap_or_default().trim_start_matches(['~', ' ', '\t', '\n']);
        match tag.chars().next() {
            Some('#') => chains.push(1),
            Some('/') => _ = chains.pop(),
            // Each `else if` is a block inside the last.
            _ if tag.starts_with("else") || tag.starts_with('^') => {
                chains.last_mut().into_iter().for_each(|chain| *chain += 1)
            }
            _ => {}
        }
        let mut open = 0_usize;
        let nests = tag.split("}}").next().unwrap_or_default().chars().any(|c| {
            open = open.saturating_sub(usize::from(")]}".contains(c)))
                + usize::from("([{".contains(c));
            open > MAX_SUBEXPRESSIONS
        });
        (nests && !tag.starts_with('!')) || chains.iter().sum::<usize>() > MAX_DEPTH
    })
}

fn guard(template: &mut Template, lines_above: usize) {
    static CALLS: LazyLock<Vec<TemplateElement>> = LazyLock::new(|| {
        let mut calls = Template::compile("{{a}}{{b}}").expect("this is valid Handlebars").elements;
        for (call, name) in calls.iter_mut().zip([ENTER, LEAVE]) {
            if let TemplateElement::Expression(call) = call {
                call.name = Parameter::Name(name.to_owned());
            }
        }
        calls
    });
    for element in &mut template.elements {
        let inner = match element {
            TemplateElement::HelperBlock(block) => {
                [block.template.as_mut(), block.inverse.as_mut()]
            }
            TemplateElement::PartialBlock(block)
            | TemplateElement::PartialExpression(block)
            | TemplateElement::DecoratorBlock(block) => {
                // Indenting a partial would also indent the text of every <pre> in it.
                block.indent = None;
                [block.template.as_mut(), None]
            }
            _ => continue,
        };
        inner.into_iter().flatten().for_each(|inner| guard(inner, lines_above));
    }
    template.mapping.iter_mut().for_each(|place| place.0 += lines_above);
    template.mapping.splice(..0, template.mapping.first().cloned());
    template.elements.insert(0, CALLS[0].clone());
    template.elements.push(CALLS[1].clone());
}

struct Guard<'a> {
    budget: &'a Budget,
    entering: bool,
}

impl HelperDef for Guard<'_> {
    fn call<'reg: 'rc, 'rc>(
        &self,
        _: &Helper<'rc>,
        _: &'reg Handlebars<'reg>,
        _: &'rc Context,
        _: &mut RenderContext<'reg, 'rc>,
        _: &mut dyn Output,
    ) -> HelperResult {
        if !self.entering {
            self.budget.depth.fetch_sub(1, Relaxed);
            return Ok(());
        } else if self.budget.depth.fetch_add(1, Relaxed) > MAX_DEPTH {
            return Err(failure(
                "blocks and partials nest more than 100 deep: do two partials include each other?",
            ));
        }
        self.budget.check_time()
    }
}

pub(super) fn failure(reason: impl Into<String>) -> RenderError {
    RenderErrorReason::Other(reason.into()).into()
}

#[derive(Default)]
pub(super) struct Bounded(pub String);

impl Output for Bounded {
    fn write(&mut self, text: &str) -> std::io::Result<()> {
        if self.0.len() + text.len() > MAX_OUTPUT_BYTES {
            return Err(std::io::Error::other("the page is larger than 64 MB"));
        }
        self.0.push_str(text);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn compile(source: &str) -> Result<Compiled, Problem> {
        Compiled::new(&SitePath::new("layouts/a.hbs").unwrap(), source, 0)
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
