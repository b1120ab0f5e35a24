//! Puts a page's body into its layout.

pub mod assets;
pub mod body;
pub mod crosslinks;
pub mod embeds;
pub mod events;
pub mod head;
pub mod menu;
pub mod pictures;
pub mod session;

use serde_json::{Value, json};

use self::session::{PageRender, RenderSession};
use super::html::amp;
use super::html::markup::{find_last_tag, find_tag};
use super::template::context;
use super::{Compiled, Layouts, Request};
use crate::access::{Authorizer, Visibility};
use crate::hooks::Hooks;
use crate::images::Sizes;
use crate::search::{Index, Memo, Search};
use crate::site::{Amp, BlobId, Blobs, Node, Problem, ReadError, Site, SitePath};

pub(super) const DEFAULT_LAYOUT: &str = "page";

/// A page is always rendered, by a built-in layout if its own fails.
#[derive(Default)]
pub struct Rendered {
    pub html: String,
    pub problems: Vec<Problem>,
    /// Whether another query could make it look different.
    pub reads_query: bool,
    /// Whether an edit to any page's text could.
    pub reads_index: bool,
    /// The other files that it is made of, or would be if they were there.
    pub included: Vec<(SitePath, Option<BlobId>)>,
}

impl Rendered {
    /// With `markup` at the end of its body, unless it is a set of frames, which has none.
    pub fn ending_in(mut self, markup: &str) -> Self {
        if !markup.is_empty() && find_tag(&self.html, "<frameset").is_none() {
            self.html.insert_str(
                find_last_tag(&self.html, "</body>").unwrap_or(self.html.len()),
                markup,
            );
        }
        self
    }
}

/// A page that Pleach makes, from a partial that the site can replace.
#[derive(Clone, Copy)]
pub enum SystemPage<'a> {
    NotFound,
    /// For a reader who may know of a page and not read it.
    Closed(&'a Value),
    SubmitForm(&'a Value),
    SubmitThanks(&'a Value),
    RateForm(&'a Value),
    RateThanks(&'a Value),
    Search(&'a Value),
    /// With no `tag`, all of them.
    Tags(&'a Value),
}

#[derive(Clone, Copy)]
pub struct Renderer<'a> {
    pub site: &'a Site,
    pub layouts: &'a Layouts,
    pub hooks: &'a Hooks,
    pub blobs: &'a dyn Blobs,
    pub authorizer: &'a Authorizer,
    pub index: &'a Index,
    pub memo: &'a Memo,
    pub sizes: &'a Sizes,
}

impl<'a> Renderer<'a> {
    pub fn search(self) -> Search<'a> {
        Search {
            site: self.site,
            blobs: self.blobs,
            authorizer: self.authorizer,
            index: self.index,
            memo: self.memo,
        }
    }

    pub fn page(self, node: &Node<'_>, request: &Request) -> Result<Rendered, ReadError> {
        let work = RenderSession::new(self, request);
        let mut render = PageRender::of(&work, node);
        if request.captures.is_some() {
            render.context.data_mut()["page"]["url"] = crate::site::url::tidy(&request.path).into();
        }
        let attributes = node.attributes();
        let as_amp = request.asks_for_amp() && attributes.head.amp == Amp::Generated;
        render.before_render();
        let (mut content, is_document) = render.body(!as_amp)?;
        if is_document {
            return Ok(render.finish(&content, true));
        }
        content = if node.page().is_some() { render.marked("", content) } else { content };
        if let Some(name) = &attributes.look.detail_layout {
            render.set_content(content.clone());
            match self.layouts.layout(name).map(|detail| render.run(self.layouts, detail)) {
                Some(Ok(html)) => content = html,
                Some(Err(problem)) => work.report(problem),
                None => render.lacks_layout(name, "the page has no detail layout"),
            }
        }
        if as_amp {
            render.set_content(amp::content(&content));
            let html = render.or_built_in(|layouts| layouts.layout("amp"));
            return Ok(render.rendered(render.with_amp_head(&html)));
        }
        let layout = attributes.layout.as_deref().unwrap_or(DEFAULT_LAYOUT);
        if self.layouts.layout(layout).is_none() {
            render.lacks_layout(layout, "page.hbs is used");
        }
        Ok(render.frame(content, layout))
    }

    pub fn system_page(self, page: SystemPage<'_>, request: &Request) -> Rendered {
        let (title, partial, form) = match page {
            SystemPage::NotFound => ("Page not found", "not-found", &Value::Null),
            SystemPage::Closed(page) => {
                (page["title"].as_str().unwrap_or_default(), "closed", page)
            }
            SystemPage::SubmitForm(form) => ("Submit a page", "submit-form", form),
            SystemPage::SubmitThanks(form) => ("Thank you", "submit-thanks", form),
            SystemPage::RateForm(form) => ("Rate this page", "rate-again", form),
            SystemPage::Search(form) => ("Search", "search", form),
            SystemPage::Tags(form) => (form["tag"].as_str().unwrap_or("Tags"), "tags", form),
            SystemPage::RateThanks(form) => ("Thank you", "rate-thanks", form),
        };
        let lang =
            form["lang"].as_str().or(request.lang.as_deref()).unwrap_or(self.site.root().lang());
        let title = self.layouts.translate(title, lang, self.site.settings(), None);
        let work = RenderSession::new(self, request);
        let mut render =
            PageRender::new(&work, None, context::system_page(title, lang, self.site.settings()));
        if let Some(home) = self
            .authorizer
            .home_in(self.site, lang)
            .filter(|_| self.site.settings().languages.are_several())
        {
            render.context.data_mut()["page"]["home_url"] = home.url().into();
        }
        render.context.data_mut()[if partial == "closed" { "closed" } else { "form" }] =
            form.clone();
        render.before_render();
        let content = render.or_built_in(|layouts| layouts.partial(partial));
        let has_own_layout =
            matches!(page, SystemPage::NotFound) && self.layouts.layout("404").is_some();
        render.frame(content, if has_own_layout { "404" } else { DEFAULT_LAYOUT })
    }

    /// The site's own `content/404.*`, else the page made from `not-found.hbs`.
    pub fn not_found(self, request: &Request) -> Result<Rendered, ReadError> {
        let places = request.lang.iter().map(|lang| format!("{lang}/404")).chain(["404".into()]);
        let mut own = places.filter_map(|place| self.site.node_at(&place));
        match own.find(|node| self.authorizer.visibility_of(node) == Visibility::Open) {
            Some(node) => {
                let mut rendered = self.page(&node, request)?;
                rendered
                    .included
                    .extend(node.page().map(|page| (page.path.clone(), Some(page.blob))));
                Ok(rendered)
            }
            None => Ok(self.system_page(SystemPage::NotFound, request)),
        }
    }

    pub fn closed(self, node: Option<&Node<'_>>, request: &Request) -> Rendered {
        let listed = |node| context::listed(node, self.authorizer);
        let mut page = node.map_or_else(|| json!({ "title": "No access" }), listed);
        page["is_visitor"] = self.authorizer.actor.is_visitor().into();
        self.system_page(SystemPage::Closed(&page), request)
    }

    /// Finds what compiling cannot, such as a missing partial, by running each layout once.
    pub fn try_layouts(self) -> Vec<Problem> {
        let request = Request { is_a_trial: true, ..Request::new("/") };
        let work = RenderSession::new(self, &request);
        let mut render = PageRender::of(&work, &self.site.root());
        render.before_render();
        let failure = |layout| {
            work.budget.renew();
            render.run(self.layouts, layout).err()
        };
        self.layouts.all().filter_map(failure).collect()
    }
}

impl PageRender<'_> {
    pub(super) fn or_built_in(&self, pick: impl Fn(&Layouts) -> Option<&Compiled>) -> String {
        for layouts in [self.work.renderer.layouts, Layouts::built_in()] {
            let Some(template) = pick(layouts).or(layouts.layout(DEFAULT_LAYOUT)) else { continue };
            self.work.budget.renew();
            match self.run(layouts, template) {
                Ok(html) => return html,
                Err(problem) => self.work.report(problem),
            }
        }
        self.context.data()["content"].as_str().unwrap_or_default().to_owned()
    }

    fn lacks_layout(&self, name: &str, so: &str) {
        let problem = self.problem_at(name, format!("there is no layouts/{name}.hbs, so {so}"));
        self.work.report(problem.as_warning());
    }

    fn set_content(&mut self, content: String) {
        let has_list =
            self.node.as_ref().is_some_and(|it| self.work.notes().listing.contains(it.place()));
        let data = self.context.data_mut();
        data["page"]["has_list"] = has_list.into();
        data["page"]["has_heading"] = (content.contains("<h1") || content.contains("<H1")).into();
        data["content"] = content.into();
    }

    fn frame(mut self, content: String, layout: &str) -> Rendered {
        self.set_content(content);
        self.finish(&self.frame.put_on(self.or_built_in(|layouts| layouts.layout(layout))), false)
    }

    /// Adds what could not be known while the layout ran.
    fn finish(&self, html: &str, is_document: bool) -> Rendered {
        let html = self.with_head(&self.with_anchors(html), is_document);
        let html = self.with_pager(self.after_render(html));
        let html = self.work.notes().assets.print_into(html);
        self.rendered(html)
    }

    fn rendered(&self, html: String) -> Rendered {
        let notes = std::mem::take(&mut *self.work.notes());
        Rendered {
            html,
            problems: notes.problems.into_iter().collect(),
            reads_query: notes.reads_query,
            reads_index: notes.reads_index,
            included: notes.included.into_iter().collect(),
        }
    }
}
