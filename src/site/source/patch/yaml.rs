//! Sets one key in YAML by rewriting only its lines.
//!
//! It does not understand all of YAML. The caller reads the result back, which catches the forms
//! that it gets wrong, such as anchors. Only ASCII white space is trimmed here, since to YAML a
//! no-break space is a character like any other.

use std::ops::Range;

use serde_json::Value;

use super::layout::{OldPositions, changed_keys, is_bulky, is_safe_in_lines};
use crate::site::Fields;
use crate::site::source::fields;
use crate::site::source::front_matter::Syntax;

/// Each ` #` on a line costs a parse to tell whether it starts a comment, so only so many are
/// tried.
const MAX_COMMENT_CANDIDATES: usize = 16;

/// `block` with `key` changed from `old` to `new`, where `None` is no value.
pub fn set(block: &str, key: &str, old: Option<&Value>, new: Option<&Value>) -> String {
    set_at(block, 0, key, old, new)
}

/// Like [`set`], for a block whose keys are indented by `depth` spaces.
fn set_at(
    block: &str,
    depth: usize,
    key: &str,
    old: Option<&Value>,
    new: Option<&Value>,
) -> String {
    let lines: Vec<&str> = block.split_inclusive('\n').collect();
    let Some(span) = lines_of_key(&lines, depth, key) else {
        let added = new.map(|new| new_entry(key, new, depth)).unwrap_or_default();
        return format!("{block}{added}");
    };
    let entry = Entry::of(key, &lines[span.clone()], depth);
    let rewritten = new.map(|new| entry.with_value(old, new)).unwrap_or_default();
    [lines[..span.start].concat(), rewritten, lines[span.end..].concat()].concat()
}

/// The lines of `key` and its value, without the blank lines and comments above the next key.
fn lines_of_key(lines: &[&str], depth: usize, key: &str) -> Option<Range<usize>> {
    let sets_key = |line: &&str| !continues(line, depth) && split_key(line, key).is_some();
    let start = lines.iter().position(sets_key)?;
    let following = lines[start + 1..].iter().take_while(|line| continues(line, depth)).count();

    let belongs_to_next =
        |line: &str| line.trim_ascii().is_empty() || (is_filler(line) && indent(line) <= depth);
    let mut end = start + 1 + following;
    while end > start + 1 && belongs_to_next(lines[end - 1]) {
        end -= 1;
    }
    Some(start..end)
}

/// Splits `line` at the colon after `key`, if that is the key it sets. A key may hold colons too.
fn split_key<'l>(line: &'l str, key: &str) -> Option<(&'l str, &'l str)> {
    let colons = line.match_indices(':').take(key.matches(':').count() + 1);
    colons.map(|(at, _)| (&line[..at], &line[at + 1..])).find(|(name, rest)| {
        let name = name.trim_ascii();
        let is_key = if name.starts_with(['"', '\'']) {
            read(name).is_some_and(|unquoted| unquoted == key)
        } else {
            name == key
        };
        is_key && is_separated(rest)
    })
}

/// Whether a `:` or a `-` before `rest` is syntax, and not part of a word.
fn is_separated(rest: &str) -> bool {
    rest.is_empty() || rest.starts_with([' ', '\t', '\n'])
}

/// A key and its value, as the file has them.
struct Entry<'a> {
    key: &'a str,
    depth: usize,
    first_line: &'a str,
    /// The first line up to its colon.
    name: &'a str,
    /// What is between the colon and the comment, with the spaces before it.
    spelling: &'a str,
    comment: &'a str,
    below: &'a [&'a str],
}

impl<'a> Entry<'a> {
    /// `lines` is not empty.
    fn of(key: &'a str, lines: &'a [&'a str], depth: usize) -> Self {
        let first_line = lines[0];
        let (name, rest) = split_key(first_line, key).unwrap_or((key, ""));
        let (spelling, comment) = split_comment(rest.trim_end_matches('\n'));
        Self { key, depth, first_line, name, spelling, comment, below: &lines[1..] }
    }

    /// The entry's lines with the `new` value, keeping as much as can be of a list or a table.
    fn with_value(&self, old: Option<&Value>, new: &Value) -> String {
        let updated = match (old, new) {
            (Some(Value::Array(old)), Value::Array(items))
                if !items.is_empty() && !is_bulky(new) =>
            {
                self.update_list(old, items)
            }
            (Some(Value::Object(old)), Value::Object(new)) if !new.is_empty() => {
                self.update_table(old, new)
            }
            _ => None,
        };
        updated.unwrap_or_else(|| self.replace(new))
    }

    fn update_list(&self, old: &[Value], new: &[Value]) -> Option<String> {
        let in_brackets = self.spelling.trim_ascii();
        if in_brackets.is_empty() {
            return Some(format!("{}{}", self.first_line, list_in_lines(self.below, old, new)?));
        }
        let list = self.spelling.replace(in_brackets, &list_in_brackets(in_brackets, old, new)?);
        Some(format!("{}:{list}{}\n", self.name, self.comment))
    }

    /// `None` unless the table's keys are on lines of their own.
    fn update_table(&self, old: &Fields, new: &Fields) -> Option<String> {
        if !self.spelling.trim_ascii().is_empty() {
            return None;
        }
        let inner_depth = indent(self.below.iter().find(|line| !is_filler(line))?);
        let mut below = self.below.concat();
        for key in changed_keys(old, new) {
            below = set_at(&below, inner_depth, key, old.get(key), new.get(key));
        }
        Some(format!("{}{below}", self.first_line))
    }

    fn replace(&self, new: &Value) -> String {
        let model = self.spelling.trim_ascii_start();
        let LaidOut { on_line, below } = lay_out(self.key, new, model, self.depth);
        let gap = match &self.spelling[..self.spelling.len() - model.len()] {
            _ if on_line.is_empty() => "",
            "" => " ",
            old_gap => old_gap,
        };
        format!("{}:{gap}{on_line}{}\n{below}", self.name, self.comment)
    }
}

/// Each item that stays keeps its line and the comments above it. `None` unless every old item has
/// exactly one line.
fn list_in_lines(lines: &[&str], old: &[Value], new: &[Value]) -> Option<String> {
    let old_items: Vec<_> = lines.split_inclusive(|line| !is_filler(line)).collect();
    let last_line = lines.iter().rfind(|line| !is_filler(line))?;
    let (margin, model) = last_line.split_once("- ")?;
    let closing_lines = old_items.get(old.len()..)?.concat();
    if !margin.trim_ascii().is_empty() || !closing_lines.iter().all(|line| is_filler(line)) {
        return None;
    }

    let mut positions = OldPositions::of(old);
    let mut list = String::new();
    for item in new {
        list.push_str(&match positions.take(item) {
            Some(position) => old_items[position].concat(),
            None => format!("{margin}- {}\n", inline(item, model.trim_ascii_start())),
        });
    }
    Some(list + closing_lines.concat().as_str())
}

/// Each item that stays keeps its quotes. `None` if an item has a comma in it.
fn list_in_brackets(written: &str, old: &[Value], new: &[Value]) -> Option<String> {
    let old_items: Vec<_> =
        written.strip_prefix('[')?.strip_suffix(']')?.split(',').map(str::trim_ascii).collect();
    if old_items.len() != old.len() {
        return None;
    }
    let model = old_items.last()?;

    let mut positions = OldPositions::of(old);
    let items = new.iter().map(|item| match positions.take(item) {
        Some(position) => old_items[position].to_owned(),
        None => inline(item, model),
    });
    let list = format!("[{}]", items.collect::<Vec<_>>().join(", "));
    (read(&list)?.as_array()? == new).then_some(list)
}

fn indent(line: &str) -> usize {
    line.len() - line.trim_start_matches([' ', '\t']).len()
}

/// Whether `line` is blank or a comment.
fn is_filler(line: &str) -> bool {
    line.trim_ascii().is_empty() || line.trim_ascii_start().starts_with('#')
}

/// Whether `line` can belong to the value of a key above it.
fn continues(line: &str, depth: usize) -> bool {
    let text = line.trim_ascii_start();
    let is_item = text.strip_prefix('-').is_some_and(is_separated);
    indent(line) > depth || is_filler(line) || is_item || text.starts_with([']', '}'])
}

fn new_entry(key: &str, value: &Value, depth: usize) -> String {
    let LaidOut { on_line, below } = lay_out(key, value, "", depth);
    let gap = if on_line.is_empty() { "" } else { " " };
    format!("{:depth$}{}:{gap}{on_line}\n{below}", "", written_key(key))
}

/// `key` as it is, or in quotes if it would mean something else, as `<<` does.
fn written_key(key: &str) -> String {
    let written = inline(&key.into(), "");
    let read_back = fields::parse(&format!("{written}: 0"), Syntax::Yaml);
    if read_back.is_ok_and(|fields| fields.contains_key(key)) {
        written
    } else {
        as_json(&key.into())
    }
}

fn new_entries(table: &Value, depth: usize) -> String {
    let entries = table.as_object().into_iter().flatten();
    entries.map(|(key, value)| new_entry(key, value, depth)).collect()
}

/// A value as it is written after its key.
struct LaidOut {
    on_line: String,
    below: String,
}

/// Spreads `value` over lines if one line would be hard to read and to merge. Otherwise it is
/// quoted like `model`.
fn lay_out(key: &str, value: &Value, model: &str, depth: usize) -> LaidOut {
    let is_table = |value: &Value| value.as_object().is_some_and(|fields| !fields.is_empty());
    match value {
        Value::Object(_) if is_table(value) && (key == "slots" || is_bulky(value)) => {
            LaidOut { on_line: String::new(), below: new_entries(value, depth + 2) }
        }
        Value::Array(items) if is_bulky(value) && items.iter().all(is_table) => {
            let item = |table| {
                format!("{:depth$}  - {}", "", new_entries(table, depth + 4).trim_ascii_start())
            };
            LaidOut { on_line: String::new(), below: items.iter().map(item).collect() }
        }
        Value::String(text) if fits_a_literal_block(text) => {
            let indented = |line: &str| {
                if line.is_empty() { "\n".to_owned() } else { format!("{:depth$}  {line}\n", "") }
            };
            let header = if text.ends_with('\n') { "|" } else { "|-" };
            LaidOut { on_line: header.into(), below: text.lines().map(indented).collect() }
        }
        _ => LaidOut { on_line: inline(value, model), below: String::new() },
    }
}

/// A plain `|` block loses white space at its start, and blank lines at its end.
fn fits_a_literal_block(text: &str) -> bool {
    is_safe_in_lines(text) && !text.starts_with(char::is_whitespace) && !text.ends_with("\n\n")
}

/// Splits what follows a key's colon at the first ` #` that is not part of the value.
fn split_comment(rest: &str) -> (&str, &str) {
    let value = read(rest);
    let mut candidates = rest.match_indices(" #").map(|(at, _)| at).take(MAX_COMMENT_CANDIDATES);
    let comment_start = candidates.find(|at| read(&rest[..*at]) == value);
    rest.split_at(comment_start.map_or(rest.len(), |at| rest[..at].trim_ascii_end().len()))
}

/// What `written` means after a key. `None` if it is not valid there.
fn read(written: &str) -> Option<Value> {
    fields::parse(&format!("key: {written}"), Syntax::Yaml).ok()?.remove("key")
}

/// `value` on one line. Text is quoted like `model` where that reads back the same. Anything else
/// is written as JSON, which is also YAML.
fn inline(value: &Value, model: &str) -> String {
    // Older YAML readers take these for flags.
    const FLAGS: [&str; 6] = ["y", "n", "yes", "no", "on", "off"];

    let like_model = match (value, model.chars().next()) {
        (_, Some('"')) => None,
        (Value::String(text), Some('\'')) => Some(format!("'{}'", text.replace('\'', "''"))),
        (Value::String(text), _) if !FLAGS.contains(&&*text.to_lowercase()) => Some(text.clone()),
        _ => None,
    };
    match like_model {
        Some(text) if !text.contains(['\n', '\r']) && read(&text).as_ref() == Some(value) => text,
        _ => as_json(value),
    }
}

/// JSON, with escapes also for the characters that YAML forbids or may take for a line break.
fn as_json(value: &Value) -> String {
    let mut json = String::new();
    for c in value.to_string().chars() {
        match c {
            '\u{7f}'..='\u{9f}'
            | '\u{2028}'
            | '\u{2029}'
            | '\u{feff}'
            | '\u{fffe}'
            | '\u{ffff}' => {
                json.push_str(&format!("\\u{:04x}", u32::from(c)));
            }
            _ => json.push(c),
        }
    }
    json
}
