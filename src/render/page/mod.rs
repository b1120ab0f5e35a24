//! The steps that turn a page into an HTML document.
//!
//! [`Renderer::page`] is the entry point. It takes these steps, in this order:
//!
//! 1. The `before_render` hooks may set template variables ([`events`]).
//! 2. The page's source becomes HTML ([`body`]), and the components in it are expanded
//!    ([`embeds`]). A page that is a complete HTML document goes on at step 4.
//! 3. That HTML becomes the `content` variable of the detail layout, if the page has one, and then
//!    of the layout. Layouts call helpers for menus, lists and [`slots`].
//! 4. What could not be known while the layout ran is filled in: the ids of headings
//!    ([`anchors`]), the tags of the [`head`], the changes of the `after_render` hooks, a [`pager`]
//!    that came before its list, and the styles and scripts ([`assets`]).
//! 5. Links to photos that say where they were taken are led to copies that do not ([`locations`]).
//!
//! Each step is a method of [`PageRender`], in the file of its subject.

pub mod anchors;
pub mod assets;
pub mod body;
pub mod crosslinks;
pub mod embeds;
mod events;
mod head;
mod head_tags;
mod locations;
pub mod menu;
pub mod pager;
pub mod paging;
pub mod pictures;
pub mod placeholder;
mod renderer;
pub mod session;
mod slots;
mod system;

pub use self::renderer::{Rendered, Renderer};
use self::session::{PageRender, RenderSession};
pub use self::system::SystemPage;
use super::html::amp;
use super::request::Request;
use super::template::CompiledTemplate;
use super::template::layouts::{DEFAULT_LAYOUT, Layouts};
use crate::site::{Amp, Node, Problem, ReadError, url};

impl Renderer<'_> {
    /// Renders `node`, which the caller has found that the actor may read.
    ///
    /// This fails only if the page's source cannot be read. An error in a layout, component or
    /// hook is returned in [`Rendered::problems`], with as much of the page as could be made.
    pub fn page(self, node: &Node<'_>, request: &Request) -> Result<Rendered, ReadError> {
        let session = RenderSession::new(self, request);
        let mut render = PageRender::of(&session, node);
        if request.captures.is_some() {
            // A page with a pattern has many URLs, and templates get the one that was requested.
            render.context.data_mut()["page"]["url"] = url::escape_for_header(&request.path).into();
        }
        let attributes = node.attributes();
        let as_amp = request.asks_for_amp() && attributes.head.amp == Amp::Generated;
        render.before_render();

        let (mut content, is_document) = render.body(!as_amp)?;
        if is_document {
            return Ok(render.finish(&content, true));
        }
        if node.page().is_some() {
            content = render.marked_for_editing("", content);
        }
        if let Some(name) = &attributes.look.detail_layout {
            content = render.in_detail_layout(content, name);
        }

        if as_amp {
            render.set_content(amp::content(&content));
            let html = render.run_with_fallback(|layouts| layouts.layout("amp"));
            return Ok(render.take_result(render.with_amp_head(&html)));
        }

        let layout = attributes.layout.as_deref().unwrap_or(DEFAULT_LAYOUT);
        if self.layouts.layout(layout).is_none() {
            render.report_missing_layout(layout, "page.hbs is used");
        }
        Ok(render.in_layout(content, layout))
    }

    /// Runs each layout once on the root page, to find the errors that compiling cannot, such as a
    /// missing partial.
    pub fn try_layouts(self) -> Vec<Problem> {
        let request = Request { is_dry_run: true, ..Request::new("/") };
        let session = RenderSession::new(self, &request);
        let mut render = PageRender::of(&session, &self.site.root());
        render.before_render();

        let mut problems = Vec::new();
        for layout in self.layouts.page_layouts() {
            session.budget.renew();
            if let Err(problem) = render.run(self.layouts, layout) {
                problems.push(problem);
            }
        }
        problems
    }
}

impl PageRender<'_> {
    /// Runs the template that `pick` chooses from the site's layouts, or the default layout if it
    /// finds none. A failure is reported, and the built-in layouts are tried in the same way. If
    /// they fail too, the content is returned bare.
    pub(super) fn run_with_fallback(
        &self,
        pick: impl Fn(&Layouts) -> Option<&CompiledTemplate>,
    ) -> String {
        for layouts in [self.session.renderer.layouts, Layouts::built_in()] {
            let Some(template) = pick(layouts).or(layouts.layout(DEFAULT_LAYOUT)) else { continue };
            self.session.budget.renew();
            match self.run(layouts, template) {
                Ok(html) => return html,
                Err(problem) => self.session.report(problem),
            }
        }
        self.context.data()["content"].as_str().unwrap_or_default().to_owned()
    }

    fn report_missing_layout(&self, name: &str, consequence: &str) {
        let message = format!("there is no layouts/{name}.hbs, so {consequence}");
        self.session.report(self.problem_at(name, message).as_warning());
    }

    /// Sets the `content` variable, and those that tell a layout what the content has already.
    fn set_content(&mut self, content: String) {
        let has_list = self.node.as_ref().is_some_and(|node| {
            self.session.state().pages_with_list.contains(node.tree_path().as_str())
        });
        let has_heading = content.contains("<h1") || content.contains("<H1");

        let data = self.context.data_mut();
        data["page"]["has_list"] = has_list.into();
        data["page"]["has_heading"] = has_heading.into();
        data["content"] = content.into();
    }

    /// Wraps `content` in the detail layout `name`. If that is missing or fails, this is reported
    /// and `content` is returned as it is.
    fn in_detail_layout(&mut self, content: String, name: &str) -> String {
        let layouts = self.session.renderer.layouts;
        self.set_content(content.clone());

        let Some(layout) = layouts.layout(name) else {
            self.report_missing_layout(name, "the page has no detail layout");
            return content;
        };
        self.run(layouts, layout).unwrap_or_else(|problem| {
            self.session.report(problem);
            content
        })
    }

    /// Wraps `content` in the layout `name`, and finishes the document.
    fn in_layout(mut self, content: String, name: &str) -> Rendered {
        self.set_content(content);
        let html = self.run_with_fallback(|layouts| layouts.layout(name));
        let html = self.frame.apply_to(html);
        self.finish(&html, false)
    }

    /// Adds what could not be known while the layout ran. `is_document` says that `html` is the
    /// page's own complete document, which had no layout.
    fn finish(&self, html: &str, is_document: bool) -> Rendered {
        let missing_ids = std::mem::take(&mut self.session.state().missing_ids);
        let html = self.with_head(&anchors::with_ids(html, missing_ids), is_document);
        let html = self.after_render(html);
        let html = self.with_deferred_pager(html);
        let html = self.session.state().assets.print_into(html);
        self.take_result(html)
    }

    /// Pairs `html` with what the session has recorded, and leaves the session's state empty.
    /// Every kind of page ends here, so this is also where its links are kept from locations.
    fn take_result(&self, html: String) -> Rendered {
        let html = self.within_limit(self.without_locations(html));
        let state = std::mem::take(&mut *self.session.state());
        Rendered {
            html,
            problems: state.problems.into_iter().collect(),
            reads_query: state.reads_query,
            reads_index: state.reads_index,
            dependencies: state.dependencies.into_iter().collect(),
        }
    }
}
