//! Puts a page's body into its layout.

use handlebars::Context;
use serde_json::{Value, json};

use super::helpers::{self, Scene};
use super::{Compiled, Layouts, context, document, markdown, sanitize};
use crate::access::{Reader, Sight};
use crate::site::{
    Blobs, Format, MAX_SOURCE_BYTES, Node, Page, Problem, ReadError, Site, body_of,
    is_complete_document,
};

const DEFAULT_LAYOUT: &str = "page";

/// A page is always rendered, by a built-in layout if its own fails.
#[derive(Default)]
pub struct Rendered {
    pub html: String,
    pub problems: Vec<Problem>,
}

/// A page that Pleach makes, from a partial that the site can replace.
#[derive(Clone, Copy)]
pub enum SystemPage<'a> {
    NotFound,
    /// For a reader who may know of a page and not read it.
    Closed(&'a Value),
    SubmitForm(&'a Value),
    SubmitThanks(&'a Value),
}

#[derive(Clone, Copy)]
pub struct Renderer<'a> {
    pub site: &'a Site,
    pub layouts: &'a Layouts,
    pub blobs: &'a dyn Blobs,
    pub reader: &'a Reader,
}

/// One render under way.
struct Job<'a> {
    scene: Scene<'a>,
    layouts: &'a Layouts,
    context: Context,
    problems: Vec<Problem>,
}

impl<'a> Renderer<'a> {
    pub fn page(self, node: &'a Node<'a>) -> Result<Rendered, ReadError> {
        let mut job = self.job(Some(node), context::page(node, self.site.settings(), self.reader));
        let Some(page) = node.page() else {
            let list = job.or_built_in(|layouts| layouts.partial("children"));
            return Ok(job.frame(list, DEFAULT_LAYOUT));
        };
        let (body, lines_above) =
            body_of(&self.blobs.read(page.blob, MAX_SOURCE_BYTES)?, page.format);
        let mut content = match page.format {
            Format::Markdown => markdown::to_html(&body),
            Format::Text => format!("<pre>{}</pre>", super::escape(&body)),
            Format::Html | Format::Htm => body,
            Format::Template => Compiled::new(&page.path, &body, lines_above)
                .and_then(|template| job.run(self.layouts, &template))
                .unwrap_or_else(|problem| {
                    job.problems.push(problem);
                    String::new()
                }),
        };
        let attributes = &page.attributes;
        if page.format != Format::Markdown && is_complete_document(&content) {
            if attributes.layout.is_none() && !attributes.sanitize {
                return Ok(Rendered { html: content, problems: job.problems });
            }
            content = document::without_frame(&content);
        }
        if attributes.sanitize {
            content = sanitize::clean(&content);
        }
        let layout = job.layout_for(page);
        Ok(job.frame(content, layout))
    }

    pub fn system_page(self, page: SystemPage<'_>) -> Rendered {
        let (title, partial, form) = match page {
            SystemPage::NotFound => ("Page not found", "not-found", &Value::Null),
            SystemPage::Closed(page) => {
                (page["title"].as_str().unwrap_or_default(), "closed", page)
            }
            SystemPage::SubmitForm(form) => ("Submit a page", "submit-form", form),
            SystemPage::SubmitThanks(form) => ("Thank you", "submit-thanks", form),
        };
        let mut job =
            self.job(None, context::system_page(title, &self.site.home(), self.site.settings()));
        job.context.data_mut()[if partial == "closed" { "closed" } else { "form" }] = form.clone();
        let content = job.or_built_in(|layouts| layouts.partial(partial));
        let has_own_layout =
            matches!(page, SystemPage::NotFound) && self.layouts.layout("404").is_some();
        job.frame(content, if has_own_layout { "404" } else { DEFAULT_LAYOUT })
    }

    /// The site's own `content/404.*`, else the page made from `not-found.hbs`.
    pub fn not_found(self) -> Result<Rendered, ReadError> {
        match self.site.node_at("404").filter(|node| self.reader.sight_of(node) == Sight::Open) {
            Some(node) => self.page(&node),
            None => Ok(self.system_page(SystemPage::NotFound)),
        }
    }

    pub fn closed(self, node: Option<&Node<'_>>) -> Rendered {
        let mut page = node.map_or_else(|| json!({ "title": "No access" }), context::listed);
        page["is_visitor"] = self.reader.actor.is_visitor().into();
        self.system_page(SystemPage::Closed(&page))
    }

    /// Finds what compiling cannot, such as a missing partial, by running each layout once.
    pub fn try_layouts(self) -> Vec<Problem> {
        let home = self.site.home();
        let job = self.job(Some(&home), context::page(&home, self.site.settings(), self.reader));
        self.layouts.all().filter_map(|layout| job.run(self.layouts, layout).err()).collect()
    }

    fn job(self, node: Option<&'a Node<'a>>, page: Value) -> Job<'a> {
        let context =
            Context::from(json!({ "site": context::site(self.site.settings()), "page": page }));
        let scene = Scene { site: self.site, reader: self.reader, node };
        Job { scene, layouts: self.layouts, context, problems: Vec::new() }
    }
}

impl Job<'_> {
    fn run(&self, layouts: &Layouts, template: &Compiled) -> Result<String, Problem> {
        template
            .render(&layouts.registry, &self.context, |state| helpers::register(state, self.scene))
    }

    fn or_built_in(&mut self, pick: impl Fn(&Layouts) -> Option<&Compiled>) -> String {
        for layouts in [self.layouts, Layouts::built_in()] {
            match pick(layouts)
                .or(layouts.layout(DEFAULT_LAYOUT))
                .map(|template| self.run(layouts, template))
            {
                Some(Ok(html)) => return html,
                failed => self.problems.extend(failed.and_then(Result::err)),
            }
        }
        self.context.data()["content"].as_str().unwrap_or_default().to_owned()
    }

    fn layout_for<'p>(&mut self, page: &'p Page) -> &'p str {
        let name = page.attributes.layout.as_deref().unwrap_or(DEFAULT_LAYOUT);
        if self.layouts.layout(name).is_none() {
            let message = format!("there is no layouts/{name}.hbs, so page.hbs is used");
            self.problems.push(Problem::warning(&page.path, 1, message));
        }
        name
    }

    fn frame(mut self, content: String, layout: &str) -> Rendered {
        let data = self.context.data_mut();
        data["page"]["has_heading"] = (content.contains("<h1") || content.contains("<H1")).into();
        data["content"] = content.into();
        let html = self.or_built_in(|layouts| layouts.layout(layout));
        Rendered { html, problems: self.problems }
    }
}
