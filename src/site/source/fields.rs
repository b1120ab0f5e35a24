//! Parses TOML and YAML into JSON values, and finds keys whatever their spelling.

mod limits;

use serde_json::Value;

pub use self::limits::{TOO_MANY_VALUES, has_too_many_values};
use super::front_matter::Syntax;
use crate::site::attributes::spellings::meaning_by_name;
use crate::site::text::{self, LineEnd};
use crate::site::{Problem, SitePath};

/// The keys and values of a block of front matter, or of a settings file, sorted by key.
pub type Fields = serde_json::Map<String, Value>;

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct SyntaxError {
    /// Counted from the start of the text that was parsed.
    pub line: usize,
    message: String,
}

/// Parses a block of keys. A TOML date becomes text, and JSON is parsed as the YAML that it also
/// is.
pub fn parse(source: &str, syntax: Syntax) -> Result<Fields, SyntaxError> {
    let source = LineEnd::Lf.apply(source);
    let mut fields = match syntax {
        Syntax::Toml => parse_toml(&source)?,
        Syntax::Yaml | Syntax::Json => parse_yaml(&source)?,
    };

    // A title such as 1.10 was parsed as the number 1.1, so take it from the source again.
    for (key, value) in fields.iter_mut().filter(|(_, value)| value.is_f64()) {
        if meaning_by_name(key).is_some_and(|meaning| meaning.attribute.is_verbatim)
            && let Some(typed) = first_word_of_value(&source, key)
            && typed.parse().ok() == value.as_f64()
        {
            *value = typed.into();
        }
    }
    Ok(fields)
}

fn first_word_of_value<'s>(source: &'s str, key: &str) -> Option<&'s str> {
    let line = source.lines().nth(line_of(source, key) - 1)?;
    let (_, value) = line.split_once([':', '='])?;
    value.split([' ', '\t', '#', ',']).find(|word| !word.is_empty())
}

/// Like [`parse`], with a syntax error as a problem of the file at `path`.
pub fn parse_toml_file(path: &SitePath, source: &str) -> Result<Fields, Problem> {
    parse(source, Syntax::Toml).map_err(|error| Problem::error(path, error.line, error))
}

/// Another tool's settings, in the syntax that the file's name says. `None` if they are not valid.
pub fn parse_config(name: &str, bytes: &[u8]) -> Option<Fields> {
    let syntax = if name.ends_with(".toml") { Syntax::Toml } else { Syntax::Yaml };
    parse(&text::decode(bytes).text, syntax).ok()
}

fn parse_toml(source: &str) -> Result<Fields, SyntaxError> {
    if has_too_many_values(source.as_bytes()) {
        return Err(SyntaxError { line: 1, message: TOO_MANY_VALUES.into() });
    }
    let table: toml::Table = source.parse().map_err(|error: toml::de::Error| SyntaxError {
        line: text::line_at(source, error.span().map_or(0, |span| span.start)),
        message: format!("this is not valid TOML: {}", text::one_line(error.message(), 200)),
    })?;
    Ok(from_table(table))
}

fn from_table(table: toml::Table) -> Fields {
    table.into_iter().map(|(key, value)| (key, from_toml(value))).collect()
}

fn from_toml(value: toml::Value) -> Value {
    match value {
        toml::Value::String(text) => text.into(),
        toml::Value::Integer(number) => number.into(),
        toml::Value::Float(number) => number.into(),
        toml::Value::Boolean(flag) => flag.into(),
        toml::Value::Datetime(time) => time.to_string().into(),
        toml::Value::Array(items) => items.into_iter().map(from_toml).collect(),
        toml::Value::Table(table) => from_table(table).into(),
    }
}

fn parse_yaml(source: &str) -> Result<Fields, SyntaxError> {
    let options = serde_saphyr::options! {
        // Only `true` and `false` are booleans, so that `lang: no` is Norwegian. Keys that take a
        // flag still accept `yes` and `no` as text.
        strict_booleans: true,
        leading_zero_numbers_as_strings: true,
        // A parser that keeps comments refuses more than 32 of them above a list.
        emit_comments: false,
        budget: limits::yaml_budget(),
    };
    let error_on = |line: usize, message: String| SyntaxError {
        line: line.clamp(1, source.lines().count().max(1)),
        message,
    };
    let fault = |line: usize, reason: &str| {
        error_on(line, format!("this is not valid YAML: {}", text::one_line(reason, 200)))
    };

    match serde_saphyr::from_str_with_options(source, options) {
        Ok(Value::Object(fields)) => Ok(fields),
        Ok(Value::Null) => Ok(Fields::new()),
        Ok(_) => Err(fault(1, "expected lines of `key: value`, with a space after the colon")),
        Err(error) => {
            let line = error.location().map_or(1, |at| usize::try_from(at.line()).unwrap_or(1));
            if let Some(limit) = limits::yaml_limit_in(&error) {
                return Err(error_on(line, limit.into()));
            }
            // The line in the parser's message counts from the fence, not from the top of the file.
            let reason = error.without_snippet().to_string();
            let reason = reason.split(" at line ").next().unwrap_or_default();
            // The parser's advice about a repeated key is for programmers.
            Err(match reason.split_once(", set DuplicateKeyPolicy") {
                Some((repeated, _)) => fault(line, &format!("{repeated}: keep one of them")),
                None => fault(line, reason),
            })
        }
    }
}

/// A key as it is compared: `publishDate`, `publish_date` and `Publish-Date` are one key.
pub fn fold_key(key: &str) -> String {
    key.chars().filter(|c| !matches!(c, '_' | '-')).flat_map(char::to_lowercase).collect()
}

/// The first entry whose key [`fold_key`] turns into `folded`.
pub fn find_folded<'f>(fields: &'f Fields, folded: &str) -> Option<(&'f String, &'f Value)> {
    fields.iter().find(|(key, _)| fold_key(key) == folded)
}

/// The key that `line` sets, if it sets one.
pub fn key_on(line: &str) -> Option<&str> {
    let (key, _) = line.split_once([':', '='])?;
    Some(key.trim().trim_matches(['"', '\'']))
}

/// The number, from 1, of the first line that sets `key` or opens it as a table. It is 1 if no line
/// does.
pub fn line_of(source: &str, key: &str) -> usize {
    let sets = |line: &str| {
        let name = key_on(line).unwrap_or(line.trim().trim_matches(['[', ']']));
        name.strip_prefix(key).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    };
    text::lines(source).position(sets).map_or(1, |index| index + 1)
}
