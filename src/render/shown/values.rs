//! Compares what documents have besides their words: links, embeds and other values in markup.

use std::collections::HashSet;

use crate::render::html::markup;
use crate::site::url;

/// The elements whose content is a value, and not text that a reader sees.
const WITH_RAW_CONTENT: [&str; 5] = ["script", "style", "textarea", "template", "noscript"];

/// The value of each attribute in `html`, and the content of its scripts and the like. All
/// attributes count, since an embed may keep its address in any of them.
pub(super) fn of(html: &str) -> HashSet<String> {
    let mut values = HashSet::new();
    let mut copied_to = 0;
    for element in markup::select(html, "*") {
        let inner = element.inner(html);
        if WITH_RAW_CONTENT.contains(&&*element.name) && inner.start >= copied_to {
            copied_to = inner.end;
            values.insert(html[inner].to_owned());
        }
        values.extend(element.attributes.into_iter().map(|(_, value)| value));
    }
    values.remove("");
    values
}

/// Whether a value of the `body` is in the document that is rendered `in_full`, and not in the one
/// that is `shown`. A hook may rewrite links for everyone, so only their last parts count.
pub(super) fn are_withheld(
    body: &HashSet<String>,
    shown: &HashSet<String>,
    in_full: &HashSet<String>,
) -> bool {
    let withheld: HashSet<_> = in_full.difference(shown).map(|value| last_part(value)).collect();
    body.difference(shown).any(|value| withheld.contains(last_part(value)))
}

/// The `b` of `https://example.org/a/b/?c`. A value that has no such part is returned whole.
fn last_part(value: &str) -> &str {
    url::split_tail(value).0.rsplit('/').find(|part| !part.is_empty()).unwrap_or(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_withheld_if_only_the_full_document_has_it() {
        let link = "<a href='https://a.example/x'></a>";
        let rewritten = "<a href='https://b.example/x?y'></a>";
        let player = "<my-player video=x></my-player>";
        let script = "<script>play('x')</script>";
        let samples = [
            (link, "", link, true),
            (link, "", rewritten, true),
            (player, "", player, true),
            (script, "", script, true),
            (link, rewritten, rewritten, false),
            (link, "", "<a href=/edit></a>", false),
        ];
        for (body, shown, in_full, expected) in samples {
            assert_eq!(are_withheld(&of(body), &of(shown), &of(in_full)), expected, "{in_full}");
        }
    }
}
