//! The keys that mean something, and near misses of them.

use serde_json::Value;

use crate::site::{Fields, fold_key, values};

const KNOWN: &str = "title label description slug id kind author owner logo date tags weight home nav \
    parents aliases redirect pattern lang translation_key enabled publish_at expire_at zones \
    zones_inherit ratings search search_keywords layout detail_layout slots select strip sanitize \
    meta_title keywords noindex canonical priority og amp head draft published publishDate \
    expiryDate linkTitle url permalink path redirect_from redirect_to extra params taxonomies";
/// Close to a key, and more likely a site's own.
const WORDS: &str = "authors data rating publisher publishes heads heat hero heap hope hole homes land \
    lane long king kinds logs logos slot strap stripe strips trip param dates dare titles labels \
    layouts owners paths patch patterns extras searches expires expiry";

/// The usual spelling of `key`, if it is one of Pleach's.
pub fn known(key: &str) -> Option<&'static str> {
    let folded = fold_key(key);
    KNOWN.split(' ').find(|known| fold_key(known) == folded)
}

/// The key that `key` was probably meant to be.
pub fn near_miss(key: &str) -> Option<&'static str> {
    let folded = fold_key(key);
    let first = folded.chars().next().filter(|_| (4..20).contains(&folded.len()))?;
    let distance = |known: &'static str| (strsim::osa_distance(&fold_key(known), &folded), known);
    let (edits, known) =
        KNOWN.split(' ').filter(|known| known.starts_with(first)).map(distance).min()?;
    let most = if folded.len() >= 8 { 2 } else { usize::from(known.len() >= 4) };
    ((1..=most).contains(&edits) && !WORDS.split(' ').any(|word| word == folded)).then_some(known)
}

/// The keys that would keep a page from visitors, were they not in a table, each after that table.
pub fn buried_guards(fields: &Fields) -> impl Iterator<Item = (&str, &str)> {
    const GUARDS: [&str; 4] = ["draft", "zones", "publishat", "expireat"];
    // Hugo's `cascade` has such keys on purpose.
    let tables = fields.iter().filter(|(name, _)| *name != "cascade");
    tables.flat_map(|(name, value)| {
        let keys = values::each(value).iter().filter_map(Value::as_object).flatten();
        keys.filter(|(key, value)| GUARDS.contains(&&*fold_key(key)) && **value != false)
            .map(move |(key, _)| (&**name, &**key))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slips_are_told_from_a_sites_own_keys() {
        let slips = ["pubish_at", "Darft", "titel", "expires_at", "zone", "wieght", "desciption"];
        let meant = ["publish_at", "draft", "title", "expire_at", "zones", "weight", "description"];
        assert_eq!(slips.map(|slip| near_miss(slip).unwrap()), meant);
        for own in
            ["price", "height", "authors", "Draft", "category", "type", "image", "page", "lastmod"]
        {
            assert_eq!(near_miss(own), None, "{own}");
        }
    }
}
