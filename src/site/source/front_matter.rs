//! Finds the block of attributes at the top of a page.

use std::ops::Range;

use crate::site::attributes::schema::{ATTRIBUTES, Attribute};
use crate::site::{Format, keys, text};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Syntax {
    Toml,
    Yaml,
    /// Hugo's JSON front matter, whose braces are its fences.
    Json,
}

/// Where a page's front matter is in its source.
pub struct FrontMatter {
    pub syntax: Syntax,
    /// The bytes between the fences. For JSON they include the braces.
    pub inside: Range<usize>,
    /// How many lines come before those bytes.
    pub lines_above: usize,
    pub body_start: usize,
}

#[derive(Debug, thiserror::Error)]
#[error("the front matter that opens here is never closed: end it with a line of `{fence}`")]
pub struct Unclosed {
    pub line: usize,
    fence: &'static str,
}

struct Line<'s> {
    /// Without white space at its end.
    text: &'s str,
    /// With its line end.
    span: Range<usize>,
}

/// The front matter of `source`, which only blank lines may come before. `None` if it has none.
pub fn find(source: &str, format: Format) -> Result<Option<FrontMatter>, Unclosed> {
    let mut offset = 0;
    let mut lines = text::lines(source).map(|line| {
        let start = offset;
        offset += line.len();
        Line { text: line.trim_end(), span: start..offset }
    });
    let first = lines.by_ref().enumerate().find(|(_, line)| !line.text.is_empty());
    let Some((blank_lines, opening)) = first else { return Ok(None) };

    let (syntax, fence) = match opening.text.trim_start() {
        "+++" => (Syntax::Toml, "+++"),
        "---" => (Syntax::Yaml, "---"),
        "{" if format == Format::Markdown => {
            return find_json(source, &opening, blank_lines, lines);
        }
        _ => return Ok(None),
    };
    let closing =
        lines.find(|line| line.text == fence || (syntax == Syntax::Yaml && line.text == "..."));
    let inside = opening.span.end..closing.as_ref().map_or(source.len(), |line| line.span.start);
    if syntax == Syntax::Yaml && is_prose(&source[inside.clone()], closing.is_some()) {
        return Ok(None);
    }

    let opening_line = blank_lines + 1;
    let body_start = closing.ok_or(Unclosed { line: opening_line, fence })?.span.end;
    Ok(Some(FrontMatter { syntax, inside, lines_above: opening_line, body_start }))
}

/// A `{` opens front matter only if a quoted key follows it, and a `}` closes it.
fn find_json<'s>(
    source: &str,
    opening: &Line<'_>,
    lines_above: usize,
    mut rest: impl Iterator<Item = Line<'s>>,
) -> Result<Option<FrontMatter>, Unclosed> {
    let unclosed = Unclosed { line: lines_above + 1, fence: "}" };
    if source[opening.span.end..].trim().is_empty() {
        return Err(unclosed);
    }
    if !rest.next().is_some_and(|line| line.text.trim_start().starts_with('"')) {
        return Ok(None);
    }

    let Some(end) = rest.find(|line| line.text == "}").map(|line| line.span.end) else {
        let is_cut_off = source.matches('{').count() > source.matches('}').count();
        return if is_cut_off { Err(unclosed) } else { Ok(None) };
    };
    let inside = opening.span.start..end;
    Ok(Some(FrontMatter { syntax: Syntax::Json, inside, lines_above, body_start: end }))
}

/// Whether what follows a `---` is text, because `---` is also Markdown for a horizontal rule.
fn is_prose(block: &str, is_closed: bool) -> bool {
    if !is_closed && is_cut_off(block) {
        return false;
    }
    let mut lines =
        text::lines(block).map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
    match lines.next() {
        None => !is_closed,
        Some(first) if is_closed => !sets_a_key(first) && !lines.any(sets_a_key),
        Some(first) => !sets_a_key(first),
    }
}

/// Whether the file ends straight after its opening fence, or in the middle of its first key. A
/// program that sets a file's size before it writes leaves NULs in place of the rest.
fn is_cut_off(block: &str) -> bool {
    let written = block.trim_start().trim_end_matches('\0');
    let mut spellings = ATTRIBUTES.iter().flat_map(Attribute::spellings);
    spellings.any(|spelling| spelling.name.starts_with(written))
}

/// Several words before a colon are a sentence, unless they spell an attribute, as `publish at`
/// does.
fn sets_a_key(line: &str) -> bool {
    let Some((key, _)) = line.split_once([':', '=']) else { return false };
    let key = key.trim_end();
    !key.is_empty() && (!key.contains(' ') || keys::known(&key.replace(' ', "")).is_some())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::select;

    use super::*;
    use crate::site::source::fields;
    use crate::site::text::LineEnd;
    use crate::testing::{path, property_config, site_with};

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

    /// Text made of the pieces that front matter is made of, in any order.
    fn jumble() -> impl Strategy<Value = String> {
        let pieces = "+++\n|---\n|...|{\n|}\n|\n|\n|\r|\r\n| |\t|title|draft|date|url|og|: |=|.|#|\
                      \"|'|[|]|- |&a |*a|<<|!|1.10|true|2031-03-30|é|\u{feff}|\u{2028}|\0";
        let piece = select(pieces.split('|').collect::<Vec<_>>());
        let opening = select(vec!["", "+++\n", "---\n", "\r\n--- \r", "{\n\""]);
        let closing = select(vec!["", "\n+++\n", "\n---", "\n}\n"]);
        (opening, prop::collection::vec(piece, 0..12), closing)
            .prop_map(|(opening, pieces, closing)| format!("{opening}{}{closing}", pieces.concat()))
    }

    proptest! {
        #![proptest_config(property_config())]

        #[test]
        fn any_text_is_a_page_that_is_hidden_if_it_cannot_be_read(source in jumble()) {
            let site = site_with("", &[("content/a.md", &source)]);
            let node = site.node_of(&path("content/a.md")).unwrap();

            let source = text::decode(source.as_bytes()).text;
            let is_readable = match find(&source, Format::Markdown) {
                Ok(None) => true,
                Ok(Some(found)) => {
                    prop_assert!(found.inside.end <= found.body_start);
                    prop_assert!(source.is_char_boundary(found.body_start));
                    let above = text::lines(&source[..found.inside.start]).count();
                    prop_assert_eq!(above, found.lines_above);
                    fields::parse(&source[found.inside], found.syntax).is_ok()
                }
                Err(_) => false,
            };
            prop_assert!(is_readable || node.restrictions().disabled);
        }

        #[test]
        fn a_block_and_its_body_are_found_as_they_were_written(
            above in "( ?\n){0,2}",
            fence in select(vec!["+++", "---"]),
            block in "([a-z]{1,4}[:=] [ -~é]{0,6}\n){0,3}",
            body in jumble(),
            line_end in select(vec![LineEnd::Lf, LineEnd::CrLf, LineEnd::Cr]),
        ) {
            let source = line_end.apply(&format!("{above}{fence}\n{block}{fence} \n{body}"));
            let (found_block, found_body) = parts(&source).unwrap();
            prop_assert_eq!(found_block, line_end.apply(&block));
            prop_assert_eq!(found_body, line_end.apply(&body));
        }
    }
}
