//! Recognises a guard however it is typed, for the places where no parser will read it.

use unicode_normalization::UnicodeNormalization;

use super::schema::Guard;
use super::spellings::meanings_of;
use crate::site::text;

/// What people put between a key and its value. The last two come from East Asian keyboards.
const SEPARATORS: [char; 4] = [':', '=', '：', '＝'];
/// Longer text is not a guard's key, however it is decorated.
const MAX_KEY_BYTES: usize = 80;

/// Whether any line of `text` sets a guard, in any spelling and to any value. This is for text that
/// cannot be parsed, so it errs towards yes.
#[allow(dead_code)]
pub fn mentions_guard(text: &str) -> bool {
    text::lines(text).flat_map(pairs_in).any(|(before, _)| {
        // A key can also follow another in an inline table, or be the end of a dotted one.
        guard_key(before.rsplit(['{', ',', '.']).next().unwrap_or(before)).is_some()
    })
}

/// For each separator in `line`, the text since the previous one, and all the text after it.
fn pairs_in(line: &str) -> impl Iterator<Item = (&str, &str)> {
    let mut rest = line;
    std::iter::from_fn(move || {
        let (before, after) = rest.split_once(SEPARATORS)?;
        rest = after;
        Some((before, after))
    })
}

/// The letters of `key`, if they spell a guard. Quotes, invisible characters and the width of the
/// letters make no difference.
fn guard_key(key: &str) -> Option<String> {
    let key = key.trim();
    if key.len() > MAX_KEY_BYTES {
        return None;
    }
    let letters: String = key.nfkc().filter(|c| c.is_alphanumeric()).collect();
    let mut meanings = meanings_of(&letters).iter();
    meanings.any(|meaning| meaning.attribute.guard == Guard::Visibility).then_some(letters)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::site::attributes::schema::ATTRIBUTES;

    #[test]
    fn every_spelling_of_a_guard_is_a_mention() {
        for attribute in ATTRIBUTES {
            for name in attribute.spellings().map(|spelling| spelling.name) {
                for line in [
                    format!("{name}: x"),
                    format!("\t{} = x", name.to_uppercase()),
                    format!("\u{feff}“{name}”：x"),
                    format!("{{\"a\": 1, \"{name}\": 2}}"),
                    format!("extra.{name}=x"),
                ] {
                    let text = format!("<<<<<<< HEAD\r{line}\r=======\r");
                    let is_guard = attribute.guard == Guard::Visibility;
                    assert_eq!(mentions_guard(&text), is_guard, "{line}");
                }
            }
        }
        assert!(mentions_guard("publish at: noon"));
        assert!(!mentions_guard("title: A draft\nThe first draft: a story\ndraft\n"));
    }
}
