//! Finds the links in a page's source, and changes some while every other byte stays.

use std::ops::Range;
use std::sync::LazyLock;

use pulldown_cmark::{Event, LinkType, Options, Parser, Tag, TagEnd};
use regex::Regex;
use serde_json::Value;

use super::fields::fold_key;
use crate::site::{Fields, Format, url};

/// Given a link, says what to put in its place.
pub type Relink<'a> = &'a mut dyn FnMut(&str) -> Option<String>;

/// Attributes that hold a page's own addresses, and not links.
const OWN_ADDRESSES: [&str; 8] =
    ["aliases", "redirectfrom", "url", "permalink", "path", "pattern", "slug", "id"];
/// Keys whose value is a link even if it is relative.
const PICTURES: [&str; 3] = ["logo", "src", "image"];

pub fn in_text(text: &str, format: Format, relink: Relink<'_>) -> String {
    let mut ranges = match format {
        Format::Markdown => in_markdown(text),
        Format::Text => Vec::new(),
        Format::Html | Format::Htm | Format::Template => in_markup(text, 0..text.len()),
    };
    ranges.sort_by_key(|range| range.start);
    let (mut out, mut done) = (String::new(), 0);
    for range in ranges {
        let link = &text[range.clone()];
        let is_own = !(link.is_empty()
            || link.starts_with(['#', '?'])
            || link.contains("{{")
            || url::is_elsewhere(link));
        if let Some(new) = (is_own && range.start >= done).then(|| relink(link)).flatten() {
            out.extend([&text[done..range.start], &new]);
            done = range.end;
        }
    }
    out + &text[done..]
}

/// Returns the attributes that have changed.
pub fn in_attributes(attributes: &Fields, relink: Relink<'_>) -> Fields {
    let others = attributes.iter().filter(|(key, _)| !OWN_ADDRESSES.contains(&&*fold_key(key)));
    let changed = others.filter_map(|(key, old)| {
        let mut new = old.clone();
        in_value(key, &mut new, relink);
        (new != *old).then(|| (key.clone(), new))
    });
    changed.collect()
}

fn in_value(key: &str, value: &mut Value, relink: Relink<'_>) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(|item| in_value(key, item, relink)),
        Value::Object(fields) => {
            fields.iter_mut().for_each(|(key, value)| in_value(key, value, relink))
        }
        Value::String(text) if text.contains(['<', '[']) => {
            *text = in_text(text, Format::Markdown, relink)
        }
        Value::String(text)
            if (text.starts_with('/') || PICTURES.contains(&key)) && !url::is_elsewhere(text) =>
        {
            *text = relink(text).unwrap_or_else(|| std::mem::take(text));
        }
        _ => {}
    }
}

fn in_markdown(text: &str) -> Vec<Range<usize>> {
    let parser = Parser::new_ext(text, Options::ENABLE_TABLES | Options::ENABLE_FOOTNOTES);
    let definitions = parser.reference_definitions().iter();
    let mut ranges: Vec<_> =
        definitions.filter_map(|(_, it)| destination(text, it.span.clone(), "]:")).collect();
    // Where the last thing inside a link ended, which is where its label does.
    let (mut inline, mut label_end) = (Vec::new(), 0);
    for (event, range) in parser.into_offset_iter() {
        match event {
            Event::Start(Tag::Link { link_type, .. } | Tag::Image { link_type, .. }) => {
                inline.push(link_type == LinkType::Inline);
                label_end = range.start;
                continue;
            }
            Event::End(TagEnd::Link | TagEnd::Image) if inline.pop() == Some(true) => {
                ranges.extend(destination(text, label_end.min(range.end)..range.end, "]("));
            }
            Event::Start(Tag::HtmlBlock) | Event::InlineHtml(_) => {
                ranges.extend(in_markup(text, range.clone()))
            }
            _ => {}
        }
        label_end = range.end;
    }
    ranges
}

/// The URL that follows `opening` within `range`.
fn destination(text: &str, range: Range<usize>, opening: &str) -> Option<Range<usize>> {
    let rest = text[range.clone()].split_once(opening)?.1.trim_start();
    let start = range.end - rest.len();
    if let Some(inside) = rest.strip_prefix('<') {
        return Some(start + 1..start + 1 + inside.find('>')?);
    }
    let rest = if opening == "](" { rest.strip_suffix(')')? } else { rest };
    Some(start..start + rest.find(char::is_whitespace).unwrap_or(rest.len()))
}

fn in_markup(text: &str, range: Range<usize>) -> Vec<Range<usize>> {
    static PATTERNS: LazyLock<[Regex; 2]> = LazyLock::new(|| {
        let tag = r#"<[a-zA-Z](?:[^<>"']|"[^"<]*"|'[^'<]*')*>"#;
        let attribute = r#"\s([a-zA-Z-]+)\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]+))"#;
        [tag, attribute].map(|pattern| Regex::new(pattern).expect("the pattern is valid"))
    });
    let [tags, attributes] = &*PATTERNS;
    let mut ranges = Vec::new();
    for tag in tags.find_iter(&text[range.clone()]) {
        for attribute in attributes.captures_iter(tag.as_str()) {
            let Some(value) = attribute.iter().skip(2).flatten().next() else { continue };
            let (start, value) = (range.start + tag.start() + value.start(), value.as_str());
            match &*attribute[1].to_ascii_lowercase() {
                "href" | "src" | "poster" | "data" | "action" | "background" => {
                    ranges.push(start..start + value.len())
                }
                // A component can name a page by its id, which a move keeps.
                "from" | "parent" if value.starts_with('/') => {
                    ranges.push(start..start + value.len())
                }
                "srcset" if !value.contains("data:") => {
                    let mut at = start;
                    for candidate in value.split(',') {
                        let from = at + candidate.len() - candidate.trim_start().len();
                        ranges.extend(
                            candidate.split_whitespace().next().map(|link| from..from + link.len()),
                        );
                        at += candidate.len() + 1;
                    }
                }
                _ => {}
            }
        }
    }
    ranges
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_real_links_change() {
        let source = "[a](/a 't') [![b]( <b c> )](d(1)) [e][r] `[f](/f)` [g](https://g) [](h) <A HREF=/i title='href=\"/j\"'>\n\n\
            <img\n srcset=\"k 1x, l 2x\">\n\n    [m](/m)\n\n&lt;a href=\"/n\"&gt;\n\n[r]: /r \"t\"\n";
        let expected = "[a](«/a» 't') [![b]( <«b c»> )](«d(1)») [e][r] `[f](/f)` [g](https://g) [](«h») <A HREF=«/i» title='href=\"/j\"'>\n\n\
            <img\n srcset=\"«k» 1x, «l» 2x\">\n\n    [m](/m)\n\n&lt;a href=\"/n\"&gt;\n\n[r]: «/r» \"t\"\n";
        assert_eq!(
            in_text(source, Format::Markdown, &mut |link| Some(format!("«{link}»"))),
            expected
        );
    }
}
