//! A page's own text as HTML, and that of the pages which it includes.

use super::session::PageRender;
use crate::access::Visibility;
use crate::render::html::{document, extract, sanitize};
use crate::render::{Compiled, escape, markdown};
use crate::site::{Format, MAX_SOURCE_BYTES, Node, ReadError, body_of, is_complete_document, url};

impl PageRender<'_> {
    /// With whether it is a complete document, which it can be only if it `may_stand_alone`.
    pub(in crate::render) fn body(
        &mut self,
        may_stand_alone: bool,
    ) -> Result<(String, bool), ReadError> {
        let work = self.work;
        let place = self.node.as_ref().map(|node| format!("page {}", node.place()));
        let body = work.nested(&place.unwrap_or_default(), || self.unnested_body(may_stand_alone));
        body.unwrap_or_else(|| Ok(Default::default()))
    }

    fn unnested_body(&mut self, may_stand_alone: bool) -> Result<(String, bool), ReadError> {
        let renderer = self.work.renderer;
        let Some((page, node)) =
            self.node.as_ref().and_then(|node| Some((node.page()?, node.clone())))
        else {
            return Ok((self.or_built_in(|layouts| layouts.partial("children")), false));
        };
        let (body, lines_above) =
            body_of(&renderer.blobs.read(page.blob, MAX_SOURCE_BYTES)?, page.format);
        let mut html = match page.format {
            Format::Markdown => markdown::to_html(&body),
            Format::Text => format!("<pre>{}</pre>", escape(&body)),
            Format::Html | Format::Htm => body,
            Format::Template => self.or_nothing(
                Compiled::new(&page.path, &body, lines_above)
                    .and_then(|template| self.run(renderer.layouts, &template)),
            ),
        };
        let (attributes, look) = (&page.attributes, &page.attributes.look);
        let mut is_document = page.format != Format::Markdown && is_complete_document(&html);
        if is_document {
            let is_framed = attributes.layout.is_some()
                || look.select.is_some()
                || look.detail_layout.is_some();
            let may_stand_alone = may_stand_alone && !attributes.sanitize;
            let stays = may_stand_alone && (!is_framed || extract::is_frameset(&html));
            (html, is_document) = match (!stays).then(|| self.lifted(&html, &node)).flatten() {
                Some(lifted) => (lifted, false),
                None if may_stand_alone => (document::stripped(html, look.strip.as_deref()), true),
                None => (format!("<pre>{}</pre>", escape(&html)), false),
            };
        }
        html = if is_document { html } else { self.with_crosslinks(html, &node, page) };
        html = if attributes.sanitize { sanitize::clean(&html) } else { html };
        self.text = if page.format == Format::Markdown { self.with_pictures(html) } else { html };
        Ok((self.with_embeds(&self.text), is_document))
    }

    fn lifted(&mut self, html: &str, node: &Node<'_>) -> Option<String> {
        let (attributes, look) = (node.attributes(), &node.attributes().look);
        let warn =
            |words, message: String| self.work.report(self.problem_at(words, message).as_warning());
        let Some(lifted) = extract::extract_content(
            html,
            &node.url(),
            look.select.as_deref(),
            look.strip.as_deref(),
        ) else {
            warn(
                "<",
                "this document has too many tags that are never closed to go into a layout".into(),
            );
            return None;
        };
        if let Some(selector) = look.select.as_ref().filter(|_| !lifted.is_selected) {
            warn(selector, format!("`select` finds no {selector} here, so the whole body is used"));
        }
        if !attributes.sanitize {
            self.frame = lifted.frame;
        }
        Some(lifted.html)
    }

    /// The text of the page with this URL or id, if the reader may read it.
    pub(in crate::render) fn include(&self, name: &str) -> String {
        let (work, authorizer) = (self.work, self.work.renderer.authorizer);
        let Some(node) = work.renderer.site.page_named(name) else {
            work.report(
                self.problem_at(name, format!("there is no page {name} to include")).as_warning(),
            );
            return String::new();
        };
        let is_fit = |version: &Node<'_>| {
            !node.is_in_language_folder()
                && version.page().is_some()
                && self.node.as_ref().is_none_or(|own| own.place() != version.place())
                && authorizer.visibility_of(version) == Visibility::Open
        };
        let node = node.version_in(self.menu_lang()).filter(is_fit).unwrap_or(node.clone());
        // Markup that nobody has reviewed could send what it includes to its author.
        let mut readers =
            [Some(authorizer.clone()), authorizer.visitor_if_previewing()].into_iter().flatten();
        if !readers.all(|authorizer| authorizer.visibility_of(&node) == Visibility::Open) {
            return String::new();
        }
        work.notes().included.extend(node.page().map(|page| (page.path.clone(), Some(page.blob))));
        let mut other = PageRender::of(work, &node);
        let failure =
            match work.nested(&format!("page {}", node.place()), || other.unnested_body(false)) {
                Some(Ok((html, _))) => return moved_from(&node, &html),
                Some(Err(error)) => error.to_string(),
                None if work.budget.check_time().is_err() => "the page takes too long".to_owned(),
                None => "the page includes itself, or includes nest more than 16 deep".to_owned(),
            };
        self.or_nothing(Err(self.problem_at(name, format!("{name} is not included: {failure}"))))
    }
}

/// `html` from the page `node`, with relative links that work on any other.
pub(in crate::render) fn moved_from(node: &Node<'_>, html: &str) -> String {
    let base = node.url();
    document::with_links(html, |link| match link.starts_with('#') {
        true => link.to_owned(),
        false => url::resolve(&base, link),
    })
}
