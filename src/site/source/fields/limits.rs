//! The limits on the size of a block of keys, which takes far more memory parsed than as text.

use serde_saphyr::budget::BudgetBreach;
use serde_saphyr::{Budget, Error};

/// YAML counts keys too, and each use of an anchor counts in full.
const MAX_VALUES: usize = 250_000;
/// Aliases cannot give a page more text than its file could hold.
const MAX_YAML_TEXT_BYTES: usize = 16 << 20;
const MAX_YAML_DEPTH: usize = 64;

pub const TOO_MANY_VALUES: &str = "there are more than 250,000 values here, which is the limit";

/// Limits YAML by what it expands to, however it uses its anchors.
pub(super) fn yaml_budget() -> Option<Budget> {
    serde_saphyr::budget! {
        max_nodes: MAX_VALUES,
        max_total_scalar_bytes: MAX_YAML_TEXT_BYTES,
        max_depth: MAX_YAML_DEPTH,
        max_aliases: MAX_VALUES,
        max_anchors: MAX_VALUES,
        max_merge_keys: MAX_VALUES,
        enforce_alias_anchor_ratio: false,
    }
}

/// What to say if `error` is about a limit, and not about the syntax.
pub(super) fn yaml_limit_in(error: &Error) -> Option<&'static str> {
    const TOO_DEEP: &str = "this YAML nests more than 64 deep, which is the limit";
    const TOO_LARGE: &str = "this YAML is too large: with each alias (`*name`) written out, \
                             the limit is 250,000 keys and values, and 16 MB of text";
    match error.original_error() {
        Error::Budget { breach: BudgetBreach::Depth { .. }, .. }
        | Error::AliasReplayStackDepthExceeded { .. } => Some(TOO_DEEP),
        Error::Budget { breach: BudgetBreach::SequenceUnbalanced, .. } => None,
        Error::Budget { .. } | Error::AliasReplayLimitExceeded { .. } => Some(TOO_LARGE),
        // The scanner has a limit of its own on brackets, and no type for that error.
        other => other.to_string().starts_with("recursion limit exceeded").then_some(TOO_DEEP),
    }
}

/// Whether TOML or JSON has too many values to be parsed. Their parsers have no such limit, so this
/// counts the marks that introduce a value, outside strings and comments.
pub fn has_too_many_values(source: &[u8]) -> bool {
    if source.len() <= MAX_VALUES {
        return false;
    }

    let mut count = 0;
    // In an inline table, the `{` or the comma before a key has counted its value already.
    let mut is_counted = false;
    let mut rest = source;
    while let Some((byte, after)) = rest.split_first() {
        rest = match (*byte, after) {
            (b'"', [b'"', b'"', inside @ ..]) => after_closing(inside, b"\"\"\""),
            (b'\'', [b'\'', b'\'', inside @ ..]) => after_closing(inside, b"'''"),
            (b'"', _) => after_closing(after, b"\""),
            (b'\'', _) => after_closing(after, b"'"),
            (b'#', _) => after_closing(after, b"\n"),
            // Any other dot is in a key, where it makes a table.
            (b'.', [b'0'..=b'9', ..]) => after,
            (b'.', _) => {
                count += 1;
                after
            }
            (b',' | b'{', _) => {
                count += 1;
                is_counted = true;
                after
            }
            (b'=' | b'[' | b']' | b'}', _) => {
                count += usize::from(*byte == b'[' || (*byte == b'=' && !is_counted));
                is_counted = false;
                after
            }
            _ => after,
        };
    }
    count > MAX_VALUES
}

/// What follows the first `closing` in `rest`. Only between double quotes is a backslash an escape.
fn after_closing<'s>(mut rest: &'s [u8], closing: &[u8]) -> &'s [u8] {
    let has_escapes = closing.starts_with(b"\"");
    while let Some(index) = memchr::memchr2(closing[0], b'\\', rest) {
        rest = &rest[index..];
        if let Some(after) = rest.strip_prefix(closing) {
            // A string of several lines can end in quotes of its own.
            let is_own = |byte: &&u8| closing.len() > 1 && **byte == closing[0];
            return &after[after.iter().take_while(is_own).count()..];
        }
        let length = if has_escapes && rest[0] == b'\\' { 2 } else { 1 };
        rest = rest.get(length..).unwrap_or_default();
    }
    &[]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::site::source::fields::parse;
    use crate::site::source::front_matter::Syntax;

    fn yaml_error(source: &str) -> String {
        parse(source, Syntax::Yaml).unwrap_err().to_string()
    }

    #[test]
    fn an_anchor_can_be_used_any_number_of_times() {
        let source = format!("a: &a {{b: 1}}\nc:\n{}", "- <<: *a\n".repeat(10_001));
        assert_eq!(parse(&source, Syntax::Yaml).unwrap()["c"][10_000]["b"], 1);
    }

    #[test]
    fn any_number_of_comments_can_open_a_list() {
        let source = format!("a:\n{0}  -\n{0}    b: 1\n", "  # A comment\n".repeat(100));
        assert_eq!(parse(&source, Syntax::Yaml).unwrap()["a"][0]["b"], 1);
    }

    #[test]
    fn yaml_that_expands_too_far_is_refused_with_the_limit() {
        let level = |n: usize| format!("a{n}: &a{n} [{}]\n", format!("*a{},", n - 1).repeat(9));
        let values = format!("a0: &a0 x\n{}", (1..20).map(level).collect::<String>());
        assert!(yaml_error(&values).contains("250,000"), "{}", yaml_error(&values));

        let text = format!("a: &a {}\nb: [{}]", "x".repeat(20_000), "*a,".repeat(900));
        assert!(yaml_error(&text).contains("16 MB"), "{}", yaml_error(&text));

        for depth in [65, 10_000] {
            let error = yaml_error(&format!("a: {}{}", "[".repeat(depth), "]".repeat(depth)));
            assert!(error.contains("64 deep"), "{error}");
        }
    }

    #[test]
    fn a_value_in_an_inline_table_counts_once() {
        // The array is one value, each table three, and the last number one.
        let rows = |count: usize| format!("a = [{}1]", "{b = 1, c = 2}, ".repeat(count));
        assert!(!has_too_many_values(rows(MAX_VALUES / 3 - 1).as_bytes()));
        assert!(has_too_many_values(rows(MAX_VALUES / 3).as_bytes()));
        assert!(has_too_many_values("a = [1, 2]\n".repeat(MAX_VALUES / 3 + 1).as_bytes()));
    }

    #[test]
    fn only_values_count_in_toml_and_json() {
        let list = |count: usize| format!("a = [{}1.5]", "1.5,".repeat(count - 2));
        assert!(!has_too_many_values(list(MAX_VALUES).as_bytes()));
        assert!(parse(&list(MAX_VALUES + 1), Syntax::Toml).is_err());

        let commas = ",".repeat(MAX_VALUES + 1);
        for text in [r#""\"@""#, r"'@\'", r#""""a"@"""""#, "'''a'@''''", "# '@\n", r#""@\\""#] {
            let text = text.replace('@', &commas);
            assert!(!has_too_many_values(text.as_bytes()), "{}", &text[..6]);
            assert!(has_too_many_values(format!("{text}{commas}").as_bytes()), "{}", &text[..6]);
        }
    }
}
