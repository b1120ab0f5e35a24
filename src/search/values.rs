//! A page's attributes and custom fields, by the names that filters and sorting use.

use std::collections::HashMap;
use std::sync::LazyLock;

use jiff::Timestamp;
use serde_json::{Value, json};

use super::words::fold;
use crate::site::attributes::schema::{ATTRIBUTES, Attribute, Type};
use crate::site::attributes::spellings::{SheetColumn, Spelling};
use crate::site::{Node, fold_key, url, values};

/// WebinOne's name for when a page came out: `publish_at`, else `date`.
const RELEASE_DATE: &str = "releasedate";

/// What pages are sorted by. Numbers come before times, and times before text.
#[derive(PartialEq, PartialOrd)]
pub enum SortKey {
    Number(f64),
    Time(Timestamp),
    Text(String),
}

/// The one name that a field is compared by: `Item Tags`, `item_tags` and `tag` are all `tags`.
pub fn field_named(name: &str) -> String {
    let name = fold(name).replace([' ', '_', '-'], "");
    match name.as_str() {
        "tag" | "itemtags" => "tags".into(),
        "language" => "lang".into(),
        _ => filterable(&name).map_or(name, |attribute| fold_key(attribute.key)),
    }
}

/// The attributes that the table gives filters a value for, by each of their folded names.
static FILTERABLE: LazyLock<HashMap<String, &'static Attribute>> = LazyLock::new(|| {
    let mut by_name = HashMap::new();
    for attribute in ATTRIBUTES.iter().filter(|attribute| attribute.filter_value.is_some()) {
        // A spelling that sheets do not merge with the usual key may name a site's own field.
        let is_synonym = |spelling: &Spelling| {
            spelling.sheet_column == SheetColumn::Usual && !spelling.is_inverted
        };
        for spelling in attribute.spellings().filter(is_synonym) {
            by_name.insert(fold_key(spelling.name), attribute);
        }
    }
    by_name
});

/// The attribute that the folded `name` spells. It is asked for every page in a filtered list.
fn filterable(name: &str) -> Option<&'static Attribute> {
    FILTERABLE.get(name).copied()
}

/// Whether only a date makes sense for `field`, which comes from [`field_named`].
pub fn is_date(field: &str) -> bool {
    field == RELEASE_DATE
        || filterable(field).is_some_and(|attribute| attribute.value_type == Type::Time)
}

/// The value of `field`, which comes from [`field_named`].
///
/// Unless `is_open` says that the reader may open the page, anything that a list would not show is
/// `null`. Otherwise a filter could be used to guess it.
pub fn value_of(node: &Node<'_>, field: &str, is_open: &dyn Fn() -> bool) -> Value {
    if field == "name" {
        let name = custom_field(node, field).filter(|_| is_open());
        return name.unwrap_or_else(|| node.title().into());
    }
    if let Some(value) = listed_value(node, field) {
        return value;
    }
    match unlisted_value(node, field) {
        Some(value) if !value.is_null() && is_open() => value,
        _ => Value::Null,
    }
}

/// The fields that a list shows, even of a page that the reader may not open.
fn listed_value(node: &Node<'_>, field: &str) -> Option<Value> {
    Some(match field {
        "title" => node.title().into(),
        "label" => node.label().into(),
        "description" => json!(node.attributes().description),
        "id" => node.id().into(),
        "url" => node.url().into(),
        "slug" => {
            let address = node.url();
            let path = address.trim_end_matches(".html").trim_end_matches('/');
            url::decode(path.rsplit('/').next().unwrap_or_default()).into()
        }
        "lang" => json!([node.lang(), node.site_lang()]),
        "kind" => json!(node.kind()),
        "isfolder" => node.is_list().into(),
        _ => return None,
    })
}

fn unlisted_value(node: &Node<'_>, field: &str) -> Option<Value> {
    let attributes = node.attributes();
    if let Some(filter_value) = filterable(field).and_then(|attribute| attribute.filter_value) {
        return Some(filter_value(attributes));
    }
    let custom = || custom_field(node, field);
    match field {
        RELEASE_DATE => custom().or_else(|| Some(json!(attributes.publish_at.or(attributes.date)))),
        "rating" => node.mean_rating().map(|(_, mean)| mean.into()).or_else(custom),
        _ => custom(),
    }
}

fn custom_field(node: &Node<'_>, field: &str) -> Option<Value> {
    let mut fields = node.attributes().custom.iter();
    fields.find(|(name, _)| field_named(name) == field).map(|(_, value)| value.clone())
}

/// A list is sorted by its first item. `None` if the page has nothing to sort by.
pub fn sort_key(node: &Node<'_>, field: &str, is_open: &dyn Fn() -> bool) -> Option<SortKey> {
    let value = value_of(node, field, is_open);
    let value = values::each(&value).first()?;
    if let Ok(number) = values::number(value) {
        Some(SortKey::Number(number))
    } else if let Ok(time) = values::time(value, &node.site().settings().timezone) {
        Some(SortKey::Time(time))
    } else {
        values::text(value).ok().map(|text| SortKey::Text(fold(&text)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_that_a_site_may_use_for_its_own_field_is_no_synonym() {
        let names = ["Publish Date", "expiry_date", "pubdate", "unpublishdate"].map(field_named);
        assert_eq!(names, ["publishat", "expireat", "pubdate", "unpublishdate"]);
    }
}
