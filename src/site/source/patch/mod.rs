//! Changes part of a file and leaves every other byte: comments, order, quoting, line ends
//! and encoding.

mod toml;
mod yaml;

use std::collections::HashMap;

use serde_json::Value;

use super::fields::{self, Fields};
use super::front_matter::{self, Syntax};
use crate::site::Format;
use crate::site::attributes::spellings;
pub use crate::site::attributes::spellings::value_of;
use crate::site::text::{self, LineEnd};
use crate::site::tree::page;

#[derive(Debug, thiserror::Error)]
pub enum PatchError {
    #[error(
        "its attributes cannot be read (line {line}: {reason}); replace the whole file instead"
    )]
    Unreadable { line: usize, reason: String },
    #[error(
        "`{0}` cannot be set without disturbing other attributes; replace the whole file instead"
    )]
    Entangled(String),
}

/// Sets `attributes` in a page's front matter, where `null` removes a key, and replaces its body.
pub fn page(
    bytes: &[u8],
    format: Format,
    attributes: &Fields,
    body: Option<&str>,
) -> Result<Vec<u8>, PatchError> {
    let decoded = page::decode(bytes, format);
    let source = &*decoded.text;
    let found = front_matter::find(source, format)
        .map_err(|error| PatchError::Unreadable { line: error.line, reason: error.to_string() })?;
    let line_end = LineEnd::of(source);
    let (head, old_body) = source.split_at(found.as_ref().map_or(0, |found| found.body_start));
    let body = body.map_or_else(|| old_body.to_owned(), |body| retype(old_body, body, line_end));
    let mut head = match found {
        Some(found) => {
            let block = set(&source[found.inside.clone()], found.syntax, attributes, line_end)?;
            format!("{}{block}{}", &head[..found.inside.start], &head[found.inside.end..])
        }
        None => {
            let block = set("", Syntax::Toml, attributes, line_end)?;
            // A body that opens like front matter needs real front matter above it, or what
            // was typed as text would be read as attributes.
            let needed =
                !block.is_empty() || !matches!(front_matter::find(&body, format), Ok(None));
            let fence = if needed { format!("+++{}", line_end.as_str()) } else { String::new() };
            format!("{fence}{block}{fence}")
        }
    };
    if !(head.is_empty() || body.is_empty() || head.ends_with(['\r', '\n'])) {
        head.push_str(line_end.as_str());
    }
    let patched = head + body.as_str();
    Ok(if patched == source { bytes.to_vec() } else { decoded.encode(&patched) })
}

/// Sets `attributes` in an attribute file.
pub fn attribute_file(bytes: &[u8], attributes: &Fields) -> Result<Vec<u8>, PatchError> {
    let decoded = text::decode(bytes);
    Ok(decoded.encode(&set(&decoded.text, Syntax::Toml, attributes, LineEnd::of(&decoded.text))?))
}

/// A file's whole text as it was typed into a form, stored the way the file was.
pub fn whole_text(bytes: &[u8], format: Option<Format>, typed: &str) -> Vec<u8> {
    let decoded = page::decode(bytes, format.unwrap_or(Format::Text));
    let text = retype(&decoded.text, typed, LineEnd::of(&decoded.text));
    if text == decoded.text { bytes.to_vec() } else { decoded.encode(&text) }
}

/// The text of a whole file, for a form.
pub fn editable_text(bytes: &[u8], format: Option<Format>) -> Option<String> {
    let decoded = page::decode(bytes, format.unwrap_or(Format::Text));
    decoded.is_text().then(|| decoded.text.into_owned())
}

/// What a page's front matter says, which is nothing if it has none. `None` if it cannot be read.
pub fn front_matter(bytes: &[u8], format: Format) -> Option<Fields> {
    let source = page::decode(bytes, format).text;
    front_matter::find(&source, format).ok()?.map_or(Some(Fields::new()), |found| {
        fields::parse(&source[found.inside], found.syntax).ok()
    })
}

pub fn has_front_matter(bytes: &[u8], format: Format) -> bool {
    !matches!(front_matter::find(&page::decode(bytes, format).text, format), Ok(None))
}

/// Browsers send every line end as CRLF. Lines at the start and end that were not touched keep
/// their own ends, and the rest get the file's.
fn retype(old: &str, typed: &str, line_end: LineEnd) -> String {
    let (old, new): (Vec<_>, Vec<_>) = (text::lines(old).collect(), text::lines(typed).collect());
    let same = |(a, b): &(&&str, &&str)| LineEnd::Lf.apply(a) == LineEnd::Lf.apply(b);
    let start = old.iter().zip(&new).take_while(same).count();
    let end = old[start..].iter().rev().zip(new[start..].iter().rev()).take_while(same).count();
    let middle = line_end.apply(&new[start..new.len() - end].concat());
    [old[..start].concat(), middle, old[old.len() - end..].concat()].concat()
}

fn set(
    block: &str,
    syntax: Syntax,
    attributes: &Fields,
    line_end: LineEnd,
) -> Result<String, PatchError> {
    if attributes.is_empty() {
        return Ok(block.to_owned());
    }
    let mut expected = fields::parse(block, syntax)
        .map_err(|error| PatchError::Unreadable { line: error.line, reason: error.to_string() })?;
    let mut edited = LineEnd::Lf.apply(block);
    for (key, value) in in_order_of_writing(attributes) {
        for (key, value) in spellings::changes_for(&expected, key, value) {
            edited = set_key(edited, syntax, &mut expected, key, &value)?;
        }
    }
    Ok(retype(block, &edited, line_end))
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

/// Where the items of a list were.
struct Places<'a>(HashMap<&'a Value, Vec<usize>>);

impl<'a> Places<'a> {
    fn of(list: &'a [Value]) -> Self {
        let mut places = HashMap::<_, Vec<_>>::new();
        list.iter()
            .enumerate()
            .rev()
            .for_each(|(index, item)| places.entry(item).or_default().push(index));
        Self(places)
    }

    /// Each place is given once.
    fn take(&mut self, item: &'a Value) -> Option<usize> {
        self.0.get_mut(item)?.pop()
    }
}

/// Whether a table or a list has lines of text in it, or more tables.
fn is_bulky(value: &Value) -> bool {
    let is_large = |inner: &Value| match inner {
        Value::String(text) => text.contains('\n'),
        inner => inner.is_object() || is_bulky(inner),
    };
    match value {
        Value::Object(fields) => fields.values().any(is_large),
        Value::Array(items) => items.iter().any(is_large),
        _ => false,
    }
}

/// Whether `text` has several lines, of which none could close the front matter or be misread.
fn is_safe_in_lines(text: &str) -> bool {
    let is_odd = |c: char| {
        (c.is_control() && !matches!(c, '\n' | '\t'))
            || matches!(c, '\u{2028}' | '\u{2029}' | '\u{feff}')
    };
    let is_risky = |line: &str| {
        matches!(line.trim(), "+++" | "---" | "...") || (!line.is_empty() && line.trim().is_empty())
    };
    text.contains('\n') && !text.contains(is_odd) && !text.lines().any(is_risky)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn patched(source: &str, attributes: serde_json::Value, body: Option<&str>) -> String {
        let bytes =
            page(source.as_bytes(), Format::Markdown, attributes.as_object().unwrap(), body);
        String::from_utf8(bytes.unwrap()).unwrap()
    }

    #[test]
    fn a_new_title_changes_one_line() {
        for (before, after) in [
            ("+++\n# why\ntitle  = \"A\" # kept\nz = 1\n+++\nText", "title  = \"B\" # kept"),
            ("---\n# why\ntitle: A # kept\nz:   1\n---\nText", "title: B # kept"),
            ("---\n# why\nTitle: 'A'\nz: [1,2]\n---\nText", "Title: 'B'"),
            ("---\r\n# why\r\ntitle: \"A # no\"  # kept\r\n---\r\nText", "title: \"B\"  # kept"),
            ("+++\r\n# why\r\ntitle = 'A'\r\n+++\r\nText", "title = 'B'"),
        ] {
            let old_line = before.lines().nth(2).unwrap();
            assert_eq!(
                patched(before, json!({"title": "B"}), None),
                before.replace(old_line, after)
            );
        }
    }

    #[test]
    fn keys_are_added_and_removed() {
        let source = "---\ntags:\n- a\n- b\n\n# note\ndraft: true\n---\n";
        assert_eq!(
            patched(source, json!({"tags": ["c"], "draft": null, "title": "yes: no"}), None),
            "---\ntags:\n- c\n\n# note\ntitle: \"yes: no\"\n---\n"
        );
        assert_eq!(
            patched("+++\na = 1\n\n[extra]\nb = 2\n+++\n", json!({"title": "T"}), None),
            "+++\na = 1\ntitle = \"T\"\n\n[extra]\nb = 2\n+++\n"
        );
    }

    #[test]
    fn the_items_that_stay_in_a_list_keep_their_spelling() {
        for (before, after) in [
            (
                "---\ntags:\n  - a  # one\n  # why\n  - 'b' # two\n---\n",
                "---\ntags:\n  # why\n  - 'b' # two\n  - 'c'\n---\n",
            ),
            ("---\ntags: [a, b] # why\n---\n", "---\ntags: [b, c] # why\n---\n"),
            ("+++\ntags = ['a', 'b'] # why\n+++\n", "+++\ntags = ['b', 'c'] # why\n+++\n"),
            (
                "+++\ntags = [\n  'a', # one\n  'b', # two\n]\n+++\n",
                "+++\ntags = [\n  'b', # two\n  'c',\n]\n+++\n",
            ),
            (
                "+++\ntags = [\n  'b' # two\n]\n+++\n",
                "+++\ntags = [\n  'b', # two\n  'c'\n]\n+++\n",
            ),
        ] {
            assert_eq!(patched(before, json!({"tags": ["b", "c"]}), None), after);
        }
    }

    #[test]
    fn slots_are_laid_out_in_lines_and_patched_one_by_one() {
        let tabs = json!({ "editor": "tabs", "value": [{ "title": "A", "value": "x\ny" }] });
        let slots =
            |note: &str| json!({ "slots": { "note": note, "side": "One\n\nTwo\n", "tabs": tabs } });
        let toml = "+++\n[slots]\nnote = \"a\"\nside = '''\nOne\n\nTwo\n'''\n\n[slots.tabs]\neditor = \"tabs\"\n\n[[slots.tabs.value]]\ntitle = \"A\"\nvalue = '''\nx\ny'''\n+++\n";
        let yaml = "---\nslots:\n  note: a\n  side: |\n    One\n\n    Two\n  tabs:\n    editor: tabs\n    value:\n      - title: A\n        value: |-\n          x\n          y\n---\n";
        for (empty, full) in [("+++\n+++\n", toml), ("---\n---\n", yaml)] {
            assert_eq!(patched(empty, slots("a"), None), full);
            let commented =
                full.replace("\nside", "\n# why\nside").replace("\n  side", "\n# why\n  side");
            let expected = commented.replace("= \"a\"", "= \"b\"").replace("note: a", "note: b");
            assert_eq!(patched(&commented, slots("b"), None), expected);
        }
    }

    #[test]
    fn any_value_can_replace_any_other() {
        fn any(rng: &mut fastrand::Rng, depth: u8) -> Value {
            let pieces = [
                "a", "\n", " ", "'''", "\"", "# b", "- c", ": ", "---", "+++", "\t", "é", "\r",
                "\\",
            ];
            match rng.u8(..if depth == 0 { 3 } else { 6 }) {
                0 => rng.u8(..).into(),
                1 | 2 => (0..rng.u8(..6))
                    .map(|_| pieces[rng.usize(..pieces.len())])
                    .collect::<String>()
                    .into(),
                3 => (0..rng.u8(..3)).map(|_| any(rng, depth - 1)).collect(),
                _ => (0..rng.u8(..4))
                    .map(|_| (rng.char('a'..='c').to_string(), any(rng, depth - 1)))
                    .collect(),
            }
        }
        let mut rng = fastrand::Rng::with_seed(5);
        for start in ["+++\nz = 1\n+++\nText", "---\nz: 1\n---\nText"] {
            let mut source = start.to_owned();
            for _ in 0..1500 {
                let slots = any(&mut rng, 4);
                let new = page(
                    source.as_bytes(),
                    Format::Markdown,
                    json!({ "slots": slots }).as_object().unwrap(),
                    None,
                );
                source = String::from_utf8(new.unwrap_or_else(|_| panic!("{slots} over {source}")))
                    .unwrap();
                assert_eq!(
                    front_matter(source.as_bytes(), Format::Markdown).map(Value::from),
                    Some(json!({ "z": 1, "slots": slots }))
                );
            }
        }
    }

    #[test]
    fn another_tools_spelling_is_kept() {
        assert_eq!(
            patched("---\ndraft: true\n---\n", json!({"enabled": true}), None),
            "---\ndraft: false\n---\n"
        );
        assert_eq!(
            patched("---\nlinkTitle: A\n---\n", json!({"label": "B"}), None),
            "---\nlinkTitle: B\n---\n"
        );
    }

    #[test]
    fn a_value_cannot_close_the_front_matter() {
        let text = patched("Text\n", json!({"title": "a\n+++\ndraft = false"}), None);
        assert_eq!(text.lines().count(), 4);
    }

    #[test]
    fn a_body_cannot_become_front_matter() {
        let body = "+++\nzones = []\n+++\n";
        assert_eq!(patched("Text\n", json!({}), Some(body)), format!("+++\n+++\n{body}"));
    }

    #[test]
    fn typed_text_takes_the_files_line_ends() {
        assert_eq!(whole_text(b"a\nb\n", None, "a\r\nc\r\n"), b"a\nc\n");
        assert_eq!(whole_text(b"a\r\nb\r\n", None, "a\nc\n"), b"a\r\nc\r\n");
        assert_eq!(whole_text(b"a\nb\r\nc\n", None, "a\r\nb\r\nd\r\n"), b"a\nb\r\nd\n");
    }
}
