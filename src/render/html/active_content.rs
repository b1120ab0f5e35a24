//! Tells whether a file could run code in a reader's browser.
//!
//! Browsers differ over where a comment, a script or an SVG ends. So no context is trusted, and
//! whatever looks like a tag is read as one. A false alarm costs only a review.

use serde_json::Value;

use crate::render::page::embeds::COMPONENT;
use crate::render::{Editors, Layouts, markdown};
use crate::site::{Format, Page, SitePath, body_of, text};

const TAGS: [&str; 11] = [
    "script",
    "iframe",
    "frame",
    "object",
    "embed",
    "applet",
    "base",
    "handler",
    "stylesheet",
    "?xml-stylesheet",
    "!entity",
];
const URL_ATTRIBUTES: [&str; 9] =
    ["href", "src", "action", "formaction", "data", "to", "from", "values", "by"];
const SCRIPTS: [&str; 5] = ["js", "mjs", "cjs", "wasm", "svgz"];

/// `page` is the page in the file, if it is one. `read` gives `None` for a file too large to read.
pub fn runs_code(
    path: &SitePath,
    page: Option<&Page>,
    layouts: &Layouts,
    editors: Editors<'_>,
    read: impl FnOnce() -> Option<Vec<u8>>,
) -> bool {
    let Some(page) = page else {
        let extension = path.name().rsplit_once('.').map_or("", |(_, extension)| extension);
        let kind = mime_guess::from_ext(extension).first_or_octet_stream();
        let is_markup = [Some(kind.subtype()), kind.suffix()]
            .into_iter()
            .flatten()
            .any(|name| name == "xml" || name == "html");
        let is_script = SCRIPTS.iter().any(|known| extension.eq_ignore_ascii_case(known))
            || kind.subtype() == "javascript";
        return is_script
            || (is_markup
                && read().is_none_or(|bytes| markup_runs_code(&text::decode(&bytes).text)));
    };
    let attributes = &page.attributes;
    // A layout may use any field as a link.
    let is_script_link = |text: &str| scheme_runs_code(&text.to_ascii_lowercase());
    let is_run = |(name, stored): (&String, &Value)| {
        (stored.get("editor").is_none() && layouts.runs_code_in(name, editors))
            || any_text(stored, Some("editor"), &|editor| editors.runs_code(editor))
            || any_text(stored, None, &|text| {
                markup_runs_code(text) || markup_runs_code(&markdown::to_html(text))
            })
    };
    if attributes.custom.values().any(|value| any_text(value, None, &is_script_link))
        || attributes.head.markup.as_deref().is_some_and(markup_runs_code)
        || attributes.look.slots.iter().any(is_run)
    {
        return true;
    }
    let body = || read().map(|bytes| body_of(&bytes, page.format).0);
    match page.format {
        Format::Template => true,
        _ if page.attributes.sanitize => false,
        Format::Text => false,
        Format::Markdown => body().is_none_or(|body| markup_runs_code(&markdown::to_html(&body))),
        Format::Html | Format::Htm => body().is_none_or(|body| markup_runs_code(&body)),
    }
}

/// Whether any text in `value` is `so`. With a `key`, only the text under such keys counts.
fn any_text(value: &Value, key: Option<&str>, so: &dyn Fn(&str) -> bool) -> bool {
    match value {
        Value::String(text) => key.is_none() && so(text),
        Value::Array(items) => items.iter().any(|item| any_text(item, key, so)),
        Value::Object(fields) => {
            fields.iter().any(|(name, value)| any_text(value, key.filter(|key| key != name), so))
        }
        _ => false,
    }
}

fn markup_runs_code(markup: &str) -> bool {
    let markup = markup.to_ascii_lowercase();
    // Tags can overlap, so this bounds the work. Markup that exceeds it is no ordinary page.
    let mut budget = 8 * markup.len();
    markup.match_indices('<').any(|(at, _)| {
        let tag = &markup[at + 1..];
        // Once an element is stripped, or other markup follows, this `<` could begin a tag.
        if tag.is_empty()
            || tag.strip_prefix('<').is_some_and(|inner| {
                inner.starts_with(|c: char| c.is_alphabetic() || "/!".contains(c))
            })
        {
            return true;
        }
        if !tag.starts_with(|c: char| c.is_alphabetic() || "_?!".contains(c))
            || tag.starts_with("!--")
        {
            return false;
        }
        let (runs, rest) = read_tag(tag);
        budget = budget.saturating_sub(tag.len() - rest.len());
        runs || budget == 0
    })
}

/// Whether the tag that `text` starts with runs code, and what follows it.
fn read_tag(text: &str) -> (bool, &str) {
    let is_space = |c: char| c.is_ascii_whitespace();
    let local = |name: &str| name.rsplit(':').next().unwrap_or_default().to_owned();
    let (name, mut rest) = take_until(text, |c| is_space(c) || "/>".contains(c));
    // A page's own doctype has no declarations, and those could spell any markup.
    let declares = name == "!doctype" && take_until(rest, |c| c == '>').0.contains('[');
    if declares || TAGS.contains(&&*local(name)) {
        return (true, rest);
    }
    loop {
        rest = rest.trim_start_matches(|c| is_space(c) || c == '/');
        let Some(first) = rest.chars().next().filter(|first| *first != '>') else {
            // A tag that is left open takes its attributes from whatever is printed next.
            return (rest.is_empty(), rest);
        };
        // Even `=` can begin a name.
        let after = take_until(&rest[first.len_utf8()..], |c| is_space(c) || "/>=".contains(c)).1;
        let attribute = local(&rest[..rest.len() - after.len()]);
        rest = after.trim_start_matches(is_space);
        let Some(valued) = rest.strip_prefix('=').map(|valued| valued.trim_start_matches(is_space))
        else {
            continue;
        };
        let value;
        (value, rest) = match valued.chars().next() {
            Some(quote @ ('"' | '\'')) => {
                valued[1..].split_once(quote).unwrap_or((&valued[1..], ""))
            }
            _ => take_until(valued, |c| is_space(c) || c == '>'),
        };
        let is_link = URL_ATTRIBUTES.contains(&&*attribute)
            && value
                .split(';')
                .enumerate()
                .any(|(index, url)| (index == 0 || attribute == "values") && link_runs_code(url));
        // A component may use any argument as a link.
        let is_passed = name == COMPONENT
            && scheme_runs_code(&html_escape::decode_html_entities(value).to_ascii_lowercase());
        if is_link || is_passed || attribute.starts_with("on") || attribute == "srcdoc" {
            return (true, rest);
        }
    }
}

fn take_until(text: &str, ends: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(ends).unwrap_or(text.len()))
}

fn link_runs_code(url: &str) -> bool {
    // A character reference could spell any scheme.
    let start = take_until(url, |c| "/?#:.".contains(c)).0;
    start.contains('&') || scheme_runs_code(url)
}

fn scheme_runs_code(url: &str) -> bool {
    let start: String = url.chars().filter(|c| *c > ' ').take(16).collect();
    let is_picture = ["png", "jpeg", "gif", "webp", "avif"]
        .iter()
        .any(|kind| start.starts_with(&format!("data:image/{kind}")));
    ["javascript:", "vbscript:", "data:"].iter().any(|scheme| start.starts_with(scheme))
        && !is_picture
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn code_is_found_however_it_is_spelled() {
        let samples = [
            "<ScRiPt>1</script>",
            "<svg/onload=1>",
            "<img alt='>' src=x onerror = 1>",
            "<a href=' jav\tascript:1'>",
            "<a href='&#106avascript:1'>",
            "<a href='javascript&colon;1'>",
            "<svg><a xlink:href='data:text/html,x'>",
            "<svg><set attributeName=href values='/a;javascript:1'/>",
            "<x:script xmlns:x='http://www.w3.org/1999/xhtml'>",
            "<noscript><p title='</noscript><img src=x onerror=1>'>",
            "<!--><iframe src=/>-->",
            "<!DOCTYPE svg [<!ATTLIST svg onload CDATA '1'>]>",
            "<?xml-stylesheet href='a.xsl'?>",
            "<<meta>script>1</script>",
            "<img src=x ",
            "<pleach-component name=a link='&#74;avascript:1'>",
        ];
        for sample in samples {
            assert!(markup_runs_code(sample), "{sample}");
        }
        assert!(markup_runs_code(&"<a b='".repeat(50_000).replace('\'', "")));
    }

    #[test]
    fn ordinary_pages_raise_no_alarm() {
        let page = "<?xml version='1.0'?><!DOCTYPE html><p class=a>1 < 2, one = two, javascript: a language</p>
            <a href='/a?b=1&amp;c=2' title='on = off'>x</a><img src='data:image/png;base64,AA'><details open>";
        assert!(!markup_runs_code(page));
        assert!(!markup_runs_code(&markdown::to_html(
            "```html\n<script>1</script>\n```\n`<b onclick=1>`"
        )));
    }
}
