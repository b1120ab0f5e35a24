//! Tells built-in keys from custom ones, and spots keys that are mistyped.

use super::schema::ATTRIBUTES;
use super::spellings::meanings_of;
use crate::site::fold_key;

/// Words that are close to a built-in key, but are more likely a custom field than a typo.
const ORDINARY_WORDS: &str = "authors data rating publisher publishes heads heat hero heap hope \
    hole homes land lane long king kinds logs logos slot strap stripe strips trip param dates \
    dare drift titles labels layouts owners paths patch patterns extras searches expires expiry";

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
