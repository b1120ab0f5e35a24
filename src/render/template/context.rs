//! What a layout is told. It is copied for every render, so it holds one page, and helpers
//! look up the rest.

use serde_json::{Value, json};

use crate::access::{Authorizer, Visibility};
use crate::site::{Level, Node, Settings, url};

pub fn site(settings: &Settings) -> Value {
    json!({
        "name": settings.name,
        "slogan": settings.slogan,
        "base_url": settings.base_url,
        "keywords": settings.keywords,
        "languages": settings.languages,
        "globals": settings.globals,
    })
}

/// What `authorizer` may know of a page in a list.
pub fn item(node: &Node<'_>, authorizer: &Authorizer) -> Value {
    if authorizer.visibility_of(node) == Visibility::Open {
        summary(node, authorizer)
    } else {
        listed(node, authorizer)
    }
}

/// What anyone who sees `node` in a list may know of it.
pub fn listed(node: &Node<'_>, authorizer: &Authorizer) -> Value {
    json!({
        "id": node.id(),
        "title": node.title(),
        "label": node.label(),
        "description": node.attributes().description,
        "url": authorizer.link_to(node),
        "lang": node.lang(),
        "kind": node.kind(),
    })
}

/// What a list says of a page that the reader may open.
fn summary(node: &Node<'_>, authorizer: &Authorizer) -> Value {
    let attributes = node.attributes();

    let details = json!({
        "date": attributes.date,
        "author": attributes.author,
        "logo": attributes.logo.as_ref().map(|logo| url::tidy(&url::resolve(&node.url(), logo))),
        "tags": attributes.tags,
        "rating": node.mean_rating().map(|(count, mean)| json!({ "count": count, "mean": number(mean) })),
        "fields": attributes.custom,
    });
    joined(listed(node, authorizer), details)
}

pub fn page(node: &Node<'_>, authorizer: &Authorizer) -> Value {
    let (attributes, settings) = (node.attributes(), node.site().settings());
    let submit_url = authorizer
        .may_submit_under(node)
        .then(|| format!("/_/submit?parent={}", url::encode(&node.url())));
    let editable = node.page().filter(|_| authorizer.has_level(Level::Edit, node.item()));
    let edit_url =
        editable.map(|page| format!("/_/admin/edit?path={}", url::encode(page.path.as_str())));
    let usual_title = || match node.is_home() {
        true => titles(&settings.name, settings.slogan.as_deref().unwrap_or_default()),
        false => titles(&node.title(), &settings.name),
    };
    let mut ratings: Vec<_> = node.ratings().collect();
    ratings.sort_by_key(|rating| std::cmp::Reverse(rating.date));
    let languages = &settings.languages;
    let home = languages.are_several().then(|| authorizer.home_in(node.site(), node.site_lang()));
    let details = json!({
        "meta_title": attributes.meta_title.clone().unwrap_or_else(usual_title),
        "keywords": authorizer.keywords(node),
        "home": node.is_home(),
        "home_url": home.flatten().map_or_else(|| "/".to_owned(), |home| home.url()),
        "noindex": attributes.noindex,
        "is_list": node.is_list(),
        "generated": node.page().is_none(),
        "ratings": ratings,
        "rate_url": authorizer.may_rate(node).then_some("/_/rate"),
        "submit_url": submit_url,
        "edit_url": edit_url,
    });
    joined(summary(node, authorizer), details)
}

/// A page of Pleach's own, such as "Page not found".
pub fn system_page(title: &str, lang: &str, settings: &Settings) -> Value {
    json!({
        "title": title,
        "meta_title": titles(title, &settings.name),
        "lang": lang,
        "home_url": "/",
        "tags": [],
        "fields": {},
        "noindex": true,
    })
}

fn titles(first: &str, second: &str) -> String {
    match (first, second) {
        ("", only) | (only, "") => only.to_owned(),
        _ if first == second => first.to_owned(),
        _ => format!("{first} :: {second}"),
    }
}

/// A whole number prints without `.0`.
pub fn number(number: f64) -> Value {
    let whole = number as i64;
    if whole as f64 == number { whole.into() } else { number.into() }
}

pub fn joined(mut object: Value, more: Value) -> Value {
    if let (Value::Object(object), Value::Object(more)) = (&mut object, more) {
        object.extend(more);
    }
    object
}
