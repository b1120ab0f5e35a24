//! Reads what an HTML page says about itself in its markup.

use std::cell::{Cell, RefCell};

use jiff::tz::TimeZone;
use lol_html::html_content::{Element, TextChunk};
use lol_html::{HtmlRewriter, Settings, element, text};

use super::front_matter::Syntax;
use crate::site::attributes::Attributes;
use crate::site::attributes::guards::Attempt;
use crate::site::attributes::slips::{Slip, Verdict};
use crate::site::text::{line_at, one_line};
use crate::site::values;

/// A title that is taken from a page's text is cut off at this length.
pub(in crate::site) const MAX_TITLE_CHARS: usize = 300;
const HEADINGS: &str = "h1, h2, h3, h4, h5, h6";
/// A fragment never opens with one of these tags.
const DOCUMENT_TAGS: [&str; 8] =
    ["!doctype", "html", "head", "title", "meta", "base", "body", "frameset"];
/// A page is parsed in pieces of this size, so that parsing can stop once the head has been read.
const CHUNK_BYTES: usize = 4096;

/// Whether `html` is a whole document, with a look of its own, and not a fragment.
pub fn is_complete_document(html: &str) -> bool {
    let Some(tag) = skip_prolog(html).strip_prefix('<') else { return false };
    let name = tag.split(|c: char| c.is_whitespace() || c == '>' || c == '/').next();
    name.is_some_and(|name| DOCUMENT_TAGS.iter().any(|known| name.eq_ignore_ascii_case(known)))
}

/// Skips the white space, comments and XML declarations at the start of `html`.
fn skip_prolog(html: &str) -> &str {
    let mut rest = html.trim_start();
    loop {
        let closing = if rest.starts_with("<!--") {
            "-->"
        } else if rest.starts_with("<?") {
            ">"
        } else {
            return rest;
        };
        rest = rest.split_once(closing).map_or("", |(_, after)| after.trim_start());
    }
}

/// Whether `text` is a CSS selector that Pleach can match.
pub fn is_selector(text: &str) -> bool {
    // The parser recurses into each `:not(`, so the limits keep it from overflowing the stack.
    text.len() <= 1024
        && text.matches('(').count() <= 16
        && text.parse::<lol_html::Selector>().is_ok()
}

/// Collects the text of the first element of some kind, and ignores the later ones.
#[derive(Default)]
struct FirstText {
    elements_seen: Cell<usize>,
    markup: RefCell<String>,
}

impl FirstText {
    /// Notes that an element of this kind starts.
    fn open(&self) {
        self.elements_seen.set(self.elements_seen.get() + 1);
    }

    /// Notes an element that does not count. No later one counts either.
    fn skip(&self) {
        self.elements_seen.set(self.elements_seen.get() + 2);
    }

    fn add(&self, chunk: &TextChunk<'_>) {
        if self.elements_seen.get() == 1 {
            self.markup.borrow_mut().push_str(chunk.as_str());
        }
    }

    fn text(&self) -> Option<String> {
        plain_line(&self.markup.borrow())
    }
}

/// Returns `defaults`, overridden by the `<title>`, the `<meta>` tags and the language in `html`.
/// If neither gives a title, the first heading does.
///
/// A `<meta>` cannot set a guard. The first one that tries is returned as a slip.
pub fn read_attributes(
    html: &str,
    defaults: Attributes,
    zone: &TimeZone,
) -> (Attributes, Option<Slip>) {
    let attributes = RefCell::new(defaults);
    let slip = RefCell::new(None::<Slip>);
    let title = FirstText::default();
    let heading = FirstText::default();
    let is_past_head = Cell::new(false);

    let settings = Settings::new()
        .append_element_content_handler(element!("body, svg", |_| {
            is_past_head.set(true);
            Ok(())
        }))
        .append_element_content_handler(element!("title", |_| {
            // A `<title>` past the head belongs to an SVG picture.
            if is_past_head.get() {
                title.skip();
            } else {
                title.open();
            }
            Ok(())
        }))
        .append_element_content_handler(text!("title", |chunk| {
            title.add(chunk);
            Ok(())
        }))
        .append_element_content_handler(element!(HEADINGS, |_| {
            heading.open();
            Ok(())
        }))
        .append_element_content_handler(text!(HEADINGS, |chunk| {
            heading.add(chunk);
            Ok(())
        }))
        .append_element_content_handler(element!("html[lang], meta[name]", |element| {
            read_metadata(element, &mut attributes.borrow_mut(), zone);
            slip.replace_with(|first| first.take().or_else(|| guard_in(element, html)));
            Ok(())
        }));

    let mut parser = HtmlRewriter::new(settings, |_: &[u8]| {});
    for chunk in html.as_bytes().chunks(CHUNK_BYTES) {
        // If the parser gives up on ambiguous markup, what it has read so far still holds.
        let has_given_up = parser.write(chunk).is_err();
        if has_given_up || (is_past_head.get() && title.text().is_some()) {
            break;
        }
    }
    drop(parser);

    let attributes = attributes.into_inner();
    let title = title.text().or(attributes.title).or_else(|| heading.text());
    (Attributes { title, ..attributes }, slip.into_inner())
}

/// Reports a tag of `html` such as `<meta name="draft" content="true">`.
fn guard_in(element: &Element<'_, '_>, html: &str) -> Option<Slip> {
    let name = element.get_attribute("name")?;
    let content = element.get_attribute("content")?;
    let attempt = Attempt::of(&name, &content.into()).filter(Attempt::is_plain)?;

    let message = format!(
        "a `<meta>` cannot set `{}`: remove the tag, and put `{}` in the page's attribute file",
        attempt.key(),
        attempt.written(Syntax::Toml)
    );
    let line = line_at(html, element.source_location().bytes().start);
    Some(Slip::new(line, message, Verdict::Plain, attempt))
}

/// Copies what an `<html>` or a `<meta>` tag says into `attributes`.
fn read_metadata(element: &Element<'_, '_>, attributes: &mut Attributes, zone: &TimeZone) {
    let value = |name| element.get_attribute(name).and_then(|value| plain_line(&value));
    if element.tag_name() == "html" {
        attributes.lang = value("lang").or(attributes.lang.take());
        return;
    }

    // These tags were written for other readers, so a value that makes no sense is not an error.
    let Some(content) = value("content") else { return };
    match value("name").unwrap_or_default().to_lowercase().as_str() {
        "description" => attributes.description = Some(content),
        "date" => attributes.date = values::time(&content.into(), zone).ok().or(attributes.date),
        "author" => attributes.author = Some(content),
        "keywords" => attributes.head.keywords = values::list(&content.into()).unwrap_or_default(),
        "robots" => attributes.noindex = content.to_lowercase().contains("noindex"),
        _ => {}
    }
}

/// `markup` as one line of plain text, or `None` if it is blank.
fn plain_line(markup: &str) -> Option<String> {
    let text = one_line(&html_escape::decode_html_entities(markup), MAX_TITLE_CHARS);
    (!text.is_empty()).then_some(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn documents_are_told_from_fragments() {
        assert!(is_complete_document("<?xml version='1.0'?>\n<!-- a > b --><!DOCTYPE html>"));
        assert!(is_complete_document("<HTML><BODY>"));
        assert!(!is_complete_document("<header>Hi</header>"));
        assert!(!is_complete_document("<!-- never closed <html>"));
    }

    #[test]
    fn the_head_becomes_attributes() {
        let (found, _) = read_attributes(
            "<HTML LANG=fr><TITLE>Q &amp;\n A</TITLE><meta name=Description content='Why'><h1>No",
            Attributes::default(),
            &TimeZone::UTC,
        );
        assert_eq!(found.title.as_deref(), Some("Q & A"));
        assert_eq!(found.description.as_deref(), Some("Why"));
        assert_eq!(found.lang.as_deref(), Some("fr"));
    }

    #[test]
    fn a_fragment_is_titled_by_its_first_heading() {
        let (found, _) = read_attributes(
            "<svg><title>Icon</title></svg><h2>A <b>B</b></h2><h1>C</h1>",
            Attributes::default(),
            &TimeZone::UTC,
        );
        assert_eq!(found.title.as_deref(), Some("A B"));
    }
}
