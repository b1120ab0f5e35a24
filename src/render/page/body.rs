//! Renders the body of a page as HTML, and the bodies of the pages that it includes.

use super::session::PageRender;
use crate::access::Visibility;
use crate::render::html::{document, extract, sanitize};
use crate::render::markdown::Refusal;
use crate::render::shown::marks;
use crate::render::template::{MAX_OUTPUT_BYTES, TooLarge};
use crate::render::{CompiledTemplate, escape, markdown};
use crate::site::{Format, MAX_SOURCE_BYTES, Node, Page, ReadError, body_of, is_complete_document};

/// A page's body as HTML.
#[derive(Default)]
struct Body {
    html: String,
    /// Whether it is a complete document, which is served without a layout.
    is_document: bool,
}

impl Body {
    fn fragment(html: String) -> Self {
        Self { html, is_document: false }
    }
}

impl PageRender<'_> {
    /// Renders the page's body. Also returns whether the result is a complete document, which
    /// needs no layout. It never is unless `may_stand_alone`. Without that, as for a feed or AMP,
    /// the body is not going to pass through its layouts and hooks, so it lacks what they withhold.
    ///
    /// The body is empty if it is being rendered already, or the render is out of depth or time.
    pub(in crate::render) fn body(
        &mut self,
        may_stand_alone: bool,
    ) -> Result<(String, bool), ReadError> {
        let session = self.session;
        if !may_stand_alone && let Some(excerpt) = self.excerpt(true)? {
            return Ok((excerpt, false));
        }

        self.marks_text = session.request.marks_text;
        let key = self.node.as_ref().map(nesting_key).unwrap_or_default();
        let body = match session.nested(&key, || self.render_body(may_stand_alone)) {
            Some(body) => body?,
            None => Body::default(),
        };
        Ok((body.html, body.is_document))
    }

    /// The body of a page that another includes.
    fn included_body(&mut self) -> Result<Body, ReadError> {
        match self.excerpt(false)? {
            Some(excerpt) => Ok(Body::fragment(excerpt)),
            None => self.render_body(false),
        }
    }

    /// What stands in for the body, if the page's own layouts withhold a part of it. With
    /// `skips_hooks`, what the `after_render` hooks would withhold counts too.
    fn excerpt(&self, skips_hooks: bool) -> Result<Option<String>, ReadError> {
        let renderer = self.session.renderer;
        // Finding the excerpt takes dry runs, which must not look for excerpts in turn.
        let Some(node) = self.node.as_ref().filter(|_| !self.session.request.is_dry_run) else {
            return Ok(None);
        };
        let may_withhold = renderer.layouts.layout_may_withhold(node.attributes())
            || (skips_hooks && renderer.layouts.hook_may_withhold());
        if may_withhold { renderer.excerpt_of(node) } else { Ok(None) }
    }

    fn render_body(&mut self, may_stand_alone: bool) -> Result<Body, ReadError> {
        let node = self.node.clone();
        let Some((node, page)) = node.as_ref().and_then(|node| Some((node, node.page()?))) else {
            // A folder without a page of its own shows a list of its children.
            return Ok(Body::fragment(
                self.run_with_fallback(|layouts| layouts.partial("children")),
            ));
        };

        let html = self.source_as_html(page)?;
        let Body { mut html, is_document } =
            if page.format != Format::Markdown && is_complete_document(&html) {
                self.fit_document(html, node, page, may_stand_alone)
            } else {
                Body::fragment(html)
            };

        if !is_document {
            html = self.with_crosslinks(html, node, page);
        }
        if page.attributes.sanitize {
            html = sanitize::clean(&html);
        }
        if page.format == Format::Markdown {
            html = self.with_pictures(html);
        }
        self.body_html = self.within_limit(html);
        // A template page may have asked for a trial while it had no body yet.
        self.body_trial.take();

        let is_markdown = page.format == Format::Markdown;
        let marked = self.marks_text.then(|| marks::add(&self.body_html, is_markdown));
        Ok(Body { html: self.with_embeds(marked.as_ref().unwrap_or(&self.body_html)), is_document })
    }

    /// Reads the page's file, and converts what is below its front matter to HTML.
    fn source_as_html(&self, page: &Page) -> Result<String, ReadError> {
        let renderer = self.session.renderer;
        let bytes = renderer.blobs.read(page.blob, MAX_SOURCE_BYTES)?;
        let (source, lines_above) = body_of(&bytes, page.format);
        Ok(match page.format {
            Format::Markdown => self.markdown_as_html(&source),
            Format::Text => preformatted(&source),
            Format::Html | Format::Htm => source,
            Format::Template => {
                let template = CompiledTemplate::new(&page.path, &source, lines_above);
                self.or_nothing(template.and_then(|template| self.run(renderer.layouts, &template)))
            }
        })
    }

    /// Converts Markdown whose components are going to be expanded.
    pub(in crate::render) fn markdown_as_html(&self, source: &str) -> String {
        let layouts = self.session.renderer.layouts;
        let may_choose_readers = |name: &str| layouts.component_may_choose_readers(name);
        match markdown::to_html_with_components(source, &may_choose_readers) {
            Ok(html) => html,
            Err(Refusal::Output(TooLarge)) => self.too_large_notice(),
            Err(Refusal::Source(why)) => self.notice_for(format!("{why}: split it up")),
        }
    }

    /// `html`, or a notice in its place if no page may be so large.
    pub(super) fn within_limit(&self, html: String) -> String {
        if html.len() > MAX_OUTPUT_BYTES { self.too_large_notice() } else { html }
    }

    /// Reports that the page is too large, and returns what readers get in place of its text.
    pub(super) fn too_large_notice(&self) -> String {
        self.notice_for(format!("{TooLarge} once it is rendered: split it up"))
    }

    /// The notice is cached like any page, so the work is not done again for each request.
    fn notice_for(&self, problem: String) -> String {
        self.session.report(self.problem_at("", problem));
        "<p>This page is too large to be shown.</p>".to_owned()
    }

    /// Decides what becomes of a complete document: it stands alone, or its content is extracted
    /// to go into a layout.
    fn fit_document(
        &mut self,
        html: String,
        node: &Node<'_>,
        page: &Page,
        may_stand_alone: bool,
    ) -> Body {
        let attributes = &page.attributes;
        let look = &attributes.look;
        let wants_layout =
            attributes.layout.is_some() || look.select.is_some() || look.detail_layout.is_some();
        // Sanitizing leaves only a fragment.
        let may_stand_alone = may_stand_alone && !attributes.sanitize;

        let stands_alone = may_stand_alone && (!wants_layout || extract::is_frameset(&html));
        if !stands_alone && let Some(content) = self.extract_content(&html, node) {
            return Body::fragment(content);
        }
        if may_stand_alone {
            Body { html: document::stripped(html, look.strip.as_deref()), is_document: true }
        } else {
            Body::fragment(preformatted(&html))
        }
    }

    /// Extracts the content of a complete document, or reports that it cannot.
    fn extract_content(&mut self, html: &str, node: &Node<'_>) -> Option<String> {
        let attributes = node.attributes();
        let select = attributes.look.select.as_deref();
        let strip = attributes.look.strip.as_deref();

        let Some(content) = extract::extract_content(html, &node.url(), select, strip) else {
            let message =
                "this document has too many tags that are never closed to go into a layout";
            self.session.report(self.problem_at("<", message).as_warning());
            return None;
        };
        if let Some(selector) = select
            && !content.is_selected
        {
            let message = format!("`select` finds no {selector} here, so the whole body is used");
            self.session.report(self.problem_at(selector, message).as_warning());
        }

        // The attributes of `<html>` and `<body>` bypass the sanitizer, and could run code.
        if !attributes.sanitize {
            self.frame = content.frame;
        }
        Some(content.html)
    }

    /// Renders the body of the page whose URL or id is `name`. The result is empty if the reader
    /// may not read that page.
    pub(in crate::render) fn include(&self, name: &str) -> String {
        let session = self.session;
        let Some(node) = session.renderer.site.page_named(name) else {
            let message = format!("there is no page {name} to include");
            session.report(self.problem_at(name, message).as_warning());
            return String::new();
        };
        let translation = node.version_in(self.menu_lang());
        let node = match translation {
            Some(translation) if self.may_stand_in(&translation, &node) => translation,
            _ => node.clone(),
        };
        if !self.may_include(&node) {
            return String::new();
        }

        if let Some(page) = node.page() {
            session.state().dependencies.insert((page.path.clone(), Some(page.blob)));
        }
        let mut included = PageRender::of(session, &node);
        let reason = match session.nested(&nesting_key(&node), || included.included_body()) {
            Some(Ok(body)) => return with_links_resolved_from(&node, &body.html),
            Some(Err(error)) => error.to_string(),
            None if session.budget.check_time().is_err() => "the page takes too long".to_owned(),
            None => "the page includes itself, or includes nest more than 16 deep".to_owned(),
        };
        self.or_nothing(Err(self.problem_at(name, format!("{name} is not included: {reason}"))))
    }

    /// Whether `translation` is included in place of `named`, the page that was asked for.
    fn may_stand_in(&self, translation: &Node<'_>, named: &Node<'_>) -> bool {
        // A translation may include its own original, and must then not get itself.
        let is_this_page =
            self.node.as_ref().is_some_and(|node| node.tree_path() == translation.tree_path());
        !named.is_in_language_folder()
            && translation.page().is_some()
            && !is_this_page
            && self.session.renderer.authorizer.visibility_of(translation) == Visibility::Open
    }

    fn may_include(&self, node: &Node<'_>) -> bool {
        let authorizer = self.session.renderer.authorizer;
        // A preview has markup that nobody has reviewed, which could send what it includes to its
        // author. So it includes only what a visitor may read too.
        let visitor = authorizer.visitor_if_previewing();
        authorizer.visibility_of(node) == Visibility::Open
            && visitor.is_none_or(|visitor| visitor.visibility_of(node) == Visibility::Open)
    }
}

/// Identifies a page among those being rendered, so that one which includes itself is caught.
fn nesting_key(node: &Node<'_>) -> String {
    format!("page {}", node.tree_path())
}

fn preformatted(text: &str) -> String {
    format!("<pre>{}</pre>", escape(text))
}

/// Makes the relative links of `html`, which comes from the page `node`, work on any other page.
pub(in crate::render) fn with_links_resolved_from(node: &Node<'_>, html: &str) -> String {
    document::with_links_resolved(html, &node.url())
}
