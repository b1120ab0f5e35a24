//! Recognises a guard however it is typed, for the places where no parser will read it.

use jiff::tz::TimeZone;
use serde_json::{Value, json};
use unicode_normalization::UnicodeNormalization;

use super::Attributes;
use super::schema::{Attribute, Guard, Type};
use super::spellings::{Meaning, meaning_of, meanings_of};
use crate::site::source::front_matter::Syntax;
use crate::site::{text, values};

/// What people put between a key and its value. The last two come from East Asian keyboards.
const SEPARATORS: [char; 4] = [':', '=', '：', '＝'];
/// Longer text is not a guard's key, however it is decorated.
const MAX_KEY_BYTES: usize = 80;
const MAX_VALUE_CHARS: usize = 200;
/// How much of a line with several keys is searched.
const MAX_LINE_CHARS: usize = 2000;
const QUOTES: &str = "\"'“”„‘’«»";

/// A key and a value that would hide a page, if they were among its attributes.
#[derive(Clone)]
pub struct Attempt {
    meaning: Meaning,
    value: Value,
    /// Whether the value makes no sense for the guard, or the line reads as well as a sentence.
    pub is_doubtful: bool,
}

/// How likely a guard's key is to mean something else, where it is out of place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wording {
    /// A flag that is turned on to hide, as `draft` is.
    Unmistakable,
    /// Pleach's own name for a list or a time, such as `zones`.
    Usual,
    /// A word that any table may have, such as `enabled` or `published`.
    Common,
}

impl Attempt {
    /// `None` if `key` is no guard, or if `value` hides nothing, as in `draft = false`.
    pub fn of(key: &str, value: &Value) -> Option<Self> {
        if values::is_blank(value) || value.is_object() {
            return None;
        }
        let meaning = meaning_of(&guard_key(key)?, value)?;
        let is_needless_flag = value.is_boolean() && meaning.attribute.value_type != Type::Flag;
        if is_needless_flag && *value == false {
            return None;
        }

        let mut page = Attributes::default();
        let converted = meaning.spelling.convert(value);
        let is_valid = meaning.attribute.store(&mut page, &converted, &TimeZone::UTC).is_ok();
        if is_valid && !page.guard() {
            return None;
        }

        let names_groups = page.zones.iter().all(|zone| looks_like_group(zone));
        let is_doubtful = !is_valid || is_needless_flag || !names_groups;
        Some(Self { meaning, value: value.clone(), is_doubtful })
    }

    /// Reads a line that has nothing but a guard on it, in any syntax or in a mix of them. A list
    /// may begin on `next_line`.
    pub fn on_line(line: &str, next_line: &str) -> Option<Self> {
        // A key is short, so a long line of prose is not searched to its end.
        let line = trim(line);
        let start = first_chars(line, MAX_KEY_BYTES);
        let without_separator =
            || start.split_once(' ').filter(|(_, value)| matches!(*value, "true" | "false"));
        let Some((key, rest)) = start.split_once(SEPARATORS).or_else(without_separator) else {
            return Self::of_bare_key(line);
        };
        if has_markup(key) {
            return None;
        }

        let typed = match trim(&line[start.len() - rest.len()..]) {
            "" => trim(next_line).strip_prefix("- ")?,
            "[" => next_line,
            typed => typed,
        };
        Self::of_typed(key, typed)
    }

    /// Finds a guard among the several keys on a line such as `{"title": "A", "draft": true}`.
    pub fn within(line: &str) -> Option<Self> {
        pairs_in(first_chars(line, MAX_LINE_CHARS)).find_map(|(before, after)| {
            let key = before.trim_end().rsplit([' ', '{', ',']).next()?;
            let word = after.trim_start().split([' ', ',', '}']).next()?;
            Self::of_typed(key, word).filter(|it| it.is_plain() && it.wording() != Wording::Common)
        })
    }

    /// A line that says only `draft`.
    fn of_bare_key(line: &str) -> Option<Self> {
        if !line.bytes().all(|byte| byte.is_ascii_lowercase()) {
            return None;
        }
        let attempt = Self::of(line, &true.into())?;
        (attempt.wording() == Wording::Unmistakable)
            .then_some(Self { is_doubtful: true, ..attempt })
    }

    fn of_typed(key: &str, typed: &str) -> Option<Self> {
        guard_key(key)?;
        let cleaned = clean_value(typed);
        let value = match &*cleaned.to_lowercase() {
            "true" => Value::from(true),
            "false" => Value::from(false),
            _ => Value::from(&*cleaned),
        };
        let attempt = Self::of(key, &value)?;

        // "Published: 3 May 2031" is a byline, and "Draft: 1" is a version.
        if is_capitalised(key) && !value.is_boolean() && !cleaned.eq_ignore_ascii_case("yes") {
            let may_be_meant = !attempt.is_doubtful && attempt.wording() != Wording::Common;
            return may_be_meant.then_some(Self { is_doubtful: true, ..attempt });
        }
        // One odd word may be a typo. Several are a remark about the key.
        (!attempt.is_doubtful || !cleaned.contains(' ')).then_some(attempt)
    }

    /// The key, as the table writes the spelling that was used.
    pub fn key(&self) -> &'static str {
        self.meaning.spelling.name
    }

    pub fn value(&self) -> &Value {
        &self.value
    }

    pub fn attribute(&self) -> &'static Attribute {
        self.meaning.attribute
    }

    pub fn wording(&self) -> Wording {
        let Meaning { attribute, spelling } = self.meaning;
        if spelling.is_inverted {
            Wording::Unmistakable
        } else if attribute.value_type != Type::Flag && spelling.name == attribute.key {
            Wording::Usual
        } else {
            Wording::Common
        }
    }

    /// Whether it shows a wish to hide a page. A `pubDate` usually just tells when it was written.
    pub fn is_plain(&self) -> bool {
        let is_mere_date =
            self.wording() == Wording::Common && self.attribute().value_type == Type::Time;
        !self.is_doubtful && !is_mere_date
    }

    /// The line that sets the guard.
    pub fn written(&self, syntax: Syntax) -> String {
        let value = match self.attribute().value_type {
            // A value that cannot be read is taken for the one that hides.
            Type::Flag => json!(self.meaning.spelling.is_inverted),
            Type::List => json!(values::list(&self.value).unwrap_or_default()),
            _ => self.value.clone(),
        };
        self.line(&value, syntax)
    }

    /// The line that says that the page has no such guard.
    pub fn denied(&self, syntax: Syntax) -> String {
        let value = match self.attribute().value_type {
            Type::Flag => json!(!self.meaning.spelling.is_inverted),
            Type::List => json!([]),
            _ => json!(""),
        };
        self.line(&value, syntax)
    }

    fn line(&self, value: &Value, syntax: Syntax) -> String {
        let key = self.key();
        let value = text::one_line(&value.to_string(), MAX_VALUE_CHARS);
        match syntax {
            Syntax::Toml => format!("{key} = {value}"),
            Syntax::Yaml => format!("{key}: {value}"),
            Syntax::Json => format!("\"{key}\": {value}"),
        }
    }
}

/// Whether any line of `text` sets a guard, in any spelling and to any value. This is for text that
/// cannot be parsed, so it errs towards yes.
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

/// Whether `c` takes no room on screen. NUL is what is left of UTF-32 that was read as UTF-16.
pub fn is_invisible(c: char) -> bool {
    matches!(c, '\0' | '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}')
}

/// `text` without the white space and the invisible characters around it.
pub fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || is_invisible(c))
}

fn first_chars(text: &str, count: usize) -> &str {
    text.char_indices().nth(count).map_or(text, |(end, _)| &text[..end])
}

/// Whether `key` is in a comment, a list, a quotation or a code span, where it is only mentioned.
fn has_markup(key: &str) -> bool {
    let is_plain = |c: char| {
        c.is_alphanumeric()
            || c.is_whitespace()
            || is_invisible(c)
            || QUOTES.contains(c)
            || matches!(c, '_' | '-')
    };
    key.starts_with(['_', '-']) || !key.chars().all(is_plain)
}

/// Whether `key` is written as the start of a sentence is, unlike `PublishDate` or `Expire_at`.
fn is_capitalised(key: &str) -> bool {
    let mut letters = key.chars();
    letters.next().is_some_and(char::is_uppercase)
        && letters.all(|c| c.is_lowercase() || c.is_whitespace())
}

/// A value without its quotes, its brackets, its comment and the punctuation around it.
fn clean_value(typed: &str) -> String {
    let is_kept = |c: &char| !(is_invisible(*c) || QUOTES.contains(*c) || "[]".contains(*c));
    let kept: String = typed.chars().filter(is_kept).take(MAX_VALUE_CHARS).nfkc().collect();
    let value = kept.split(" #").next().unwrap_or_default();
    value.trim_matches(|c: char| c.is_whitespace() || ":=,;\\".contains(c)).to_owned()
}

/// A plant's `zones = [5, 6]` and a shop's `zones = ["North America"]` are not about groups.
fn looks_like_group(name: &str) -> bool {
    name.starts_with(char::is_alphabetic) && !name.contains([' ', '/'])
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
