//! Sets one key in YAML, by its lines. The caller reads the result back, which catches
//! the forms that this does not follow, such as anchors.

use serde_json::Value;

use super::{Places, is_bulky, is_safe_in_lines};
use crate::site::source::fields::{self, key_on};
use crate::site::source::front_matter::Syntax;

pub fn set(block: &str, key: &str, old: Option<&Value>, new: Option<&Value>) -> String {
    set_at(block, 0, key, old, new)
}

/// The keys of `block` are `depth` spaces in.
fn set_at(
    block: &str,
    depth: usize,
    key: &str,
    old: Option<&Value>,
    new: Option<&Value>,
) -> String {
    let lines: Vec<&str> = block.split_inclusive('\n').collect();
    let sets_key = |line: &&str| !continues(line, depth) && key_on(line) == Some(key);
    let Some(start) = lines.iter().position(sets_key) else {
        return block.to_owned()
            + new.map(|new| entry(key, new, depth)).unwrap_or_default().as_str();
    };
    let following = lines[start + 1..].iter().take_while(|line| continues(line, depth)).count();
    let mut end = start + 1 + following;
    while end > start + 1
        && is_filler(lines[end - 1])
        && (indent(lines[end - 1]) <= depth || lines[end - 1].trim().is_empty())
    {
        end -= 1;
    }
    let (name, rest) = lines[start].split_once(':').unwrap_or((key, ""));
    let (spelling, comment) = split_comment(rest.trim_end_matches('\n'));
    let below = &lines[start + 1..end];
    let inner = below.iter().find(|line| !is_filler(line)).map(|line| indent(line));
    let lists = old
        .and_then(Value::as_array)
        .zip(new.filter(|new| !is_bulky(new)).and_then(Value::as_array));
    let list =
        lists.filter(|(_, new)| !new.is_empty()).and_then(|(old, new)| match spelling.trim() {
            "" => Some(lines[start].to_owned() + list_in_lines(below, old, new)?.as_str()),
            flow => Some(format!(
                "{name}:{}{comment}\n",
                spelling.replace(flow, &list_in_brackets(flow, old, new)?)
            )),
        });
    if let Some(list) = list {
        return [lines[..start].concat(), list, lines[end..].concat()].concat();
    }
    let entry = match (old, new, inner) {
        (Some(Value::Object(old)), Some(Value::Object(new)), Some(inner))
            if spelling.trim().is_empty() && !new.is_empty() =>
        {
            let keys = new.keys().chain(old.keys().filter(|key| !new.contains_key(*key)));
            let changed = keys.filter(|key| old.get(*key) != new.get(*key));
            let below = changed.fold(below.concat(), |text, key| {
                set_at(&text, inner, key, old.get(key), new.get(key))
            });
            lines[start].to_owned() + below.as_str()
        }
        (_, Some(new), _) => {
            let gap = spelling.strip_suffix(spelling.trim_start()).filter(|gap| !gap.is_empty());
            let (first, more) = laid_out(key, new, spelling.trim_start(), depth);
            let gap = if first.is_empty() { "" } else { gap.unwrap_or(" ") };
            format!("{name}:{gap}{first}{comment}\n{more}")
        }
        (_, None, _) => String::new(),
    };
    [lines[..start].concat(), entry, lines[end..].concat()].concat()
}

/// Each item that stays keeps its line and the comments above it. `None` unless each has one line.
fn list_in_lines(lines: &[&str], old: &[Value], new: &[Value]) -> Option<String> {
    let items: Vec<_> = lines.split_inclusive(|line| !is_filler(line)).collect();
    let last = lines.iter().rfind(|line| !is_filler(line))?;
    let (margin, spelling) =
        last.split_once("- ").filter(|(margin, _)| margin.trim().is_empty())?;
    let remarks =
        items.get(old.len()..).filter(|rest| rest.concat().iter().all(|line| is_filler(line)))?;
    let mut places = Places::of(old);
    let item = |value| {
        places.take(value).map_or_else(
            || format!("{margin}- {}\n", write(value, spelling.trim_start())),
            |was| items[was].concat(),
        )
    };
    Some(new.iter().map(item).collect::<String>() + remarks.concat().concat().as_str())
}

fn list_in_brackets(flow: &str, old: &[Value], new: &[Value]) -> Option<String> {
    let items: Vec<_> =
        flow.strip_prefix('[')?.strip_suffix(']')?.split(',').map(str::trim).collect();
    let (last, mut places) = (items.last().filter(|_| items.len() == old.len())?, Places::of(old));
    let item =
        |value| places.take(value).map_or_else(|| write(value, last), |was| items[was].to_owned());
    let list = format!("[{}]", new.iter().map(item).collect::<Vec<_>>().join(", "));
    (read(&list)?.as_array()? == new).then_some(list)
}

fn indent(line: &str) -> usize {
    line.len() - line.trim_start_matches([' ', '\t']).len()
}

fn is_filler(line: &str) -> bool {
    line.trim().is_empty() || line.trim_start().starts_with('#')
}

/// Whether `line` can belong to the value of a key above it.
fn continues(line: &str, depth: usize) -> bool {
    indent(line) > depth || is_filler(line) || line.trim_start().starts_with(['-', ']', '}'])
}

fn entry(key: &str, value: &Value, depth: usize) -> String {
    let (first, more) = laid_out(key, value, "", depth);
    format!(
        "{:depth$}{}:{}{first}\n{more}",
        "",
        write(&key.into(), ""),
        if first.is_empty() { "" } else { " " }
    )
}

/// What follows the key on its line, and the lines below that.
fn laid_out(key: &str, value: &Value, old: &str, depth: usize) -> (String, String) {
    let entries = |value: &Value, depth: usize| -> String {
        value
            .as_object()
            .into_iter()
            .flatten()
            .map(|(key, value)| entry(key, value, depth))
            .collect()
    };
    let is_table = |value: &Value| value.as_object().is_some_and(|fields| !fields.is_empty());
    match value {
        Value::Object(_) if is_table(value) && (key == "slots" || is_bulky(value)) => {
            (String::new(), entries(value, depth + 2))
        }
        Value::Array(items) if is_bulky(value) && items.iter().all(is_table) => {
            let item = |item| format!("{:depth$}  - {}", "", entries(item, depth + 4).trim_start());
            (String::new(), items.iter().map(item).collect())
        }
        Value::String(text)
            if is_safe_in_lines(text)
                && !text.starts_with(char::is_whitespace)
                && !text.ends_with("\n\n") =>
        {
            let line = |line: &str| {
                if line.is_empty() { "\n".to_owned() } else { format!("{:depth$}  {line}\n", "") }
            };
            (if text.ends_with('\n') { "|" } else { "|-" }.into(), text.lines().map(line).collect())
        }
        _ => (write(value, old), String::new()),
    }
}

/// Splits at the first ` #` that is not part of the value.
fn split_comment(rest: &str) -> (&str, &str) {
    let whole = read(rest);
    let start =
        rest.match_indices(" #").map(|(at, _)| at).take(16).find(|at| read(&rest[..*at]) == whole);
    rest.split_at(start.map_or(rest.len(), |at| rest[..at].trim_end().len()))
}

fn read(value: &str) -> Option<Value> {
    fields::parse(&format!("key: {value}"), Syntax::Yaml).ok()?.remove("key")
}

/// Quotes text as `old` was quoted, where that reads back the same. JSON is always valid YAML.
fn write(value: &Value, old: &str) -> String {
    // Older YAML readers take these for flags.
    const FLAGS: [&str; 6] = ["y", "n", "yes", "no", "on", "off"];
    let like_old = value.as_str().and_then(|text| match old.chars().next() {
        Some('"') => None,
        Some('\'') => Some(format!("'{}'", text.replace('\'', "''"))),
        _ => (!FLAGS.contains(&text.to_lowercase().as_str())).then(|| text.to_owned()),
    });
    let faithful =
        |text: &String| !text.contains(['\n', '\r']) && read(text).as_ref() == Some(value);
    like_old.filter(faithful).unwrap_or_else(|| value.to_string())
}
