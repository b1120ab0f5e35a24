//! The decisions about how to lay out a value that the TOML and the YAML patcher share.

use std::collections::HashMap;

use serde_json::Value;

use crate::site::Fields;

/// Finds where each item of a new list was in the old one, so that it can keep its spelling.
pub struct OldPositions<'a>(HashMap<&'a Value, Vec<usize>>);

impl<'a> OldPositions<'a> {
    pub fn of(list: &'a [Value]) -> Self {
        let mut positions = HashMap::<_, Vec<_>>::new();
        for (index, item) in list.iter().enumerate().rev() {
            positions.entry(item).or_default().push(index);
        }
        Self(positions)
    }

    /// The first position of `item` that has not been taken yet.
    pub fn take(&mut self, item: &'a Value) -> Option<usize> {
        self.0.get_mut(item)?.pop()
    }
}

/// The keys that were added, changed or removed between two tables.
pub fn changed_keys<'a>(old: &'a Fields, new: &'a Fields) -> impl Iterator<Item = &'a String> {
    let removed = old.keys().filter(|key| !new.contains_key(*key));
    new.keys().filter(|key| old.get(*key) != new.get(*key)).chain(removed)
}

/// Whether a table or a list is too much for one line: it holds tables, or text of several lines.
pub fn is_bulky(value: &Value) -> bool {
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

/// Whether `text` has several lines and can be written unescaped: no line could close the front
/// matter, and a parser would change none.
pub fn is_safe_in_lines(text: &str) -> bool {
    let needs_escape = |c: char| {
        (c.is_control() && !matches!(c, '\n' | '\t'))
            || matches!(c, '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}')
    };
    let is_fence = |line: &str| matches!(line.trim(), "+++" | "---" | "...");
    let is_only_spaces = |line: &str| !line.is_empty() && line.trim().is_empty();

    text.contains('\n')
        && !text.contains(needs_escape)
        && !text.lines().any(|line| is_fence(line) || is_only_spaces(line))
}
