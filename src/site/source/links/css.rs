//! Finds the links in CSS: `url(…)` and `@import "…"`.

use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;

use super::{Link, Role, Syntax};

/// Each group captures a URL. Comments and other strings match without a group, which skips
/// whatever looks like a link inside them. Neither needs its end: a search for one that failed
/// would be repeated from each later quote, which takes quadratic time.
static TOKEN: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r#"(?isx)
        (?: url\(\s* | @import\s* )
            (?: "([^"\r\n]*)" | '([^'\r\n]*)' | &quot;([^\r\n]*?)&quot; )
        | url\(\s* ([^"'()\s]+)
        | /\* .*? (?: \*/ | \z )
        | "(?: [^"\\\r\n] | \\. )* "?
        | '(?: [^'\\\r\n] | \\. )* '?
    "#;
    Regex::new(pattern).expect("the pattern is valid")
});

/// The links in the CSS that lies at `range` in `text`.
pub(super) fn links(text: &str, range: Range<usize>) -> Vec<Link<'_>> {
    let tokens = TOKEN.captures_iter(&text[range.clone()]);
    let urls = tokens.filter_map(|token| token.iter().skip(1).flatten().next());
    urls.map(|url| Link {
        range: range.start + url.start()..range.start + url.end(),
        url: url.as_str().into(),
        role: Role::Resource,
        syntax: Syntax::Css,
    })
    .collect()
}
