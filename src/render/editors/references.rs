//! The editors whose value names something else: a picture, a page, some pages.

use serde_json::{Value, json};

use super::{Control, Editor, Editors, Result, as_list, as_text};
use crate::render::page::session::PageRender;
use crate::site::{Node, Page};

/// A picture, stored as its URL or as a table of `src` and `alt`.
pub struct Image;
/// A link to a page, stored as its URL or its id.
pub struct PageReference;
/// A list of links to pages.
pub struct PageList;

fn as_name(value: &Value) -> Result<String> {
    as_text(value).map(|name| name.trim().to_owned())
}

/// The page that `name` refers to, if the actor can see it. A page that does not exist is reported
/// against `page`, which stores the reference. A hidden one is left out silently.
fn visible_page<'a>(name: &Value, render: &PageRender<'a>, page: &Page) -> Option<Node<'a>> {
    let renderer = render.session.renderer;
    let name = name.as_str().filter(|name| !name.is_empty())?;
    let Some(node) = renderer.site.page_named(name) else {
        let message = format!("a slot names the page {name}, and there is none");
        render.session.report(page.warning("slots", message));
        return None;
    };
    renderer.authorizer.can_see(&node).then_some(node)
}

impl Editor for Image {
    fn read(&self, stored: &Value, _: Editors<'_>) -> Result<Value> {
        let src = if stored.is_object() { &stored["src"] } else { stored };
        Ok(json!({ "src": as_name(src)?, "alt": as_name(&stored["alt"])? }))
    }

    fn write(&self, value: &Value, editors: Editors<'_>) -> Result<Value> {
        let mut image = self.read(value, editors)?;
        Ok(if image["alt"] == "" { image["src"].take() } else { image })
    }

    fn render(&self, value: &Value, render: &PageRender<'_>, _: &Page) -> Result<String> {
        let src = as_text(&value["src"])?;
        let alt = as_text(&value["alt"])?;
        Ok(if src.is_empty() { src } else { render.picture(&src, vec![("alt".into(), alt)]) })
    }

    fn control(&self) -> Control {
        Control::Image
    }
}

impl Editor for PageReference {
    fn read(&self, stored: &Value, _: Editors<'_>) -> Result<Value> {
        as_name(stored).map(Value::from)
    }

    fn write(&self, value: &Value, editors: Editors<'_>) -> Result<Value> {
        self.read(value, editors)
    }

    fn render(&self, value: &Value, render: &PageRender<'_>, page: &Page) -> Result<String> {
        Ok(visible_page(value, render, page).map(|node| render.link_to(&node)).unwrap_or_default())
    }

    fn control(&self) -> Control {
        Control::Page
    }
}

impl Editor for PageList {
    fn read(&self, stored: &Value, _: Editors<'_>) -> Result<Value> {
        let names = as_list(stored).iter().map(as_name);
        names.filter(|name| name.as_deref() != Ok("")).collect()
    }

    fn write(&self, value: &Value, editors: Editors<'_>) -> Result<Value> {
        self.read(value, editors)
    }

    fn render(&self, value: &Value, render: &PageRender<'_>, page: &Page) -> Result<String> {
        Ok(render.links_to(
            as_list(value).iter().filter_map(|name| visible_page(name, render, page)),
            "pages",
        ))
    }

    fn control(&self) -> Control {
        Control::Pages
    }
}
