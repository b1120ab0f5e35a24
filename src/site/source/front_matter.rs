//! Finds the block of attributes at the top of a page.

use std::ops::Range;

use crate::site::{Format, text};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Syntax {
    Toml,
    Yaml,
    /// Hugo's, whose braces are its fences.
    Json,
}

pub struct FrontMatter {
    pub syntax: Syntax,
    /// The bytes between the fences.
    pub inside: Range<usize>,
    /// How many lines come before them.
    pub lines_above: usize,
    pub body_start: usize,
}

#[derive(Debug, thiserror::Error)]
#[error("the front matter that opens here is never closed: end it with a line of `{fence}`")]
pub struct Unclosed {
    pub line: usize,
    fence: &'static str,
}

pub fn find(source: &str, format: Format) -> Result<Option<FrontMatter>, Unclosed> {
    let mut end = 0;
    let mut lines = text::lines(source).map(|line| {
        end += line.len();
        (line.trim_end(), end - line.len()..end)
    });
    let Some((skipped, (opening, span))) =
        lines.by_ref().enumerate().find(|(_, (line, _))| !line.is_empty())
    else {
        return Ok(None);
    };
    let (syntax, fence) = match opening.trim_start() {
        "+++" => (Syntax::Toml, "+++"),
        "---" => (Syntax::Yaml, "---"),
        "{" if format == Format::Markdown => {
            let has_key = lines.next().is_some_and(|(line, _)| line.trim_start().starts_with('"'));
            let end =
                lines.find(|(text, _)| *text == "}").filter(|_| has_key).map(|(_, span)| span.end);
            return Ok(end.map(|end| FrontMatter {
                syntax: Syntax::Json,
                inside: span.start..end,
                lines_above: skipped,
                body_start: end,
            }));
        }
        _ => return Ok(None),
    };
    let line = skipped + 1;
    let closes = |text: &str| text == fence || (syntax == Syntax::Yaml && text == "...");
    let closing = lines.find(|(text, _)| closes(text)).map(|(_, span)| span);
    let inside = span.end..closing.as_ref().map_or(source.len(), |closing| closing.start);
    if syntax == Syntax::Yaml && is_prose(&source[inside.clone()], closing.is_some()) {
        return Ok(None);
    }
    let body_start = closing.ok_or(Unclosed { line, fence })?.end;
    Ok(Some(FrontMatter { syntax, inside, lines_above: line, body_start }))
}

/// `---` is also Markdown for a rule. What follows it tells which was meant.
fn is_prose(block: &str, closed: bool) -> bool {
    let mut lines =
        text::lines(block).map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
    let sets_a_key = |line: &str| {
        let key = line.split_once([':', '=']).map(|(key, _)| key.trim_end());
        key.is_some_and(|key| {
            !key.is_empty()
                && (!key.contains(' ') || crate::site::keys::known(&key.replace(' ', "")).is_some())
        })
    };
    match lines.next() {
        None => !closed,
        Some(first) if closed => !sets_a_key(first) && !lines.any(sets_a_key),
        Some(first) => !sets_a_key(first),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parts(source: &str) -> Option<(&str, &str)> {
        find(source, Format::Markdown)
            .unwrap()
            .map(|found| (&source[found.inside], &source[found.body_start..]))
    }

    #[test]
    fn fences_are_found_as_people_type_them() {
        assert_eq!(parts("+++\na = 1\n+++\nbody"), Some(("a = 1\n", "body")));
        assert_eq!(parts("\r\n---  \r\na: 1\r\n--- \r\nbody"), Some(("a: 1\r\n", "body")));
        assert_eq!(parts("---\ra: 1\r...\rbody"), Some(("a: 1\r", "body")));
        assert_eq!(parts("---\n---"), Some(("", "")));
    }

    #[test]
    fn a_rule_is_not_front_matter() {
        assert_eq!(parts("---\nSome words\n"), None);
        assert_eq!(parts("---\nSome words\n\n---\nMore"), None);
    }

    #[test]
    fn an_unclosed_block_is_an_error() {
        assert_eq!(find("\n---\ndraft: true\nText", Format::Markdown).err().unwrap().line, 2);
        assert!(find("+++\nText", Format::Markdown).is_err());
    }
}
