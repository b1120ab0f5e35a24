//! The ways around the site: menus, the breadcrumb, and a page's neighbours.

use handlebars::{JsonRender, Output};
use serde_json::{Value, json};

use super::{Call, Result};
use crate::render::escape;
use crate::render::page::menu::{self, Menu, Shape};
use crate::render::template::context;
use crate::site::Node;

const DEFAULT_DEPTH: usize = 2;

pub fn navigation(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let top = call.parent(Some(call.render.work.renderer.site.root()));
    print_menu(call, top, call.whole("from_level")?.unwrap_or(1), out)
}

/// The part of the site that the page is in.
pub fn branch(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    print_menu(call, Some(call.render.work.renderer.site.root()), 2, out)
}

/// Level 1 is the children of `top`. A lower level is taken on the way to the page.
fn print_menu<'c>(
    call: &mut Call<'c, '_, '_>,
    top: Option<Node<'c>>,
    from_level: usize,
    out: &mut dyn Output,
) -> Result {
    let parent = top.and_then(|top| {
        let way =
            call.render.node.iter().flat_map(|node| node.trail().into_iter().chain([node.clone()]));
        let mut way = way.skip_while(|node| node.shared_place() != top.shared_place());
        if from_level > 1 { way.nth(from_level - 1) } else { Some(top.clone()) }
    });
    let classes = call.option("classes").map(|classes| match classes {
        Value::Array(classes) => classes.iter().map(JsonRender::render).collect(),
        classes => classes.render().split([' ', ',']).map(str::to_owned).collect(),
    });
    let depth = call.whole("depth")?.unwrap_or(DEFAULT_DEPTH);
    let menu = Menu::new(
        call.render,
        Shape { depth, limit: call.whole("limit")?.unwrap_or(usize::MAX), classes },
    );
    let least = call.whole("min_children")?.unwrap_or(0);
    let parent = parent.filter(|parent| menu.pages(parent).take(least).count() == least);
    let entries = parent.map(|parent| menu.entries(&parent, 1)).transpose()?.unwrap_or_default();
    if call.helper.is_block() {
        return items(call, json!(entries), out);
    }
    let mut html = String::new();
    menu::write(&entries, &mut html);
    Ok(out.write(&html)?)
}

/// As a block, a helper that lists things hands them over as `items`.
pub fn items(call: &mut Call<'_, '_, '_>, items: Value, out: &mut dyn Output) -> Result {
    if items.as_array().is_some_and(Vec::is_empty) {
        return call.either(false, out);
    }
    call.with(json!({ "items": items }), out)
}

pub fn breadcrumb(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let (render, authorizer) = (call.render, call.render.work.renderer.authorizer);
    let Some(node) = render.node.as_ref().filter(|node| !node.is_home() && !node.is_404_page())
    else {
        return call.either(false, out);
    };
    let label = |node: &Node<'_>| match node.is_top() {
        true => render.translate(&node.label(), None).to_owned(),
        false => node.label(),
    };
    let mut trail = node.trail();
    trail.retain(|above| authorizer.can_see(above) && (above.is_top() || !above.is_home()));
    if call.helper.is_block() {
        let crumb = |page: &Node<'_>| {
            context::joined(
                context::item(page, authorizer),
                json!({ "label": label(page), "active": page.place() == node.place() }),
            )
        };
        return items(call, trail.iter().chain([node]).map(crumb).collect(), out);
    }
    out.write(r#"<ol class="breadcrumb">"#)?;
    for above in &trail {
        write!(
            out,
            r#"<li><a href="{}">{}</a></li>"#,
            escape(&authorizer.link_to(above)),
            escape(&label(above))
        )?;
    }
    Ok(write!(out, r#"<li aria-current="page">{}</li></ol>"#, escape(&node.label()))?)
}

/// The page before or after this one, among its parent's.
pub fn neighbour(call: &mut Call<'_, '_, '_>, out: &mut dyn Output, is_next: bool) -> Result {
    let (render, authorizer) = (call.render, call.render.work.renderer.authorizer);
    match render.node.as_ref().and_then(|node| authorizer.neighbour(node, is_next)) {
        None => call.either(false, out),
        Some(page) if call.helper.is_block() => call.with(context::item(&page, authorizer), out),
        Some(page) => {
            let rel = if is_next { "next" } else { "prev" };
            Ok(write!(
                out,
                r#"<a rel="{rel}" href="{}">{}</a>"#,
                escape(&authorizer.link_to(&page)),
                escape(&page.title())
            )?)
        }
    }
}
