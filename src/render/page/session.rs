//! One render under way.

use std::collections::BTreeSet;

use handlebars::Context;
use parking_lot::{Mutex, MutexGuard};
use serde_json::{Value, json};

use super::assets::Assets;
use crate::render::helpers::{self, Choice, Paging};
use crate::render::html::extract::Frame;
use crate::render::template::{Budget, context};
use crate::render::{Compiled, Layouts, Renderer, Request};
use crate::site::{BlobId, MAX_SOURCE_BYTES, Node, Problem, SitePath, text};

/// Pages, slots and components inside one another.
const MAX_NESTING: usize = 16;

/// What a page shares with all that it includes.
pub struct RenderSession<'a> {
    pub renderer: Renderer<'a>,
    pub request: &'a Request,
    pub budget: Budget,
    notes: Mutex<RenderState>,
}

/// What helpers leave for each other, and for the end of the render.
#[derive(Default)]
pub struct RenderState {
    pub problems: BTreeSet<Problem>,
    pub reads_query: bool,
    pub reads_index: bool,
    /// The other files that this page is made of, or would be if they were there.
    pub included: BTreeSet<(SitePath, Option<BlobId>)>,
    pub assets: Assets,
    pub paging: Option<Paging>,
    pub has_pager: bool,
    /// The places of the pages whose own text lists the pages below them.
    pub listing: BTreeSet<String>,
    /// The furthest part that any list is showing.
    pub part: usize,
    /// Start tags and their content, each with the id that a table of contents links to.
    pub anchors: Vec<(String, String)>,
    pub choices: Vec<Choice>,
    pub tab_sets: usize,
    /// One that has failed is not tried again for each item of a menu.
    pub failed_hooks: BTreeSet<(SitePath, String)>,
    nesting: Vec<String>,
}

impl<'a> RenderSession<'a> {
    pub fn new(renderer: Renderer<'a>, request: &'a Request) -> Self {
        Self { renderer, request, budget: Budget::default(), notes: Mutex::default() }
    }

    /// Never held while anything is rendered.
    pub fn notes(&self) -> MutexGuard<'_, RenderState> {
        self.notes.lock()
    }

    pub fn report(&self, problem: Problem) {
        self.notes().problems.insert(problem);
    }

    pub fn is_in_a_text(&self) -> bool {
        !self.notes().nesting.is_empty()
    }

    /// A page that reads the query is not cached by it.
    pub fn query(&self) -> &'a Request {
        self.notes().reads_query = true;
        self.request
    }

    /// `None` if `what` is being rendered already, or the render has gone too deep or too long.
    pub fn nested<T>(&self, what: &str, render: impl FnOnce() -> T) -> Option<T> {
        let mut notes = self.notes();
        let is_again = notes.nesting.iter().any(|outer| outer == what);
        if is_again || notes.nesting.len() >= MAX_NESTING || self.budget.check_time().is_err() {
            return None;
        }
        notes.nesting.push(what.to_owned());
        drop(notes);
        let rendered = render();
        self.notes().nesting.pop();
        Some(rendered)
    }
}

/// One page's part of the work.
pub struct PageRender<'a> {
    pub work: &'a RenderSession<'a>,
    /// `None` on a page of Pleach's own.
    pub node: Option<Node<'a>>,
    pub context: Context,
    /// The page's text as HTML, before its components.
    pub text: String,
    pub frame: Frame,
}

impl<'a> PageRender<'a> {
    pub fn new(work: &'a RenderSession<'a>, node: Option<Node<'a>>, page: Value) -> Self {
        let mut data = json!({ "params": work.request.captures });
        (data["site"], data["page"]) = (context::site(work.renderer.site.settings()), page);
        Self {
            work,
            node,
            context: Context::from(data),
            text: String::new(),
            frame: Frame::default(),
        }
    }

    pub fn of(work: &'a RenderSession<'a>, node: &Node<'a>) -> Self {
        Self::new(work, Some(node.clone()), context::page(node, work.renderer.authorizer))
    }

    pub fn page(&self) -> &Value {
        &self.context.data()["page"]
    }

    /// The page's own language.
    pub fn lang(&self) -> &str {
        self.page()["lang"].as_str().unwrap_or_default()
    }

    /// The language of its menus and lists.
    pub fn menu_lang(&self) -> &str {
        let languages = &self.work.renderer.site.settings().languages;
        self.work.request.lang.as_deref().unwrap_or_else(|| languages.counted_as(self.lang()))
    }

    pub fn run(&self, layouts: &Layouts, template: &Compiled) -> Result<String, Problem> {
        self.run_in(layouts, template, &self.context)
    }

    /// With `more` beside what every template is told.
    pub fn run_with(&self, template: &Compiled, more: Value) -> Result<String, Problem> {
        let context = Context::from(context::joined(self.context.data().clone(), more));
        self.run_in(self.work.renderer.layouts, template, &context)
    }

    fn run_in(
        &self,
        layouts: &Layouts,
        template: &Compiled,
        data: &Context,
    ) -> Result<String, Problem> {
        template
            .render(&layouts.registry, data, &self.work.budget, |state| helpers::bind(state, self))
    }

    /// `html` between comments that name it, if those are wanted and this is the page asked for.
    pub fn marked(&self, part: &str, html: String) -> String {
        if !self.work.request.marks_parts || self.work.is_in_a_text() {
            return html;
        }
        format!("<!--pleach {}-->{html}<!--/pleach-->", hex::encode(part))
    }

    /// A part that fails is reported and left out, and the rest of the page is served.
    pub fn or_nothing(&self, part: Result<String, Problem>) -> String {
        part.unwrap_or_else(|problem| {
            self.work.report(problem);
            String::new()
        })
    }

    /// An error in the page's file, on the first line that has `words`.
    pub fn problem_at(&self, words: &str, message: impl std::fmt::Display) -> Problem {
        let Some(page) = self.node.as_ref().and_then(Node::page) else {
            return Problem::error(&crate::site::Area::Layouts.path(), 1, message);
        };
        let source = self.work.renderer.blobs.read(page.blob, MAX_SOURCE_BYTES).unwrap_or_default();
        let line = text::decode_lines(&source).lines().position(|line| line.contains(words));
        Problem::error(&page.path, line.map_or(1, |index| index + 1), message)
    }
}
