//! Finds the links that are written out in a Handlebars page.

use std::ops::Range;

use super::Link;
use super::html::{self, Dialect};

/// The links in `source`, in no order. A URL that an expression computes, even in part, is not one.
pub(super) fn links(source: &str) -> Vec<Link<'_>> {
    // Quotes and `>` in an expression would end the attribute or the tag around it, so the HTML
    // is tokenized with each expression overwritten.
    let mut markup = String::with_capacity(source.len());
    let mut links = Vec::new();
    for range in expressions(source) {
        let expression = &source[range.clone()];
        let content = expression.trim_start_matches(['{', '~', ' ']);
        let prints_value =
            !(content.starts_with(['#', '/', '^', '!']) || content.starts_with("else"));

        markup += &source[markup.len()..range.start];
        let filler = if prints_value { 'x' } else { ' ' };
        markup.extend(std::iter::repeat_n(filler, expression.len()));

        // A helper can be given markup in a string.
        if !content.starts_with('!') && expression.contains('<') {
            links.extend(html::links_within(source, source, range, Dialect::Template));
        }
    }
    markup += &source[markup.len()..];

    let mut written = html::links(source, &markup, Dialect::Template);
    written.retain(|link| markup[link.range.clone()] == source[link.range.clone()]);
    links.retain(|link| !link.url.contains("{{") && !link.url.starts_with('\\'));
    links.append(&mut written);
    links
}

/// The range of each `{{…}}`, with its braces.
fn expressions(source: &str) -> impl Iterator<Item = Range<usize>> {
    let mut position = 0;
    std::iter::from_fn(move || {
        let start = loop {
            let start = position + source[position..].find("{{")?;
            position = start + "{{".len();
            if !source[..start].ends_with('\\') {
                break start;
            }
        };

        let rest = &source[position..];
        // Only this kind of comment can have `}}` inside it.
        let is_long_comment = rest.trim_start_matches('~').starts_with("!--");
        let (length, _) = rest.match_indices("}}").find(|(offset, _)| {
            !is_long_comment || rest[..*offset].trim_end_matches('~').ends_with("--")
        })?;
        position = source.len() - rest[length..].trim_start_matches('}').len();
        Some(start..position)
    })
}
