//! A page's attributes and custom fields, by the names that filters and sorting use.

use jiff::Timestamp;
use serde_json::{Value, json};

use super::words::fold;
use crate::site::{Node, url, values};

pub const DATES: [&str; 4] = ["date", "publishat", "releasedate", "expireat"];

#[derive(PartialEq, PartialOrd)]
pub enum SortKey {
    Number(f64),
    Time(Timestamp),
    Text(String),
}

/// `Item Tags`, `item_tags` and `tag` are one field.
pub fn field_named(name: &str) -> String {
    let name = fold(name).replace([' ', '_', '-'], "");
    match &*name {
        "tag" | "itemtags" => "tags",
        "expirydate" => "expireat",
        "publishdate" => "publishat",
        "language" => "lang",
        name => name,
    }
    .to_owned()
}

/// Of a page that the reader may only see listed, no more is known than a list shows.
pub fn value_of(node: &Node<'_>, field: &str, is_open: &dyn Fn() -> bool) -> Value {
    let own = node.attributes();
    let custom = || {
        own.custom
            .iter()
            .find(|(name, _)| field_named(name) == field)
            .map(|(_, value)| value.clone())
    };
    let guarded = match field {
        "name" => return custom().filter(|_| is_open()).unwrap_or_else(|| node.title().into()),
        "title" => return node.title().into(),
        "label" => return node.label().into(),
        "description" => return json!(own.description),
        "id" => return node.id().into(),
        "url" => return node.url().into(),
        "slug" => {
            return url::decode(
                node.url()
                    .trim_end_matches(".html")
                    .trim_end_matches('/')
                    .rsplit('/')
                    .next()
                    .unwrap_or_default(),
            )
            .into();
        }
        "lang" => return json!([node.lang(), node.site_lang()]),
        "kind" => return json!(node.kind()),
        "isfolder" => return node.is_list().into(),
        "author" => json!(own.author),
        "tags" => json!(own.tags),
        "keywords" => json!(own.head.keywords),
        "weight" => json!(own.weight),
        "layout" => json!(own.layout),
        "metatitle" => json!(own.meta_title),
        "nav" => json!(!own.out_of_menus),
        "noindex" => json!(own.noindex),
        "date" => json!(own.date),
        "publishat" => json!(own.publish_at),
        "releasedate" => custom().unwrap_or_else(|| json!(own.publish_at.or(own.date))),
        "expireat" => json!(own.expire_at),
        "rating" => {
            node.mean_rating().map(|(_, mean)| mean.into()).or_else(custom).unwrap_or_default()
        }
        _ => custom().unwrap_or_default(),
    };
    if guarded.is_null() || is_open() { guarded } else { Value::Null }
}

pub fn sort_key(node: &Node<'_>, field: &str, is_open: &dyn Fn() -> bool) -> Option<SortKey> {
    let value = value_of(node, field, is_open);
    let value = values::each(&value).first()?;
    let time = || values::time(value, &node.site().settings().timezone).map(SortKey::Time);
    values::number(value)
        .map(SortKey::Number)
        .or_else(|_| time())
        .or_else(|_| values::text(value).map(|text| SortKey::Text(fold(&text))))
        .ok()
}
