//! What an HTML page says about itself in its markup.

use std::cell::{Cell, RefCell};

use jiff::tz::TimeZone;
use lol_html::html_content::{Element, TextChunk};
use lol_html::{HandlerResult, HtmlRewriter, Settings, element, text};

use crate::site::attributes::Attributes;
use crate::site::text::one_line;
use crate::site::values;

const MAX_TITLE_CHARS: usize = 300;

/// Whether `html` is a whole document, with a look of its own, and not a fragment.
pub fn is_complete_document(html: &str) -> bool {
    let mut rest = html.trim_start();
    while let Some(end) = [("<!--", "-->"), ("<?", ">")]
        .into_iter()
        .find_map(|(start, end)| rest.starts_with(start).then_some(end))
    {
        rest = rest.split_once(end).map_or("", |(_, after)| after.trim_start());
    }
    let Some(tag) = rest.strip_prefix('<') else { return false };
    let name = tag.split(|c: char| c.is_whitespace() || c == '>' || c == '/').next();
    ["!doctype", "html", "head", "title", "meta", "base", "body", "frameset"]
        .iter()
        .any(|opener| name.is_some_and(|name| name.eq_ignore_ascii_case(opener)))
}

pub fn is_selector(text: &str) -> bool {
    // The parser recurses into `:not(`.
    text.len() <= 1024
        && text.matches('(').count() <= 16
        && text.parse::<lol_html::Selector>().is_ok()
}

/// The text of the first element of some kind.
#[derive(Default)]
struct FirstText {
    seen: Cell<usize>,
    text: RefCell<String>,
}

impl FirstText {
    fn open(&self) -> HandlerResult {
        self.seen.set(self.seen.get() + 1);
        Ok(())
    }

    fn add(&self, chunk: &TextChunk<'_>) -> HandlerResult {
        if self.seen.get() == 1 {
            self.text.borrow_mut().push_str(chunk.as_str());
        }
        Ok(())
    }

    fn finish(&self) -> Option<String> {
        clean(&self.text.borrow())
    }
}

/// `defaults` with the title (else the first heading), `<meta>` tags and language in `html`.
pub fn read_attributes(html: &str, defaults: Attributes, zone: &TimeZone) -> Attributes {
    const HEADINGS: &str = "h1, h2, h3, h4, h5, h6";
    const TITLE: &str = "title";
    let found = RefCell::new(defaults);
    let (title, heading) = (FirstText::default(), FirstText::default());
    let in_body = Cell::new(false);
    let settings = Settings::new()
        .append_element_content_handler(element!("body, svg", |_| {
            in_body.set(true);
            Ok(())
        }))
        // A <title> past the head belongs to a picture.
        .append_element_content_handler(element!(TITLE, |_| {
            if in_body.get() && title.seen.get() == 0 {
                title.open()?;
            }
            title.open()
        }))
        .append_element_content_handler(text!(TITLE, |chunk| title.add(chunk)))
        .append_element_content_handler(element!(HEADINGS, |_| heading.open()))
        .append_element_content_handler(text!(HEADINGS, |chunk| heading.add(chunk)))
        .append_element_content_handler(element!("html[lang], meta[name]", |element| {
            note(element, &mut found.borrow_mut(), zone);
            Ok(())
        }));
    let mut parser = HtmlRewriter::new(settings, |_: &[u8]| {});
    for chunk in html.as_bytes().chunks(4096) {
        // Markup that the parser gives up on still has whatever came before it.
        if parser.write(chunk).is_err() || (in_body.get() && title.finish().is_some()) {
            break;
        }
    }
    drop(parser);
    let found = found.into_inner();
    Attributes { title: title.finish().or(found.title).or_else(|| heading.finish()), ..found }
}

fn note(element: &Element<'_, '_>, found: &mut Attributes, zone: &TimeZone) {
    let value = |name| element.get_attribute(name).and_then(|value| clean(&value));
    if element.tag_name() == "html" {
        found.lang = value("lang").or(found.lang.take());
        return;
    }
    let Some(content) = value("content") else { return };
    match value("name").unwrap_or_default().to_lowercase().as_str() {
        "description" => found.description = Some(content),
        "date" => found.date = values::time(&content.into(), zone).ok().or(found.date),
        "author" => found.author = Some(content),
        "keywords" => found.head.keywords = values::list(&content.into()).unwrap_or_default(),
        "robots" => found.noindex = content.to_lowercase().contains("noindex"),
        _ => {}
    }
}

fn clean(markup: &str) -> Option<String> {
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
        let found = read_attributes(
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
        let found = read_attributes(
            "<svg><title>Icon</title></svg><h2>A <b>B</b></h2><h1>C</h1>",
            Attributes::default(),
            &TimeZone::UTC,
        );
        assert_eq!(found.title.as_deref(), Some("A B"));
    }
}
