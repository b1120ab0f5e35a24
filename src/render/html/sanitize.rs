//! Takes everything that could run, or pose as the site, out of HTML from a stranger.

use std::borrow::Cow;

use std::sync::LazyLock;

use ammonia::Builder;

use super::markup;
use crate::render::escape;

const MAX_DEPTH: usize = 64;
/// Keeps a page's ids from taking the place of the layout's, or of a script's globals.
const ID_PREFIX: &str = "user-";

static CLEANER: LazyLock<Builder<'static>> = LazyLock::new(|| {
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
        .attribute_filter(|_, attribute, value| match (attribute, value.strip_prefix('#')) {
            ("href", Some(id)) => Some(format!("#{ID_PREFIX}{id}").into()),
            ("class", _) => {
                value.split_whitespace().all(is_own_class).then_some(Cow::Borrowed(value))
            }
            _ => Some(value.into()),
        });
    cleaner
});

/// Whether the Markdown renderer could have written this class.
fn is_own_class(class: &str) -> bool {
    class == "anchor"
        || ["hl-", "language-", "footnote-"].iter().any(|prefix| class.starts_with(prefix))
}

pub fn clean(html: &str) -> String {
    clean_with(&CLEANER, html)
}

/// For the site's own text, where it must not run code: links and ids stay as they are.
pub fn without_code(html: &str) -> String {
    static LENIENT: LazyLock<Builder<'static>> = LazyLock::new(|| {
        let mut cleaner = Builder::default();
        cleaner.link_rel(None).add_generic_attributes(["id", "class", "aria-label"]);
        cleaner
    });
    clean_with(&LENIENT, html)
}

fn clean_with(cleaner: &Builder<'_>, html: &str) -> String {
    if markup::is_tangled(html, MAX_DEPTH) {
        format!("<pre>{}</pre>", escape(html))
    } else {
        cleaner.clean(html).to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::render::markdown::to_html;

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
