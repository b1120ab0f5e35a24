//! Tells whether a file could run code in a reader's browser.
//!
//! Browsers differ over where a comment, a script or an SVG ends. So this does not use the link
//! finder or any other parser that trusts context: whatever looks like a tag is read as one.
//! A false alarm costs only a review.

use serde_json::Value;

use crate::render::{Editors, Layouts, markdown};
use crate::site::source::components::COMPONENT;
use crate::site::{Format, Page, SitePath, body_of, text};

/// Tags that run code, load a document that can, or change what other markup means.
const ACTIVE_TAGS: [&str; 11] = [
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
/// Attributes in which a `javascript:` URL can run. With the last four, an SVG animates an `href`.
const URL_ATTRIBUTES: [&str; 9] =
    ["href", "src", "action", "formaction", "data", "to", "from", "values", "by"];
/// A compressed SVG counts as a script, because its markup cannot be inspected.
const SCRIPT_EXTENSIONS: [&str; 5] = ["js", "mjs", "cjs", "wasm", "svgz"];
const ACTIVE_SCHEMES: [&str; 3] = ["javascript:", "vbscript:", "data:"];
/// The `data:` URLs of these image types are harmless.
const RASTER_TYPES: [&str; 5] = ["png", "jpeg", "gif", "webp", "avif"];

/// Whether the file at `path` could run code. `page` is the page in that file, if it is one.
///
/// `read` returns the file's bytes. If it returns `None`, as for a file that is too large, the
/// file is taken to run code.
pub fn runs_code(
    path: &SitePath,
    page: Option<&Page>,
    layouts: &Layouts,
    editors: Editors<'_>,
    read: impl FnOnce() -> Option<Vec<u8>>,
) -> bool {
    match page {
        Some(page) => attributes_run_code(page, layouts, editors) || body_runs_code(page, read),
        None => asset_runs_code(path, read),
    }
}

fn asset_runs_code(path: &SitePath, read: impl FnOnce() -> Option<Vec<u8>>) -> bool {
    let extension = path.name().rsplit_once('.').map_or("", |(_, extension)| extension);
    let mime = mime_guess::from_ext(extension).first_or_octet_stream();
    if SCRIPT_EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known))
        || mime.subtype() == "javascript"
    {
        return true;
    }

    let mut type_names = std::iter::once(mime.subtype()).chain(mime.suffix());
    let is_markup = type_names.any(|name| name == "xml" || name == "html");
    is_markup && read().is_none_or(|bytes| markup_runs_code(&text::decode(&bytes).text))
}

fn attributes_run_code(page: &Page, layouts: &Layouts, editors: Editors<'_>) -> bool {
    let attributes = &page.attributes;
    // A layout may use any field as a link.
    let is_script_link = |text: &str| scheme_runs_code(&text.to_ascii_lowercase());

    attributes.custom.values().any(|value| any_text(value, None, &is_script_link))
        || attributes.head.markup.as_deref().is_some_and(markup_runs_code)
        || attributes
            .look
            .slots
            .iter()
            .any(|(name, value)| slot_runs_code(name, value, layouts, editors))
}

fn slot_runs_code(name: &str, value: &Value, layouts: &Layouts, editors: Editors<'_>) -> bool {
    // A value that names no editor gets the one that a layout gives its slot.
    let uses_layouts_editor = value.get("editor").is_none();
    // The text could be rendered as either HTML or Markdown.
    let text_runs_code = |text: &str| markup_runs_code(text) || markdown_runs_code(text);

    (uses_layouts_editor && layouts.runs_code_in(name, editors))
        || any_text(value, Some("editor"), &|editor| editors.runs_code(editor))
        || any_text(value, None, &text_runs_code)
}

fn body_runs_code(page: &Page, read: impl FnOnce() -> Option<Vec<u8>>) -> bool {
    let body = || read().map(|bytes| body_of(&bytes, page.format).0);
    match page.format {
        Format::Template => true,
        _ if page.attributes.sanitize => false,
        Format::Text => false,
        Format::Markdown => body().is_none_or(|body| markdown_runs_code(&body)),
        Format::Html | Format::Htm => body().is_none_or(|body| markup_runs_code(&body)),
    }
}

/// A text that is too large to be rendered cannot be shown to be harmless.
fn markdown_runs_code(source: &str) -> bool {
    markdown::to_html(source).map_or(true, |html| markup_runs_code(&html))
}

/// Whether any string in `value` passes `test`. With `under_key`, only the strings below a key of
/// that name are tested.
fn any_text(value: &Value, under_key: Option<&str>, test: &dyn Fn(&str) -> bool) -> bool {
    match value {
        Value::String(text) => under_key.is_none() && test(text),
        Value::Array(items) => items.iter().any(|item| any_text(item, under_key, test)),
        Value::Object(fields) => fields.iter().any(|(key, value)| {
            let still_under_key = if under_key == Some(key) { None } else { under_key };
            any_text(value, still_under_key, test)
        }),
        _ => false,
    }
}

fn markup_runs_code(markup: &str) -> bool {
    let markup = markup.to_ascii_lowercase();
    // Every `<` is tried, even one inside another tag, so the work could be quadratic. Markup that
    // exhausts this budget is no ordinary page, and is taken to run code.
    let mut budget = 8 * markup.len();
    for (offset, _) in markup.match_indices('<') {
        let tag = &markup[offset + 1..];
        if could_become_tag(tag) {
            return true;
        }
        let is_tag = tag.starts_with(|c: char| c.is_alphabetic() || "_?!".contains(c));
        if !is_tag || tag.starts_with("!--") {
            continue;
        }

        let Some(rest) = skip_harmless_tag(tag) else { return true };
        budget = budget.saturating_sub(tag.len() - rest.len());
        if budget == 0 {
            return true;
        }
    }
    false
}

/// Whether the `<` before `text` could start a tag later on: at the very end, once other markup
/// is appended, or just before another tag, once that element is stripped.
fn could_become_tag(text: &str) -> bool {
    let starts_tag = |c: char| c.is_alphabetic() || "/!".contains(c);
    text.is_empty() || text.strip_prefix('<').is_some_and(|next| next.starts_with(starts_tag))
}

/// Reads the tag whose name starts `text`. Returns the text from its `>` on, or `None` if the tag
/// could run code.
fn skip_harmless_tag(text: &str) -> Option<&str> {
    let (tag, mut rest) = take_until(text, |c| is_space(c) || "/>".contains(c));
    // An HTML doctype has no `[…]` of declarations, and those could spell any markup.
    let has_declarations = tag == "!doctype" && take_until(rest, |c| c == '>').0.contains('[');
    if has_declarations || ACTIVE_TAGS.contains(&local_name(tag)) {
        return None;
    }

    loop {
        rest = rest.trim_start_matches(|c| is_space(c) || c == '/');
        // A tag that is left open would take its attributes from whatever is printed next.
        let first = rest.chars().next()?;
        if first == '>' {
            return Some(rest);
        }

        // The first character always belongs to the name, even if it is `=`.
        let (_, after_name) =
            take_until(&rest[first.len_utf8()..], |c| is_space(c) || "/>=".contains(c));
        let attribute = local_name(&rest[..rest.len() - after_name.len()]);
        rest = after_name.trim_start_matches(is_space);

        let Some(after_equals) = rest.strip_prefix('=') else { continue };
        let (value, after_value) = take_value(after_equals.trim_start_matches(is_space));
        if attribute_runs_code(tag, attribute, value) {
            return None;
        }
        rest = after_value;
    }
}

/// Splits `text` into the attribute's value that it starts with, unquoted, and the rest.
fn take_value(text: &str) -> (&str, &str) {
    match text.chars().next() {
        Some(quote @ ('"' | '\'')) => text[1..].split_once(quote).unwrap_or((&text[1..], "")),
        _ => take_until(text, |c| is_space(c) || c == '>'),
    }
}

fn attribute_runs_code(tag: &str, attribute: &str, value: &str) -> bool {
    if attribute.starts_with("on") || attribute == "srcdoc" {
        return true;
    }
    // Only `values` is a list. In the other attributes, what follows a `;` starts no URL.
    let url_count = if attribute == "values" { usize::MAX } else { 1 };
    if URL_ATTRIBUTES.contains(&attribute) && value.split(';').take(url_count).any(link_runs_code) {
        return true;
    }
    // A component may use any argument as a link.
    tag == COMPONENT
        && scheme_runs_code(&html_escape::decode_html_entities(value).to_ascii_lowercase())
}

fn link_runs_code(url: &str) -> bool {
    // A character reference where the scheme would be could spell any scheme.
    let (start, _) = take_until(url, |c| "/?#:.".contains(c));
    start.contains('&') || scheme_runs_code(url)
}

/// `url` must be in lower case.
fn scheme_runs_code(url: &str) -> bool {
    // Browsers ignore some spaces and control characters in a URL, even inside its scheme.
    let start: String = url.chars().filter(|c| *c > ' ').take(16).collect();
    let is_raster_image = start
        .strip_prefix("data:image/")
        .is_some_and(|subtype| RASTER_TYPES.iter().any(|known| subtype.starts_with(known)));
    ACTIVE_SCHEMES.iter().any(|scheme| start.starts_with(scheme)) && !is_raster_image
}

/// `name` without its XML namespace prefix.
fn local_name(name: &str) -> &str {
    name.rsplit_once(':').map_or(name, |(_, local)| local)
}

fn is_space(c: char) -> bool {
    c.is_ascii_whitespace()
}

/// Splits `text` before the first character that `is_end`.
fn take_until(text: &str, is_end: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(is_end).unwrap_or(text.len()))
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
        let page = "<?xml version='1.0'?><!DOCTYPE html>
            <p class=a>1 < 2, one = two, javascript: a language</p>
            <a href='/a?b=1&amp;c=2' title='on = off'>x</a>
            <img src='data:image/png;base64,AA'><details open>";
        assert!(!markup_runs_code(page));
        assert!(!markdown_runs_code("```html\n<script>1</script>\n```\n`<b onclick=1>`"));
    }
}
