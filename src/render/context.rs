//! What a layout is told. It is copied for every render, so it holds one page, and helpers
//! look up the rest.

use serde_json::{Value, json};

use crate::access::Reader;
use crate::site::{Level, Node, Settings, url};

pub fn site(settings: &Settings) -> Value {
    json!({
        "name": settings.name,
        "slogan": settings.slogan,
        "base_url": settings.base_url,
        "globals": settings.globals,
    })
}

/// What anyone who sees `node` in a list may know of it.
pub fn listed(node: &Node<'_>) -> Value {
    json!({
        "id": node.id(),
        "title": node.title(),
        "label": node.label(),
        "description": node.attributes().description,
        "url": node.url(),
        "lang": node.lang(),
    })
}

/// What a list says of a page that the reader may open.
pub fn summary(node: &Node<'_>) -> Value {
    let attributes = node.attributes();
    let details = json!({
        "date": attributes.date,
        "author": attributes.author,
        "tags": attributes.tags,
        "fields": attributes.custom,
    });
    joined(listed(node), details)
}

pub fn page(node: &Node<'_>, settings: &Settings, reader: &Reader) -> Value {
    let attributes = node.attributes();
    let submit_url = reader
        .may_submit_under(node)
        .then(|| format!("/_/submit?parent={}", url::encode(&node.url())));
    let editable = node.page().filter(|_| reader.has_level(Level::Edit, node.item()));
    let edit_url =
        editable.map(|page| format!("/_/admin/edit?path={}", url::encode(page.path.as_str())));
    let usual_title = || meta_title(&node.title(), settings);
    let details = json!({
        "meta_title": attributes.meta_title.clone().unwrap_or_else(usual_title),
        "home": node.is_home(),
        "noindex": attributes.noindex,
        "is_list": node.is_list(),
        "generated": node.page().is_none(),
        "submit_url": submit_url,
        "edit_url": edit_url,
    });
    joined(summary(node), details)
}

/// A page of Pleach's own, such as "Page not found".
pub fn system_page(title: &str, home: &Node<'_>, settings: &Settings) -> Value {
    json!({
        "title": title,
        "meta_title": meta_title(title, settings),
        "lang": home.lang(),
        "noindex": true,
    })
}

fn meta_title(title: &str, settings: &Settings) -> String {
    if title == settings.name || settings.name.is_empty() {
        title.to_owned()
    } else {
        format!("{title} · {}", settings.name)
    }
}

fn joined(mut object: Value, more: Value) -> Value {
    if let (Value::Object(object), Value::Object(more)) = (&mut object, more) {
        object.extend(more);
    }
    object
}
