//! What a page's text can call for: components, and `!!subpageslist!!`.

use std::ops::Range;

use serde_json::Value;

use super::session::PageRender;
use crate::render::escape;
use crate::render::html::markup::{self, Edits, Element};
use crate::render::template::MAX_OUTPUT_BYTES;
use crate::site::{Fields, Node, Problem};

pub const COMPONENT: &str = "pleach-component";
const SUBPAGES: &str = "!!subpageslist!!";
const CODE: &str = "pre, code, kbd, samp, script, style, textarea, title";

impl PageRender<'_> {
    pub(in crate::render) fn with_embeds(&self, html: &str) -> String {
        let (mut edits, mut room) = (Edits::new(), MAX_OUTPUT_BYTES);
        let mut add = |range: Range<usize>, new: String| {
            room = room.checked_sub(new.len())?;
            edits.push((with_paragraph(html, range), new));
            self.work.budget.check_time().ok()
        };
        let (mut done, list) = (0, std::cell::LazyCell::new(|| self.subpages()));
        let has_components = markup::find_tag(html, "<pleach-component").is_some();
        let components = if has_components { markup::select(html, COMPONENT) } else { Vec::new() };
        let mut is_whole = components.iter().all(|element| {
            // One that is never closed has no content.
            let end_tag = element.end_tag.clone().filter(|tag| !tag.is_empty());
            let end_tag = end_tag.unwrap_or(element.start_tag.end..element.start_tag.end);
            if element.start_tag.start < done {
                return true;
            }
            done = end_tag.end;
            let inner = &html[element.start_tag.end..end_tag.start];
            add(element.start_tag.start..done, self.or_nothing(self.called(element, inner)))
                .is_some()
        });
        is_whole &= subpage_marks(html).into_iter().all(|at| add(at, list.clone()).is_some());
        if !is_whole {
            let message = "the page's components take more than 5 seconds or 64 MB";
            self.work.report(self.problem_at(COMPONENT, message));
        }
        markup::splice(html, edits)
    }

    fn called(&self, element: &Element, inner: &str) -> Result<String, Problem> {
        let name = element.attribute("name").unwrap_or_default();
        let arguments = element.attributes.iter().filter(|(key, _)| key != "name");
        let mut arguments: Fields =
            arguments.map(|(key, value)| (key.replace('-', "_"), value.as_str().into())).collect();
        // HTML's way to say yes.
        if let Some(flag) = arguments.get_mut("from_url").filter(|flag| **flag == "") {
            *flag = true.into();
        }
        if name == "list" && ["parent", "limit"].iter().all(|key| element.attribute(key).is_none())
        {
            self.note_own_list();
        }
        // Named by its length, which no component inside it has.
        let inner =
            self.work.nested(&format!("content {}", inner.len()), || self.with_embeds(inner));
        let too_deep = || self.problem_at(COMPONENT, "components nest more than 16 deep");
        arguments.insert("component".into(), inner.ok_or_else(too_deep)?.into());
        self.component(name, arguments)
    }

    /// A hook's widget, else `layouts/components/NAME.hbs`.
    pub(in crate::render) fn component(
        &self,
        name: &str,
        arguments: Fields,
    ) -> Result<String, Problem> {
        let (renderer, arguments) = (self.work.renderer, Value::from(arguments));
        if let Some(widget) = renderer.hooks.extensions.widgets.get(name) {
            return Ok(self.markup_from(&widget.function, &[&arguments, self.page()]));
        }
        let unknown = || {
            let message =
                format!("there is no layouts/components/{name}.hbs, and no hook has that widget");
            self.problem_at(if name.is_empty() { COMPONENT } else { name }, message)
        };
        self.run_with(renderer.layouts.component(name).ok_or_else(unknown)?, arguments)
    }

    fn note_own_list(&self) {
        self.work.notes().listing.extend(self.node.as_ref().map(|node| node.place().to_owned()));
    }

    fn subpages(&self) -> String {
        self.note_own_list();
        let authorizer = self.work.renderer.authorizer;
        let children = self.node.iter().flat_map(|node| authorizer.listed(node, self.menu_lang()));
        self.links_to(children, "subpages")
    }

    /// A list of links, or nothing if there are no pages.
    pub(in crate::render) fn links_to<'n>(
        &self,
        pages: impl Iterator<Item = Node<'n>>,
        class: &str,
    ) -> String {
        let items: String = pages.map(|page| format!("<li>{}</li>", self.link_to(&page))).collect();
        if items.is_empty() { items } else { format!(r#"<ul class="{class}">{items}</ul>"#) }
    }

    pub(in crate::render) fn link_to(&self, page: &Node<'_>) -> String {
        let url = self.work.renderer.authorizer.link_to(page);
        format!(r#"<a href="{}">{}</a>"#, escape(&url), escape(&page.title()))
    }

    /// A built-in partial that the site can replace, with `data`.
    pub(in crate::render) fn partial(&self, name: &str, data: Value) -> Result<String, Problem> {
        let template = self.work.renderer.layouts.partial(name);
        template.map_or(Ok(String::new()), |template| self.run_with(template, data))
    }
}

/// Where `!!subpageslist!!` is text, and not code.
fn subpage_marks(html: &str) -> Vec<Range<usize>> {
    if !html.contains(SUBPAGES) {
        return Vec::new();
    }
    let mut code =
        markup::select(html, CODE).into_iter().map(|element| element.outer(html)).peekable();
    let mut texts = markup::text_ranges(html);
    texts.retain(|text| {
        while code.next_if(|code| code.end <= text.start).is_some() {}
        code.peek().is_none_or(|code| text.start < code.start)
    });
    let marks = texts.into_iter().flat_map(|text| {
        html[text.clone()].match_indices(SUBPAGES).map(move |(at, _)| text.start + at)
    });
    marks.map(|at| at..at + SUBPAGES.len()).collect()
}

/// Markdown puts what stands alone into a paragraph, which can hold no list.
fn with_paragraph(html: &str, range: Range<usize>) -> Range<usize> {
    let is_alone = html[..range.start].ends_with("<p>") && html[range.end..].starts_with("</p>");
    if is_alone { range.start - "<p>".len()..range.end + "</p>".len() } else { range }
}
