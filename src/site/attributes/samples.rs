//! Valid values for each attribute, for the tests that go through the whole table.

use serde_json::{Value, json};

use super::Attributes;
use super::schema::{Attribute, Type};

/// Two different values. The first also differs from the attribute's default.
///
/// Only an attribute with a grammar of its own needs a line here.
pub fn samples(attribute: &Attribute) -> [Value; 2] {
    let is_on = attribute.is_on(&Attributes::default());
    match (attribute.key, attribute.value_type) {
        ("pattern", _) => [json!("/one/:name"), json!("/two/:name")],
        ("kind", _) => [json!("category"), json!("subpage")],
        ("lang", _) => [json!("fr"), json!("de")],
        ("url" | "amp", _) | (_, Type::Page | Type::Picture) => [json!("/one"), json!("/two")],
        (_, Type::Text | Type::Lines | Type::Choice) => [json!("one"), json!("two")],
        (_, Type::Markup) => [json!("<meta name=one>"), json!("<meta name=two>")],
        (_, Type::Number) => [json!(0.25), json!(0.75)],
        (_, Type::Time) => [json!("2099-01-01"), json!("2001-01-01")],
        (_, Type::List | Type::Pages) => [json!(["one"]), json!(["two", "three"])],
        (_, Type::Flag) => [json!(!is_on), json!(is_on)],
        (_, Type::Table) => [json!({ "entry": "one" }), json!({ "entry": "two" })],
    }
}
