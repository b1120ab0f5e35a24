//! The state of a render that is in progress.

use std::collections::BTreeSet;
use std::sync::OnceLock;

use handlebars::Context;
use parking_lot::{Mutex, MutexGuard};
use serde_json::{Value, json};

use super::anchors::MissingId;
use super::assets::Assets;
use super::paging::Paging;
use super::renderer::Renderer;
use crate::render::helpers;
use crate::render::html::extract::Frame;
use crate::render::request::Request;
use crate::render::template::layouts::Layouts;
use crate::render::template::{Budget, CompiledTemplate, context};
use crate::site::{
    Area, BlobId, MAX_SOURCE_BYTES, Node, Page, Problem, SitePath, TreePathBuf, text,
};

/// How deep pages, slots and components may be inside the page that was asked for.
const MAX_NESTING: usize = 16;

/// Everything that is shared while one HTML document is made.
///
/// Each entry point of [`Renderer`] starts one. The requested page has a [`PageRender`], and so
/// does each page that it includes, but they all share this session. That is why a stylesheet that
/// an included page asks for reaches the outer document's head, and why the limits on time and
/// depth hold for the document as a whole.
pub struct RenderSession<'a> {
    pub renderer: Renderer<'a>,
    /// Read the query through [`Self::track_query`], or the page will be cached for every query.
    pub request: &'a Request,
    pub budget: Budget,
    /// One thread does the whole render. The mutex is there because Handlebars gives helpers only
    /// shared references, and requires them to be `Sync`.
    state: Mutex<RenderState>,
}

/// What the steps of a render record for later steps, and for the caller.
///
/// The first four fields become those of [`Rendered`](super::Rendered). A helper that reads
/// something beyond the page tree, the layouts and the hooks must record it there, or a cached
/// copy of the page will outlive it. The other fields carry messages from one helper to another,
/// or to the steps that follow the layout.
#[derive(Default)]
pub struct RenderState {
    pub problems: BTreeSet<Problem>,
    pub reads_query: bool,
    pub reads_index: bool,
    /// The other files that the page depends on. One without an id was looked for and not found.
    pub dependencies: BTreeSet<(SitePath, Option<BlobId>)>,

    /// The styles and scripts that have been asked for.
    pub assets: Assets,
    /// The position in the most recent list that has `per_page`.
    pub paging: Option<Paging>,
    /// Whether `{{pager}}` has been called since that list.
    pub has_pager: bool,
    /// The highest page number that any list is showing, for the canonical URL.
    pub highest_page_number: usize,
    /// The tree paths of the pages whose body lists their subpages, so that the layout need not.
    pub pages_with_list: BTreeSet<TreePathBuf>,
    /// The headings that a table of contents links to, and that have yet to be given their ids.
    pub missing_ids: Vec<MissingId>,
    /// The `choose` blocks that are open, outermost first.
    pub choose_blocks: Vec<ChooseBlock>,
    /// How many sets of tabs have been rendered, which gives each a unique name.
    pub tab_sets: usize,
    /// The script and name of each hook function that has failed. It is not called again, or one
    /// that times out would do so for every item of a menu.
    pub failed_hooks: BTreeSet<(SitePath, String)>,
    /// The keys of the pages, slots and components that are being rendered, outermost first.
    nesting: Vec<String>,
}

/// A `{{#choose}}` block that is being rendered.
pub struct ChooseBlock {
    /// The value that each `when` is compared with. Without one, each `when` has a condition.
    pub subject: Option<Value>,
    /// Whether one of its branches has been taken.
    pub has_matched: bool,
}

impl<'a> RenderSession<'a> {
    pub fn new(renderer: Renderer<'a>, request: &'a Request) -> Self {
        Self { renderer, request, budget: Budget::default(), state: Mutex::default() }
    }

    /// A session whose output is thrown away, and which records nothing in this one. It starts as
    /// deep as this one is and ends when this one does, so the limits hold for both together.
    pub fn for_trial(&self) -> Self {
        // The trial may expand the very component that has asked for it, which is no cycle.
        let nesting = self.state().nesting.iter().map(|key| format!("around {key}")).collect();
        let state = RenderState { nesting, ..RenderState::default() };
        Self { budget: self.budget.remainder(), state: state.into(), ..*self }
    }

    /// Locks the shared state. Drop the guard before rendering anything: the lock is not
    /// reentrant, so a helper that took it again would deadlock.
    pub fn state(&self) -> MutexGuard<'_, RenderState> {
        self.state.lock()
    }

    /// Records a problem for the caller, and lets the render go on.
    pub fn report(&self, problem: Problem) {
        self.state().problems.insert(problem);
    }

    /// Whether the code that is running was called from a page's body or a slot's value, and not
    /// directly from a layout.
    pub fn is_in_content(&self) -> bool {
        !self.state().nesting.is_empty()
    }

    /// Returns the request, and records that the result depends on its query.
    pub fn track_query(&self) -> &'a Request {
        self.state().reads_query = true;
        self.request
    }

    /// Calls `render` one level deeper. `key` names the page, slot or component that it renders.
    ///
    /// Returns `None` without calling it if `key` is being rendered already, which would never
    /// end, or if the render is too deep or out of time.
    pub fn nested<T>(&self, key: &str, render: impl FnOnce() -> T) -> Option<T> {
        let mut state = self.state();
        let is_cycle = state.nesting.iter().any(|outer| outer == key);
        if is_cycle || state.nesting.len() > MAX_NESTING || self.budget.check_time().is_err() {
            return None;
        }
        state.nesting.push(key.to_owned());
        drop(state);

        let rendered = render();
        self.state().nesting.pop();
        Some(rendered)
    }
}

/// One page that is being rendered in a [`RenderSession`]: its node and its template variables.
///
/// Helpers and editors are given a reference to it, and reach the site through it. The steps of a
/// render are its methods, which are spread over the files of this folder by subject. A step that
/// fails reports a [`Problem`] to the session and leaves its part out, so that bad content never
/// takes a whole page down.
pub struct PageRender<'a> {
    pub session: &'a RenderSession<'a>,
    /// `None` for a [`SystemPage`](super::SystemPage).
    pub node: Option<Node<'a>>,
    /// The template variables: `site`, `page`, `params`, those that hooks set, and, once the body
    /// is rendered, `content`.
    pub context: Context,
    /// The page's body as HTML, before its components are expanded. `{{toc}}` reads it.
    pub body_html: String,
    /// The result of [`Self::trial_of_body`].
    pub(super) body_trial: OnceLock<Option<String>>,
    /// Whether the body's text is marked. That of an included page never is.
    pub(super) marks_text: bool,
    /// If the body was extracted from a complete document, the attributes of its `<html>` and
    /// `<body>`, which are carried over to the layout.
    pub frame: Frame,
}

impl<'a> PageRender<'a> {
    /// Starts a render in which the `page` variable is `page`.
    pub fn new(session: &'a RenderSession<'a>, node: Option<Node<'a>>, page: Value) -> Self {
        // `json!` would copy `site` and `page`, so they are moved in afterwards.
        let mut data = json!({ "params": session.request.captures });
        data["site"] = context::site(session.renderer.site.settings());
        data["page"] = page;

        Self {
            session,
            node,
            context: Context::from(data),
            body_html: String::new(),
            body_trial: OnceLock::new(),
            marks_text: false,
            frame: Frame::default(),
        }
    }

    /// Starts the render of a page in the tree.
    pub fn of(session: &'a RenderSession<'a>, node: &Node<'a>) -> Self {
        Self::new(session, Some(node.clone()), context::page(node, session.renderer.authorizer))
    }

    /// The `page` template variable.
    pub fn page(&self) -> &Value {
        &self.context.data()["page"]
    }

    /// The language that the page is written in.
    pub fn lang(&self) -> &str {
        self.page()["lang"].as_str().unwrap_or_default()
    }

    /// The language of the page's menus and lists.
    pub fn menu_lang(&self) -> &str {
        let languages = &self.session.renderer.site.settings().languages;
        self.session.request.lang.as_deref().unwrap_or_else(|| languages.counted_as(self.lang()))
    }

    /// Translates `key` into the page's language. `count` chooses among plural forms.
    pub fn translate<'t>(&'t self, key: &'t str, count: Option<f64>) -> &'t str {
        let renderer = self.session.renderer;
        renderer.layouts.translate(key, self.lang(), renderer.site.settings(), count)
    }

    /// Runs `template` with this page's variables, and with the partials of `layouts`.
    pub fn run(&self, layouts: &Layouts, template: &CompiledTemplate) -> Result<String, Problem> {
        self.run_in(layouts, template, &self.context)
    }

    /// Runs `template` with this page's variables and those of the object `extra`.
    pub fn run_with(&self, template: &CompiledTemplate, extra: Value) -> Result<String, Problem> {
        let context = Context::from(context::merge_objects(self.context.data().clone(), extra));
        self.run_in(self.session.renderer.layouts, template, &context)
    }

    /// Runs the partial `name` with the variables of `extra` added. A missing one prints nothing.
    pub fn run_partial(&self, name: &str, extra: Value) -> Result<String, Problem> {
        match self.session.renderer.layouts.partial(name) {
            Some(template) => self.run_with(template, extra),
            None => Ok(String::new()),
        }
    }

    fn run_in(
        &self,
        layouts: &Layouts,
        template: &CompiledTemplate,
        data: &Context,
    ) -> Result<String, Problem> {
        template.render(&layouts.registry, data, &self.session.budget, |render_context| {
            helpers::bind(render_context, self)
        })
    }

    /// Puts `html` between the comments by which the in-place editor finds it, if the request
    /// asks for them. `slot` is empty for the page's body. What is nested in other content is not
    /// marked, because it cannot be edited from here.
    pub fn marked_for_editing(&self, slot: &str, html: String) -> String {
        if !self.session.request.marks_editable_parts || self.session.is_in_content() {
            return html;
        }
        format!("<!--pleach {}-->{html}<!--/pleach-->", hex::encode(slot))
    }

    /// Reports a part that failed and leaves it out, so that the rest of the page is served.
    pub fn or_nothing(&self, part: Result<String, Problem>) -> String {
        part.unwrap_or_else(|problem| {
            self.session.report(problem);
            String::new()
        })
    }

    /// An error in the page's file, on the first line that contains `needle`. If the page has no
    /// file, the error is put down to the layouts.
    pub fn problem_at(&self, needle: &str, message: impl std::fmt::Display) -> Problem {
        match self.node.as_ref().and_then(Node::page) {
            Some(page) => Problem::error(&page.path, self.line_with(page, needle), message),
            None => Problem::error(&Area::Layouts.path(), 1, message),
        }
    }

    /// The number of the first line of `page` that contains `needle`, or 1 if none does.
    fn line_with(&self, page: &Page, needle: &str) -> usize {
        let source = match self.session.renderer.blobs.read(page.blob, MAX_SOURCE_BYTES) {
            Ok(source) => source,
            Err(error) => {
                // The problem is still worth reporting without its line.
                tracing::warn!("cannot find the line of a problem in {}: {error}", page.path);
                return 1;
            }
        };
        let index = text::decode_lines(&source).lines().position(|line| line.contains(needle));
        index.map_or(1, |index| index + 1)
    }
}
