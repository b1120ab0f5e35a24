//! Navigation helpers: menus, the breadcrumb, and a page's neighbours.

use handlebars::{JsonRender, Output};
use serde_json::{Value, json};

use super::call::{Call, Result};
use crate::render::escape;
use crate::render::page::menu::{self, Menu, MenuOptions};
use crate::render::template::context;
use crate::site::Node;

const DEFAULT_DEPTH: usize = 2;

/// `{{navigation}}` prints the menu of the whole site, or of the page that `parent` names.
pub fn navigation(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let top = call.parent(Some(call.render.session.renderer.site.root()));
    print_menu(call, top, call.integer_option("from_level")?.unwrap_or(1), out)
}

/// `{{branch}}` prints the menu of the top-level section that the page is in.
pub fn branch(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    print_menu(call, Some(call.render.session.renderer.site.root()), 2, out)
}

/// Prints a menu that starts `from_level` levels below `top`.
fn print_menu<'c>(
    call: &mut Call<'c, '_, '_>,
    top: Option<Node<'c>>,
    from_level: usize,
    out: &mut dyn Output,
) -> Result {
    let parent = top.and_then(|top| menu_parent(call.render.node.as_ref(), top, from_level));
    let classes = call.option("classes").map(|classes| match classes {
        Value::Array(classes) => classes.iter().map(JsonRender::render).collect(),
        classes => classes.render().split([' ', ',']).map(str::to_owned).collect(),
    });
    let options = MenuOptions {
        depth: call.integer_option("depth")?.unwrap_or(DEFAULT_DEPTH),
        limit: call.integer_option("limit")?.unwrap_or(usize::MAX),
        classes,
    };
    let min_children = call.integer_option("min_children")?.unwrap_or(0);

    let menu = Menu::new(call.render, options);
    let entries = match parent {
        Some(parent) if menu.children(&parent).take(min_children).count() == min_children => {
            menu.entries(&parent, 1)?
        }
        _ => Vec::new(),
    };

    if call.helper.is_block() {
        return call.print_items(json!(entries), out);
    }
    let mut html = String::new();
    menu::write_html(&entries, &mut html);
    Ok(out.write(&html)?)
}

/// The page whose children are at `level` below `top`. For level 1 that is `top`. For a deeper
/// level it is on the way from `top` to the `current` page, if that way is long enough.
fn menu_parent<'a>(current: Option<&Node<'a>>, top: Node<'a>, level: usize) -> Option<Node<'a>> {
    if level <= 1 {
        return Some(top);
    }
    let current = current?;
    let from_root = current.breadcrumbs().into_iter().chain([current.clone()]);
    from_root.skip_while(|node| node.shared_tree_path() != top.shared_tree_path()).nth(level - 1)
}

/// `{{breadcrumb}}` prints the way from the home page to this one.
pub fn breadcrumb(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let render = call.render;
    let authorizer = render.session.renderer.authorizer;
    let Some(node) = render.node.as_ref().filter(|node| !node.is_home() && !node.is_404_page())
    else {
        return call.print_branch(false, out);
    };

    // The top of the tree usually has the built-in label, which needs translating.
    let label = |node: &Node<'_>| {
        if node.is_top() { render.translate(&node.label(), None).to_owned() } else { node.label() }
    };
    let mut trail = node.breadcrumbs();
    trail.retain(|ancestor| {
        authorizer.can_see(ancestor) && (ancestor.is_top() || !ancestor.is_home())
    });

    if call.helper.is_block() {
        let crumb = |page: &Node<'_>| {
            context::merge_objects(
                context::list_item(page, authorizer),
                json!({ "label": label(page), "active": page.tree_path() == node.tree_path() }),
            )
        };
        return call.print_items(trail.iter().chain([node]).map(crumb).collect(), out);
    }

    out.write(r#"<ol class="breadcrumb">"#)?;
    for ancestor in &trail {
        write!(
            out,
            r#"<li><a href="{}">{}</a></li>"#,
            escape(&authorizer.link_to(ancestor)),
            escape(&label(ancestor))
        )?;
    }
    Ok(write!(out, r#"<li aria-current="page">{}</li></ol>"#, escape(&node.label()))?)
}

/// `{{previous}}` and `{{next}}` link to the sibling before or after this page.
pub fn neighbour(call: &mut Call<'_, '_, '_>, out: &mut dyn Output, is_next: bool) -> Result {
    let render = call.render;
    let authorizer = render.session.renderer.authorizer;
    match render.node.as_ref().and_then(|node| authorizer.neighbour(node, is_next)) {
        None => call.print_branch(false, out),
        Some(page) if call.helper.is_block() => {
            call.print_with(context::list_item(&page, authorizer), out)
        }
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
