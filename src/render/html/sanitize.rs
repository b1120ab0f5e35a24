//! Takes everything that could run, or pose as the site, out of HTML from a stranger.

use std::borrow::Cow;
use std::sync::LazyLock;

use ammonia::Builder;

use super::markup;
use crate::render::escape;

/// HTML that nests more deeply is shown as text, because cleaning it could take too long.
const MAX_DEPTH: usize = 64;
/// Keeps a page's ids from taking the place of the layout's, or of a script's globals.
const ID_PREFIX: &str = "user-";

/// Allows little more than what Markdown renders: anchors, task lists and aligned table cells.
static STRICT: LazyLock<Builder<'static>> = LazyLock::new(|| {
    let mut cleaner = Builder::default();
    cleaner
        .link_rel(Some("nofollow ugc noopener noreferrer"))
        .add_generic_attributes(["id", "class"])
        .id_prefix(Some(ID_PREFIX))
        .add_tag_attributes("a", ["aria-label"])
        .add_tags(["input"])
        .add_tag_attributes("input", ["checked"])
        .set_tag_attribute_value("input", "type", "checkbox")
        .set_tag_attribute_value("input", "disabled", "")
        .add_tag_attributes("td", ["style"])
        .add_tag_attributes("th", ["style"])
        .filter_style_properties(["text-align"].into())
        .attribute_filter(|_, name, value| filter_attribute(name, value));
    cleaner
});

static LENIENT: LazyLock<Builder<'static>> = LazyLock::new(|| {
    let mut cleaner = Builder::default();
    cleaner.link_rel(None).add_generic_attributes(["id", "class", "aria-label"]);
    cleaner
});

/// The value that an allowed attribute keeps, or `None` to remove it.
fn filter_attribute<'v>(name: &str, value: &'v str) -> Option<Cow<'v, str>> {
    // Ids get a prefix, so the links to them need it too.
    if name == "href"
        && let Some(id) = value.strip_prefix('#')
    {
        return Some(format!("#{ID_PREFIX}{id}").into());
    }
    // With the theme's classes, a stranger's text could pose as a part of the site.
    if name == "class" && !value.split_whitespace().all(is_markdown_class) {
        return None;
    }
    Some(value.into())
}

/// Whether the Markdown renderer could have written this class.
fn is_markdown_class(class: &str) -> bool {
    class == "anchor"
        || ["hl-", "language-", "footnote-"].iter().any(|prefix| class.starts_with(prefix))
}

/// Cleans HTML whose author the site does not trust.
pub fn clean(html: &str) -> String {
    clean_with(&STRICT, html)
}

/// Cleans the site's own HTML for a use in which it must not run code. Links, ids and classes
/// stay as they are.
pub fn without_code(html: &str) -> String {
    clean_with(&LENIENT, html)
}

fn clean_with(cleaner: &Builder<'_>, html: &str) -> String {
    if markup::nests_too_deeply(html, MAX_DEPTH) {
        format!("<pre>{}</pre>", escape(html))
    } else {
        cleaner.clean(html).to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn to_html(source: &str) -> String {
        crate::render::markdown::to_html(source).unwrap()
    }

    #[test]
    fn nothing_that_runs_is_left() {
        let html = clean(&to_html(concat!(
            "# T {onclick=alert(1)}\n\n<script>alert(1)</script>\n\n<img src=x onerror=alert(1)>\n\n",
            "[a](javascript:alert(1)) <iframe src=/></iframe> <form action=/x><input \
             type=password></form>",
            "<div class=button style='position:fixed'>Log in</div><svg><script>alert(1)</script></svg>",
        )));
        for word in ["alert", "iframe", "form", "password", "button", "fixed"] {
            assert!(!html.contains(word), "{word} in {html}");
        }
    }

    #[test]
    fn markdown_keeps_its_features() {
        let html =
            clean(&to_html("## Hi\n\n- [x] done[^n]\n\n[^n]: Note\n\n```rust\nfn a() {}\n```"));
        for part in [
            "id=\"user-hi\"",
            "href=\"#user-hi\"",
            "checked",
            "href=\"#user-n\"",
            "id=\"user-n\"",
            "hl-rust",
        ] {
            assert!(html.contains(part), "{part} not in {html}");
        }
    }

    #[test]
    fn endless_nesting_is_shown_as_text() {
        assert!(clean(&"<div></b>".repeat(20_000)).starts_with("<pre>&lt;div"));
    }
}
