//! Changes part of a file and keeps every other byte: comments, order, quoting, line ends and
//! encoding.

mod layout;
#[cfg(test)]
mod tests;
mod toml;
mod yaml;

use serde_json::Value;

use super::fields::{self, Fields};
use super::front_matter::{self, FrontMatter, Syntax};
use super::stray;
use crate::site::Format;
use crate::site::attributes::spellings;
pub use crate::site::attributes::spellings::value_of;
use crate::site::text::{self, LineEnd};
use crate::site::tree::page;

/// The block is parsed again for each key that changes, so the cost grows with their square.
const MAX_CHANGED_KEYS: usize = 1000;

/// Why a file cannot be patched. Nothing is written in any case.
#[derive(Debug, thiserror::Error)]
pub enum PatchError {
    #[error(
        "its attributes cannot be read (line {line}: {reason}); replace the whole file instead"
    )]
    Unreadable { line: usize, reason: String },
    /// The patched text did not read back as intended, as when a YAML anchor is on the key.
    #[error(
        "`{0}` cannot be set without disturbing other attributes; replace the whole file instead"
    )]
    Entangled(String),
    #[error("one edit can change 1,000 attributes at most; replace the whole file instead")]
    TooManyKeys,
}

/// Sets `attributes` in a page's front matter, where `null` removes a key, and replaces its body if
/// one is given. A page without front matter gets it in TOML.
pub fn page(
    bytes: &[u8],
    format: Format,
    attributes: &Fields,
    body: Option<&str>,
) -> Result<Vec<u8>, PatchError> {
    let decoded = page::decode(bytes, format);
    let source = &*decoded.text;
    let line_end = LineEnd::of(source);
    let found = whole_front_matter(source, format)?;

    let (old_head, old_body) = source.split_at(found.as_ref().map_or(0, |found| found.body_start));
    let body = match body {
        Some(body) => with_line_ends_of(old_body, body, line_end),
        None => old_body.to_owned(),
    };

    let mut head = match found {
        Some(found) => {
            let block = set(&source[found.inside.clone()], found.syntax, attributes, line_end)?;
            if found.syntax == Syntax::Json && block.trim() == "{}" {
                // JSON without a key is not front matter, and would show as text.
                new_front_matter(&Fields::new(), &body, format, line_end)?
            } else {
                format!(
                    "{}{block}{}",
                    &old_head[..found.inside.start],
                    &old_head[found.inside.end..]
                )
            }
        }
        None => new_front_matter(attributes, &body, format, line_end)?,
    };
    check_is_front_matter(&head, format, attributes)?;
    if !(head.is_empty() || body.is_empty() || head.ends_with(['\r', '\n'])) {
        head.push_str(line_end.as_str());
    }

    let patched = head + body.as_str();
    Ok(if patched == source { bytes.to_vec() } else { decoded.encode(&patched) })
}

/// Finds a page's front matter, and fails if some of it has ended up in the body. A form would show
/// that part as text, and saving it could publish the page.
fn whole_front_matter(source: &str, format: Format) -> Result<Option<FrontMatter>, PatchError> {
    let found = front_matter::find(source, format)
        .map_err(|error| PatchError::Unreadable { line: error.line, reason: error.to_string() })?;
    match stray::find(source, format, found.as_ref()) {
        Some(slip) if slip.guard.is_some() => {
            Err(PatchError::Unreadable { line: slip.line, reason: slip.message })
        }
        _ => Ok(found),
    }
}

/// The front matter for a page that had none, with its fences. It is empty if none is needed.
fn new_front_matter(
    attributes: &Fields,
    body: &str,
    format: Format,
    line_end: LineEnd,
) -> Result<String, PatchError> {
    let block = set("", Syntax::Toml, attributes, line_end)?;
    // A body that opens like front matter needs real front matter above it, or what was typed as
    // text would be read as attributes.
    if block.is_empty() && matches!(front_matter::find(body, format), Ok(None)) {
        return Ok(block);
    }
    let fence = format!("+++{}", line_end.as_str());
    Ok(format!("{fence}{block}{fence}"))
}

/// Refuses an edit after which `head` would show as the page's text. YAML is taken for text when
/// all of its keys have spaces in them.
fn check_is_front_matter(head: &str, format: Format, edit: &Fields) -> Result<(), PatchError> {
    let Some(key) = edit.keys().next() else { return Ok(()) };
    let found = front_matter::find(head, format);
    if head.is_empty() || matches!(found, Ok(Some(found)) if found.body_start == head.len()) {
        return Ok(());
    }
    Err(PatchError::Entangled(key.clone()))
}

/// Sets `attributes` in a TOML file, such as an attribute file or `site.toml`.
pub fn attribute_file(bytes: &[u8], attributes: &Fields) -> Result<Vec<u8>, PatchError> {
    let decoded = text::decode(bytes);
    let patched = set(&decoded.text, Syntax::Toml, attributes, LineEnd::of(&decoded.text))?;
    Ok(decoded.encode(&patched))
}

/// Replaces a file's whole text with what was typed into a form, keeping its encoding and line
/// ends.
pub fn whole_text(bytes: &[u8], format: Option<Format>, typed: &str) -> Vec<u8> {
    let decoded = page::decode(bytes, format.unwrap_or(Format::Text));
    let text = with_line_ends_of(&decoded.text, typed, LineEnd::of(&decoded.text));
    if text == decoded.text { bytes.to_vec() } else { decoded.encode(&text) }
}

/// The text of a whole file, for a form. `None` if the file is not text.
pub fn editable_text(bytes: &[u8], format: Option<Format>) -> Option<String> {
    let decoded = page::decode(bytes, format.unwrap_or(Format::Text));
    decoded.is_text().then(|| decoded.text.into_owned())
}

/// The keys in a page's front matter, which are none if it has no front matter. `None` if it cannot
/// be parsed, which the page reports among its own problems.
pub fn front_matter(bytes: &[u8], format: Format) -> Option<Fields> {
    let source = page::decode(bytes, format).text;
    match whole_front_matter(&source, format).ok()? {
        Some(found) => fields::parse(&source[found.inside], found.syntax).ok(),
        None => Some(Fields::new()),
    }
}

/// Front matter that is never closed also counts.
pub fn has_front_matter(bytes: &[u8], format: Format) -> bool {
    !matches!(front_matter::find(&page::decode(bytes, format).text, format), Ok(None))
}

/// `new` with the line ends of `old`, because browsers send every line end as CRLF. The untouched
/// lines at the start and at the end keep their own, and those between get `line_end`.
fn with_line_ends_of(old: &str, new: &str, line_end: LineEnd) -> String {
    let old: Vec<_> = text::lines(old).collect();
    let new: Vec<_> = text::lines(new).collect();
    let is_same = |(a, b): &(&&str, &&str)| LineEnd::Lf.apply(a) == LineEnd::Lf.apply(b);

    let leading = old.iter().zip(&new).take_while(is_same).count();
    let from_the_end = old[leading..].iter().rev().zip(new[leading..].iter().rev());
    let trailing = from_the_end.take_while(is_same).count();

    let middle = line_end.apply(&new[leading..new.len() - trailing].concat());
    [old[..leading].concat(), middle, old[old.len() - trailing..].concat()].concat()
}

/// Sets `attributes` in a block of keys, each under the spellings that the block already has.
fn set(
    block: &str,
    syntax: Syntax,
    attributes: &Fields,
    line_end: LineEnd,
) -> Result<String, PatchError> {
    if attributes.is_empty() {
        return Ok(block.to_owned());
    }
    let mut fields = fields::parse(block, syntax)
        .map_err(|error| PatchError::Unreadable { line: error.line, reason: error.to_string() })?;

    let is_changed =
        |(key, value): &(&String, &Value)| fields.get(*key).unwrap_or(&Value::Null) != *value;
    if attributes.iter().filter(is_changed).count() > MAX_CHANGED_KEYS {
        return Err(PatchError::TooManyKeys);
    }

    let mut edited = LineEnd::Lf.apply(block);
    for (key, value) in in_order_of_writing(attributes) {
        for (key, value) in spellings::changes_for(&fields, key, value) {
            edited = set_key(edited, syntax, &mut fields, key, &value)?;
        }
    }
    Ok(with_line_ends_of(block, &edited, line_end))
}

/// Orders the keys of one edit so that no key undoes another that spells the same attribute.
fn in_order_of_writing(attributes: &Fields) -> Vec<(&String, &Value)> {
    let mut entries: Vec<_> = attributes.iter().collect();
    // Whole tables come before their entries, and removals before new values.
    entries.sort_by_key(|(key, value)| (!spellings::is_table_of_spellings(key), !value.is_null()));
    entries
}

/// Sets exactly `key` in `block`, and in `fields`, which is what `block` says.
fn set_key(
    block: String,
    syntax: Syntax,
    fields: &mut Fields,
    key: String,
    value: &Value,
) -> Result<String, PatchError> {
    let new = if value.is_null() { None } else { Some(value) };
    if fields.get(&key) == new {
        return Ok(block);
    }
    let old = match new {
        Some(value) => fields.insert(key.clone(), value.clone()),
        None => fields.remove(&key),
    };

    let attempt = match syntax {
        Syntax::Toml => toml::set(&block, &key, old.as_ref(), new),
        Syntax::Yaml => Some(yaml::set(&block, &key, old.as_ref(), new)),
        Syntax::Json => Some(format!("{:#}\n", Value::from(fields.clone()))),
    };

    // Reading the result back proves that this key changed, and no other.
    match attempt {
        Some(text) if fields::parse(&text, syntax).is_ok_and(|read| read == *fields) => Ok(text),
        _ => Err(PatchError::Entangled(key)),
    }
}
