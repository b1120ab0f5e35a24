//! The variables that templates are given.
//!
//! They are built for every render and copied for every component, so they describe only one
//! page. Helpers look other pages up when a template asks for them.

use serde_json::{Value, json};

use crate::access::{Authorizer, Visibility};
use crate::site::{Level, Node, Settings, url};
use crate::urls;

/// The fields of the `page` variable that say what this reader may do.
pub(super) const READER_FIELDS: [&str; 3] = ["edit_url", "rate_url", "submit_url"];

/// The `site` variable.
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

/// A page as an item of a list or a menu, with as much as the actor may know of it.
pub fn list_item(node: &Node<'_>, authorizer: &Authorizer) -> Value {
    if authorizer.visibility_of(node) == Visibility::Open {
        summary(node, authorizer)
    } else {
        teaser(node, authorizer)
    }
}

/// What an actor may know of a page that is listed for them, even if they may not read it.
pub fn teaser(node: &Node<'_>, authorizer: &Authorizer) -> Value {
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

/// The [`teaser`], and what a list adds to it for a page that the actor may read.
fn summary(node: &Node<'_>, authorizer: &Authorizer) -> Value {
    let attributes = node.attributes();
    let logo = attributes
        .logo
        .as_ref()
        .map(|logo| url::escape_for_header(&url::resolve(&node.url(), logo)));
    let rating =
        node.mean_rating().map(|(count, mean)| json!({ "count": count, "mean": number(mean) }));

    let details = json!({
        "date": attributes.date,
        "author": attributes.author,
        "logo": logo,
        "tags": attributes.tags,
        "rating": rating,
        "fields": attributes.custom,
    });
    merge_objects(teaser(node, authorizer), details)
}

/// The `page` variable: the [`summary`], and what only the page's own layout needs.
pub fn page(node: &Node<'_>, authorizer: &Authorizer) -> Value {
    let submit_url = authorizer
        .may_submit_under(node)
        .then(|| format!("{}?parent={}", urls::SUBMIT.url(), url::encode(&node.url())));
    let edit_url = match node.page() {
        Some(page) if authorizer.has_level(Level::Edit, node.item()) => {
            Some(format!("{}?path={}", urls::ADMIN_EDIT.url(), url::encode(page.path.as_str())))
        }
        _ => None,
    };

    let mut ratings: Vec<_> = node.ratings().collect();
    ratings.sort_by_key(|rating| std::cmp::Reverse(rating.date));

    let details = json!({
        "meta_title": meta_title(node),
        "keywords": authorizer.keywords(node),
        "home": node.is_home(),
        "home_url": home_url(node, authorizer),
        "noindex": node.attributes().noindex,
        "is_list": node.is_list(),
        "generated": node.page().is_none(),
        "ratings": ratings,
        "rate_url": authorizer.may_rate(node).then(|| urls::RATE.url()),
        "submit_url": submit_url,
        "edit_url": edit_url,
    });
    merge_objects(summary(node, authorizer), details)
}

/// The `page` variable of a system page, such as "Page not found".
pub fn system_page(title: &str, lang: &str, settings: &Settings) -> Value {
    json!({
        "title": title,
        "meta_title": join_titles(title, &settings.name),
        "lang": lang,
        "home_url": "/",
        "tags": [],
        "fields": {},
        "noindex": true,
    })
}

/// The URL of the home page in the language of `node`.
fn home_url(node: &Node<'_>, authorizer: &Authorizer) -> String {
    if node.site().settings().languages.are_several()
        && let Some(home) = authorizer.home_in(node.site(), node.site_lang())
    {
        return home.url().into();
    }
    "/".to_owned()
}

/// The text of the document's `<title>`.
fn meta_title(node: &Node<'_>) -> String {
    let settings = node.site().settings();
    if let Some(title) = &node.attributes().meta_title {
        title.clone()
    } else if node.is_home() {
        join_titles(&settings.name, settings.slogan.as_deref().unwrap_or_default())
    } else {
        join_titles(&node.title(), &settings.name)
    }
}

/// Joins two titles, leaving out one that is empty or that repeats the other.
fn join_titles(first: &str, second: &str) -> String {
    match (first, second) {
        ("", only) | (only, "") => only.to_owned(),
        _ if first == second => first.to_owned(),
        _ => format!("{first} :: {second}"),
    }
}

/// Converts `number` to JSON, as an integer if it is whole, so that it prints without `.0`.
pub fn number(number: f64) -> Value {
    let whole = number as i64;
    if whole as f64 == number { whole.into() } else { number.into() }
}

/// Adds the fields of `extra` to `object`, replacing those of the same name. If either is not an
/// object, `object` is returned unchanged.
pub fn merge_objects(mut object: Value, extra: Value) -> Value {
    if let Value::Object(fields) = &mut object
        && let Value::Object(extra_fields) = extra
    {
        fields.extend(extra_fields);
    }
    object
}
