//! The limit on the markup in a Markdown text.
//!
//! The parser builds a tree of the whole text before its first event, with about a hundred bytes
//! for each piece of markup, and has no limit of its own. So a rough scan counts those pieces
//! first. It may count too many, since it cannot tell code from prose, but never far too few.

/// Prose of 16 MB, the most that a page can have, stays below this.
const MAX_MARKS: usize = 2_000_000;
/// The parser can go through all open blocks for each line. This many take as long as one mark.
const LEVELS_TO_A_MARK: usize = 50;
/// What can come before a marker. The last two can only follow a footnote's label.
const SPACES: &[u8] = b" \t\x0b\x0c";

/// The error for a text that would take too much time or memory to parse.
#[derive(Debug, thiserror::Error)]
#[error("this Markdown has more than 2 million lines, cells and marks such as `>`, `*` and `[`")]
pub struct TooMuchMarkup;

/// Checks a text whose lines end in LF.
pub(super) fn check(text: &str) -> Result<(), TooMuchMarkup> {
    if count_marks(text) > MAX_MARKS { Err(TooMuchMarkup) } else { Ok(()) }
}

/// Stops counting soon after [`MAX_MARKS`].
fn count_marks(text: &str) -> usize {
    let mut marks = 0;
    let mut deepest = 0;
    let mut table_columns = 0;

    for line in text.lines().map(str::as_bytes) {
        let (markers, depth) = containers_of(line);
        deepest = deepest.max(depth);

        // A row gets as many cells as its table has columns, however few it spells out.
        let is_blank = line.iter().all(|byte| matches!(byte, b' ' | b'\t'));
        table_columns = if is_blank { 0 } else { table_columns.max(columns_set_by(line)) };
        let cells = table_columns.max(memchr::memchr_iter(b'|', line).count());

        let inline = line.iter().filter(|byte| is_inline_mark(**byte)).count();
        marks += 1 + deepest / LEVELS_TO_A_MARK + markers + cells + inline;
        if marks > MAX_MARKS {
            break;
        }
    }
    marks
}

fn is_inline_mark(byte: u8) -> bool {
    matches!(byte, b'*' | b'_' | b'~' | b'`' | b'[' | b']' | b'<' | b'&' | b'\\')
}

/// How many markers of quotes, list items and footnotes `line` starts with, and how deep the last
/// of them can be nested.
fn containers_of(mut line: &[u8]) -> (usize, usize) {
    let mut markers = 0;
    let mut depth = 0;
    loop {
        let (indent, rest) = line.split_at(count_leading(line, |byte| SPACES.contains(byte)));
        let Some(after) = after_marker(rest) else { return (markers, depth) };
        // Two columns of indentation can continue a list item, and a tab is up to four.
        let columns: usize = indent.iter().map(|byte| if *byte == b'\t' { 4 } else { 1 }).sum();
        markers += 1;
        depth += 1 + columns / 2;
        line = after;
    }
}

/// What follows the marker that `rest` starts with, if it starts with one.
fn after_marker(rest: &[u8]) -> Option<&[u8]> {
    let after_bullet = match rest {
        [b'>', after @ ..] => return Some(after),
        [b'[', b'^', label @ ..] => return after_label(label)?.strip_prefix(b":"),
        [b'-' | b'+' | b'*', after @ ..] => after,
        [b'0'..=b'9', ..] => match &rest[count_leading(rest, u8::is_ascii_digit)..] {
            [b'.' | b')', after @ ..] => after,
            _ => return None,
        },
        _ => return None,
    };
    matches!(after_bullet, [] | [b' ' | b'\t', ..]).then_some(after_bullet)
}

/// What follows the first `]` that is not escaped.
fn after_label(mut rest: &[u8]) -> Option<&[u8]> {
    loop {
        rest = match rest {
            [] => return None,
            [b']', after @ ..] => return Some(after),
            [b'\\', _, after @ ..] | [_, after @ ..] => after,
        };
    }
}

/// How many columns a table has if `line` is the one below its header, and otherwise 0.
fn columns_set_by(line: &[u8]) -> usize {
    if !(line.iter().all(|byte| b"|-: \t>".contains(byte)) && line.contains(&b'|')) {
        return 0;
    }
    line.split(|byte| *byte == b'|').filter(|cell| cell.contains(&b'-')).count()
}

fn count_leading(bytes: &[u8], test: impl Fn(&u8) -> bool) -> usize {
    bytes.iter().take_while(|byte| test(byte)).count()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::Markdown;
    use super::*;
    use crate::testing::property_config;

    #[test]
    fn the_limit_is_exact() {
        assert!(check(&"[".repeat(MAX_MARKS - 1)).is_ok());
        assert!(check(&"[".repeat(MAX_MARKS)).is_err());
    }

    #[test]
    fn punctuation_in_prose_is_no_markup() {
        assert_eq!(count_marks("1984 - a year (or 2) > 1983.\n-------\n-1.5 + 2\n"), 3);
    }

    #[test]
    fn a_row_counts_the_cells_that_it_leaves_out() {
        let head = format!("{}\n{}\n", "|a".repeat(2000), "|-".repeat(2000));
        let rows = "b\n".repeat(1000);
        assert!(check(&format!("{head}{rows}")).is_err());
        assert!(check(&format!("{head}\n{rows}")).is_ok());
    }

    #[test]
    fn a_line_counts_for_more_in_deep_nesting() {
        let lines = "a\n".repeat(20_000);
        for marker in [">", "> ", "- ", "*\t", "12) ", r"[^a\]:b]: > ", "[^a]:\x0c> ", "\t\t\t\t+ "]
        {
            assert!(check(&format!("{}{lines}", marker.repeat(5000))).is_err(), "{marker}");
            assert!(check(&format!("{}{lines}", marker.repeat(20))).is_ok(), "{marker}");
        }
    }

    fn markup() -> impl Strategy<Value = String> {
        let pieces = vec![
            "\n", "a", " ", "\t", ">", "- ", "1. ", "# ", "*", "_", "~", "`", "[", "]", "(b)", "!",
            "<", "&amp;", "\\", "|", "|-", "[^a]: ",
        ];
        let run = (prop::sample::select(pieces), 1..20_usize);
        prop::collection::vec(run.prop_map(|(piece, times)| piece.repeat(times)), 0..12)
            .prop_map(|runs| runs.concat())
    }

    proptest! {
        #![proptest_config(property_config())]

        #[test]
        fn the_count_bounds_what_the_parser_makes(text in markup()) {
            let events = Markdown::new(&text).unwrap().events().count();
            prop_assert!(events <= 8 * count_marks(&text), "{} events", events);
        }
    }
}
