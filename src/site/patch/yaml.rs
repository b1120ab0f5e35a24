//! Sets one top-level key in YAML, by its lines. The caller reads the result back, which catches
//! the forms that this does not follow, such as anchors.

use serde_json::Value;

use crate::site::fields::{self, key_on};
use crate::site::front_matter::Syntax;

pub fn set(block: &str, key: &str, value: Option<&Value>) -> String {
    let lines: Vec<&str> = block.split_inclusive('\n').collect();
    let sets_key = |line: &&str| !continues(line) && key_on(line) == Some(key);
    let Some(start) = lines.iter().position(sets_key) else {
        let entry =
            value.map(|value| format!("{}: {}\n", write(&key.into(), ""), write(value, "")));
        return block.to_owned() + entry.as_deref().unwrap_or_default();
    };
    let following = lines[start + 1..].iter().take_while(|line| continues(line)).count();
    let mut end = start + 1 + following;
    while end > start + 1 && lines[end - 1].trim().is_empty() {
        end -= 1;
    }
    let entry = value.map(|value| {
        let (name, old) = lines[start].split_once(':').unwrap_or((key, ""));
        let (old, comment) = split_comment(old.trim_end_matches('\n'));
        let gap = old.strip_suffix(old.trim_start()).filter(|gap| !gap.is_empty()).unwrap_or(" ");
        format!("{name}:{gap}{}{comment}\n", write(value, old.trim_start()))
    });
    [lines[..start].concat(), entry.unwrap_or_default(), lines[end..].concat()].concat()
}

/// Whether `line` can belong to the value of a key above it.
fn continues(line: &str) -> bool {
    line.starts_with([' ', '\t', '\n', '-', ']', '}'])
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
