//! `{{toc}}`: links to the headings in the page's body.

use std::collections::HashMap;

use handlebars::Output;
use serde::Serialize;
use serde_json::json;

use super::call::{Call, Result};
use crate::render::escape;
use crate::render::html::markup::{self, Element};
use crate::render::markdown::Anchors;
use crate::render::page::anchors::MissingId;
use crate::render::page::session::PageRender;
use crate::site::url;

/// The table starts at `<h2>`, because `<h1>` is the page's title.
const FIRST_LEVEL: u8 = 2;
const DEFAULT_DEPTH: u8 = 2;
const HEADINGS: &str = "h1, h2, h3, h4, h5, h6";

#[derive(Serialize)]
struct Heading {
    level: u8,
    id: String,
    title: String,
    children: Vec<Heading>,
}

pub fn toc(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let depth = call.integer_option("depth")?.unwrap_or(DEFAULT_DEPTH);
    let levels = FIRST_LEVEL..FIRST_LEVEL.saturating_add(depth);
    let mut tree = Vec::new();
    for heading in headings(call.render) {
        if levels.contains(&heading.level) {
            nest(&mut tree, heading);
        }
    }

    if call.helper.is_block() {
        return call.print_items(json!(tree), out);
    }
    write_list(&tree, r#" class="toc""#, out)
}

/// The headings of the page's body that the reader is shown, in order. An id is chosen for each
/// that has none, and is added to the heading when the render ends.
fn headings(render: &PageRender<'_>) -> Vec<Heading> {
    let html = &render.body_html;
    let elements = markup::select(html, &format!("{HEADINGS}, [id]"));

    // A new id must differ from every id in the body, including those further down.
    let mut anchors = Anchors::default();
    for id in elements.iter().filter_map(|element| element.attribute("id")) {
        anchors.claim(id.into());
    }

    let shown_titles = shown_titles(render);
    let mut headings = Vec::new();
    let mut missing_ids = Vec::new();
    let mut previous_end = 0;
    for element in &elements {
        let &[b'h', digit @ b'1'..=b'6'] = element.name.as_bytes() else { continue };
        // A heading inside another comes of broken markup, such as a missing end tag.
        if element.start_tag.start < previous_end {
            continue;
        }
        previous_end = element.outer(html).end;

        let title = match &shown_titles {
            Some(titles) => titles.get(&key_of(element, html)).cloned(),
            None => Some(element.text(html)),
        };
        let Some(title) = title else { continue };
        let id = if let Some(id) = element.attribute("id") {
            id.to_owned()
        } else {
            let id = anchors.claim(url::slug(&title));
            let heading_html = html[element.outer(html)].to_owned();
            missing_ids.push(MissingId { heading_html, id: id.clone() });
            id
        };
        headings.push(Heading { level: digit - b'0', id, title, children: Vec::new() });
    }
    render.session.state().missing_ids = missing_ids;
    headings
}

/// The text of each heading that the body's components let through, by [`key_of`]. Returns `None`
/// if they cannot withhold any.
fn shown_titles(render: &PageRender<'_>) -> Option<HashMap<String, String>> {
    let html = render.trial_of_body()?;
    let headings = markup::select(html, HEADINGS);
    // Of several headings with one id, the first is the one that a link leads to.
    Some(headings.iter().rev().map(|heading| (key_of(heading, html), heading.text(html))).collect())
}

/// What a heading is recognised by once the components are expanded: its id, or else its text.
fn key_of(heading: &Element, html: &str) -> String {
    match heading.attribute("id") {
        Some(id) => format!("id {id}"),
        None => format!("text {}", heading.text(html)),
    }
}

/// Adds `heading` below the last heading that outranks it, or else after `siblings`.
fn nest(siblings: &mut Vec<Heading>, heading: Heading) {
    match siblings.last_mut() {
        Some(last) if last.level < heading.level => nest(&mut last.children, heading),
        _ => siblings.push(heading),
    }
}

fn write_list(headings: &[Heading], attributes: &str, out: &mut dyn Output) -> Result {
    if headings.is_empty() {
        return Ok(());
    }
    write!(out, "<ol{attributes}>")?;
    for Heading { id, title, children, .. } in headings {
        write!(out, r##"<li><a href="#{}">{}</a>"##, escape(id), escape(title))?;
        write_list(children, "", out)?;
        out.write("</li>")?;
    }
    Ok(out.write("</ol>")?)
}
