//! What the rules by which other tools make URLs have in common.

use crate::site::{Fields, find_folded, is_index, values};

/// A page's URL on the old site, or the placeholder in its pattern that could not be filled in.
pub type Address = Result<String, String>;

/// Removes opening and doubled slashes, and then any address that repeats the one before it.
pub fn normalize(addresses: Vec<Address>) -> Result<Vec<String>, String> {
    let mut normalized = Vec::new();
    for address in addresses {
        let address = address?;
        let segments: Vec<_> = address.split('/').filter(|segment| !segment.is_empty()).collect();
        let end = if address.ends_with('/') && !segments.is_empty() { "/" } else { "" };
        normalized.push(segments.join("/") + end);
    }
    normalized.dedup();
    Ok(normalized)
}

/// The text of an attribute, unless it is empty. Pleach's other spellings of `key` are not tried,
/// because the other tools do not know them.
pub fn text_of(attributes: &Fields, key: &str) -> Option<String> {
    let (_, value) = find_folded(attributes, key)?;
    values::text(value).ok().filter(|text| !text.is_empty())
}

/// Splits a page's path into its folder and its name without the extension. An index file stands
/// for its folder, so `a/b/index.md` gives `a` and `b`.
pub fn folder_and_name(path: &str) -> (&str, &str) {
    let stem = path.rsplit_once('.').map_or(path, |(stem, _)| stem);
    let (folder, name) = stem.rsplit_once('/').unwrap_or(("", stem));
    if is_index(name) { folder.rsplit_once('/').unwrap_or(("", folder)) } else { (folder, name) }
}

/// Joins the words of `text` with hyphens. A word is a run of characters that pass `is_in_word`.
pub fn hyphenated(text: &str, is_in_word: impl Fn(char) -> bool) -> String {
    text.split(|c| !is_in_word(c)).filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-")
}

/// Replaces each `:placeholder` in `pattern` with what `value_of` gives for it.
pub fn fill_pattern(pattern: &str, value_of: impl Fn(&str) -> Option<String>) -> Address {
    let mut pieces = pattern.split(':');
    let mut address = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let end =
            piece.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(piece.len());
        // In `:year_:month`, the underscore is not part of the placeholder.
        let (name, rest) = piece.split_at(piece[..end].trim_end_matches('_').len());
        address.push_str(&value_of(name).ok_or_else(|| format!(":{name}"))?);
        address.push_str(rest);
    }
    Ok(address)
}

/// A folder's name without the number that orders it, as in `01.blog`. The name may end in a slash.
pub fn without_number(name: &str, separator: char) -> &str {
    let rest = name.trim_start_matches(|c: char| c.is_ascii_digit());
    let rest = rest.strip_prefix(separator).filter(|_| rest.len() < name.len());
    rest.filter(|rest| !matches!(*rest, "" | "/")).unwrap_or(name)
}
