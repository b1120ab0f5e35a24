//! `{{toc}}`: links to the headings in the page's text.

use handlebars::Output;
use serde::Serialize;
use serde_json::json;

use super::{Call, Result, navigation};
use crate::render::escape;
use crate::render::html::markup;
use crate::render::markdown::Anchors;
use crate::render::page::session::PageRender;
use crate::site::url;

/// `<h1>` is the page's title.
const FIRST_LEVEL: u8 = 2;
const DEFAULT_DEPTH: u8 = 2;

#[derive(Serialize)]
struct Heading {
    level: u8,
    id: String,
    title: String,
    children: Vec<Heading>,
}

pub fn toc(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let levels =
        FIRST_LEVEL..FIRST_LEVEL.saturating_add(call.whole("depth")?.unwrap_or(DEFAULT_DEPTH));
    let mut tree = Vec::new();
    for heading in
        headings(call.render).into_iter().filter(|heading| levels.contains(&heading.level))
    {
        nest(&mut tree, heading);
    }
    if call.helper.is_block() {
        return navigation::items(call, json!(tree), out);
    }
    write(&tree, r#" class="toc""#, out)
}

/// A heading that has no id is given one when the render ends.
fn headings(render: &PageRender<'_>) -> Vec<Heading> {
    let (html, mut anchors, mut missing) = (&render.text, Anchors::default(), Vec::new());
    let mut elements = markup::select(html, "h1, h2, h3, h4, h5, h6, [id]");
    elements
        .iter()
        .filter_map(|element| element.attribute("id"))
        .for_each(|id| drop(anchors.claim(id.into())));
    let mut done = 0;
    // One inside another is never closed, or no heading that a browser would show.
    elements.retain(|element| {
        let is_heading = matches!(element.name.as_bytes(), [b'h', b'1'..=b'6'])
            && element.start_tag.start >= done;
        done = if is_heading { element.outer(html).end } else { done };
        is_heading
    });
    let heading = |element: markup::Element| {
        let title = element.text(html);
        let id = element.attribute("id").map(str::to_owned).unwrap_or_else(|| {
            let id = anchors.claim(url::slug(&title));
            missing.push((html[element.outer(html)].to_owned(), id.clone()));
            id
        });
        Heading { level: element.name.as_bytes()[1] - b'0', id, title, children: Vec::new() }
    };
    let headings = elements.into_iter().map(heading).collect();
    render.work.notes().anchors = missing;
    headings
}

fn nest(siblings: &mut Vec<Heading>, heading: Heading) {
    match siblings.last_mut() {
        Some(last) if last.level < heading.level => nest(&mut last.children, heading),
        _ => siblings.push(heading),
    }
}

fn write(headings: &[Heading], class: &str, out: &mut dyn Output) -> Result {
    if headings.is_empty() {
        return Ok(());
    }
    write!(out, "<ol{class}>")?;
    for Heading { id, title, children, .. } in headings {
        write!(out, r##"<li><a href="#{}">{}</a>"##, escape(id), escape(title))?;
        write(children, "", out)?;
        out.write("</li>")?;
    }
    Ok(out.write("</ol>")?)
}

impl PageRender<'_> {
    pub(in crate::render) fn with_anchors<'h>(&self, html: &'h str) -> std::borrow::Cow<'h, str> {
        let anchors = std::mem::take(&mut self.work.notes().anchors);
        if anchors.is_empty() {
            return html.into();
        }
        let mut done = 0;
        let edit = |(heading, id): (String, String)| {
            done += html[done..].find(&heading)? + "<h2".len();
            Some((done..done, format!(r#" id="{}""#, escape(&id))))
        };
        markup::splice(html, anchors.into_iter().map_while(edit).collect()).into()
    }
}
