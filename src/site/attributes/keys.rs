//! Tells built-in keys from custom ones, and spots keys that are mistyped or misplaced.

use serde_json::Value;

use super::schema::{ATTRIBUTES, Guard, Type};
use super::spellings::{Meaning, meanings_of};
use crate::site::{Fields, fold_key, values};

/// Words that are close to a built-in key, but are more likely a custom field than a typo.
const ORDINARY_WORDS: &str = "authors data rating publisher publishes heads heat hero heap hope \
    hole homes land lane long king kinds logs logos slot strap stripe strips trip param dates \
    dare titles labels layouts owners paths patch patterns extras searches expires expiry";

/// `key` as the table writes it, if it is a spelling of a built-in attribute.
pub fn known(key: &str) -> Option<&'static str> {
    meanings_of(key).first().map(|meaning| meaning.spelling.name)
}

/// The built-in key that `key` was probably meant to be.
pub fn near_miss(key: &str) -> Option<&'static str> {
    let folded = fold_key(key);
    if !(4..20).contains(&folded.len()) || ORDINARY_WORDS.split(' ').any(|word| word == folded) {
        return None;
    }

    let initial = folded.chars().next()?;
    let (edits, closest) = ATTRIBUTES
        .iter()
        .flat_map(|attribute| attribute.spellings())
        .filter(|spelling| spelling.name.starts_with(initial))
        .map(|spelling| (strsim::osa_distance(&fold_key(spelling.name), &folded), spelling.name))
        .min()?;

    let max_edits = if folded.len() >= 8 { 2 } else { usize::from(closest.len() >= 4) };
    (1..=max_edits).contains(&edits).then_some(closest)
}

/// The keys that would hide a page if they were not inside a table, as `(table, key)`.
pub fn buried_guards(fields: &Fields) -> impl Iterator<Item = (&str, &str)> {
    // Hugo's `cascade` has such keys on purpose.
    let tables = fields.iter().filter(|(name, _)| *name != "cascade");
    tables.flat_map(|(table, value)| {
        let entries = values::each(value).iter().filter_map(Value::as_object).flatten();
        entries
            .filter(|(key, value)| **value != false && meanings_of(key).iter().any(plainly_hides))
            .map(move |(key, _)| (table.as_str(), key.as_str()))
    })
}

/// Whether the mere presence of a key shows a wish to hide the page. A table may well have an
/// `enabled` or a `published` of its own.
fn plainly_hides(Meaning { attribute, spelling }: &Meaning) -> bool {
    let is_telling = match attribute.value_type {
        Type::Flag => spelling.is_inverted,
        _ => spelling.name == attribute.key,
    };
    attribute.guard == Guard::Visibility && is_telling
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slips_are_told_from_a_sites_own_keys() {
        let slips = ["pubish_at", "Darft", "titel", "expires_at", "zone", "wieght", "desciption"];
        let meant = ["publish_at", "draft", "title", "expire_at", "zones", "weight", "description"];
        assert_eq!(slips.map(|slip| near_miss(slip).unwrap()), meant);
        for custom in
            ["price", "height", "authors", "Draft", "category", "type", "image", "page", "lastmod"]
        {
            assert_eq!(near_miss(custom), None, "{custom}");
        }
    }
}
