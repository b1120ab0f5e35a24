//! What other tools' ways of making an address have in common.

use crate::site::{Fields, find_folded, is_index, values};

/// `Err` has a part of a pattern that could not be filled in.
pub type Address = Result<String, String>;

/// Each one once, with no opening slash and no empty name.
pub fn tidy(addresses: Vec<Address>) -> Result<Vec<String>, String> {
    let tidy = |address: String| {
        let names: Vec<_> = address.split('/').filter(|name| !name.is_empty()).collect();
        names.join("/") + if address.ends_with('/') && !names.is_empty() { "/" } else { "" }
    };
    let mut all = addresses.into_iter().map(|it| it.map(tidy)).collect::<Result<Vec<_>, _>>()?;
    all.dedup();
    Ok(all)
}

/// By its own name only: what is a synonym to Pleach is none to another tool.
pub fn text_of(own: &Fields, key: &str) -> Option<String> {
    let (_, value) = find_folded(own, key)?;
    values::text(value).ok().filter(|text| !text.is_empty())
}

/// For an index, they are those of its own folder.
pub fn folder_and_name(path: &str) -> (&str, &str) {
    let stem = path.rsplit_once('.').map_or(path, |(stem, _)| stem);
    let (folder, own) = stem.rsplit_once('/').unwrap_or(("", stem));
    if is_index(own) { folder.rsplit_once('/').unwrap_or(("", folder)) } else { (folder, own) }
}

/// The runs of what `is_kept`, with a hyphen between each two.
pub fn hyphenated(text: &str, is_kept: impl Fn(char) -> bool) -> String {
    text.split(|c| !is_kept(c)).filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-")
}

/// `pattern` with a part for each `:name`.
pub fn filled(pattern: &str, part: impl Fn(&str) -> Option<String>) -> Address {
    let mut pieces = pattern.split(':');
    let start = pieces.next().unwrap_or_default().to_owned();
    pieces.try_fold(start, |address, piece| {
        let end =
            piece.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(piece.len());
        // In `:year_:month`, the underscore is no part of a name.
        let (name, rest) = piece.split_at(piece[..end].trim_end_matches('_').len());
        Ok(address + part(name).ok_or_else(|| format!(":{name}"))?.as_str() + rest)
    })
}
